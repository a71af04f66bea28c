// Tells whether new files hold the same rows as those that they replace, in which case they keep their versions.
import { isDeepStrictEqual } from 'node:util';
import { sum } from '../common/sum.js';
import type { Asset } from '../define/model.js';
import { parseDuckdbType } from '../engine/columns.js';
import { convertScalars } from '../engine/nested.js';
import { readParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Named } from '../engine/type-syntax.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Scanner } from '../lake/scan.js';
import { storedColumns } from '../lake/schema.js';
import type { Table } from '../lake/table.js';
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
 * to a reader with `SELECT *` or `UNION ALL`.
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

export async function hasSameRows(session: Session, before: ReplacedFiles, after: RowSet): Promise<boolean> {
  const { asset, table, scanner, files } = before;
  if (after.count === 0 || after.count !== sum(files.map(({ rows }) => rows))) return false;
  try {
    const relations = [await scanner.scan(table, tableSchema(asset), files), await after.open()];
    return (await haveSameDigests(session, relations)) && (await hasDeclaredColumns(session, before));
  } catch {
    session.signal.throwIfAborted();
    // A rebuild is how a lost or damaged file is repaired.
    return false;
  }
}
