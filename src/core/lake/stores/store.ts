import type { Readable } from 'node:stream';

export interface StoredFile {
  /** Relative to the store's root, with `/` between folders. */
  path: string;
  size: number;
  /** Changes whenever the content does: an ETag, or size and modification time. */
  version: string;
}

/** Local copies of files, which stay until they are released. */
export interface LocalFiles {
  /** In the order asked for. Each ends with the file's path in the store, so Hive folders stay readable. */
  paths: string[];
  release(): void;
}

export interface WriteOptions {
  /**
   * The earlier content may stay: if the store limits the rate of writes to this file, as GCS does at about one a
   * second, or after a power cut.
   */
  mayLag?: boolean;
}

/** A folder on disk or a prefix in a bucket. A reader sees each file whole or not at all. */
export interface Store {
  /** The root, for messages. It holds no secret. */
  readonly url: string;

  /**
   * Every file below a folder (`''` for the root), at any depth, in any order. None if there is no such folder. With
   * `after`, only the folder's entries whose names sort after it.
   */
  list(folder: string, after?: string): Promise<StoredFile[]>;
  /** The same files' paths alone, where that is quicker. Call it through `listPaths`. */
  paths?(folder: string, after?: string): Promise<string[]>;
  /** The names of the folders directly in a folder. */
  folders(folder: string): Promise<string[]>;
  stat(path: string): Promise<StoredFile | undefined>;
  read(path: string): Promise<Buffer | undefined>;
  stream(path: string): Promise<Readable>;
  /** Makes files that never change readable by DuckDB. */
  localize(paths: readonly string[], signal?: AbortSignal): Promise<LocalFiles>;

  write(path: string, content: Buffer | string, options?: WriteOptions): Promise<void>;
  /** Writes only if the path is free, atomically, and says whether it was. Every commit rests on this. */
  create(path: string, content: Buffer | string): Promise<boolean>;
  /** Stores a local file of any size. The caller may remove the file afterwards, but not change it. */
  upload(localPath: string, path: string, signal?: AbortSignal): Promise<void>;
  copy(from: string, to: string): Promise<void>;
  /** Where that is quicker than a copy and a deletion. Call it through `moveFile`. */
  move?(from: string, to: string): Promise<void>;
  /** Does nothing if there is no such file. */
  delete(path: string): Promise<void>;
}

export async function listPaths(store: Store, folder: string, after?: string): Promise<string[]> {
  return store.paths?.(folder, after) ?? (await store.list(folder, after)).map(({ path }) => path);
}

/** The file is at one path or both at every moment. Fails with ENOENT if it is not there. */
export async function moveFile(store: Store, from: string, to: string): Promise<void> {
  if (store.move) return store.move(from, to);
  await store.copy(from, to);
  await store.delete(from);
}

/** In the order given. */
export async function deleteFiles(store: Store, files: readonly StoredFile[]): Promise<StoredFile[]> {
  for (const file of files) await store.delete(file.path);
  return [...files];
}
