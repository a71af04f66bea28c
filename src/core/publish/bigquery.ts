import { isDeepStrictEqual } from 'node:util';
import type { Attempt } from '../build/chunk.js';
import { DataError, UsageError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import { valuesOfName } from '../lake/partition-names.js';
import { partitionColumns } from '../lake/schema.js';
import { totals } from '../plan/report.js';
import type { Workspace } from '../plan/workspace.js';
import { expires, literal, type TableDescription, Warehouse } from './bigquery-dataset.js';
import { described, fieldsOf, hasOtherTypes, layoutOf } from './bigquery-layout.js';
import { allowedNullItems } from './bigquery-null-items.js';
import { stage } from './bigquery-staging.js';
import { type Change, changesOf, inBatches, type Published, versionOf } from './changes.js';
import { type BuiltTable, currentTables } from './tables.js';

export interface PublishedToBigQuery extends Published {
  /** NULL list items that were left out of the changed partitions, as the asset allows. */
  nullItems: number;
}

/** What each partition was published from. It changes in the same transaction as the rows, so the two always agree. */
const LEDGER = '_ingot_published';
const LEDGER_COLUMNS = { asset: 'string', table_name: 'string', partition_value: 'string', version: 'string' } as const;
type Entry = Record<keyof typeof LEDGER_COLUMNS, string>;
/** The entry that claims a table for an asset. Its version is `claimOf` the table. */
const OWNER = '*';

const claimOf = ({ id, incarnation }: BuiltTable): string => (incarnation === id ? id : `${id} ${incarnation}`);

function insertEntries(warehouse: Warehouse, { asset, name }: BuiltTable, versions: [string, string][]): string[] {
  const rows = versions.map((entry) => `(${[asset.key, name, ...entry].map(literal).join(', ')})`);
  const columns = Object.keys(LEDGER_COLUMNS).join(', ');
  return rows.length > 0 ? [`INSERT INTO ${warehouse.id(LEDGER)} (${columns}) VALUES ${rows.join(', ')}`] : [];
}

/** A dataset's default expiry would remove rows that the ledger lists as published. */
async function removeExpiry(warehouse: Warehouse, name: string, progress: Attempt['progress']): Promise<void> {
  const metadata = await warehouse.describe(name);
  if (!metadata || !expires(metadata)) return;
  await warehouse.keepForever(name, metadata);
  progress(`removed the expiry of ${warehouse.name}.${name}, which would have deleted published rows`);
}

async function updateDescriptions(
  warehouse: Warehouse,
  { asset, name }: BuiltTable,
  existing: TableDescription | undefined,
): Promise<void> {
  const before = { description: existing?.description ?? '', schema: { fields: existing?.schema?.fields ?? [] } };
  const after = {
    description: asset.description || before.description,
    schema: { fields: described(before.schema.fields, asset.descriptions) },
  };
  if (!isDeepStrictEqual(before, after)) await warehouse.update(name, after);
}

/** Makes the ledger say that the table is the asset's, and holds these versions of its partitions. */
function claim(warehouse: Warehouse, table: BuiltTable, versions: [string, string][]): Promise<void> {
  return warehouse.transaction([
    `DELETE FROM ${warehouse.id(LEDGER)} WHERE table_name = ${literal(table.name)}`,
    ...insertEntries(warehouse, table, [[OWNER, claimOf(table)], ...versions]),
  ]);
}

function metadataOf({ asset, schema, snapshot }: BuiltTable): TableDescription {
  return {
    ...layoutOf(schema, asset.sortBy, [...snapshot.partitions.values()].flat()),
    description: asset.description,
  } as TableDescription;
}

/** Makes an empty table, and returns the versions of the partitions that it holds: none. */
async function create(
  warehouse: Warehouse,
  table: BuiltTable,
  progress: Attempt['progress'],
): Promise<Map<string, string>> {
  const { name } = table;
  await claim(warehouse, table, []);
  await warehouse.create(name, metadataOf(table));
  await removeExpiry(warehouse, name, progress);
  return new Map();
}

/**
 * Makes the table or brings its columns up to date, and returns the versions of the partitions that it holds. Returns
 * nothing if the lake's table has been replaced since, or a column has been widened to another type.
 */
async function prepare(
  warehouse: Warehouse,
  table: BuiltTable,
  ledger: readonly Entry[],
  progress: Attempt['progress'],
): Promise<Map<string, string> | undefined> {
  const { name, schema, id } = table;
  const entries = ledger.filter((entry) => entry.table_name === name);
  const versions = new Map(entries.map((entry) => [entry.partition_value, entry.version]));
  const isOwn = versions.get(OWNER)?.split(' ')[0] === id;
  if (isOwn && versions.get(OWNER) !== claimOf(table)) return undefined;
  const existing = await warehouse.describe(name);
  if (!existing) return create(warehouse, table, progress);

  const refusal = (cause: string): UsageError =>
    new UsageError(`${warehouse.name}.${name} ${cause}: delete that table, or choose another dataset.`);
  if (!versions.has(OWNER)) throw refusal('exists, and Ingot did not make it');
  if (!isOwn) throw refusal(`was published from another lake, or an earlier ${entries[0]?.asset}`);
  if (hasOtherTypes(existing.schema?.fields ?? [], fieldsOf(schema.columns))) return undefined;
  versions.delete(OWNER);

  if (existing.timePartitioning?.expirationMs) {
    // Any partition may have expired, so all are sent again. The ledger says so first, in case of a crash.
    await warehouse.transaction([
      `UPDATE ${warehouse.id(LEDGER)} SET version = '' WHERE table_name = ${literal(name)} AND partition_value != ${literal(OWNER)}`,
    ]);
    for (const partition of versions.keys()) versions.set(partition, '');
  }
  if (expires(existing)) await removeExpiry(warehouse, name, progress);

  const fields = existing.schema?.fields ?? [];
  const added = fieldsOf(schema.columns).filter((wanted) => !fields.some((field) => field.name === wanted.name));
  for (const field of added) await warehouse.addColumn(name, field);
  await updateDescriptions(warehouse, table, added.length > 0 ? await warehouse.describe(name) : existing);
  return versions;
}

/** True for the rows of some partitions. */
function conditionFor({ schema }: BuiltTable, batch: readonly Change[]): string {
  const names = partitionColumns(schema);
  const typed = (name: string, { partition, files }: Change): string => {
    const value = (files[0]?.add.partitionValues ?? valuesOfName(names, partition))[name] ?? '';
    const type = schema.columns[name];
    return type === 'long' ? String(Number(value)) : `${type === 'date' ? 'DATE ' : ''}${literal(value)}`;
  };
  const [only, second] = names;
  if (only === undefined) return 'TRUE';
  if (second === undefined) return `\`${only}\` IN (${batch.map((change) => typed(only, change)).join(', ')})`;
  return batch
    .map((change) => `(${names.map((name) => `\`${name}\` = ${typed(name, change)}`).join(' AND ')})`)
    .join(' OR ');
}

async function replace(
  workspace: Workspace,
  warehouse: Warehouse,
  table: BuiltTable,
  batch: readonly Change[],
  signal: AbortSignal,
): Promise<void> {
  const { columns } = table.schema;
  const values = batch.map(({ partition }) => literal(partition)).join(', ');
  const names = Object.keys(columns).map((name) => `\`${name}\``);
  const ownEntries = `table_name = ${literal(table.name)}`;
  const inBatch = conditionFor(table, batch);
  const kept = batch.filter((change) => change.files.length > 0);

  await warehouse.withStaging(columns, async (staging) => {
    await stage(workspace, { warehouse, staging }, table, batch, signal);
    await warehouse.transaction([
      // Inserts alone never conflict, so without this two publishers could both fill a new partition.
      `UPDATE ${warehouse.id(LEDGER)} SET version = version WHERE ${ownEntries}`,
      `DELETE FROM ${warehouse.id(table.name)} WHERE ${inBatch}`,
      `INSERT INTO ${warehouse.id(table.name)} (${names}) SELECT ${names} FROM ${warehouse.id(staging)}`,
      `DELETE FROM ${warehouse.id(LEDGER)} WHERE ${ownEntries} AND partition_value IN (${values})`,
      ...insertEntries(
        warehouse,
        table,
        kept.map((change) => [change.partition, versionOf(change.files)]),
      ),
    ]);
  });
}

