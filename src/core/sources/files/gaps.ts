// Finds the periods that a series of dated files skips.
import type { Finding } from '../../common/diagnostics.js';
import { listSome } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import { intervalOf, type Period, timeIdAt, timeIdsIn } from '../../define/partitions.js';

/** Files are a series if they follow each other at least this many times for each break. */
const STEPS_A_BREAK = 3;
/** Enough to name, and past any limit that an asset would allow. */
const MOST_PERIODS = 100_000;

/** The weekday of a day, or the time of day of an hour, at which a source may regularly have nothing. */
function turnOf(period: Period, id: string): string {
  const start = new Date(intervalOf({ period }, id).start);
  return period === 'day' ? `${start.getUTCDay()}` : period === 'hour' ? `${start.getUTCHours()}` : id;
}

/**
 * The periods between the first and the last of these times that have none of them. A weekday or an hour of the day that
 * never has one is no gap. Unless `isDeclared`, there are none among times that are too scattered to be a series.
 */
export function gapsAmong(period: Period, times: readonly number[], isDeclared: boolean): string[] {
  const sorted = [...new Set(times)].sort((a, b) => a - b);
  const present = new Set(sorted.map((time) => timeIdAt(period, time)));
  if (present.size < 2) return [];
  const all = timeIdsIn(period, { start: sorted[0] as number, end: (sorted.at(-1) as number) + 1 }, MOST_PERIODS);
  if (all.length === present.size) return [];
  const turns = groupBy(all, (id) => turnOf(period, id));
  const idle = new Set(turns.flatMap(([, ids]) => (ids.length > 1 && !ids.some((id) => present.has(id)) ? ids : [])));
  const due = all.filter((id) => !idle.has(id));
  const breaks = due.filter((id, index) => !present.has(id) && present.has(due[index - 1] as string)).length;
  const isSeries = isDeclared || present.size - 1 - breaks >= STEPS_A_BREAK * breaks;
  return isSeries ? due.filter((id) => !present.has(id)) : [];
}

export function missingFiles(gaps: readonly string[]): Finding {
  return {
    code: 'missingFiles',
    count: gaps.length,
    message: `The source has no file for ${listSome(gaps)}, though it has earlier and later ones`,
    remedy: 'supply the files',
  };
}
