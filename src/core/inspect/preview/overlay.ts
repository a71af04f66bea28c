import type { Readable } from 'node:stream';
import { DiskStore } from '../../lake/stores/disk.js';
import type { LocalFiles, Store, StoredFile } from '../../lake/stores/store.js';

/** Reads a lake, and keeps in a local folder whatever would be written to it: downloads, and an artifact's files. */
export class Overlay implements Store {
  /** Not a folder's, since only `localize` knows where on the disk a file is. */
  readonly url = 'preview://lake';
  readonly #own: Store;
  readonly #deleted = new Set<string>();

  constructor(
    readonly lake: Store,
    folder: string,
  ) {
    this.#own = new DiskStore(folder);
  }

  async #holder(path: string): Promise<Store> {
    return this.#deleted.has(path) || (await this.#own.stat(path)) ? this.#own : this.lake;
  }

  async list(folder: string, after?: string): Promise<StoredFile[]> {
    const inherited = (await this.lake.list(folder, after)).filter(({ path }) => !this.#deleted.has(path));
    const files = [...inherited, ...(await this.#own.list(folder, after))];
    return [...new Map(files.map((file) => [file.path, file])).values()];
  }

  async folders(folder: string): Promise<string[]> {
    return [...new Set([...(await this.lake.folders(folder)), ...(await this.#own.folders(folder))])];
  }

  async stat(path: string): Promise<StoredFile | undefined> {
    return (await this.#holder(path)).stat(path);
  }

  async read(path: string): Promise<Buffer | undefined> {
    return (await this.#holder(path)).read(path);
  }

  async stream(path: string): Promise<Readable> {
    return (await this.#holder(path)).stream(path);
  }

  async localize(paths: readonly string[], signal?: AbortSignal): Promise<LocalFiles> {
    const copies = await Promise.all(paths.map(async (path) => (await this.#holder(path)).localize([path], signal)));
    return {
      paths: copies.flatMap((copy) => copy.paths),
      release() {
        for (const copy of copies) copy.release();
      },
    };
  }

  write(path: string, content: Buffer | string): Promise<void> {
    return this.#own.write(path, content);
  }

  async create(path: string, content: Buffer | string): Promise<boolean> {
    return !(await this.stat(path)) && this.#own.create(path, content);
  }

  upload(localPath: string, path: string, signal?: AbortSignal): Promise<void> {
    return this.#own.upload(localPath, path, signal);
  }

  async copy(from: string, to: string): Promise<void> {
    const { paths, release } = await this.localize([from]);
    await this.upload(paths[0] as string, to).finally(release);
  }

  delete(path: string): Promise<void> {
    this.#deleted.add(path);
    return this.#own.delete(path);
  }
}
