// What a branch's tables have that the lake's have not, and the other way round.

import type { Asset } from '../define/model.js';
import type { Columns, ColumnType } from '../engine/columns.js';
import { duckdbType, sameType } from '../engine/columns.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { hasParentMoved } from '../lake/base.js';
import { layersOf, refuseBrokenPartitions } from '../lake/fork.js';
import { latestFork, listForks } from '../lake/forks.js';
import { hasSameFiles, type LiveFile, type Snapshot } from '../lake/log.js';
import { Scanner } from '../lake/scan.js';
import { describePartitions, partitionColumns, schemaOf, type TableSchema } from '../lake/schema.js';
import type { Workspace } from '../plan/workspace.js';

/** Each value as text, so that none is rounded. */
export type Example = Record<string, string | null>;

export interface TableDiff {
  table: string;
  /** The lake has no such table. */
  isNew: boolean;
  /** The lake's table has changed since the branch was built, so some differences are the lake's doing. */
  hasLakeMoved: boolean;
  /** The lake's partitions that a replacement has not built yet. They are not compared. */
  unbuilt: number;
  columns: {
    added: { name: string; type: ColumnType }[];
    removed: { name: string; type: ColumnType }[];
    retyped: { name: string; from: ColumnType; to: ColumnType }[];
  };
  partitions: { from: string; to: string } | undefined;
  /** The columns that tell a changed row from one that was removed and one that was added. */
  key: string[] | undefined;
  rows: { added: number; removed: number; changed: number };
  /** For each column, how many of the changed rows differ in it. */
  changedColumns: Record<string, number>;
  examples: { added: Example[]; removed: Example[]; changed: { key: Example; before: Example; after: Example }[] };
}

type RowDiff = Pick<TableDiff, 'rows' | 'changedColumns' | 'examples'>;

interface Side {
  columns: Columns;
  rows: Sql;
}

const EXAMPLES = 3;
const EXAMPLE_LENGTH = 160;
const NUMBER = /^(long|integer|double|decimal\([\d,]+\))$/;

const listOf = (names: readonly string[]): Sql => sql.join(names.map(sql.id));

function compareColumns(before: Columns, after: Columns): TableDiff['columns'] {
  const onlyIn = (some: Columns, others: Columns): { name: string; type: ColumnType }[] =>
    Object.entries(some).flatMap(([name, type]) => (Object.hasOwn(others, name) ? [] : { name, type }));
  const retyped = Object.entries(after).flatMap(([name, to]) => {
    const from = Object.hasOwn(before, name) ? before[name] : undefined;
    return from === undefined || sameType(from, to) ? [] : { name, from, to };
  });
  return { added: onlyIn(after, before), removed: onlyIn(before, after), retyped };
}

/** A column's values in a type that both sides can be compared in. Numbers are compared as numbers: 18.5 is 18.50. */
function comparable(name: string, from: ColumnType, to: ColumnType): Sql {
  const column = sql.id(name);
  if (sameType(from, to)) return sql`${column}::${sql.raw(duckdbType(to))} AS ${column}`;
  const text = sql`${column}::VARCHAR`;
  const withoutZeros = sql`regexp_replace(${text}, '(?:(\.\d*[1-9])|\.)0+$', '\1')`;
  return sql`${NUMBER.test(from) && NUMBER.test(to) ? withoutZeros : text} AS ${column}`;
}

function asExample(names: readonly string[], rows: Sql): Sql {
  const values = names.map((name) => sql`${name}, left(${rows}.${sql.id(name)}::VARCHAR, ${EXAMPLE_LENGTH})`);
  return sql`json_object(${sql.join(values)})::VARCHAR`;
}

async function summarize(
  session: Session,
  names: readonly string[],
  rows: Sql,
): Promise<[count: number, examples: Example[]]> {
  const [{ count = 0n } = {}] = await session.rows<{ count: bigint }>(sql`SELECT count(*) AS count FROM ${rows}`);
  const found = await session.rows<{ text: string }>(sql`
    SELECT ${asExample(names, sql`example`)} AS text FROM (FROM ${rows} ORDER BY ALL LIMIT ${EXAMPLES}) AS example`);
  return [Number(count), found.map(({ text }) => JSON.parse(text))];
}

/** Of the rows that are only in `removed` or only in `added`, those that share a key. */
async function compareByKey(
  session: Session,
  key: readonly string[],
  values: readonly string[],
  isSameKey: Sql,
): Promise<{ count: number; columns: RowDiff['changedColumns']; examples: RowDiff['examples']['changed'] }> {
  const pairs = sql`removed JOIN added ON ${isSameKey}`;
  const counts = values.map(
    (name) => sql`count(*) FILTER (removed.${sql.id(name)} IS DISTINCT FROM added.${sql.id(name)})`,
  );
  const [{ totals = [] } = {}] = await session.rows<{ totals: bigint[] }>(
    sql`SELECT [${sql.join([sql`count(*)`, ...counts])}] AS totals FROM ${pairs}`,
  );
  const found = await session.rows<Record<'key' | 'before' | 'after', string>>(sql`
    SELECT ${asExample(key, sql`added`)} AS key, ${asExample(values, sql`removed`)} AS before, ${asExample(values, sql`added`)} AS after
    FROM ${pairs} ORDER BY ${sql.join(key.map((name) => sql`added.${sql.id(name)}`))} LIMIT ${EXAMPLES}`);
  const examples = found.map((row) => {
    const [before, after] = [JSON.parse(row.before) as Example, JSON.parse(row.after) as Example];
    const differing = (side: Example): Example =>
      Object.fromEntries(Object.entries(side).filter(([name]) => before[name] !== after[name]));
    return { key: JSON.parse(row.key) as Example, before: differing(before), after: differing(after) };
  });
  const columns = values
    .map((name, index) => [name, Number(totals[index + 1])] as const)
    .filter(([, count]) => count > 0);
  return { count: Number(totals[0]), columns: Object.fromEntries(columns), examples };
}

