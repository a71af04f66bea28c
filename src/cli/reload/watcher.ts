import { once } from 'node:events';
import { existsSync, type Stats, statSync, unwatchFile, watchFile } from 'node:fs';
import { basename, resolve } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import { isBelow, isProjectFile } from '../../core/compile/frames.js';

const CODE = /\.([cm]?[jt]sx?|sql)$|^(package|tsconfig)\.json$/i;
const POLL_MS = 200;

/**
 * Watches a project's code, and every other file that the project has imported or read as it loaded. It leaves the
 * rest alone, because a step or a log may write there, and each reload would then cause the next.
 */
export class ProjectWatcher {
  readonly #read = new Set<string>();
  /** Read files outside the project's folder. A watch on a lone file ends when the file is replaced, so they are polled. */
  readonly #polled = new Set<string>();
  #dataFolders: string[] = [];
  #watcher: FSWatcher | undefined;
  /** A file that is found only later, but was written after this, may have been loaded as it was before. */
  #loadStartedAt = Date.now();

  constructor(
    /** The folder of the configuration file, if there is one. */
    readonly root: string | undefined,
    readonly onSave: (path: string) => void,
    readonly onError: (error: unknown) => void,
  ) {}

  loadStarts(): void {
    this.#loadStartedAt = Date.now();
  }

  #isInRoot(path: string): boolean {
    return this.root !== undefined && path !== this.root && isBelow(this.root, path);
  }

  addRead(path: string): void {
    // Outside the project, a name without a dot is a cache's or the system's.
    const mayBeEdited = this.#isInRoot(path) || (basename(path).includes('.') && existsSync(path));
    if (this.#read.has(path) || this.#polled.has(path) || !isProjectFile(path) || !mayBeEdited) return;
    if (this.#isInRoot(path)) {
      this.#read.add(path);
      this.#watcher?.add(path);
    } else this.#poll(path);
  }

  #poll(path: string): void {
    this.#polled.add(path);
    watchFile(path, { interval: POLL_MS, persistent: false }, () => this.onSave(path));
    if (this.#isChangedSinceLoad(statSync(path, { throwIfNoEntry: false }))) this.onSave(path);
  }

  #isChangedSinceLoad(stats: Stats | undefined): boolean {
    return stats !== undefined && stats.ctimeMs > this.#loadStartedAt && stats.ctimeMs <= Date.now();
  }

  /** Folders that may be large, and are not searched for code. */
  skip(locations: readonly string[]): void {
    const folders = locations.map((location) => resolve(location.replace(/[/\\][^/\\]*[*?{].*/, '')));
    this.#dataFolders = folders.filter((folder) => this.#isInRoot(folder));
  }

  #isSkipped(path: string, stats: Stats | undefined): boolean {
    if (path === this.root || this.#read.has(path)) return false;
    if (!this.#isInRoot(path)) return stats?.isFile() ?? false;
    const name = basename(path);
    const isSkippedFolder = name.startsWith('.') || name === 'node_modules' || this.#dataFolders.includes(path);
    // A table's or a lake's own folders, wherever they are.
    return isSkippedFolder || name === '_delta_log' || name === '_ingot' || (!!stats?.isFile() && !CODE.test(name));
  }

  async start(): Promise<void> {
    const paths = [...(this.root ? [this.root] : []), ...this.#read];
    if (paths.length === 0) return;
    const watcher = watch(paths, {
      ignored: (path, stats) => this.#isSkipped(resolve(path), stats),
      alwaysStat: true,
      ignorePermissionErrors: true,
      atomic: false,
    });
    this.#watcher = watcher;
    const known = new Set<string>();
    let isReady = false;
    watcher.on('error', this.onError).on('all', (event, path, stats) => {
      if (event.endsWith('Dir')) return;
      const isOnlyFound = event === 'add' && !known.has(path) && (!isReady || this.#read.has(path));
      known.add(path);
      if (!isOnlyFound || this.#isChangedSinceLoad(stats)) this.onSave(path);
    });
    await once(watcher, 'ready');
    isReady = true;
  }

  async close(): Promise<void> {
    for (const path of this.#polled) unwatchFile(path);
    await this.#watcher?.close();
  }
}
