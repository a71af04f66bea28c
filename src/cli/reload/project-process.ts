import { fork } from 'node:child_process';
import { UsageError } from '../../core/common/errors.js';
import type { WorkerFlags } from '../worker.js';
import type { Loaded, Report, Request, ServeOptions, Serving } from './messages.js';

/** A process for one version of the project's code. */
export class ProjectProcess {
  /** Resolves when it has ended, for whatever reason, with that reason. */
  readonly ended: Promise<Error>;
  readonly #child = fork(new URL('./child.js', import.meta.url), { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });

  constructor(onRead: (path: string) => void) {
    let failure: Error | undefined;
    this.#child.on('message', (report: Report) => {
      if (report.kind === 'read') onRead(report.path);
      if (report.kind === 'failed') failure = new (report.isUsageError ? UsageError : Error)(report.message);
    });
    this.ended = new Promise((resolve) => {
      this.#child.on('error', resolve).on('close', (status, signal) => {
        resolve(
          failure ?? new Error(`The project's process ended ${signal ? `on ${signal}` : `with status ${status}`}.`),
        );
      });
    });
  }

  #send(request: Request): void {
    // If it has gone, `ended` says why.
    this.#child.send(request, () => {});
  }

  #ask<Answer extends Report>(request: Request, kind: Answer['kind']): Promise<Answer> {
    this.#send(request);
    return new Promise((resolve, reject) => {
      this.#child.on('message', (report: Report) => report.kind === kind && resolve(report as Answer));
      void this.ended.then(reject);
    });
  }

  load(flags: WorkerFlags): Promise<Loaded> {
    return this.#ask({ kind: 'load', flags }, 'loaded');
  }

  /** Starts the page and the worker. */
  serve(options: ServeOptions): Promise<Serving> {
    return this.#ask({ kind: 'serve', ...options }, 'serving');
  }

  /** Lets the running steps finish, for as long as `--drain` allows. */
  async stop(): Promise<void> {
    this.#send({ kind: 'stop' });
    await this.ended;
  }

  /** Its steps stop as in a crash: nothing half-built is committed, and Temporal hands them out again. */
  async kill(): Promise<void> {
    this.#child.kill('SIGKILL');
    await this.ended;
  }
}
