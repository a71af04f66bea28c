// Each table changes in one transaction, and in place, so that its indexes, grants and views stay.
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Attempt } from '../build/chunk.js';
import { DataError, UsageError } from '../common/errors.js';
import { parseType } from '../engine/columns.js';
import { sql } from '../engine/sql.js';
import { Scanner } from '../lake/scan.js';
import { totals } from '../plan/report.js';
import type { Workspace } from '../plan/workspace.js';
import { type Change, changesOf, inBatches, type Published, versionOf } from './changes.js';
import { type Entry, PostgresSchema, quoted } from './postgres-schema.js';
import { postgresText, postgresType } from './postgres-values.js';
import { type BuiltTable, builtTables, currentTables, lastPart } from './tables.js';

function entryFor({ asset, id, incarnation, schema, snapshot }: BuiltTable): Entry {
  const columns = Object.entries(schema.columns).map(([name, type]) => [name, postgresType(parseType(type))]);
  const partitions = [...snapshot.partitions].map(([name, files]) => [
    name,
    { version: versionOf(files), values: files[0]?.add.partitionValues ?? {} },
  ]);
  return {
    asset: asset.key,
    id,
    incarnation,
    columns: Object.fromEntries(columns),
    partitions: Object.fromEntries(partitions),
  };
}

/** The name that it was published under, or else its bare name if no other asset wants that too. */
async function nameFor(
  target: PostgresSchema,
  { asset, id }: BuiltTable,
  selected: readonly BuiltTable[],
): Promise<string> {
  const published = await target.tables();
  const own = published.find((table) => table.id === id) ?? published.find((table) => table.asset === asset.key);
  if (own) return own.name;
  const bare = lastPart(asset);
  const isShared =
    published.some(({ name }) => name === bare) ||
    selected.some((other) => other.asset !== asset && lastPart(other.asset) === bare);
  return isShared ? asset.key.replaceAll('/', '_') : bare;
}

/** Empties the table and gives it the new columns. Those that others have added stay. */
async function reshape(
  target: PostgresSchema,
  name: string,
  old: Entry['columns'],
  columns: Entry['columns'],
): Promise<void> {
  const dropped = Object.keys(old).filter((column) => !Object.hasOwn(columns, column));
  const changes = Object.entries(columns).flatMap(([column, type]) => {
    if (!Object.hasOwn(old, column)) return `ADD ${quoted(column)} ${type}`;
    return old[column] === type ? [] : `ALTER ${quoted(column)} TYPE ${type} USING NULL`;
  });
  const actions = [...dropped.map((column) => `DROP ${quoted(column)}`), ...changes];
  // Not TRUNCATE, which would show an empty table to a transaction that began earlier.
  await target.rows(`DELETE FROM ${target.id(name)}`);
  if (actions.length > 0) await target.rows(`ALTER TABLE ${target.id(name)} ${actions}`);
}

/** Makes the table or brings its columns up to date, and returns the partitions that it then holds. */
async function prepare(
  target: PostgresSchema,
  name: string,
  old: Entry | undefined,
  entry: Entry,
): Promise<Entry['partitions']> {
  if (!(await target.has(name))) {
    const columns = Object.entries(entry.columns).map(([column, type]) => `${quoted(column)} ${type}`);
    await target.rows(`CREATE TABLE ${target.id(name)} (${columns})`);
    return {};
  }
  const refusal = (cause: string): UsageError =>
    new UsageError(`${target.name}.${name} ${cause}: drop that table, or choose another schema.`);
  if (!old) throw refusal('exists, and Ingot did not make it');
  if (old.id !== entry.id) throw refusal(`was published from another lake, or an earlier ${old.asset}`);
  if (old.incarnation === entry.incarnation && isDeepStrictEqual(old.columns, entry.columns)) return old.partitions;
  await reshape(target, name, old.columns, entry.columns);
  return {};
}

