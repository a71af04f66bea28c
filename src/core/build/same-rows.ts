// Tells whether new files hold the same rows as those that they replace, in all columns or in some. Where they do,
// they keep their versions.
import { isDeepStrictEqual } from 'node:util';
import { sum } from '../common/sum.js';
import type { Asset } from '../define/model.js';
import { parseDuckdbType, sameType } from '../engine/columns.js';
import { convertScalars } from '../engine/nested.js';
import { readParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Named } from '../engine/type-syntax.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Scanner } from '../lake/scan.js';
import { storedColumns, type TableSchema } from '../lake/schema.js';
import type { Table } from '../lake/table.js';
import { type ColumnSet, isSubset } from '../lake/versions.js';
import type { StoredFile } from '../plan/lake-view.js';

/** Files that are opened only if their number of rows does not already tell. */
export interface RowSet {
  count: number;
  open(): Promise<Sql>;
}

/** The files of a table that a build replaces. */
export interface ReplacedFiles {
  asset: Asset;
  table: Table;
  scanner: Scanner;
  files: readonly StoredFile[];
  /** Set if their table is being replaced. */
  oldSchema?: TableSchema | undefined;
}

// Both are sums over the rows, so they ignore order, count copies, and need no memory.
const QUICK_HASH = sql`SELECT sum(hash("whole row")::HUGEINT)::VARCHAR AS total FROM`;
const digestOf = (rows: Sql): Sql => sql`
  SELECT concat(sum((bits >> 64)::HUGEINT), ' ', sum((bits & 18446744073709551615::UHUGEINT)::HUGEINT)) AS total
  FROM (SELECT md5_number(to_json("whole row")) AS bits FROM ${rows} AS "whole row")`;

/** Inside a row's JSON, a `json` value would have its long numbers rounded. */
async function withJsonAsText(session: Session, rows: Sql): Promise<Sql> {
  const values = (await session.describe(sql`FROM ${rows}`)).map(({ name, type }) => {
    const value = convertScalars<Named>(sql.id(name), parseDuckdbType(type), (json, scalar) =>
      scalar.name === 'JSON' ? sql`${json}::VARCHAR` : undefined,
    );
    return sql`${value} AS ${sql.id(name)}`;
  });
  return sql`(SELECT ${sql.join(values)} FROM ${rows})`;
}

/**
 * A scan gives old files the columns that are declared now, and so hides that they were reordered or added. Both matter
 * to a reader whose recipe does not say which columns it read.
 */
async function hasDeclaredColumns(session: Session, { asset, table, scanner, files }: ReplacedFiles): Promise<boolean> {
  const declared = Object.keys(storedColumns(tableSchema(asset)));
  const paths = files
    .filter(({ rows }) => rows > 0)
    .map((file: StoredFile & { folder?: string }) => `${file.folder ?? table.key}/${file.path}`);
  for (const path of await scanner.localize(table, paths)) {
    const names = (await session.describe(sql`FROM ${readParquet([path])}`)).map(({ name }) => name);
    if (!isDeepStrictEqual(names, declared)) return false;
  }
  return true;
}

/**
 * DuckDB's hash rules out most changes quickly, but takes 0.0 for -0.0, and is weak. What passes it is compared by 128
 * bits of each row's JSON, which spells every value exactly.
 */
export async function haveSameDigests(session: Session, relations: readonly Sql[]): Promise<boolean> {
  const quickly = async (rows: Sql): Promise<Sql> => sql`${QUICK_HASH} ${rows} AS "whole row"`;
  const exactly = async (rows: Sql): Promise<Sql> => digestOf(await withJsonAsText(session, rows));
  for (const query of [quickly, exactly]) {
    const totals = new Set<unknown>();
    for (const rows of relations) totals.add((await session.rows(await query(rows)))[0]?.total);
    if (totals.size > 1) return false;
  }
  return true;
}

/** Opens both sides if they have equally many rows. An error counts as a difference: a rebuild repairs a damaged file. */
async function comparing<T>(
  session: Session,
  { asset, table, scanner, files, oldSchema }: ReplacedFiles,
  after: RowSet,
  compare: (open: () => Promise<Sql[]>) => Promise<T>,
): Promise<T | undefined> {
  if (after.count === 0 || after.count !== sum(files.map(({ rows }) => rows))) return undefined;
  try {
    return await compare(async () => [
      await scanner.scan(table, oldSchema ?? tableSchema(asset), files),
      await after.open(),
    ]);
  } catch {
    session.signal.throwIfAborted();
    return undefined;
  }
}

export async function hasSameRows(session: Session, before: ReplacedFiles, after: RowSet): Promise<boolean> {
  const isSame = async (open: () => Promise<Sql[]>): Promise<boolean> =>
    !before.oldSchema && (await hasDeclaredColumns(session, before)) && haveSameDigests(session, await open());
  return (await comparing(session, before, after, isSame)) ?? false;
}

/** The columns that may each hold the same values on both sides, though perhaps in other rows. */
async function screenColumns(session: Session, relations: readonly Sql[], names: ColumnSet): Promise<ColumnSet> {
  if (names.length === 0) return [];
  const sums = sql.join(names.map((name) => sql`sum(hash(${sql.id(name)})::HUGEINT)::VARCHAR`));
  const sides: string[][] = [];
  for (const rows of relations) {
    const [row] = await session.rows<{ totals: string[] }>(sql`SELECT [${sums}] AS totals FROM ${rows}`);
    sides.push(row?.totals ?? []);
  }
  return names.filter((_, index) => sides[0]?.[index] === sides[1]?.[index]);
}

const unionOf = (sets: readonly ColumnSet[]): ColumnSet => [...new Set(sets.flat())];

/** Sets of columns in which the rows are the same. They contain each of `asked` of which that is true. */
export async function sameColumns(
  session: Session,
  before: ReplacedFiles,
  after: RowSet,
  asked: () => readonly ColumnSet[],
): Promise<ColumnSet[]> {
  const { asset, oldSchema } = before;
  const keepsType = (name: string): boolean => {
    const [was, type] = [(oldSchema ?? asset).columns[name], asset.columns[name]];
    return was !== undefined && type !== undefined && sameType(was, type);
  };
  const compare = async (open: () => Promise<Sql[]>): Promise<ColumnSet[]> => {
    const comparable = asked().filter((set) => set.every(keepsType));
    if (comparable.length === 0) return [];
    const relations = await open();
    const screened = await screenColumns(session, relations, unionOf(comparable));
    const likely = comparable.filter((set) => isSubset(set, screened));
    const isSame = async (set: ColumnSet): Promise<boolean> =>
      set.length === 0 ||
      haveSameDigests(
        session,
        relations.map((rows) => sql`(SELECT ${sql.join(set.map(sql.id))} FROM ${rows})`),
      );
    if (likely.length > 1 && (await isSame(unionOf(likely)))) return [unionOf(likely)];
    // Values have moved between rows, which may not concern every reader.
    const same: ColumnSet[] = [];
    for (const set of likely) if (await isSame(set)) same.push(set);
    return same;
  };
  return (await comparing(session, before, after, compare)) ?? [];
}
