import { UsageError } from '../common/errors.js';

/** A half-open span of UTC time in epoch milliseconds. An end that is not bounded is infinite. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export type Period = 'month' | 'week' | 'day' | 'hour';

/** How a partition is spelled in its column: 201501, '2015-01', or the date of its first day. */
export type PartitionType = 'long' | 'string' | 'date';

export interface Partitions<Name extends string = string, Type extends PartitionType = PartitionType> {
  readonly period: Period;
  readonly column: Name;
  readonly type: Type;
}

/** The id of the only partition of an asset that has no partitions. */
export const WHOLE = '';
export const ALL_TIME: Interval = { start: Number.NEGATIVE_INFINITY, end: Number.POSITIVE_INFINITY };

const HOUR = 3_600_000;
const DAY = 86_400_000;
const WEEK = 7 * DAY;
const FIRST_MONDAY = 4 * DAY;

/** Numbers the periods consecutively, so that all the arithmetic is the same for each kind. */
interface Calendar {
  indexAt(time: number): number;
  startOf(index: number): number;
  id(start: number): string;
  parse(id: string): number;
}

const isoDate = (time: number): string => new Date(time).toISOString().slice(0, 10);

const CALENDARS: Record<Period, Calendar> = {
  month: {
    indexAt: (time) => (new Date(time).getUTCFullYear() - 1970) * 12 + new Date(time).getUTCMonth(),
    startOf: (index) => Date.UTC(1970, index),
    id: (start) => isoDate(start).slice(0, 7),
    parse: (id) => Date.parse(`${id}-01`),
  },
  week: {
    indexAt: (time) => Math.floor((time - FIRST_MONDAY) / WEEK),
    startOf: (index) => FIRST_MONDAY + index * WEEK,
    // An ISO week belongs to the year of its Thursday, and 4 January is always in week 1.
    id(start) {
      const thursday = start + 3 * DAY;
      const year = isoDate(thursday).slice(0, 4);
      const week = Math.floor((thursday - Date.parse(`${year}-01-01`)) / WEEK) + 1;
      return `${year}-W${String(week).padStart(2, '0')}`;
    },
    parse: (id) => Date.parse(`${id.slice(0, 4)}-01-04`) + (Number(id.slice(6)) - 1) * WEEK,
  },
  day: {
    indexAt: (time) => Math.floor(time / DAY),
    startOf: (index) => index * DAY,
    id: isoDate,
    parse: Date.parse,
  },
  hour: {
    indexAt: (time) => Math.floor(time / HOUR),
    startOf: (index) => index * HOUR,
    id: (start) => new Date(start).toISOString().slice(0, 13),
    parse: (id) => Date.parse(`${id}:00Z`),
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
/**
 * A partition for each UTC hour. Its column holds 2015013123, or with `'string'` '2015-01-31T23'.
 *
 * @example hourly('hour_id')
 */
export const hourly = partitionsBy('hour', 'long');

/** The id of the partition that holds an instant: `2015-01`, `2015-W01`, `2015-01-01` or `2015-01-01T23`. They sort by time. */
export function timeIdAt(period: Period, time: number): string {
  const calendar = CALENDARS[period];
  return calendar.id(calendar.startOf(calendar.indexAt(time)));
}

/** The smallest run of whole periods that covers a span, with some more periods before and after it. */
export function widen(period: Period, span: Interval, before = 0, after = 0): Interval {
  const { indexAt, startOf } = CALENDARS[period];
  return {
    start: Number.isFinite(span.start) ? startOf(indexAt(span.start) - before) : span.start,
    end: Number.isFinite(span.end) ? startOf(indexAt(span.end - 1) + 1 + after) : span.end,
  };
}

export function intervalOf(partitions: Pick<Partitions, 'period'> | undefined, id: string): Interval {
  if (!partitions) return ALL_TIME;
  const time = CALENDARS[partitions.period].parse(id);
  return widen(partitions.period, { start: time, end: time + 1 });
}

/** The ids of the partitions that overlap a bounded span, oldest first. */
export function timeIdsIn(period: Period, span: Interval, limit = Number.POSITIVE_INFINITY): string[] {
  const { indexAt, startOf, id } = CALENDARS[period];
  const ids: string[] = [];
  for (let index = indexAt(span.start); startOf(index) < span.end && ids.length < limit; index++)
    ids.push(id(startOf(index)));
  return ids;
}

/** Whether each of the first periods lies within one of the second. */
export function fitsWithin(inner: Period, outer: Period): boolean {
  return inner === outer || inner === 'hour' || (inner === 'day' && outer !== 'hour');
}

export function isBounded({ start, end }: Interval): boolean {
  return Number.isFinite(start) || Number.isFinite(end);
}

export function overlaps(a: Interval, b: Interval): boolean {
  return a.start < b.end && b.start < a.end;
}

export function hull(a: Interval, b: Interval): Interval {
  return { start: Math.min(a.start, b.start), end: Math.max(a.end, b.end) };
}

/** A partition's value in its column, as the Delta log and the folder name spell it. */
export function valueOfTimeId(partitions: Partitions | undefined, id: string): string {
  if (partitions?.type === 'date') return isoDate(intervalOf(partitions, id).start);
  return partitions?.type === 'long' ? id.replace(/\D/g, '') : id;
}

export function timeIdOfValue(partitions: Partitions | undefined, value: string): string {
  if (partitions?.type === 'date') return timeIdAt(partitions.period, Date.parse(value));
  if (partitions?.type !== 'long') return value;
  const parts = [value.slice(0, 4), (partitions.period === 'week' ? 'W' : '') + value.slice(4, 6), value.slice(6, 8)];
  return [parts.filter(Boolean).join('-'), value.slice(8)].filter(Boolean).join('T');
}

/** Whether some text is the id of a period. */
export function isTimeId(period: Period, text: string): boolean {
  const time = /^[12]\d{3}-/.test(text) ? CALENDARS[period].parse(text) : Number.NaN;
  return !Number.isNaN(time) && timeIdAt(period, time) === text;
}

/** The span of `--from` and `--to`. Each is a month, a day or an hour, is included, and may be left out. */
export function spanBetween(from: string | undefined, to: string | undefined): Interval {
  const spanOf = (name: string, text: string | undefined): Interval => {
    if (text === undefined) return ALL_TIME;
    const period = (['month', 'day', 'hour'] as const).find((candidate) => isTimeId(candidate, text));
    if (period) return intervalOf({ period }, text);
    throw new UsageError(
      `"${name}" must be a month such as 2015-01, not "${text}". A day or an hour works too: 2015-01-31, 2015-01-31T23.`,
    );
  };
  const range = { start: spanOf('from', from).start, end: spanOf('to', to).end };
  if (range.start >= range.end) throw new UsageError(`"from" (${from}) is after "to" (${to}): swap them.`);
  return range;
}

/** A closed span of numbers, or of times in epoch milliseconds. */
export type Span = [first: number, last: number];
