/// <reference lib="es2024.string" />
import { inspect } from 'node:util';
import { DataError } from '../../common/errors.js';
import { type ColumnType, parseType, type Scalar, type Type } from '../columns.js';
import { spellDecimal, unitsOf } from '../decimal.js';
import { quotingRows } from '../faults.js';
import { lossReporter, lossyCast } from '../lossy-casts.js';
import { decimalUnits, fieldValues, jsonText, mapEntries } from '../plain-values.js';

/**
 * A value as Arrow and DuckDB both store it: a timestamp is a bigint in its type's unit, a date is a number of days,
 * a decimal is a bigint without its point, a struct is the list of its fields, and a map a list of pairs.
 */
export type Stored = null | boolean | number | bigint | string | Uint8Array | readonly Stored[];

export const BATCH_ROWS = 16_384;
export const BATCH_BYTES = 4_000_000;

/** A value of an Arrow decimal column. */
export class ArrowDecimal {
  constructor(readonly text: string) {}

  [inspect.custom](): string {
    return this.text;
  }
}

/** A value that its column can hold only in a changed form. */
export class Rounded<T extends Stored = Stored> {
  constructor(
    readonly stored: T,
    readonly original: string,
  ) {}

  [inspect.custom](): string {
    return this.original;
  }
}

/** The scales of the decimal columns that Ingot has encoded. Arrow gives a value as a bare view of such a buffer. */
export const DECIMAL_SCALES = new WeakMap<ArrayBufferLike, number>();

export function decimalAt(words: Uint32Array, scale: number): ArrowDecimal {
  let bits = 0n;
  for (let index = words.length - 1; index >= 0; index--) bits = (bits << 32n) | BigInt(words[index] as number);
  return new ArrowDecimal(spellDecimal(BigInt.asIntN(32 * words.length, bits), scale));
}

function asDecimal(value: unknown): ArrowDecimal | undefined {
  if (value instanceof ArrowDecimal) return value;
  const scale = ArrayBuffer.isView(value) ? DECIMAL_SCALES.get(value.buffer) : undefined;
  return scale === undefined ? undefined : decimalAt(value as Uint32Array, scale);
}

const DAY_MICROS = 86_400_000_000n;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

function parseMicros(text: string): bigint | Rounded<bigint> | undefined {
  const [, day, time = '00:00', fraction = '', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const millis = Date.parse(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  if (day === undefined || Number.isNaN(millis)) return undefined;
  // JavaScript takes 30 February for a day in March.
  if (day.slice(8) > '28' && !new Date(day).toISOString().startsWith(day)) return undefined;
  const micros = BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, '0').slice(0, 6));
  return /[1-9]/.test(fraction.slice(6)) ? new Rounded(micros, text) : micros;
}

function toLong(value: unknown): bigint | undefined {
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined;
  // A larger number has lost digits already.
  if (Number.isSafeInteger(value)) return BigInt(value as number);
  const decimal = asDecimal(value);
  return decimal && toLong(unitsOf(decimal.text, { precision: 19, scale: 0 }));
}

function toMicros(value: unknown): bigint | Rounded | undefined {
  if (value instanceof Rounded) return value;
  if (typeof value === 'bigint') return toLong(value);
  if (typeof value === 'string') return parseMicros(value);
  return value instanceof Date && !Number.isNaN(value.getTime()) ? BigInt(value.getTime()) * 1000n : undefined;
}

function toDouble(value: unknown): number | Rounded | undefined {
  if (typeof value === 'number') return value;
  const text = typeof value === 'bigint' ? String(value) : asDecimal(value)?.text;
  if (text === undefined) return undefined;
  const number = Number(text);
  const [whole = '', fraction = ''] = text.split('.');
  const digits = { precision: whole.length + fraction.length, scale: fraction.length };
  const isExact = Number.isInteger(number) && fraction === '' && BigInt(number) === BigInt(text);
  return isExact || unitsOf(String(number), digits) === unitsOf(text, digits) ? number : new Rounded(number, text);
}

