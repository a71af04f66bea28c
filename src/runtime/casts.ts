// A query's values are cast to the declared types, which can change them without an error: 18.75 becomes 19.
import { messageOf } from '../common/errors.js';
import { type Columns, type ColumnType, scalarOf } from '../engine/columns.js';
import { cast } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import type { CheckResult } from '../graph/provenance.js';

const FRACTIONAL = /^(FLOAT|DOUBLE|DECIMAL)/;
const LARGE = /^U?(BIG|HUGE)INT/;
/** For each declared type, DuckDB's types that have values which it cannot hold. */
const NARROWS: Partial<Record<ColumnType, RegExp>> = {
  long: FRACTIONAL,
  integer: FRACTIONAL,
  double: LARGE,
  boolean: /^(U?(TINY|SMALL|BIG|HUGE)?INT|FLOAT|DOUBLE|DECIMAL)/,
  date: /^TIMESTAMP/,
  timestamp: /^TIMESTAMP_NS/,
};
const MARK = 'A cast changes a value of';
const COMPLAINT = new RegExp(`${MARK} (\\S+): (.*)`, 's');

function isChanged(value: Sql, from: string, to: ColumnType): Sql | undefined {
  if (from === 'VARCHAR' && (to === 'long' || to === 'integer')) return sql`TRY_CAST(${value} AS DOUBLE) % 1 <> 0`;
  if (from === 'VARCHAR' && to === 'date') return sql`TRY_CAST(${value} AS TIMESTAMP) <> ${cast(value, to)}`;
  if (!NARROWS[scalarOf(to)]?.test(from)) return undefined;
  return sql`TRY_CAST(${cast(value, to)} AS ${sql.raw(from)}) IS DISTINCT FROM ${value}`;
}

/**
 * Calls `write` with the rows under a guard that stops at the first value which its cast would change. That column
 * is then let through, and reported. So clean rows are computed once.
 */
export async function writeWatchingCasts<T>(
  rows: Sql,
  returned: readonly { name: string; type: string }[],
  columns: Columns,
  write: (rows: Sql) => Promise<T>,
): Promise<{ written: T; casts: CheckResult[] }> {
  const guards = new Map<string, Sql>();
  for (const [name, type] of Object.entries(columns)) {
    const value = sql.id(name);
    const from = returned.find((column) => column.name.toLowerCase() === name.toLowerCase())?.type ?? '';
    const test = isChanged(value, from, type);
    const complaint = sql`${`${MARK} ${name}: `} || ${value}::VARCHAR || ' became ' || ${cast(value, type)}::VARCHAR`;
    if (test) guards.set(name, sql`CASE WHEN ${test} THEN error(${complaint}) ELSE ${value} END AS ${value}`);
  }
  const casts: CheckResult[] = [];
  for (;;) {
    try {
      const guarded = guards.size > 0 ? sql`SELECT * REPLACE (${sql.join([...guards.values()])}) FROM (${rows})` : rows;
      return { written: await write(guarded), casts };
    } catch (error) {
      const [, name = '', change = ''] = COMPLAINT.exec(messageOf(error)) ?? [];
      if (!guards.delete(name)) throw error;
      const title = `the cast of ${name} to ${columns[name]} changes values; round or cast it in the query, or declare another type`;
      casts.push({ name: title, severity: 'warning', failures: 1, sample: [change.slice(0, 200)] });
    }
  }
}
