import { isNested, type Scalar, type Type } from '../../../engine/columns.js';
import type { Nested } from '../../../engine/type-syntax.js';
import { type Conventions, Doubt } from './conventions.js';
import { compactJson, parseJson } from './json-values.js';
import { NUMERAL, parseDecimal, parseDouble, parseWhole } from './numbers.js';
import { nameKey } from './records.js';
import { encode } from './spool.js';
import { parseTime } from './times.js';

/** How tools spell a missing value. In a `string` column these are text: there is a tag named null. */
const MISSING = /^(?:|null|none|nan|nat|n\/?a|#n\/a|\\n)$/i;
const BOOLEANS = new Map<string, boolean>([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

export const asText = (field: string): string => (field[0] === NUMERAL ? field.slice(1) : field);

const PARSERS: Record<
  Exclude<Scalar['kind'], 'string' | 'json' | 'decimal'>,
  (text: string, conventions: Conventions) => unknown
> = {
  long: (text, conventions) => parseWhole(text, 64, conventions),
  integer: (text, conventions) => {
    const value = parseWhole(text, 32, conventions);
    return typeof value === 'bigint' ? Number(value) : value;
  },
  double: parseDouble,
  boolean: (text) => BOOLEANS.get(text.toLowerCase()),
  date: (text, conventions) => parseTime(asText(text), conventions, 'day'),
  timestamp: (text, conventions) => parseTime(asText(text), conventions, 'instant'),
  binary: (text) =>
    /^[\w+/-]+={0,2}$/.test(text) && !MISSING.test(text) && text.replace(/=+$/, '').length % 4 !== 1
      ? Buffer.from(text, 'base64')
      : undefined,
};

export const isRefused = (value: unknown): value is Doubt | undefined => value === undefined || value instanceof Doubt;

type Parse = (field: unknown, type: Type) => unknown;

/** The members as a Map, or the first thing that was refused. */
function mapOf(members: readonly (readonly [name: unknown, value: unknown])[]): unknown {
  const parts = members.flat();
  const refused = parts.findIndex(isRefused);
  if (refused >= 0) return parts[refused];
  const map = new Map(
    members.map(([name, value]) => [typeof name === 'string' ? name : encode(name).replaceAll('"', ''), value]),
  );
  return map.size === members.length && !members.some(([name]) => name === null) ? map : undefined;
}

/** Fields are matched as columns are, and those that are not declared are passed over. */
function parseStruct(object: object, { fields }: Type & { kind: 'struct' }, parse: Parse): unknown {
  const given = Object.entries(object);
  const members = given.flatMap(([name, value]) => {
    const field = fields.find((one) => one.name === name) ?? fields.find((one) => nameKey(one.name) === nameKey(name));
    return field ? [[field.name, parse(value, field.type)] as const] : [];
  });
  return members.length === 0 && given.length > 0 ? undefined : mapOf(members);
}

function parseNested(value: unknown, type: Nested<Scalar>, parse: Parse): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value) !== (type.kind === 'list')) return undefined;
  if (type.kind === 'struct') return parseStruct(value, type, parse);
  if (type.kind === 'map') {
    const keyOf = (key: string): unknown =>
      type.key.kind === 'string' ? Buffer.from(key).toString() : parse(key, type.key);
    return mapOf(Object.entries(value).map(([key, member]) => [keyOf(key), parse(member, type.value)]));
  }
  const items = (value as unknown[]).map((item) => parse(item, type.item));
  const refused = items.findIndex(isRefused);
  return refused < 0 ? items : items[refused];
}

/**
 * A field as a value of the type: `null` if it is missing, a `Doubt` if it is ambiguous, and otherwise `undefined`. A
 * struct or a map is a Map, and a decimal or JSON is text. `isJson` says that the field was parsed from JSON.
 */
export function parseValue(field: unknown, type: Type, conventions: Conventions, isJson = false): unknown {
  if (field === null || field === undefined) return null;
  if (type.kind === 'json' && (isJson || typeof field !== 'string')) return compactJson(field);
  if (field === '') return null;
  if (type.kind === 'json' || isNested<Scalar>(type)) {
    const isText = typeof field === 'string';
    if (isText && MISSING.test(field.trim())) return null;
    const value = isText ? parseJson(asText(field)) : field;
    if (!isNested<Scalar>(type)) return value === undefined ? undefined : compactJson(value);
    return parseNested(value, type, (part, partType) => parseValue(part, partType, conventions, isJson || isText));
  }
  if (typeof field === 'object') return undefined;
  if (type.kind === 'string') return asText(String(field));
  const text = String(field).trim();
  const value = type.kind === 'decimal' ? parseDecimal(text, type, conventions) : PARSERS[type.kind](text, conventions);
  return value ?? (MISSING.test(text) ? null : undefined);
}
