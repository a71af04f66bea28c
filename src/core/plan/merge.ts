// What a keyed table must read to catch up. It records its input's versions by month, and takes in the months that differ.
// Late rows mostly come to recent months, so for those it records the days too.
import { groupBy } from '../common/group-by.js';
import { memoize } from '../common/memoize.js';
import type { Input } from '../define/model.js';
import { ALL_TIME, type Interval, type Span, timeIdAt } from '../define/partitions.js';
import { parseRange } from '../define/ranges.js';
import { chunksIn, type Merged, type Version } from '../lake/provenance.js';
import { columnsRead } from './columns-read.js';
import { versionsDigest } from './input-digests.js';
import { resolveInput, type TableState } from './mapping.js';
import { hasExternalChanges, type Subject, WHOLE_CHUNK, wanted } from './staleness.js';

export interface MergeUpdate {
  /** The chunk that holds the range's rows so far. */
  base: string;
  replaced: Span[];
  mustRead(file: Version): boolean;
}

/** A NULL time counts as the earliest. */
function spanOf({ bounds, notNull }: Version, column: string): Span {
  const [first, last] = bounds[column] ?? [ALL_TIME.start, ALL_TIME.end];
  return [notNull.includes(column) ? first : ALL_TIME.start, last];
}

const summaries = memoize<TableState, Merged>();

const RECENT_MONTHS = 2;

/** Each version counts for the period in which it ends. */
function summarise(versions: readonly Version[], column: string, period: 'month' | 'day'): Merged {
  const periodOf = (version: Version): string => {
    const [, last] = spanOf(version, column);
    return Number.isFinite(last) ? timeIdAt(period, last) : '';
  };
  const finite = (time: number): number | null => (Number.isFinite(time) ? time : null);
  const groups = groupBy(versions, periodOf);
  const recent =
    period === 'month'
      ? groups
          .map(([id]) => id)
          .sort()
          .slice(-RECENT_MONTHS)
      : [];
  return Object.fromEntries(
    groups.map(([id, some]) => {
      const edges = some.flatMap((version) => spanOf(version, column)).sort((a, b) => a - b);
      const entry: Merged[string] = [versionsDigest(some), finite(edges[0] as number), finite(edges.at(-1) as number)];
      if (some.length > 1 && recent.includes(id)) entry.push(summarise(some, column, 'day'));
      return [id, entry];
    }),
  );
}

/** What the table will have taken in once it is up to date. */
export function mergedNow(subject: Subject): Merged {
  const { step, state } = subject;
  const [name, input] = Object.entries(step.inputs)[0] as [string, Input];
  const [column, columns] = [step.mergeBy ?? '', columnsRead(subject, name)];
  return summaries(state(input.asset), `${column} ${columns}`, () =>
    summarise([...resolveInput(input, ALL_TIME, state, columns).values()].flat(), column, 'month'),
  );
}

/** The spans of the periods that one summary has, and the other lacks or has otherwise. */
function spansOnlyIn(summary: Merged, other: Merged): Span[] {
  return Object.entries(summary).flatMap(([id, [versions, first, last, days]]): Span[] => {
    const [otherVersions, , , otherDays] = other[id] ?? [];
    if (otherVersions === versions) return [];
    return days && otherDays ? spansOnlyIn(days, otherDays) : [[first ?? ALL_TIME.start, last ?? ALL_TIME.end]];
  });
}

/** How to bring a range up to date from the rows that it has, if that gives the same as starting from nothing. */
export function planUpdate(subject: Subject, range: Interval): MergeUpdate | undefined {
  const { step, partition, state, isForced } = subject;
  const files = Object.values(step.outputs).map((output) => state(output).get(partition) ?? []);
  const covers = ({ start, end }: Interval): boolean => start <= range.start && range.end <= end;
  const copies = files.map((some) => [...chunksIn(some).values()].find(({ chunk }) => covers(parseRange(chunk))));
  const [base] = copies;
  if (step.mergeBy === undefined || isForced || !base?.merged || files.some(hasExternalChanges)) return undefined;
  const { code } = wanted(subject, { ...WHOLE_CHUNK, id: base.chunk }).recipe;
  const isSound = copies.every(
    (copy) =>
      copy?.chunk === base.chunk && copy.code === code && JSON.stringify(copy.merged) === JSON.stringify(base.merged),
  );
  if (!isSound) return undefined;

  const now = mergedNow(subject);
  const replaced = spansOnlyIn(base.merged, now);
  const changed = [...replaced, ...spansOnlyIn(now, base.merged)];
  const mustRead = (file: Version): boolean => {
    const [first, last] = spanOf(file, step.mergeBy as string);
    return changed.some(([start, end]) => first <= end && start <= last);
  };
  return { base: base.chunk, replaced, mustRead };
}
