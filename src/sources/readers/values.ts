import { type ColumnType, isList, type ScalarType, scalarOf } from '../../engine/columns.js';
import { type Conventions, Doubt } from './conventions.js';
import { parseJson } from './json-values.js';
import { NUMERAL, parseDouble, parseWhole } from './numbers.js';
import { parseTime } from './times.js';

/** How tools spell a missing value. In a `string` column these are text: there is a tag named null. */
const MISSING = /^(?:|null|none|nan|nat|n\/?a|#n\/a|\\n)$/i;
const BOOLEANS = new Map<string, boolean>([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

export const asText = (field: string): string => (field[0] === NUMERAL ? field.slice(1) : field);

const PARSERS: Record<Exclude<ScalarType, 'string'>, (text: string, conventions: Conventions) => unknown> = {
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

function parseList(field: unknown, type: ScalarType, conventions: Conventions): unknown {
  if (typeof field === 'string' && MISSING.test(field.trim())) return null;
  const list = typeof field === 'string' ? parseJson(field) : field;
  if (!Array.isArray(list)) return undefined;
  const items = list.map((item) => parseValue(item, type, conventions));
  const refused = items.findIndex(isRefused);
  return refused < 0 ? items : items[refused];
}

/** A field as a value of the type: `null` if it is missing, a `Doubt` if it is ambiguous, and otherwise `undefined`. */
export function parseValue(field: unknown, type: ColumnType, conventions: Conventions): unknown {
  if (field === null || field === undefined || field === '') return null;
  if (isList(type)) return parseList(field, scalarOf(type), conventions);
  if (typeof field === 'object') return undefined;
  if (type === 'string') return asText(String(field));
  const text = String(field).trim();
  return PARSERS[type as keyof typeof PARSERS](text, conventions) ?? (MISSING.test(text) ? null : undefined);
}
