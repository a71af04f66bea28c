// Caches of what listings learn from files' content, so that a listing with nothing new reads almost nothing.
import type { SourceFile } from '../../define/source.js';
import { readCache, writeCache } from './disk-cache.js';

/** Of values, and of the items of those that are lists. */
const MOST_REMEMBERED = 200_000;
/** A file up to this size is as quick to read again as its entry in the cache would be. */
const SMALL_FILE_BYTES = 16_384;

const remembered = new Map<string, { value: unknown; weight: number; file: SourceFile }>();
let totalWeight = 0;

const isStored = (file: SourceFile): boolean => Boolean(file.localPath ?? file.localize);

/** What `read` gave for this version of a stored file, for the life of the process. A failure is not kept. */
export async function rememberFor<T>(
  file: SourceFile,
  question: string,
  read: (file: SourceFile) => Promise<T>,
): Promise<T> {
  if (!isStored(file)) return read(file);
  const key = JSON.stringify([question, file.localPath, file.path, file.size, file.version]);
  const known = remembered.get(key);
  if (known) {
    // The value may read the file later, and must then go through the store that is open now.
    Object.assign(known.file, file);
    return known.value as T;
  }

  const own = { ...file };
  const value = await read(own);
  const weight = Array.isArray(value) ? 1 + value.length : 1;
  totalWeight += weight - (remembered.get(key)?.weight ?? 0);
  remembered.set(key, { value, weight, file: own });
  for (const [oldest, entry] of remembered) {
    if (totalWeight <= MOST_REMEMBERED) break;
    remembered.delete(oldest);
    totalWeight -= entry.weight;
  }
  return value;
}

/** The same for a value that is JSON, in the user's cache folder. */
export async function rememberOnDisk<T>(
  file: SourceFile,
  question: string,
  read: (file: SourceFile) => Promise<T>,
): Promise<T> {
  if (!isStored(file) || file.size <= SMALL_FILE_BYTES) return read(file);
  const version = `${file.size} ${file.version}`;
  const key = [question, file.localPath ?? file.path];
  const known = await readCache<{ version: string; value: T }>(key);
  if (known?.version === version) return known.value;
  const value = await read(file);
  await writeCache(key, { version, value });
  return value;
}
