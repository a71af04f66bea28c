import { setTimeout as sleep } from 'node:timers/promises';
import { DataError, listSome } from '../common/errors.js';
import { assertNotBehind, compareFolder, type FolderComparison, parseFilePath } from './folder.js';
import { catchUpHead, readHead } from './head.js';
import type { LiveFile } from './log.js';
import { writeRefusal } from './protocol.js';
import { retentionOf, retire } from './retention.js';
import { schemaOf, type TableSchema } from './schema.js';
import { deleteFiles, type Store, type StoredFile } from './stores/store.js';
import type { Table } from './table.js';

/** Where an append-only table keeps the files that any other table would delete as never committed. */
const SET_ASIDE = '_ingot/set-aside';

export { deleteFiles };

interface CheckedFolder extends FolderComparison {
  /** Live files that are gone, or have another size than the log says. */
  missing: LiveFile[];
}

async function confirmMissing(table: Table, unlisted: readonly LiveFile[]): Promise<LiveFile[]> {
  const absent: LiveFile[] = [];
  for (const file of unlisted) {
    if ((await table.lake.store.stat(`${table.key}/${file.path}`))?.size !== file.size) absent.push(file);
  }
  if (absent.length === 0) return [];
  // Another run may have replaced them meanwhile.
  const { partitions } = await table.snapshot();
  return absent.filter((file) => partitions.get(file.partition)?.some(({ path }) => path === file.path));
}

/** Leaves out what must not be deleted: all files of a table that Ingot may not write, or of a partition that lacks one. */
async function checkFolder(table: Table): Promise<CheckedFolder> {
  const files = await table.lake.store.list(table.key);
  const folder = compareFolder(table.key, files, await table.snapshot());
  assertNotBehind(table.url, folder);
  const missing = await confirmMissing(table, folder.unlisted);
  if (writeRefusal(table.url, folder.snapshot)) return { ...folder, missing, uncommitted: [], removed: [] };
  const damaged = new Set(missing.map(({ partition }) => partition));
  return {
    ...folder,
    missing,
    uncommitted: folder.uncommitted.filter(({ partition }) => !damaged.has(partition)),
    removed: damaged.size > 0 ? [] : folder.removed,
  };
}

async function deleteDead(table: Table, folder: CheckedFolder, isDeclaredAppendOnly: boolean): Promise<StoredFile[]> {
  const { lake } = table;
  const { metadata } = folder.snapshot;
  const inTable = ({ path }: StoredFile): string => path.slice(table.key.length + 1);
  const isData = (file: StoredFile): boolean => parseFilePath(inTable(file)) !== undefined;
  const dead = folder.uncommitted.filter(({ generationsAhead }) => generationsAhead < 0).map(({ file }) => file);
  if (dead.length + folder.removed.length === 0) return [];
  const retention = await retentionOf(lake);
  const retireAll = async (files: StoredFile[]): Promise<StoredFile[]> => {
    await retire(
      lake,
      retention,
      files.map(({ path }) => path),
    );
    return retention.ms === 0 ? files : [];
  };
  // A dead receipt may be that of a replaced partition, which an undo needs.
  const receipts = await retireAll(dead.filter((file) => !isData(file)));
  if (isDeclaredAppendOnly || (metadata && schemaOf(metadata).appendOnly)) {
    // These rows cannot be made again. What another engine removed is left to its VACUUM, so that it can still restore.
    for (const file of dead.filter(isData))
      await setAside(lake.store, file.path, `${table.key}/${SET_ASIDE}/${inTable(file)}.kept`);
    return receipts;
  }
  // A file that another engine wrote is left to that engine's VACUUM.
  const removed = folder.removed.filter(({ file }) => isData(file));
  const expired = removed.filter(({ at }) => at + retention.ms <= Date.now()).map(({ file }) => file);
  const recent = removed.filter(({ at }) => at + retention.ms > Date.now()).map(({ file }) => file);
  if (!retention.isInPlace) await retireAll(recent);
  return [...receipts, ...(await deleteFiles(lake.store, [...dead.filter(isData), ...expired]))];
}

async function setAside(store: Store, from: string, to: string): Promise<void> {
  await store.copy(from, to).catch(async (error: unknown) => {
    // Its writer, or another clean-up, may have been quicker.
    if (await store.stat(from)) throw error;
  });
  await store.delete(from);
}

/** Retires replaced files, and deletes those of attempts that can no longer commit. It never disturbs a running writer. */
export async function sweep(table: Table): Promise<StoredFile[]> {
  return deleteDead(table, await checkFolder(table), false);
}

/** Names the files that a vacuum keeps because the table has no head. */
export async function assertNoneInDoubt(table: Table): Promise<void> {
  if ((await readHead(table.lake.store, table.key)) !== undefined) return;
  const paths = (await checkFolder(table)).uncommitted
    .filter(({ generationsAhead }) => generationsAhead === 0)
    .map(({ file }) => file.path);
  if (paths.length === 0) return;
  throw new DataError(
    `${table.url} has files that its log does not mention, and they were kept: ${listSome(paths.sort(), 3)}. ` +
      'If the log has lost its last commit, restore it from a copy. If a run crashed, backfill their partitions.',
  );
}

/** Fences each writer that adds no file and does not commit within `graceMs`, with an empty commit. */
async function fenceIdleWriters(
  table: Table,
  schema: TableSchema,
  first: CheckedFolder,
  graceMs: number,
): Promise<void> {
  const pending = ({ uncommitted }: CheckedFolder): string[] =>
    uncommitted.filter(({ generationsAhead }) => generationsAhead === 0).map(({ partition }) => partition);
  await sleep(graceMs);
  const [before, after] = [pending(first), pending(await checkFolder(table))];
  const base = first.snapshot;
  for (const partition of new Set(before)) {
    const count = (partitions: string[]): number => partitions.filter((each) => each === partition).length;
    if (count(after) !== count(before)) continue;
    const partitions = [{ partition, add: [], remove: [] }];
    await table.commitAll({ schema: base.metadata ? undefined : schema, base, partitions });
  }
}

/**
 * Also deletes files whose writer may only be slow. That writer starts again, and never commits a file that is gone.
 * Fails at the end if a partition that `mustBeWhole` lacks a live file.
 */
export async function vacuum(
  table: Table,
  schema: TableSchema,
  graceMs = 0,
  mustBeWhole: (partition: string) => boolean = () => true,
): Promise<StoredFile[]> {
  let folder = await checkFolder(table);
  // Only the head tells such files from those of a lost commit.
  if (folder.hasHead && folder.uncommitted.some(({ generationsAhead }) => generationsAhead === 0)) {
    await fenceIdleWriters(table, schema, folder, graceMs);
    folder = await checkFolder(table);
  }
  if (!writeRefusal(table.url, folder.snapshot)) {
    await catchUpHead(table.lake.store, table.key, folder.snapshot.version);
    await table.checkpointLongTail();
  }
  const deleted = await deleteDead(table, folder, schema.appendOnly);
  const missing = folder.missing.filter(({ partition }) => mustBeWhole(partition)).map(({ path }) => path);
  if (missing.length === 0) return deleted;
  const otherwise = schema.appendOnly
    ? 'give those rows up with FSCK REPAIR TABLE in another engine'
    : `rebuild those partitions with "ingot backfill ${table.key} --force"`;
  throw new DataError(
    `${table.url} has live files that are missing or cut short: ${listSome(missing.sort(), 3)}. Restore them from a copy, or ${otherwise}.`,
  );
}
