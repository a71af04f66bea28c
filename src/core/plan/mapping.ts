// Which upstream partitions a reader's partition depends on, and the other way round.

import { groupBy } from '../common/group-by.js';
import { memoize } from '../common/memoize.js';
import type { Asset, Input, Step } from '../define/model.js';
import type { Partitioning, Slice } from '../define/partitioning.js';
import type { Span } from '../define/partitions.js';
import {
  ALL_TIME,
  type Interval,
  overlaps,
  rezone,
  timeIdAt,
  timeIdsIn,
  widen,
  type ZonedPeriod,
} from '../define/partitions.js';
import type { Narrowing } from '../define/ranges.js';
import { FULL_RANGE } from '../define/ranges.js';
import { type DataFile, isVacant, type Version } from '../lake/provenance.js';
import { type ColumnSet, versionsOf } from '../lake/versions.js';
import { mayHaveTimes } from './time-index.js';

/** A table that another is to take the place of. */
export interface OldTable {
  partitioning: Partitioning<Asset>;
  files: ReadonlyMap<string, readonly DataFile[]>;
}

/** The files of each built partition, by its id. It never changes, so what follows from it can be remembered. */
export type TableState = ReadonlyMap<string, readonly DataFile[]> & {
  /** Tells the table from one that was made again under its key. */
  readonly tableId?: string | undefined;
  /** Set while it is built beside a table whose columns or partitions no longer fit. */
  readonly replaces?: (OldTable & { reason: string }) | undefined;
};

export type LakeState = (asset: Asset) => TableState;

/** Partition ids, as a set or as the keys of a map. They do not change once they have been searched. */
export interface Ids {
  has(id: string): boolean;
  keys(): Iterable<string>;
}

/** The partitions that any of a step's outputs has. */
export function builtIds(step: Step, state: LakeState): string[] {
  return [...new Set(Object.values(step.outputs).flatMap((output) => [...state(output).keys()]))];
}

/** The span of upstream partitions that a span of the reader depends on, whatever their rows turn out to be. */
export function upstreamSpan(input: Input, span: Interval): Interval {
  const { time } = input.asset.step.partitioning;
  if (input.kind === 'all' || !time) return ALL_TIME;
  return input.kind === 'window' ? widen(time, span, input.before, input.after) : span;
}

/** Whether an input is read by a date, which has no zone: it is the same day to every reader. */
export function isReadByDate(input: Input): boolean {
  return input.kind === 'time' && input.asset.columns[input.column] === 'date';
}

/** The values of its time column that a slice of the reader takes from a `byTime` input. */
export function timesRead(input: Input, slice: Slice): Interval {
  const { zone } = slice;
  return zone && isReadByDate(input) ? rezone(widen({ period: 'day', zone }, slice), zone, undefined) : slice;
}

/** The keys that a reader shares with an input, and so asks of it. */
function sharedKeys(input: Input, { keys = {} }: Slice): [name: string, value: string][] {
  if (input.kind === 'all') return [];
  return Object.entries(keys).filter(([name]) => input.asset.step.partitioning.hasKey(name));
}

/** The same text for any two slices that read the same rows of an input. */
export function signatureOf(input: Input, slice: Slice): string {
  const { start, end } = input.kind === 'time' ? slice : upstreamSpan(input, slice);
  const column = 'column' in input && [input.column, slice.zone];
  return JSON.stringify([input.kind, column, start, end, sharedKeys(input, slice)]);
}

const indexes = memoize<Ids, Map<string, string[]>>();

/** Those of the ids that have the reader's keys and, if it is given, a time. Oldest first. */
function matching(input: Input, slice: Slice, ids: Ids, time?: string): string[] {
  const { partitioning } = input.asset.step;
  const shared = sharedKeys(input, slice);
  if (time !== undefined && shared.length === partitioning.keyed.length) {
    const id = partitioning.id(time, slice.keys);
    return ids.has(id) ? [id] : [];
  }
  const place = (at: string, values: unknown[]): string => JSON.stringify([time !== undefined && at, values]);
  const placeOf = (id: string): string => {
    const point = partitioning.point(id);
    return place(
      point.time,
      shared.map(([name]) => point.keys[name]),
    );
  };
  const byPlace = indexes(
    ids,
    `${time !== undefined} ${shared.map(([name]) => name)}`,
    () => new Map(groupBy([...ids.keys()].sort(), placeOf)),
  );
  return (
    byPlace.get(
      place(
        time ?? '',
        shared.map(([, value]) => value),
      ),
    ) ?? []
  );
}

