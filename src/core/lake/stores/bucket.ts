import type { Readable } from 'node:stream';
import type { StoredFile } from './store.js';

/** Uploads go in parts of this size, a few at a time, which bounds their memory. */
export const PART_BYTES = 8 * 2 ** 20;
export const PARTS_AT_ONCE = 4;

export interface ObjectListing {
  files: StoredFile[];
  /** Absent on the last page. */
  next: string | undefined;
}

/**
 * One cloud's SDK, reduced to what a store needs. Keys are whole names in the bucket. Each call is tried once, and
 * throws the SDK's own error.
 */
export interface Bucket {
  /** Where this cloud's credentials come from, to follow "check". */
  readonly credentials: string;
  /** A service may skip the keys up to `after`, and need not. */
  page(prefix: string, limit: number, token?: string, after?: string): Promise<ObjectListing>;
  /** The keys below a prefix, each cut after its next `/`. */
  prefixes(prefix: string): Promise<string[]>;
  stat(key: string): Promise<Omit<StoredFile, 'path'>>;
  /** The bytes as they are stored. With `from`, those of that version from an offset on. */
  get(key: string, from?: { version: string; offset: number }): Promise<Readable>;
  put(key: string, content: Buffer, onlyIfAbsent: boolean): Promise<void>;
  upload(localPath: string, key: string, signal: AbortSignal): Promise<void>;
  /** Only where the service can do it in one atomic step. */
  copy?(from: string, to: string): Promise<void>;
  /** Where it cannot: a copy within the service, which may be seen before it is whole. */
  copyGradually?(from: string, to: string): Promise<void>;
  delete(key: string): Promise<void>;
}
