import { UsageError } from '../common/errors.js';
import { hasWholeHours, instantOf, wallTimeAt, type Zone } from './zones.js';

/** A half-open span of UTC time in epoch milliseconds. An end that is not bounded is infinite. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

export type Period = 'month' | 'week' | 'day' | 'hour';

/** How a partition is spelled in its column: 201501, '2015-01', or the date of its first day. */
export type PartitionType = 'long' | 'string' | 'date';

export interface ZonedPeriod {
  readonly period: Period;
  readonly zone?: Zone;
}

/** A way to cut time. A period by itself is in UTC. */
export type Periods = Period | ZonedPeriod;

export interface Partitions<Name extends string = string, Type extends PartitionType = PartitionType>
  extends ZonedPeriod {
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

/** Numbers the periods consecutively, so that all the arithmetic is the same for each kind. Its times are wall times. */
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

const periodOf = (periods: Periods): Period => (typeof periods === 'string' ? periods : periods.period);
const zoneOf = (periods: Periods): Zone => (typeof periods === 'string' ? undefined : periods.zone);

/** The calendar's numbering, by instants. */
function timelineOf(periods: Periods): Pick<Calendar, 'indexAt' | 'startOf'> {
  const [calendar, zone] = [CALENDARS[periodOf(periods)], zoneOf(periods)];
  if (zone === undefined) return calendar;
  const startOf = (index: number): number => instantOf(zone, calendar.startOf(index));
  return {
    startOf,
    indexAt(time) {
      let index = calendar.indexAt(time);
      while (time < startOf(index)) index--;
      while (time >= startOf(index + 1)) index++;
      return index;
    },
  };
}

function idOfIndex(periods: Periods, index: number): string {
  const { id, startOf } = CALENDARS[periodOf(periods)];
  return id(startOf(index));
}

/** The id of the partition that holds an instant: `2015-01`, `2015-W01`, `2015-01-01` or `2015-01-01T23`. They sort by time. */
export function timeIdAt(periods: Periods, time: number): string {
  return idOfIndex(periods, timelineOf(periods).indexAt(time));
}

/** The smallest run of whole periods that covers a span, with some more periods before and after it. */
export function widen(periods: Periods, span: Interval, before = 0, after = 0): Interval {
  const { indexAt, startOf } = timelineOf(periods);
  return {
    start: Number.isFinite(span.start) ? startOf(indexAt(span.start) - before) : span.start,
    end: Number.isFinite(span.end) ? startOf(indexAt(span.end - 1) + 1 + after) : span.end,
  };
}

export function intervalOf(partitions: ZonedPeriod | undefined, id: string): Interval {
  if (!partitions) return ALL_TIME;
  const wall = CALENDARS[partitions.period].parse(id);
  return rezone(widen(partitions.period, { start: wall, end: wall + 1 }), undefined, partitions.zone);
}

/** The ids of the partitions that overlap a bounded span, oldest first. */
export function timeIdsIn(periods: Periods, span: Interval, limit = Number.POSITIVE_INFINITY): string[] {
  const { indexAt, startOf } = timelineOf(periods);
  const isUtc = zoneOf(periods) === undefined;
  const ids: string[] = [];
  for (let index = indexAt(span.start); startOf(index) < span.end && ids.length < limit; index++) {
    // A zone that crosses the date line may skip a day.
    if (isUtc || startOf(index) < startOf(index + 1)) ids.push(idOfIndex(periods, index));
  }
  return ids;
}

/** The start of a day is its midnight, even if the clocks skipped that. */
function wallTimeOfEdge(zone: Zone, edge: number): number {
  if (zone === undefined || !Number.isFinite(edge)) return edge;
  const { indexAt, startOf } = timelineOf({ period: 'day', zone });
  return startOf(indexAt(edge)) === edge ? indexAt(edge) * DAY : wallTimeAt(zone, edge);
}

/** The span that has the same dates and clock times in another zone. To or from UTC, that converts wall times. */
export function rezone(span: Interval, from: Zone, to: Zone): Interval {
  if (from === to) return span;
  const move = (edge: number): number => instantOf(to, wallTimeOfEdge(from, edge));
  return { start: move(span.start), end: move(span.end) };
}

/** Whether each of the first periods lies within one of the second. */
export function fitsWithin(inner: Periods, outer: Periods): boolean {
  const [small, large] = [periodOf(inner), periodOf(outer)];
  if (small === 'hour') return hasWholeHours(zoneOf(outer));
  return zoneOf(inner) === zoneOf(outer) && (small === large || (small === 'day' && large !== 'hour'));
}

/** Such as `day`, or `Europe/Oslo day`. Beside periods that have a zone, `UTC day`. */
export function describePeriod({ period, zone }: ZonedPeriod, beside?: ZonedPeriod): string {
  return zone === beside?.zone ? period : `${zone ?? 'UTC'} ${period}`;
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
  if (partitions?.type === 'date') return isoDate(intervalOf({ period: partitions.period }, id).start);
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

/** The span of `--from` and `--to`. Each is a month, a day or an hour of the zone, is included, and may be left out. */
export function spanBetween(from: string | undefined, to: string | undefined, zone?: Zone): Interval {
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
  return rezone(range, undefined, zone);
}

/** A closed span of numbers, or of times in epoch milliseconds. */
export type Span = [first: number, last: number];
