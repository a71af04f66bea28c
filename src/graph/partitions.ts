import { UsageError } from '../common/errors.js';

/** A half-open span of UTC time in epoch milliseconds. An end that is not bounded is infinite. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export type Period = 'month' | 'week' | 'day';

/** How a partition is spelled in its column: 201501, '2015-01', or the date of its first day. */
export type PartitionType = 'long' | 'string' | 'date';

export interface Partitions<Name extends string = string, Type extends PartitionType = PartitionType> {
  readonly period: Period;
  readonly column: Name;
  readonly type: Type;
}

/** The key of the only partition of an asset that has no partitions. */
export const WHOLE = '';
export const ALL_TIME: Interval = { start: Number.NEGATIVE_INFINITY, end: Number.POSITIVE_INFINITY };

const DAY = 86_400_000;
const WEEK = 7 * DAY;
const FIRST_MONDAY = 4 * DAY;

/** Numbers the periods consecutively, so that all the arithmetic is the same for each kind. */
interface Calendar {
  indexAt(time: number): number;
  startOf(index: number): number;
  key(start: number): string;
  parse(key: string): number;
}

const isoDate = (time: number): string => new Date(time).toISOString().slice(0, 10);

const CALENDARS: Record<Period, Calendar> = {
  month: {
    indexAt: (time) => (new Date(time).getUTCFullYear() - 1970) * 12 + new Date(time).getUTCMonth(),
    startOf: (index) => Date.UTC(1970, index),
    key: (start) => isoDate(start).slice(0, 7),
    parse: (key) => Date.parse(`${key}-01`),
  },
  week: {
    indexAt: (time) => Math.floor((time - FIRST_MONDAY) / WEEK),
    startOf: (index) => FIRST_MONDAY + index * WEEK,
    // An ISO week belongs to the year of its Thursday, and 4 January is always in week 1.
    key(start) {
      const thursday = start + 3 * DAY;
      const year = isoDate(thursday).slice(0, 4);
      const week = Math.floor((thursday - Date.parse(`${year}-01-01`)) / WEEK) + 1;
      return `${year}-W${String(week).padStart(2, '0')}`;
    },
    parse: (key) => Date.parse(`${key.slice(0, 4)}-01-04`) + (Number(key.slice(6)) - 1) * WEEK,
  },
  day: {
    indexAt: (time) => Math.floor(time / DAY),
    startOf: (index) => index * DAY,
    key: isoDate,
    parse: Date.parse,
  },
};

function partitionsBy<Default extends PartitionType>(period: Period, defaultType: Default) {
  return <Name extends string, Type extends PartitionType = Default>(
    column: Name,
    type?: Type,
  ): Partitions<Name, NoInfer<Type>> => ({ period, column, type: (type ?? defaultType) as Type });
}

/** A partition for each UTC month. Its column holds 201501, or with `'string'` '2015-01'. */
export const monthly = partitionsBy('month', 'long');
/** A partition for each ISO week. Its column holds 201501, or with `'string'` '2015-W01'. */
export const weekly = partitionsBy('week', 'long');
/** A partition for each UTC day. Its column holds the date, or with `'long'` 20150101. */
export const daily = partitionsBy('day', 'date');

/** The key of the partition that holds an instant: `2015-01`, `2015-W01` or `2015-01-01`. Keys sort by time. */
export function keyAt(period: Period, time: number): string {
  const calendar = CALENDARS[period];
  return calendar.key(calendar.startOf(calendar.indexAt(time)));
}

/** The smallest run of whole periods that covers a span, with some more periods before and after it. */
export function widen(period: Period, span: Interval, before = 0, after = 0): Interval {
  const { indexAt, startOf } = CALENDARS[period];
  return {
    start: Number.isFinite(span.start) ? startOf(indexAt(span.start) - before) : span.start,
    end: Number.isFinite(span.end) ? startOf(indexAt(span.end - 1) + 1 + after) : span.end,
  };
}

export function intervalOf(partitions: Pick<Partitions, 'period'> | undefined, key: string): Interval {
  if (!partitions) return ALL_TIME;
  const time = CALENDARS[partitions.period].parse(key);
  return widen(partitions.period, { start: time, end: time + 1 });
}

/** The keys of the partitions that overlap a bounded span, oldest first. */
export function keysIn(period: Period, span: Interval, limit = Number.POSITIVE_INFINITY): string[] {
  const { indexAt, startOf, key } = CALENDARS[period];
  const keys: string[] = [];
  for (let index = indexAt(span.start); startOf(index) < span.end && keys.length < limit; index++)
    keys.push(key(startOf(index)));
  return keys;
}

/** Whether each of the first periods lies within one of the second. */
export function fitsWithin(inner: Period, outer: Period): boolean {
  return inner === outer || (inner === 'day' && outer !== 'day');
}

export function overlaps(a: Interval, b: Interval): boolean {
  return a.start < b.end && b.start < a.end;
}

export function hull(a: Interval, b: Interval): Interval {
  return { start: Math.min(a.start, b.start), end: Math.max(a.end, b.end) };
}

/** A partition's value in its column, as the Delta log and the folder name spell it. */
export function valueOfKey(partitions: Partitions | undefined, key: string): string {
  if (partitions?.type === 'date') return isoDate(intervalOf(partitions, key).start);
  return partitions?.type === 'long' ? key.replace(/\D/g, '') : key;
}

export function keyOfValue(partitions: Partitions | undefined, value: string): string {
  if (partitions?.type === 'date') return keyAt(partitions.period, Date.parse(value));
  if (partitions?.type !== 'long') return value;
  const parts = [value.slice(0, 4), (partitions.period === 'week' ? 'W' : '') + value.slice(4, 6), value.slice(6)];
  return parts.filter(Boolean).join('-');
}

/** The span of `--from` and `--to`. Both months are included, and either may be left out. */
export function monthRange(from: string | undefined, to: string | undefined): Interval {
  const month = (name: string, text: string | undefined): Interval => {
    if (text === undefined) return ALL_TIME;
    if (!/^[12]\d{3}-(0[1-9]|1[0-2])$/.test(text)) {
      throw new UsageError(`"${name}" must be a month such as 2015-01, not "${text}".`);
    }
    return intervalOf({ period: 'month' }, text);
  };
  const range = { start: month('from', from).start, end: month('to', to).end };
  if (range.start >= range.end) throw new UsageError(`"from" (${from}) is after "to" (${to}): swap them.`);
  return range;
}
