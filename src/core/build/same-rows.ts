// Tells whether new files hold the very rows of those that they replace, in which case they keep their versions.
import { parseDuckdbType } from '../engine/columns.js';
import { convertScalars } from '../engine/nested.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Named } from '../engine/type-syntax.js';

/** Files that are opened only if their number of rows does not already tell. */
export interface RowSet {
  count: number;
  open(): Promise<Sql>;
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
 * DuckDB's hash rules out most changes quickly, but takes 0.0 for -0.0, and is weak. What passes it is compared by 128
 * bits of each row's JSON, which spells every value exactly.
 */
export async function hasSameRows(session: Session, before: RowSet, after: RowSet): Promise<boolean> {
  if (before.count !== after.count || before.count === 0) return false;
  try {
    const relations = [await before.open(), await after.open()];
    const quickly = async (rows: Sql): Promise<Sql> => sql`${QUICK_HASH} ${rows} AS "whole row"`;
    const exactly = async (rows: Sql): Promise<Sql> => digestOf(await withJsonAsText(session, rows));
    for (const query of [quickly, exactly]) {
      const totals = new Set<unknown>();
      for (const rows of relations) totals.add((await session.rows(await query(rows)))[0]?.total);
      if (totals.size > 1) return false;
    }
    return true;
  } catch {
    session.signal.throwIfAborted();
    // A rebuild is how a lost or damaged file is mended.
    return false;
  }
}