/** Loads a whole new table beside the old one, which readers see until one statement has replaced it. */
async function replaceTable(
  workspace: Workspace,
  warehouse: Warehouse,
  table: BuiltTable,
  changes: readonly Change[],
  { signal, progress }: Attempt,
): Promise<void> {
  await warehouse.withStaging(table.schema.columns, async (staging) => {
    await stage(workspace, { warehouse, staging }, table, changes, signal);
    await warehouse.replaceWith(table.name, staging, metadataOf(table));
  });
  await removeExpiry(warehouse, table.name, progress);
  await updateDescriptions(warehouse, table, await warehouse.describe(table.name));
  // Last, so that after a crash the table is replaced again.
  await claim(
    warehouse,
    table,
    changes.map(({ partition, files }) => [partition, versionOf(files)]),
  );
}

/** The ledger cannot tell that rows were added or deleted in BigQuery. A count reads no data there, and so is free. */
async function assertSameCount(warehouse: Warehouse, { name, snapshot }: BuiltTable): Promise<void> {
  const [found, { rows }] = [await warehouse.countRows(name), totals([...snapshot.partitions.values()].flat())];
  if (found === rows) return;
  throw new DataError(
    `${warehouse.name}.${name} has ${plural(found, 'row')} and the lake has ${rows}, so something else has changed it: delete that table, and publish again.`,
  );
}