/** Half of a surrogate pair has no UTF-8. */
function toText(value: unknown): string | Rounded | undefined {
  if (typeof value !== 'string') return undefined;
  return value.isWellFormed() ? value : new Rounded(value.toWellFormed(), JSON.stringify(value.slice(-60)));
}

/** Gives `undefined` for a value that the type cannot hold. */
type Converter = (value: unknown) => Stored | Rounded | undefined;

const CONVERTERS: Record<Exclude<Scalar['kind'], 'decimal'>, Converter> = {
  string: toText,
  long: toLong,
  integer(value) {
    const number = typeof value === 'number' ? value : Number(toLong(value));
    return (number | 0) === number ? number : undefined;
  },
  double: toDouble,
  boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  date(value) {
    const micros = toMicros(value);
    return typeof micros === 'bigint' && micros % DAY_MICROS === 0n ? Number(micros / DAY_MICROS) : undefined;
  },
  timestamp: toMicros,
  binary: (value) => (value instanceof Uint8Array ? value : undefined),
  json: jsonText,
};

/** A list may also be what Arrow's `get` gives for one. */
function itemsOf(value: unknown): Iterable<unknown> | undefined {
  return Array.isArray(value) || (Array.isArray((value as { data?: unknown }).data) && Symbol.iterator in Object(value))
    ? (value as Iterable<unknown>)
    : undefined;
}

/** Throws, or gives what to store in the value's place. `field` is the innermost struct's field that the value is in. */
type Refuse = (value: unknown, field?: string) => Stored;

function converterOf(type: Type, refuse: Refuse): Converter {
  switch (type.kind) {
    case 'decimal':
      return (value) => decimalUnits(asDecimal(value)?.text ?? value, type);
    case 'list': {
      const item = storerOf(type.item, refuse);
      return (value) => {
        const items = itemsOf(value);
        return items && Array.from(items, item);
      };
    }
    case 'struct': {
      const fields = type.fields.map(({ name, type }) => storerOf(type, (value, field = name) => refuse(value, field)));
      return (value) => fieldValues(value, type.fields)?.map((member, index) => fields[index]?.(member) ?? null);
    }
    case 'map': {
      const [storeKey, storeValue] = [storerOf(type.key, refuse), storerOf(type.value, refuse)];
      return (value) => {
        const entries = mapEntries(value)?.map(([key, member]) => [storeKey(key), storeValue(member)]);
        const keys = new Set(entries?.map(([key]) => (key instanceof Uint8Array ? key.join() : key)));
        return keys.has(null) || keys.size !== entries?.length ? undefined : entries;
      };
    }
    default:
      return CONVERTERS[type.kind];
  }
}

function storerOf(type: Type, refuse: Refuse): (value: unknown) => Stored {
  const convert = converterOf(type, refuse);
  return (value) => {
    if (value == null) return null;
    const converted = convert(value);
    if (converted === undefined) return refuse(value instanceof Rounded ? value.original : value);
    return converted instanceof Rounded ? refuse(converted) : converted;
  };
}

/** Converts the values of one declared column. One that it cannot hold is an error, and so is a rounded one outside a step. */
export function storeAs(column: string, type: ColumnType): (value: unknown) => Stored {
  return storerOf(parseType(type), (value, field) => {
    const report = lossReporter.get();
    if (value instanceof Rounded && report) {
      report(lossyCast(column, type, 1, [value.original]));
      return value.stored;
    }
    const shown = inspect(asDecimal(value) ?? value, {
      depth: 1,
      maxStringLength: 60,
      maxArrayLength: 5,
      breakLength: Infinity,
    });
    const describe = (what: string): string =>
      `The column "${column}" is declared as ${type}, and cannot hold ${what}${field ? ` in ${field}` : ''}.`;
    throw quotingRows(new DataError(describe(shown)), describe('one of its values'));
  });
}

/** About how many bytes a value takes in a batch. */
export function sizeOf(value: Stored): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 4 + value.length;
  return Array.isArray(value) ? value.reduce((sum: number, item: Stored) => sum + sizeOf(item), 4) : 8;
}
