import { readParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type NewFile, timeBound } from '../lake/add.js';
import { LONG_SPAN_MS, measureTimes } from '../plan/times.js';

/** One stray old row would make a file seem to touch every month since, so such a file lists its months. */
export async function withTimeSpans(session: Session, timeColumns: readonly string[], file: NewFile): Promise<NewFile> {
  let { times } = file;
  for (const name of timeColumns) {
    const { min, max } = file.statistics[name] ?? {};
    if (min === undefined || timeBound(max, 'max') - timeBound(min, 'min') < LONG_SPAN_MS) continue;
    times = { ...times, [name]: (await measureTimes(session, readParquet([file.path]), name)).spans };
  }
  return { ...file, times };
}