/** Brings a dataset up to date with the built tables of a selection, by replacing the partitions that differ. */
export async function publishToBigQuery(
  workspace: Workspace,
  selection: string,
  dataset: string | undefined,
  { signal, progress }: Attempt,
): Promise<PublishedToBigQuery[]> {
  const tables = await currentTables(workspace, selection, { signal, progress });
  const publish = async (warehouse: Warehouse): Promise<PublishedToBigQuery[]> => {
    await warehouse.create(LEDGER, { schema: { fields: fieldsOf(LEDGER_COLUMNS) } });
    await removeExpiry(warehouse, LEDGER, progress);
    const ledger = await warehouse.rows<Entry>(`SELECT * FROM ${warehouse.id(LEDGER)}`);
    const versions = new Set(ledger.map(({ version }) => version));
    const results: PublishedToBigQuery[] = [];
    for (const built of tables) {
      // A table keeps its name when the project later gains a namesake.
      const table = { ...built, name: ledger.find(({ asset }) => asset === built.asset.key)?.table_name ?? built.name };
      const { partitions } = table.snapshot;
      const unpublished = [...partitions].filter(([, files]) => !versions.has(versionOf(files)));
      const nullItems = await allowedNullItems(workspace, table, unpublished, signal);
      if (nullItems > 0)
        progress(`leaving out ${plural(nullItems, 'NULL list item')} of ${table.asset.key}, as it allows`);
      const published = await prepare(warehouse, table, ledger, progress);
      const { changes, counts } = changesOf(table, published ?? new Map());
      if (!published) {
        progress(`making ${warehouse.name}.${table.name} again, since ${table.asset.key} was replaced`);
        await replaceTable(workspace, warehouse, table, changes, { signal, progress });
      }
      for (const batch of published ? inBatches(changes) : []) {
        progress(`publishing ${table.asset.key} ${batch[0]?.partition}`.trim());
        await replace(workspace, warehouse, table, batch, signal);
      }
      await assertSameCount(warehouse, table);
      results.push({ ...counts, nullItems });
    }
    return results;
  };
  return Warehouse.use(dataset, publish, signal);
}
