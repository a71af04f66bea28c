// Finds the partitions that may have rows of some times, so that a `byTime` reader does not look at all of them.
import { memoize } from '../common/memoize.js';
import type { Interval } from '../define/partitions.js';
import type { DataFile, Version } from '../lake/provenance.js';

type Partitions = ReadonlyMap<string, readonly DataFile[]>;

const DAY_MS = 86_400_000;
/** A longer span is not listed day by day. */
const DAYS_LIMIT = 400;

interface Index {
  byDay: Map<number, string[]>;
  /** Those with rows whose times are unknown or spread widely. */
  anyDay: string[];
}

/** Nothing, if they are too many. */
function daysOf(first: number, last: number): number[] | undefined {
  const start = Math.floor(first / DAY_MS);
  const length = Math.floor(last / DAY_MS) - start + 1;
  return length <= DAYS_LIMIT ? Array.from({ length }, (_, index) => start + index) : undefined;
}

/** A file, and each earlier version that a reader may know its rows by. */
function withEarlierVersions(file: DataFile): Version[] {
  const versions: Version[] = [file];
  for (let mark = file.provenance?.sameRows; mark; mark = mark.earlier) versions.push(...(mark.versions ?? []));
  return versions;
}

function indexOf(table: Partitions, ids: readonly string[], column: string): Index {
  const index: Index = { byDay: new Map(), anyDay: [] };
  for (const id of ids) {
    const versions = (table.get(id) ?? []).flatMap(withEarlierVersions).filter(({ rows }) => rows > 0);
    const days = new Set(versions.flatMap(({ times }) => times[column]?.flatMap((span) => daysOf(...span))));
    if (days.has(undefined)) index.anyDay.push(id);
    else for (const day of days as Set<number>) if (!index.byDay.get(day)?.push(id)) index.byDay.set(day, [id]);
  }
  return index;
}

const indexes = memoize<readonly string[], Index>();

/** Those of a table's `ids` that may have a time in the span. The index is kept with the list, which is that table's alone. */
export function mayHaveTimes(table: Partitions, ids: string[], column: string, { start, end }: Interval): string[] {
  const days = daysOf(start, end - 1);
  if (!days) return ids;
  const { byDay, anyDay } = indexes(ids, column, () => indexOf(table, ids, column));
  return [...new Set([...anyDay, ...days.flatMap((day) => byDay.get(day) ?? [])])].sort();
}