async function deletePartitions(
  target: PostgresSchema,
  name: string,
  { columns }: Entry,
  partitions: readonly Entry['partitions'][string][],
): Promise<void> {
  if (!partitions[0]) return;
  const names = Object.keys(partitions[0].values);
  const lists = names.map((column) => partitions.map(({ values }) => values[column]));
  const parameters = names.map((column, index) => `$${index + 1}::${columns[column]}[]`);
  const isInside = names.length > 0 ? `(${names.map(quoted)}) IN (SELECT * FROM unnest(${parameters}))` : 'true';
  await target.rows(`DELETE FROM ${target.id(name)} WHERE ${isInside}`, ...lists);
}

function load(
  { lake, engine }: Workspace,
  target: PostgresSchema,
  { asset, name, schema }: BuiltTable,
  batch: readonly Change[],
  signal: AbortSignal,
): Promise<void> {
  const texts = Object.entries(schema.columns).map(([column, type]) =>
    postgresText(sql`t.${sql.id(column)}`, parseType(type)),
  );
  return engine.withFolder(async (folder) => {
    const path = join(folder, 'rows.csv');
    await Scanner.use(signal, async (scanner) => {
      const rows = await scanner.scan(
        lake.table(asset.key),
        schema,
        batch.flatMap(({ files }) => files),
      );
      const copy = sql`COPY (SELECT ${sql.join(texts)} FROM ${rows} AS t) TO ${path} (FORMAT csv, HEADER false, FORCE_QUOTE *)`;
      await engine.withSession((session) => session.run(copy), signal);
    });
    await target.load(name, Object.keys(schema.columns), path);
  });
}

function changedElsewhere(target: PostgresSchema, name: string): DataError {
  return new DataError(
    `${target.name}.${name} does not hold the rows that were published, so something else has changed it: drop that table, and publish again.`,
  );
}

async function publishTable(
  workspace: Workspace,
  target: PostgresSchema,
  table: BuiltTable,
  { signal, progress }: Attempt,
): Promise<Published> {
  const { name, asset } = table;
  const [old, entry] = [await target.entryOf(name), entryFor(table)];
  const held = new Map(Object.entries(await prepare(target, name, old, entry)));
  const { changes, counts } = changesOf(table, new Map([...held].map(([key, { version }]) => [key, version])));
  const columns = Object.keys(entry.columns);
  const before = await target.contentOf(name, columns);
  if (held.size > 0 && before.checksum !== old?.checksum) throw changedElsewhere(target, name);
  await deletePartitions(
    target,
    name,
    entry,
    changes.flatMap(({ partition }) => held.get(partition) ?? []),
  );
  for (const batch of inBatches(changes)) {
    progress(`publishing ${asset.key} ${batch[0]?.partition}`.trim());
    await load(workspace, target, table, batch, signal);
  }
  const { rows, checksum } = changes.length > 0 ? await target.contentOf(name, columns) : before;
  if (rows !== totals([...table.snapshot.partitions.values()].flat()).rows) throw changedElsewhere(target, name);
  if (!isDeepStrictEqual(old, { ...entry, checksum })) await target.record(name, { ...entry, checksum });
  return counts;
}

/** Brings a PostgreSQL schema up to date with the built tables of a selection, by replacing the partitions that differ. */
export async function publishToPostgres(
  workspace: Workspace,
  selection: string,
  attempt: Attempt,
): Promise<Published[]> {
  const { publishUrl, publishSchema } = workspace.settings;
  const selected = await currentTables(workspace, selection, attempt);
  return PostgresSchema.use(publishUrl, publishSchema, attempt.signal, async (target) => {
    const results: Published[] = [];
    for (const { asset } of selected) {
      const publish = async (): Promise<Published> => {
        // Read under the lock, so that a publisher that has waited cannot put older rows over newer.
        const [table] = (await builtTables(workspace, [asset])) as [BuiltTable];
        return publishTable(workspace, target, { ...table, name: await nameFor(target, table, selected) }, attempt);
      };
      results.push(await target.transaction(publish));
    }
    return results;
  });
}
