import { logPath } from './log.js';
import type { Store, WriteOptions } from './stores/store.js';

/**
 * The last version that Ingot committed, kept outside the log. Without it, the files of a commit that was lost would
 * look like those of an attempt that crashed. It is -1 while the first commit is being prepared.
 */
export const HEAD = '_ingot/head';

/** Absent if no writer has left one that can be read. */
export async function readHead(store: Store, key: string): Promise<number | undefined> {
  const text = (await store.read(`${key}/${HEAD}`))?.toString().trim() ?? '';
  return /^(-1|\d+)$/.test(text) ? Number(text) : undefined;
}

export async function createHead(store: Store, key: string, version: number): Promise<void> {
  await store.create(`${key}/${HEAD}`, String(version));
}

export async function advanceHead(store: Store, key: string, version: number, options?: WriteOptions): Promise<void> {
  await store.write(`${key}/${HEAD}`, String(version), options);
  // The writer of the next commit may have been quicker, and then its head was just overwritten.
  if (await store.stat(`${key}/${logPath(version + 1)}`)) await advanceHead(store, key, version + 1, options);
}

/** Brings a head up to a version. It lags after a crash, or when a commit found the store too busy to write it. */
export async function catchUpHead(store: Store, key: string, version: number): Promise<void> {
  if (((await readHead(store, key)) ?? version) < version) await advanceHead(store, key, version);
}
