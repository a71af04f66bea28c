import { readParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { sql } from '../engine/sql.js';
import { type NewFile, timeBound } from '../lake/add.js';

const LONG_SPAN_MS = 45 * 86_400_000;

/** One stray old row would make a file seem to touch every month since, so such a file lists its months. */
export async function withTimeSpans(session: Session, timeColumns: readonly string[], file: NewFile): Promise<NewFile> {
  let { times } = file;
  for (const name of timeColumns) {
    const { min, max } = file.statistics[name] ?? {};
    if (min === undefined || timeBound(max, 'max') - timeBound(min, 'min') < LONG_SPAN_MS) continue;
    const column = sql.id(name);
    const months = await session.rows<{ first: bigint; last: bigint }>(sql`
      SELECT epoch_ms(min(${column})) AS first, epoch_ms(max(${column})) AS last FROM ${readParquet([file.path])}
      WHERE year(${column}) BETWEEN 1000 AND 9998 GROUP BY date_trunc('month', ${column}) ORDER BY first`);
    times = { ...times, [name]: months.map(({ first, last }) => [Number(first), Number(last)]) };
  }
  return { ...file, times };
}
