// A file that a commit replaces is retained: it moves to `_ingot/retained/<day>/<its path>`, where readers of an older
// snapshot and `ingot undo` find it. The day in the path is all that expiry needs.
import { eachAtOnce } from '../common/each-at-once.js';
import { codeOf } from '../common/errors.js';
import type { LakeStorage } from './storage.js';
import { BranchStore, trunkOf } from './stores/branch.js';
import { deleteFiles, moveFile, type Store, type StoredFile } from './stores/store.js';

const RETAINED = '_ingot/retained';
const SETTING = '_ingot/retention';
const DAY_MS = 86_400_000;

export interface Retention {
  ms: number;
  /** Replaced Parquet files stay in the table's folder, for Delta's time travel. */
  isInPlace: boolean;
}

const DEFAULT: Retention = { ms: 7 * DAY_MS, isInPlace: false };

async function storedMs(store: Store): Promise<number | undefined> {
  const text = (await store.read(SETTING))?.toString().trim() ?? '';
  return /^\d+$/.test(text) ? Number(text) : undefined;
}

/** This process's setting, or else the lake's, or else the default. A branch retains nothing. */
export async function retentionOf({ store, retainMs }: LakeStorage): Promise<Retention> {
  const ms = retainMs ?? (await storedMs(store));
  return ms === undefined ? DEFAULT : { ms, isInPlace: ms > 0 };
}

/** Makes this process's setting the lake's, for the processes that have none. */
export async function storeRetention({ store, retainMs }: LakeStorage): Promise<void> {
  if (retainMs === undefined || store instanceof BranchStore) return;
  const ms = Math.round(retainMs);
  if (ms !== (await storedMs(store))) await store.write(SETTING, String(ms));
}

/** Takes files out of their tables' folders. A fork's files were never the lake's, and are deleted. */
export async function retire({ store }: LakeStorage, { ms }: Retention, paths: readonly string[]): Promise<void> {
  const folder = `${RETAINED}/${new Date().toISOString().slice(0, 10)}`;
  await eachAtOnce(paths, async (path) => {
    if (ms === 0 || path.startsWith('_ingot/')) return store.delete(path);
    await moveFile(store, path, `${folder}/${path}`).catch((error: unknown) => {
      // Another process's clean-up was quicker.
      if (codeOf(error) !== 'ENOENT') throw error;
    });
  });
}

/** The same for the data files that a commit has just removed, unless they stay for time travel. */
export async function retireReplaced(
  lake: LakeStorage,
  folder: string,
  files: readonly { path: string }[],
): Promise<void> {
  const retention = files.length > 0 ? await retentionOf(lake) : undefined;
  const paths = files.map(({ path }) => `${folder}/${path}`);
  if (retention && !retention.isInPlace) await retire(lake, retention, paths);
}

/** The folder of each day on which files were retired, newest first. */
export async function retainedFolders(store: Store): Promise<string[]> {
  return (await store.folders(RETAINED))
    .sort()
    .reverse()
    .map((day) => `${RETAINED}/${day}`);
}

/** The retained copy of a file, by its path in the trunk's store. */
export async function findRetained(store: Store, path: string): Promise<StoredFile | undefined> {
  for (const folder of await retainedFolders(trunkOf(store))) {
    const file = await trunkOf(store).stat(`${folder}/${path}`);
    if (file) return file;
  }
  return undefined;
}

/** Deletes the retained files of one table. */
export async function deleteRetained(store: Store, key: string): Promise<StoredFile[]> {
  const files = await Promise.all((await retainedFolders(store)).map((folder) => store.list(`${folder}/${key}`)));
  return deleteFiles(store, files.flat());
}

/** Deletes the days whose last file has been retained for long enough. */
export async function deleteExpired(lake: LakeStorage): Promise<StoredFile[]> {
  const folders = await retainedFolders(lake.store);
  if (folders.length === 0) return [];
  const { ms } = await retentionOf(lake);
  const isExpired = (folder: string): boolean => ms === 0 || Date.parse(folder.slice(-10)) + DAY_MS + ms <= Date.now();
  const files = await Promise.all(folders.filter(isExpired).map((folder) => lake.store.list(folder)));
  return deleteFiles(lake.store, files.flat());
}
