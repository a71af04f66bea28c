import type { Readable } from 'node:stream';
import type { LocalFiles, Store, StoredFile, WriteOptions } from './store.js';

const BOOKKEEPING = /^_ingot(\/|$)/;
const LOOSE_FILES = /\/_(files|downloads)(\/|$)/;

/**
 * A lake as one of its branches sees it. Whatever it writes or deletes lies below its own folder. It has an `_ingot`
 * folder of its own, its artifacts and downloads lie over the lake's, and it reads the lake's tables where they are.
 */
export class BranchStore implements Store {
  readonly url: string;

  constructor(
    readonly trunk: Store,
    readonly folder: string,
  ) {
    this.url = trunk.url;
  }

  /** The artifacts and downloads that the branch has added, by their paths in the lake. */
  async looseFiles(): Promise<StoredFile[]> {
    const pipelines = (await this.trunk.folders(this.folder)).filter((name) => !BOOKKEEPING.test(name));
    return (await Promise.all(pipelines.map((name) => this.#listOwn(name)))).flat();
  }

  async list(folder: string, after?: string): Promise<StoredFile[]> {
    const inherited = BOOKKEEPING.test(folder) ? [] : await this.trunk.list(folder, after);
    const files = [...inherited, ...(await this.#listOwn(folder, after))];
    return [...new Map(files.map((file) => [file.path, file])).values()];
  }

  folders(folder: string): Promise<string[]> {
    return this.trunk.folders(BOOKKEEPING.test(folder) ? this.ownPath(folder) : folder);
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    const file = await this.trunk.stat(await this.locate(path));
    return file && { ...file, path };
  }

  async read(path: string): Promise<Buffer | undefined> {
    return this.trunk.read(await this.locate(path));
  }

  async stream(path: string): Promise<Readable> {
    return this.trunk.stream(await this.locate(path));
  }

  async localize(paths: readonly string[], signal?: AbortSignal): Promise<LocalFiles> {
    return this.trunk.localize(await Promise.all(paths.map((path) => this.locate(path))), signal);
  }

  write(path: string, content: Buffer | string, options?: WriteOptions): Promise<void> {
    return this.trunk.write(this.ownPath(path), content, options);
  }

  create(path: string, content: Buffer | string): Promise<boolean> {
    return this.trunk.create(this.ownPath(path), content);
  }

  upload(localPath: string, path: string, signal?: AbortSignal): Promise<void> {
    return this.trunk.upload(localPath, this.ownPath(path), signal);
  }

  async copy(from: string, to: string): Promise<void> {
    return this.trunk.copy(await this.locate(from), this.ownPath(to));
  }

  delete(path: string): Promise<void> {
    return this.trunk.delete(this.ownPath(path));
  }

  /** Where a file of the branch's own is in the lake. */
  ownPath(path: string): string {
    return `${this.folder}/${path}`;
  }

  /** Where a file that the branch sees is in the lake. */
  async locate(path: string): Promise<string> {
    const isOwn = BOOKKEEPING.test(path) || (LOOSE_FILES.test(path) && (await this.trunk.stat(this.ownPath(path))));
    return isOwn ? this.ownPath(path) : path;
  }

  async #listOwn(folder: string, after?: string): Promise<StoredFile[]> {
    const files = await this.trunk.list(this.ownPath(folder), after);
    return files.map((file) => ({ ...file, path: file.path.slice(this.folder.length + 1) }));
  }
}

export function trunkOf(store: Store): Store {
  return store instanceof BranchStore ? store.trunk : store;
}
