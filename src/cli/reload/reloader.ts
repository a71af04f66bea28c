import { dirname, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../core/common/errors.js';
import type { Ui } from '../../ui/server.js';
import { printable } from '../format.js';
import { findConfig } from '../project.js';
import type { WorkerFlags } from '../worker.js';
import type { ServeOptions, Serving } from './messages.js';
import { ProjectProcess } from './project-process.js';
import { ProjectWatcher } from './watcher.js';

/** An editor or a checkout writes in bursts. */
const SETTLE_MS = 100;

const say = (text: string): void => console.log(text.replace(/[^\n]+/g, printable));

/** Keeps a worker and a page running with the project as it was last saved, or neither while that does not load. */
export class Reloader {
  readonly #watcher: ProjectWatcher;
  #current: ProjectProcess;
  #spare: ProjectProcess | undefined;
  /** The last file that was saved since the current process began to load. */
  #saved: { path: string; at: number } | undefined;
  #isStopping = false;
  #isServing = false;
  #wake = (): void => {};

  constructor(readonly flags: WorkerFlags) {
    const config = findConfig(flags);
    this.#watcher = new ProjectWatcher(
      config && dirname(config),
      (path) => this.#onSave(path),
      (error) =>
        console.error(`warning: A save may go unnoticed, since not all files can be watched: ${messageOf(error)}`),
    );
    this.#current = this.#fork();
  }

  #fork(): ProjectProcess {
    return new ProjectProcess((path) => this.#watcher.addRead(path));
  }

  #onSave(path: string): void {
    if (this.#isStopping) return;
    this.#saved = { path, at: Date.now() };
    void this.#current.kill();
    this.#wake();
  }

  async #load(): Promise<void> {
    this.#watcher.loadStarts();
    this.#watcher.skip((await this.#current.load(this.flags)).dataLocations);
  }

  /** Rejects if the project does not load. */
  async start(): Promise<void> {
    await this.#load();
    await this.#watcher.start();
  }

  async #nextSave(): Promise<void> {
    while (!this.#saved && !this.#isStopping) await new Promise<void>((resolve) => (this.#wake = resolve));
  }

  /** Resolves with the file that was saved, once the saves have stopped and a new process is ready to load them. */
  async #replaceProcess(): Promise<string> {
    await this.#current.kill();
    while (Date.now() - (this.#saved?.at ?? 0) < SETTLE_MS) await sleep(SETTLE_MS / 4);
    const path = relative('.', this.#saved?.path ?? '');
    if (!this.#isStopping)
      [this.#current, this.#spare, this.#saved] = [this.#spare ?? this.#fork(), undefined, undefined];
    return path;
  }

  async #showError(error: unknown, port: number): Promise<Ui | undefined> {
    say(`ingot: ${messageOf(error)}\nNothing is built until the project loads again.`);
    const { startErrorUi } = await import('../../ui/server.js');
    return startErrorUi(messageOf(error), { port }).catch(() => undefined);
  }

  /** Resolves after `stop`. Rejects if the first worker cannot start, or if any ends by itself. */
  async run(given: ServeOptions, onFirstServing: (serving: Serving) => void): Promise<void> {
    const options = { ...given };
    let hasServed = false;
    let errorPage: Ui | undefined;
    for (let saved: string | undefined; !this.#isStopping; saved = await this.#replaceProcess()) {
      const failure = await (async () => {
        if (saved !== undefined) await this.#load();
        await errorPage?.close();
        const serving = await this.#current.serve(options);
        options.port = Number(new URL(serving.url).port);
        if (hasServed) say(`Reloaded after a change to ${saved}.`);
        else onFirstServing(serving);
        hasServed = true;
      })().then(
        () => undefined,
        (error: unknown) => ({ error }),
      );
      if (this.#saved || this.#isStopping) continue;
      if (failure && !hasServed) throw failure.error;
      this.#spare ??= this.#fork();
      if (failure) {
        await errorPage?.close();
        errorPage = await this.#showError(failure.error, options.port);
        await this.#nextSave();
        continue;
      }
      this.#isServing = true;
      const reason = await this.#current.ended;
      this.#isServing = false;
      if (!this.#saved && !this.#isStopping) throw reason;
    }
    await errorPage?.close();
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    this.#wake();
    await Promise.all([
      this.#watcher.close(),
      this.#spare?.kill(),
      this.#isServing ? this.#current.stop() : this.#current.kill(),
    ]);
  }
}
