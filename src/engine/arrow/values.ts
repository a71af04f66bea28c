import { inspect } from 'node:util';
import { DataError } from '../../common/errors.js';
import { type ColumnType, isList, type ScalarType, scalarOf } from '../columns.js';

/**
 * A value as Arrow and DuckDB both store it: a timestamp is a bigint in its type's unit, a date is a number of days,
 * a decimal is a bigint without its point, and a struct is the list of its fields.
 */
export type Stored = null | boolean | number | bigint | string | Uint8Array | readonly Stored[];

export const BATCH_ROWS = 16_384;
export const BATCH_BYTES = 4_000_000;

const DAY_MICROS = 86_400_000_000n;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

function parseMicros(text: string): bigint | undefined {
  const [, day, time = '00:00', fraction = '', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const millis = Date.parse(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  if (day === undefined || Number.isNaN(millis)) return undefined;
  // JavaScript takes 30 February for a day in March.
  if (day.slice(8) > '28' && !new Date(day).toISOString().startsWith(day)) return undefined;
  return BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, '0').slice(0, 6));
}

function toLong(value: unknown): bigint | undefined {
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined;
  // A larger number has lost digits already.
  return Number.isSafeInteger(value) ? BigInt(value as number) : undefined;
}

function toMicros(value: unknown): bigint | undefined {
  if (typeof value === 'bigint') return toLong(value);
  if (typeof value === 'string') return parseMicros(value);
  return value instanceof Date && !Number.isNaN(value.getTime()) ? BigInt(value.getTime()) * 1000n : undefined;
}

/** Each gives `undefined` for a value that the type cannot hold. */
const CONVERTERS: Record<ScalarType, (value: unknown) => Stored | undefined> = {
  string: (value) => (typeof value === 'string' ? value : undefined),
  long: toLong,
  integer(value) {
    const number = typeof value === 'bigint' ? Number(value) : value;
    return typeof number === 'number' && (number | 0) === number ? number : undefined;
  },
  double: (value) => (typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined),
  boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  date(value) {
    const micros = toMicros(value);
    return micros !== undefined && micros % DAY_MICROS === 0n ? Number(micros / DAY_MICROS) : undefined;
  },
  timestamp: toMicros,
  binary: (value) => (value instanceof Uint8Array ? value : undefined),
};

/** Converts the values of one declared column, and refuses any that would not stay what it is. */
export function storeAs(column: string, type: ColumnType): (value: unknown) => Stored {
  const refuse = (value: unknown): never => {
    const shown = inspect(value, { depth: 1, maxStringLength: 60, maxArrayLength: 5, breakLength: Infinity });
    throw new DataError(`The column "${column}" is declared as ${type}, and cannot hold ${shown}.`);
  };
  const convert = CONVERTERS[scalarOf(type)];
  const scalar = (value: unknown): Stored => (value == null ? null : (convert(value) ?? refuse(value)));
  if (!isList(type)) return scalar;
  return (value) => (value == null ? null : Array.isArray(value) ? Array.from(value, scalar) : refuse(value));
}

/** About how many bytes a value takes in a batch. */
export function sizeOf(value: Stored): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 4 + value.length;
  return Array.isArray(value) ? value.reduce((sum: number, item: Stored) => sum + sizeOf(item), 4) : 8;
}
