import { UsageError } from '../common/errors.js';
import { deleteForks, listForks } from './forks.js';
import { isOwn, notOwn } from './format.js';
import type { Lake } from './lake.js';
import { LOG_FOLDER } from './log.js';
import { forgetRename, hasLog } from './renames.js';
import { deleteRetained } from './retention.js';
import { schemaOf } from './schema.js';
import { deleteFiles, type Store, type StoredFile } from './stores/store.js';

/** Says that a table is half dropped, when its log can no longer say whose it is. */
const DROPPING = '_ingot/dropping';
const PART_OF_TABLE = /^(_delta_log|_ingot|_files)\/|\.parquet$/;
/** The folders in which the lake keeps something for each key, outside its table. */
const KEPT_BY_KEY = ['_ingot/checks', '_ingot/failures', '_ingot/staging', '_ingot/times'];

/** What is in a table's folder, but for anything that a user has put there. */
export async function listTableFiles(store: Store, key: string): Promise<StoredFile[]> {
  return (await store.list(key)).filter(({ path }) => PART_OF_TABLE.test(path.slice(key.length + 1)));
}

export async function isHalfDropped(store: Store, key: string): Promise<boolean> {
  return (await store.stat(`${key}/${DROPPING}`)) !== undefined;
}

/** Deletes a key's unfinished replacements, failures, staged chunks, cached times and checks, and retained files. */
export async function deleteLeftovers(lake: Lake, key: string): Promise<StoredFile[]> {
  const { store } = lake;
  const kept = await Promise.all(KEPT_BY_KEY.map((folder) => store.list(`${folder}/${key}`)));
  return [
    ...(await deleteForks(lake, await listForks(lake, key))),
    ...(await deleteFiles(store, kept.flat())),
    ...(await deleteRetained(store, key)),
  ];
}

/** The keys of all the lake's folders that hold a Delta table, or what is left of one. */
export async function listTables({ trunk: { store } }: Lake, isWanted: (key: string) => boolean): Promise<string[]> {
  let paths = [''];
  for (let depth = 0; depth < 3; depth++) {
    const below = async (path: string): Promise<string[]> =>
      (await store.folders(path))
        .filter((name) => !/^[_.]/.test(name))
        .map((name) => (path ? `${path}/${name}` : name));
    paths = (await Promise.all(paths.map(below))).flat();
  }
  const tables: string[] = [];
  for (const key of paths.filter(isWanted).sort()) {
    if ((await hasLog(store, key)) || (await isHalfDropped(store, key))) tables.push(key);
  }
  return tables;
}

/** What a table holds, for the person who is about to drop it. It refuses one that Ingot did not make. */
export async function inspectTable(lake: Lake, key: string): Promise<{ rows: number; isAppendOnly: boolean }> {
  if (await isHalfDropped(lake.store, key)) return { rows: 0, isAppendOnly: false };
  const table = lake.table(key);
  const { metadata, partitions } = await table.snapshot();
  if (!metadata) throw new UsageError(`${table.url} is not a table.`);
  if (!isOwn(metadata)) throw notOwn(table.url);
  const rows = [...partitions.values()].flat().reduce((sum, file) => sum + file.rows, 0);
  return { rows, isAppendOnly: schemaOf(metadata).appendOnly };
}

/** The log goes first, so that no reader finds a table that lacks files. Anything else in the folder stays. */
export async function dropTable(lake: Lake, key: string): Promise<StoredFile[]> {
  const { store } = lake;
  const marker = `${key}/${DROPPING}`;
  await store.write(marker, '');
  const isInLog = ({ path }: StoredFile): number => Number(path.startsWith(`${key}/${LOG_FOLDER}/`));
  const files = (await listTableFiles(store, key))
    .filter(({ path }) => path !== marker)
    .sort((a, b) => isInLog(b) - isInLog(a) || (a.path < b.path ? -1 : 1));
  const deleted = [...(await deleteFiles(store, files)), ...(await deleteLeftovers(lake, key))];
  await forgetRename(store, key);
  await store.delete(marker);
  return deleted;
}
