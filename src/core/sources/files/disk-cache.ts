// JSON values in the user's cache folder. Where that cannot be used, nothing is found and nothing is kept.
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cacheFolder } from '../../common/cache-folder.js';
import { digest } from '../../common/digest.js';

const DAY_MS = 86_400_000;
const UNUSED_MS = 30 * DAY_MS;
/** Its time says when the folder was last pruned. */
const PRUNED = 'pruned';

const ownFolder = (): string => join(cacheFolder(), 'files');

const ageOf = (path: string): Promise<number> =>
  stat(path).then(
    ({ mtimeMs }) => Date.now() - mtimeMs,
    () => Number.POSITIVE_INFINITY,
  );

async function prune(folder: string): Promise<void> {
  if ((await ageOf(join(folder, PRUNED))) < DAY_MS) return;
  await writeFile(join(folder, PRUNED), '');
  for (const name of await readdir(folder))
    if ((await ageOf(join(folder, name))) > UNUSED_MS) await rm(join(folder, name), { force: true });
}

export async function readCache<T>(key: unknown): Promise<T | undefined> {
  try {
    const path = join(ownFolder(), digest(key));
    const value = JSON.parse(await readFile(path, 'utf8'));
    await utimes(path, new Date(), new Date()).catch(() => {});
    return value;
  } catch {
    return undefined;
  }
}

/** It also deletes, at most once a day, the values that have not been used for a month. */
export async function writeCache(key: unknown, value: unknown): Promise<void> {
  try {
    const folder = ownFolder();
    const partial = join(folder, randomUUID());
    await mkdir(folder, { recursive: true });
    await writeFile(partial, JSON.stringify(value));
    await rename(partial, join(folder, digest(key)));
    await prune(folder);
  } catch {
    // The next listing reads the files again.
  }
}
