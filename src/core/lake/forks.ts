// A small file registers each fork, under its table's key and a digest of its columns and partitions. It names the
// fork's folder, is written first and deleted first, and so makes a fork appear and disappear whole.
import { randomUUID } from 'node:crypto';
import { digest } from '../common/digest.js';
import { UsageError } from '../common/errors.js';
import { FORK_TABLES, Fork, type ForkHost, refuseBrokenPartitions } from './fork.js';
import type { Snapshot } from './log.js';
import { assertReplaceable, schemaConflictOf, type TableSchema, widenedMetadata } from './schema.js';
import type { StoredFile } from './stores/store.js';
import { deleteFiles } from './stores/store.js';
import type { Table } from './table.js';

const REGISTER = '_ingot/forks/register';

export interface Registration {
  path: string;
  key: string;
  id: string;
  createdAt: number;
}

/** Where an asset's rows are built: its table, or a fork of it. */
export type Destination = Table | Fork;

function pathOf(key: string, { columns, partitions, keys }: TableSchema): string {
  const zone = partitions?.zone ? [partitions.zone] : [];
  return `${REGISTER}/${key}/${digest([columns, partitions?.column, partitions?.period, keys, ...zone])}`;
}

async function readRegistration({ store }: ForkHost, path: string): Promise<Registration | undefined> {
  const content = await store.read(path);
  return content && { ...JSON.parse(content.toString()), path, key: path.split('/').slice(-4, -1).join('/') };
}

/** The forks of one table, or of all, oldest first. */
export async function listForks(lake: ForkHost, key?: string): Promise<Registration[]> {
  const files = await lake.store.list(key === undefined ? REGISTER : `${REGISTER}/${key}`);
  const found = await Promise.all(files.map(({ path }) => readRegistration(lake, path)));
  return found.filter((each) => each !== undefined).sort((a, b) => a.createdAt - b.createdAt);
}

export async function registerFork(lake: ForkHost, key: string, schema: TableSchema): Promise<void> {
  await lake.store.create(pathOf(key, schema), JSON.stringify({ id: randomUUID(), createdAt: Date.now() }));
}

/** A table as its readers see it now, wherever a rename has put it. */
export function readTable(lake: ForkHost, key: string): Promise<{ table: Table; snapshot: Snapshot }> {
  return lake.renames.following(key, async () => {
    const table = lake.table(key);
    const snapshot = await table.snapshot();
    if (lake.branch !== undefined) refuseBrokenPartitions(key, lake.branch, snapshot);
    return { table, snapshot };
  });
}

/** The table itself, unless the lake is a branch or the table's files do not fit the schema. */
export async function destinationOf(
  lake: ForkHost,
  key: string,
  schema: TableSchema,
): Promise<{ table: Destination; snapshot: Snapshot }> {
  const { table, snapshot } = await readTable(lake.trunk, key);
  const widened = widenedMetadata(snapshot.metadata, schema);
  assertReplaceable(table.url, widened ?? snapshot.metadata, schema);
  if (lake.branch === undefined && schemaConflictOf(widened ?? snapshot.metadata, schema) === undefined)
    return { table, snapshot };
  if (widened)
    throw new UsageError(
      `A branch cannot widen a column of the append-only ${key}: backfill that change in the lake first.`,
    );
  const path = pathOf(key, schema);
  const id = (await readRegistration(lake, path))?.id;
  const fork = lake.remember(`${path} ${id} ${table.key}`, () => new Fork(lake, table, id, schema));
  return { table: fork, snapshot: await fork.snapshot() };
}

/** A branch's table for a reader, whose code may differ from the code that built it. */
export async function latestFork(lake: ForkHost, key: string): Promise<Fork> {
  const id = (await listForks(lake, key)).at(-1)?.id;
  const parent = lake.trunk.table(key);
  return lake.remember(`${parent.key} ${id}`, () => new Fork(lake, parent, id));
}

/** Deletes some forks, and whatever is left of those that were deleted before. */
export async function deleteForks(lake: ForkHost, forks: readonly Registration[]): Promise<StoredFile[]> {
  const { store } = lake;
  for (const { path } of forks) await store.delete(path);
  // Listed before the register is, so that a fork which is registered meanwhile is not among them.
  const folders = await store.folders(FORK_TABLES);
  const live = new Set(folders.length > 0 ? (await listForks(lake)).map(({ id }) => id) : []);
  const dead = await Promise.all(folders.filter((id) => !live.has(id)).map((id) => store.list(`${FORK_TABLES}/${id}`)));
  return deleteFiles(store, dead.flat());
}
