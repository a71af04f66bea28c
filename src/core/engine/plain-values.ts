// The JavaScript values that stand for decimals, JSON, structs and maps, in `toBatches` and in `testAsset`.
// Each function gives `undefined` for a value that is not one.
import type { DecimalType } from './columns.js';
import { DOUBLE_DIGITS, unitsOf } from './decimal.js';

const JSON_DEPTH = 100;

/** From text, a bigint, or a number that is short enough to have lost no digit. */
export function decimalUnits(value: unknown, type: DecimalType): bigint | undefined {
  const isExact =
    typeof value === 'number'
      ? Number.isSafeInteger(value) || (!Number.isInteger(value) && Number(value.toPrecision(DOUBLE_DIGITS)) === value)
      : typeof value === 'string' || typeof value === 'bigint';
  return isExact ? unitsOf(String(value), type) : undefined;
}

function isRecord(value: unknown): value is object {
  const isOther = value instanceof Date || value instanceof Map || value instanceof Set || ArrayBuffer.isView(value);
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isOther;
}

/** `JSON.stringify` refuses a bigint, and makes `null` of NaN and `{}` of a Map. */
function stringify(given: unknown, depth: number): string | undefined {
  const { toJSON } = Object(given);
  const value = typeof toJSON === 'function' && typeof given === 'object' ? toJSON.call(given) : given;
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)) return String(value);
  if (typeof value === 'string') return JSON.stringify(Buffer.from(value).toString());
  if (depth >= JSON_DEPTH || !(Array.isArray(value) || isRecord(value))) return undefined;
  const isList = Array.isArray(value);
  const members: string[] = [];
  for (const [name, member] of isList ? value.entries() : Object.entries(value)) {
    if (member === undefined && !isList) continue;
    const text = stringify(member, depth + 1);
    if (text === undefined) return undefined;
    members.push(isList ? text : `${stringify(name, depth)}:${text}`);
  }
  return isList ? `[${members}]` : `{${members}}`;
}

/** A string is JSON already, as `db.rows` gives it. Any other value is written as JSON. */
export function jsonText(value: unknown): string | undefined {
  if (typeof value !== 'string') return stringify(value, 0);
  try {
    JSON.parse(value);
    return value;
  } catch {
    return undefined;
  }
}

/** An object's values in the order of these fields. A field that it lacks is `undefined`, and it may have no other. */
export function fieldValues(value: unknown, fields: readonly { name: string }[]): unknown[] | undefined {
  if (!isRecord(value)) return undefined;
  const values: unknown[] = fields.map(() => undefined);
  for (const [given, member] of Object.entries(value)) {
    const index = fields.findIndex(({ name }) => name === given || name.toLowerCase() === given.toLowerCase());
    if (index < 0 || values[index] !== undefined) return undefined;
    values[index] = member;
  }
  return values;
}

/** From a Map, an object, or a list of `{ key, value }` as `db.rows` gives it. */
export function mapEntries(value: unknown): unknown[][] | undefined {
  if (!Array.isArray(value)) {
    const isIterable = value instanceof Map || (isRecord(value) && Symbol.iterator in value);
    return isIterable ? [...(value as Map<unknown, unknown>)] : isRecord(value) ? Object.entries(value) : undefined;
  }
  const entries = value.map((entry) => fieldValues(entry, [{ name: 'key' }, { name: 'value' }]));
  return entries.every((entry) => entry !== undefined) ? entries : undefined;
}
