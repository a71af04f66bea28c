import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Attempt } from '../build/chunk.js';
import { DataError, UsageError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import { selectAssets } from '../define/selection.js';
import { parseType, spellType } from '../engine/columns.js';
import { writeParquet } from '../engine/parquet.js';
import { sql } from '../engine/sql.js';
import type { LiveFile } from '../lake/log.js';
import { valuesOfName } from '../lake/partition-names.js';
import { Scanner } from '../lake/scan.js';
import { partitionColumns } from '../lake/schema.js';
import { totals } from '../plan/report.js';
import type { Workspace } from '../plan/workspace.js';
import { expires, literal, type TableDescription, Warehouse } from './bigquery-dataset.js';
import { described, fieldsOf, forBigQuery, layoutOf } from './bigquery-layout.js';
import { allowedNullItems } from './bigquery-null-items.js';
import { type BuiltTable, builtTables } from './tables.js';

export interface Published {
  asset: string;
  table: string;
  /** Counts of partitions. */
  replaced: number;
  dropped: number;
  unchanged: number;
  /** Rows sent. */
  rows: number;
  /** NULL list items that were left out of the changed partitions, as the asset allows. */
  nullItems: number;
}

/** What each partition was published from. It changes in the same transaction as the rows, so the two always agree. */
const LEDGER = '_ingot_published';
const LEDGER_COLUMNS = { asset: 'string', table_name: 'string', partition_value: 'string', version: 'string' } as const;
type Entry = Record<keyof typeof LEDGER_COLUMNS, string>;
/** The entry that claims a table for an asset. Its version is `claimOf` the table. */
const OWNER = '*';

/** Partitions share a transaction up to these limits: BigQuery takes seconds for one, and a crash costs only the last. */
const BATCH_BYTES = 1e9;
const BATCH_PARTITIONS = 500;

interface Change {
  partition: string;
  /** None for a partition that the lake no longer has. */
  files: readonly LiveFile[];
}

/** A file's name is never used twice, so the names stand for the content. */
function versionOf(files: readonly LiveFile[]): string {
  const paths = files.map(({ path }) => path).sort();
  return createHash('sha256').update(paths.join('\n')).digest('hex').slice(0, 32);
}

const claimOf = ({ id, incarnation }: BuiltTable): string => (incarnation === id ? id : `${id} ${incarnation}`);

function inBatches(changes: readonly Change[]): Change[][] {
  const batches: Change[][] = [];
  for (const change of changes) {
    const last = batches.at(-1) ?? [];
    const { bytes } = totals([...last, change].flatMap(({ files }) => files));
    if (last.length > 0 && last.length < BATCH_PARTITIONS && bytes <= BATCH_BYTES) last.push(change);
    else batches.push([change]);
  }
  return batches;
}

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

/** Makes an empty table, and returns the versions of the partitions that it holds: none. */
async function create(
  warehouse: Warehouse,
  table: BuiltTable,
  progress: Attempt['progress'],
): Promise<Map<string, string>> {
  const { asset, name, schema, snapshot } = table;
  await warehouse.transaction([
    `DELETE FROM ${warehouse.id(LEDGER)} WHERE table_name = ${literal(name)}`,
    ...insertEntries(warehouse, table, [[OWNER, claimOf(table)]]),
  ]);
  const layout = layoutOf(schema, asset.sortBy, [...snapshot.partitions.values()].flat());
  await warehouse.create(name, { ...layout, description: asset.description });
  await removeExpiry(warehouse, name, progress);
  return new Map();
}

/** Makes the table or brings its columns up to date, and returns the versions of the partitions that it holds. */
async function prepare(
  warehouse: Warehouse,
  table: BuiltTable,
  ledger: readonly Entry[],
  progress: Attempt['progress'],
): Promise<Map<string, string>> {
  const { name, schema, id } = table;
  const existing = await warehouse.describe(name);
  if (!existing) return create(warehouse, table, progress);

  const refusal = (cause: string): UsageError =>
    new UsageError(`${warehouse.name}.${name} ${cause}: delete that table, or choose another dataset.`);
  const entries = ledger.filter((entry) => entry.table_name === name);
  const versions = new Map(entries.map((entry) => [entry.partition_value, entry.version]));
  if (!versions.has(OWNER)) throw refusal('exists, and Ingot did not make it');
  if (versions.get(OWNER)?.split(' ')[0] !== id)
    throw refusal(`was published from another lake, or an earlier ${entries[0]?.asset}`);
  if (versions.get(OWNER) !== claimOf(table)) {
    progress(`making ${warehouse.name}.${name} again, since ${table.asset.key} was replaced`);
    await warehouse.delete(name);
    return create(warehouse, table, progress);
  }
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

/** The lake's files lack the partition column and any column added since, so they are written again. */
async function stage(
  { lake, engine }: Workspace,
  { asset, schema }: BuiltTable,
  files: readonly LiveFile[],
  signal: AbortSignal,
  load: (parquetFile: string) => Promise<void>,
): Promise<void> {
  const fields = Object.entries(schema.columns).map(([name, type]) => ({
    name,
    ...forBigQuery(sql.id(name), parseType(type)),
  }));
  const values = fields.map(({ name, value }) => sql`${value} AS ${sql.id(name)}`);
  const columns = Object.fromEntries(fields.map(({ name, type }) => [name, spellType(type)]));
  await engine.withFolder(async (folder) => {
    const written = await Scanner.use(signal, async (scanner) => {
      const query = sql`SELECT ${sql.join(values)} FROM ${await scanner.scan(lake.table(asset.key), schema, files)}`;
      return engine.withSession((session) => writeParquet(session, query, columns, folder), signal);
    });
    for (const { path, rows } of written) {
      signal.throwIfAborted();
      if (rows > 0) await load(path);
    }
  });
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
  const files = batch.flatMap((change) => change.files);
  const values = batch.map(({ partition }) => literal(partition)).join(', ');
  const names = Object.keys(columns).map((name) => `\`${name}\``);
  const ownEntries = `table_name = ${literal(table.name)}`;
  const inBatch = conditionFor(table, batch);
  const kept = batch.filter((change) => change.files.length > 0);

  await warehouse.withStaging(columns, async (staging) => {
    await stage(workspace, table, files, signal, (path) => warehouse.load(staging, path));
    const loaded = await warehouse.countRows(staging);
    const { rows } = totals(files);
    if (loaded !== rows) throw new Error(`BigQuery took ${loaded} of the ${rows} rows of ${table.asset.key}.`);
    signal.throwIfAborted();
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
): Promise<Published[]> {
  const tables = await builtTables(workspace, selectAssets(workspace.graph, selection));
  const publish = async (warehouse: Warehouse): Promise<Published[]> => {
    await warehouse.create(LEDGER, { schema: { fields: fieldsOf(LEDGER_COLUMNS) } });
    await removeExpiry(warehouse, LEDGER, progress);
    const ledger = await warehouse.rows<Entry>(`SELECT * FROM ${warehouse.id(LEDGER)}`);
    const versions = new Set(ledger.map(({ version }) => version));
    const results: Published[] = [];
    for (const built of tables) {
      // A table keeps its name when the project later gains a namesake.
      const table = { ...built, name: ledger.find(({ asset }) => asset === built.asset.key)?.table_name ?? built.name };
      const { partitions } = table.snapshot;
      const unpublished = [...partitions].filter(([, files]) => !versions.has(versionOf(files)));
      const nullItems = await allowedNullItems(workspace, table, unpublished, signal);
      if (nullItems > 0)
        progress(`leaving out ${plural(nullItems, 'NULL list item')} of ${table.asset.key}, as it allows`);
      const published = await prepare(warehouse, table, ledger, progress);
      const replaced = [...partitions.keys()].filter(
        (key) => published.get(key) !== versionOf(partitions.get(key) ?? []),
      );
      const dropped = [...published.keys()].filter((key) => !partitions.has(key));
      const changes = [...replaced, ...dropped]
        .sort()
        .map((key) => ({ partition: key, files: partitions.get(key) ?? [] }));
      for (const batch of inBatches(changes)) {
        progress(`publishing ${table.asset.key} ${batch[0]?.partition}`.trim());
        await replace(workspace, warehouse, table, batch, signal);
      }
      await assertSameCount(warehouse, table);
      results.push({
        asset: table.asset.key,
        table: table.name,
        replaced: replaced.length,
        dropped: dropped.length,
        unchanged: partitions.size - replaced.length,
        rows: totals(changes.flatMap(({ files }) => files)).rows,
        nullItems,
      });
    }
    return results;
  };
  return Warehouse.use(dataset, publish, signal);
}