/** Which of these partitions of another step a slice of the reader depends on. */
export function upstreamIds(input: Input, slice: Slice, ids: Ids): string[] {
  const { partitioning } = input.asset.step;
  const wanted = upstreamSpan(input, slice);
  if (!partitioning.time || !Number.isFinite(wanted.start)) return matching(input, slice, ids);
  return timeIdsIn(partitioning.time, wanted).flatMap((time) => matching(input, slice, ids, time));
}

const toInterval = ([first, last]: Span): Interval => ({ start: first, end: last + 1 });

/** Whether a slice of the reader may read any row of a file, or of a version. */
export function isRead(input: Input, slice: Slice, version: Version): boolean {
  if (version.rows === 0) return false;
  const spans = input.kind === 'time' ? version.times[input.column] : undefined;
  const wanted = timesRead(input, slice);
  return spans?.some((span) => overlaps(toInterval(span), wanted)) ?? true;
}

function latestBefore(input: Input, slice: Slice, table: TableState): string | undefined {
  const { partitioning } = input.asset.step;
  const holdsRows = (id: string): boolean => table.has(id) && !isVacant(table.get(id));
  // Each commit makes a new state, so looking at the period before spares indexing the table for each partition.
  const adjacent = partitioning.time && partitioning.id(timeIdAt(partitioning.time, slice.start - 1), slice.keys);
  if (adjacent && holdsRows(adjacent)) return adjacent;
  return matching(input, slice, table).findLast((id) => partitioning.point(id).end <= slice.start && holdsRows(id));
}

/** The built upstream partitions that a slice of the reader looks in. */
export function searchedIds(input: Input, slice: Slice, table: TableState): string[] {
  if (input.kind === 'time')
    return mayHaveTimes(table, matching(input, slice, table), input.column, timesRead(input, slice));
  return input.kind === 'previous'
    ? [latestBefore(input, slice, table) ?? []].flat()
    : upstreamIds(input, slice, table);
}

const resolved = memoize<TableState, ReadonlyMap<string, readonly Version[]>>();

/** The versions that a slice of the reader reads, by upstream partition. With `columns`, those of these columns. */
export function resolveInput(
  input: Input,
  slice: Slice,
  state: LakeState,
  columns?: ColumnSet,
): ReadonlyMap<string, readonly Version[]> {
  const table = state(input.asset);
  return resolved(table, signatureOf(input, slice) + (columns?.join() ?? '*'), () => {
    const read = (id: string): Version[] =>
      versionsOf(table.get(id) ?? [], columns).filter((version) => isRead(input, slice, version));
    const found = searchedIds(input, slice, table).map((id) => [id, read(id)] as const);
    return new Map(found.filter(([, versions]) => versions.length > 0));
  });
}

/** Whether the times of the reader's partitions follow from this input's data. */
export function drivesPartitions(input: Input): boolean {
  return input.kind === 'time' || (input.kind === 'window' && input.asset.step.partitioning.time !== undefined);
}

/** The reader's times that one upstream partition gives rows to. `spans` has the times of its rows, if those are known. */
export function downstreamTimes(
  input: Input,
  periods: ZonedPeriod,
  { id, spans }: { id: string; spans: readonly Span[] | undefined },
): string[] {
  const { partitioning } = input.asset.step;
  if (input.kind === 'time') {
    if (!spans) return partitioning.time ? timeIdsIn(periods, partitioning.point(id)) : [];
    return spans.flatMap((span) => timeIdsIn(isReadByDate(input) ? periods.period : periods, toInterval(span)));
  }
  if (input.kind !== 'window' || !partitioning.time) return [];
  return timeIdsIn(periods, widen(partitioning.time, partitioning.point(id), input.after, input.before));
}

export function mayHold({ bounds, notNull, isForeign }: Version, { column, start, end }: Narrowing): boolean {
  const span = bounds[column];
  if (!span || isForeign) return true;
  return (span[0] < end && span[1] >= start) || (start === FULL_RANGE.start && !notNull.includes(column));
}
