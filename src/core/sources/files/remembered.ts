// What a listing has learnt from files' content, so that a later one with nothing new reads none of it.
import type { SourceFile } from '../../define/source.js';

/** Of values, and of the items of those that are lists. */
const MOST_REMEMBERED = 200_000;

const remembered = new Map<string, { value: unknown; weight: number; file: SourceFile }>();
let totalWeight = 0;

/** What `read` gave for this version of a stored file, for the life of the process. A failure is not kept. */
export async function rememberFor<T>(
  file: SourceFile,
  question: string,
  read: (file: SourceFile) => Promise<T>,
): Promise<T> {
  if (!file.localPath && !file.localize) return read(file);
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
