import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DataError } from '../../common/errors.js';
import type { StoredFile } from './store.js';

interface Entry {
  folder: string;
  size: number;
  pins: number;
  /** Present until the file is whole. */
  filling: AbortController | undefined;
  ready: Promise<string>;
}

export interface Pin {
  /** The local path, once the file is whole. */
  ready: Promise<string>;
  release(): void;
}

/** Local copies of remote files. Beyond the limit, the least recently used go, but never one that is pinned. */
export class FileCache {
  /** In order of last use. */
  readonly #entries = new Map<string, Entry>();
  #bytes = 0;

  constructor(
    readonly folder: string,
    readonly limit: number,
  ) {}

  /** Holds a copy of the file. All who want it at once share one `fill`, which aborts if they all let go. */
  pin(file: StoredFile, fill: (localPath: string, signal: AbortSignal) => Promise<void>): Pin {
    if (file.path.split(/[/\\]/).includes('..')) throw new DataError(`The path ${file.path} leaves its folder.`);
    const key = `${file.version}/${file.path}`;
    const entry = this.#entries.get(key) ?? this.#add(key, file, fill);
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.pins++;
    this.#trim();
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      if (--entry.pins === 0 && entry.filling) this.#drop(key, entry);
      this.#trim();
    };
    return { ready: entry.ready, release };
  }

  #add(
    key: string,
    { path, size }: StoredFile,
    fill: (localPath: string, signal: AbortSignal) => Promise<void>,
  ): Entry {
    const folder = join(this.folder, randomUUID());
    const localPath = join(folder, path);
    const filling = new AbortController();
    const load = async (): Promise<string> => {
      try {
        await mkdir(dirname(localPath), { recursive: true });
        await fill(localPath, filling.signal);
        filling.signal.throwIfAborted();
        return localPath;
      } catch (error) {
        this.#drop(key, entry);
        rmSync(folder, { recursive: true, force: true });
        throw error;
      } finally {
        entry.filling = undefined;
      }
    };
    const entry: Entry = { folder, size, pins: 0, filling, ready: load() };
    this.#bytes += size;
    return entry;
  }

  #drop(key: string, entry: Entry): void {
    if (this.#entries.get(key) !== entry) return;
    this.#entries.delete(key);
    this.#bytes -= entry.size;
    if (entry.filling) entry.filling.abort();
    else rmSync(entry.folder, { recursive: true, force: true });
  }

  #trim(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#bytes <= this.limit) return;
      if (entry.pins === 0) this.#drop(key, entry);
    }
  }
}