/** Rows are compared in the columns that both sides have. */
async function compareRows(
  session: Session,
  before: Side,
  after: Side,
  key: readonly string[] | undefined,
): Promise<RowDiff> {
  const names = Object.keys(after.columns).filter((name) => Object.hasOwn(before.columns, name));
  const shared = names.map((name) =>
    comparable(name, before.columns[name] as ColumnType, after.columns[name] as ColumnType),
  );
  // A key is unique in a partition, unless its check only warns. Numbering its copies pairs each row at most once.
  const copy = key ? sql`row_number() OVER (PARTITION BY ${listOf(key)})` : sql`0`;
  const select = ({ rows }: Side): Sql => sql`SELECT ${shared.length > 0 ? sql.join(shared) : sql`0`} FROM ${rows}`;
  for (const [name, some, others] of [
    ['removed', before, after],
    ['added', after, before],
  ] as const) {
    await session.run(sql`
      CREATE TEMP TABLE ${sql.id(name)} AS SELECT *, ${copy} AS _ingot_copy FROM (${select(some)} EXCEPT ALL ${select(others)})`);
  }
  const isSameKey = sql.join(
    [...(key ?? []), '_ingot_copy'].map(
      (name) => sql`removed.${sql.id(name)} IS NOT DISTINCT FROM added.${sql.id(name)}`,
    ),
    sql` AND `,
  );
  const changed =
    key &&
    (await compareByKey(
      session,
      key,
      names.filter((name) => !key.includes(name)),
      isSameKey,
    ));
  const [added, addedRows] = await summarize(
    session,
    names,
    key ? sql`added ANTI JOIN removed ON ${isSameKey}` : sql`added`,
  );
  const [removed, removedRows] = await summarize(
    session,
    names,
    key ? sql`removed ANTI JOIN added ON ${isSameKey}` : sql`removed`,
  );
  return {
    rows: { added, removed, changed: changed?.count ?? 0 },
    changedColumns: changed?.columns ?? {},
    examples: { added: addedRows, removed: removedRows, changed: changed?.examples ?? [] },
  };
}

/** The columns of a `unique` check that both tables have, with the partition columns that they share. */
function keyOf(asset: Asset | undefined, before: TableSchema, after: TableSchema): string[] | undefined {
  const isShared = (name: string): boolean => Object.hasOwn(before.columns, name) && Object.hasOwn(after.columns, name);
  const keys = asset?.checks.flatMap((rule) => (rule.kind === 'unique' ? [rule.columns] : []));
  const key = keys?.find((columns) => columns.every(isShared));
  return key && [...new Set([...key, ...partitionColumns(after).filter(isShared)])];
}

async function diffTable({ graph, lake, engine }: Workspace, key: string): Promise<TableDiff | undefined> {
  const fork = await latestFork(lake, key);
  const snapshot = await fork.snapshot();
  refuseBrokenPartitions(key, lake.branch as string, snapshot);
  const { own, parent, owned, schemaConflict } = layersOf(snapshot);
  if (!own.metadata) return undefined;
  const after = schemaOf(own.metadata);
  const before = parent.metadata ? schemaOf(parent.metadata) : after;
  const [from, to] = [describePartitions(before), describePartitions(after)];
  // A partition that was only checked again has the lake's own files.
  const isCompared = (name: string): boolean =>
    from !== to || (owned.has(name) && !hasSameFiles(name, parent, snapshot));
  const filesOf = ({ partitions }: Snapshot): LiveFile[] =>
    [...partitions].flatMap(([name, files]) => (isCompared(name) ? files : []));
  const rowKey = keyOf(
    graph.assets.find((asset) => asset.key === key),
    before,
    after,
  );
  const rows = await Scanner.use(undefined, async (scanner) => {
    const sideOf = async (schema: TableSchema, files: readonly LiveFile[]): Promise<Side> => ({
      columns: schema.columns,
      rows: await scanner.scan(lake.table(key), schema, files),
    });
    const sides = [await sideOf(before, filesOf(parent)), await sideOf(after, filesOf(snapshot))] as const;
    return engine.withSession((session) => compareRows(session, ...sides, rowKey));
  });
  return {
    table: key,
    isNew: !parent.metadata,
    hasLakeMoved: (await hasParentMoved(fork, snapshot)) ?? false,
    unbuilt:
      schemaConflict === undefined ? 0 : [...parent.partitions.keys()].filter((name) => !isCompared(name)).length,
    columns: compareColumns(parent.metadata ? before.columns : {}, after.columns),
    partitions: from === to ? undefined : { from, to },
    key: rowKey,
    ...rows,
  };
}

/** One for each table that the branch has built something of. */
export async function diffBranch(
  workspace: Workspace,
  isWanted: (key: string) => boolean = () => true,
): Promise<TableDiff[]> {
  const keys = new Set((await listForks(workspace.lake)).map(({ key }) => key));
  const diffs: (TableDiff | undefined)[] = [];
  for (const key of [...keys].filter(isWanted).sort()) diffs.push(await diffTable(workspace, key));
  return diffs.filter((diff) => diff !== undefined);
}
