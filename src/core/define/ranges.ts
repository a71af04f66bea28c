// A step with `chunkBy` is cut into ranges of a column's values. The ranges of a partition cover every value once.
// Ranges of time are in wall times, so that a date and a timestamp of one local day fall in the same range.
import { type Sql, type SqlValue, sql } from '../engine/sql.js';
import type { Scale, Step } from './model.js';
import { ALL_TIME, type Interval, rezone } from './partitions.js';
import type { Zone } from './zones.js';

export const HASH_SPAN = 2 ** 32;
export const FULL_RANGE: Interval = ALL_TIME;

export function scaleOfType(type: string | undefined): Scale | undefined {
  if (type === 'timestamp' || type === 'date') return 'time';
  if (type === 'long' || type === 'integer') return 'integer';
  return type === 'string' ? 'hash' : undefined;
}

/** A chunk's id, such as `2015-01-03..2015-01-05` or `..4000`. The end is not included. */
export function rangeId(scale: Scale | undefined, { start, end }: Interval): string {
  const spell = (value: number): string => {
    if (!Number.isFinite(value)) return '';
    return scale === 'time' ? new Date(value).toISOString().replace(/(T00:00)?:00\.000Z$/, '') : String(BigInt(value));
  };
  return Number.isFinite(start) || Number.isFinite(end) ? `${spell(start)}..${spell(end)}` : '';
}

export function parseRange(id: string): Interval {
  const [start, end] = id.split('..').map((text) => {
    if (text === '') return undefined;
    return /^-?\d+$/.test(text) ? Number(text) : Date.parse(text.includes('T') ? `${text}Z` : text);
  });
  return { start: start ?? FULL_RANGE.start, end: end ?? FULL_RANGE.end };
}

export function boundariesOf(ids: Iterable<string>): number[] {
  return [...ids].flatMap((id) => Object.values(parseRange(id))).filter(Number.isFinite);
}

/** The ranges that complete the kept ones, split at the boundaries. */
export function fillGaps(kept: readonly Interval[], boundaries: readonly number[]): Interval[] {
  const edges = [FULL_RANGE, ...kept].flatMap(({ start, end }) => [start, end]);
  const sorted = [...new Set([...edges, ...boundaries])].sort((a, b) => a - b);
  return sorted
    .slice(1)
    .map((end, index) => ({ start: sorted[index] as number, end }))
    .filter((range) => !kept.some(({ start, end }) => start <= range.start && range.end <= end));
}

/** The column by which a chunk narrows an input, if it does. */
export interface Narrowing extends Interval {
  column: string;
  scale: Scale;
  isDate: boolean;
}

function isCutByDate({ chunkBy, inputs }: Step, input: string): boolean {
  return inputs[input]?.asset.columns[chunkBy?.columns[input] ?? ''] === 'date';
}

/** The zone that turns the values by which an input is cut into wall times. Only timestamps need one. */
export function zoneOfCut(step: Step, input: string): Zone {
  return step.chunkBy?.scale === 'time' && !isCutByDate(step, input) ? step.partitioning.zone : undefined;
}

export function narrowingOf(step: Step, input: string, range: Interval): Narrowing | undefined {
  const { chunkBy } = step;
  const column = chunkBy?.columns[input];
  if (!chunkBy || column === undefined || rangeId(chunkBy.scale, range) === '') return undefined;
  const values = rezone(range, undefined, zoneOfCut(step, input));
  return { ...values, column, scale: chunkBy.scale, isDate: isCutByDate(step, input) };
}

/** A column's values on their scale. It is MD5 because DuckDB's own hash may change between its versions. */
export function positionOf(column: string, scale: Scale, zone?: Zone): Sql {
  const value = sql.id(column);
  if (scale === 'hash') return sql`(md5_number_lower(${value}) % ${HASH_SPAN})`;
  return scale === 'time' ? sql`epoch_ms(${zone ? sql`timezone(${zone}, ${value})` : value})` : value;
}

/** A time to compare a column with. For dates it has no zone, so that the session's zone does not shift it. */
export function timeLiteral(time: number, isDate: boolean): SqlValue {
  return isDate ? sql`TIMESTAMP ${new Date(time).toISOString().slice(0, -1)}` : new Date(time);
}

/** The rows in a range. Plain comparisons, so that DuckDB skips the row groups outside it. */
export function rowsIn(rows: Sql, narrowing: Narrowing | undefined): Sql {
  if (!narrowing) return rows;
  const { column, scale, isDate, start, end } = narrowing;
  const value = scale === 'hash' ? positionOf(column, scale) : sql.id(column);
  const literal = (edge: number): SqlValue => (scale === 'time' ? timeLiteral(edge, isDate) : BigInt(edge));
  if (!Number.isFinite(start)) return sql`(FROM ${rows} WHERE ${value} < ${literal(end)} OR ${value} IS NULL)`;
  const below = Number.isFinite(end) ? sql` AND ${value} < ${literal(end)}` : sql``;
  return sql`(FROM ${rows} WHERE ${value} >= ${literal(start)}${below})`;
}
