import { type ColumnType, isList, type ScalarType, scalarOf } from '../columns.js';
import { type OrderOf, parseTime } from './times.js';

/** How tools spell a missing value. In a `string` column these are text: there is a tag named null. */
const MISSING = /^(?:|null|none|nan|nat|n\/?a|#n\/a|\\n)$/i;
const BOOLEANS = new Map<string, boolean>([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const GROUPED_WITH_POINT = /^[+-]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d+)?$/;
const GROUPED_WITH_COMMA = /^[+-]?(?:\d+|[1-9]\d{0,2}(?:[.\s]\d{3})+),\d+$/;
/** A thousand and more in one country, one and a bit in another. */
const ONE_SEPARATOR = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
/** How a spreadsheet shows a long id, once it has lost the last digits. */
const ROUNDED_ID = /^\d\.\d{1,5}E\+\d\d$/;

function plainNumber(text: string): string | undefined {
  if (DECIMAL.test(text)) return text;
  if (GROUPED_WITH_POINT.test(text)) return text.replace(/[,'’\s]/g, '');
  if (GROUPED_WITH_COMMA.test(text)) return text.replace(/[.\s]/g, '').replace(',', '.');
  return text.startsWith('−') ? plainNumber(`-${text.slice(1).replace('−', '?')}`) : undefined;
}

function wholeNumber(text: string, bits: number): bigint | undefined {
  if (/^-?\d{1,9}$/.test(text)) return BigInt(text);
  if (text.length > 40 || ROUNDED_ID.test(text) || (ONE_SEPARATOR.test(text) && text.includes('.'))) return undefined;
  const plain = plainNumber(text) ?? '';
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(plain)?.[1];
  const scaled = /e/i.test(plain) && Number.isSafeInteger(Number(plain)) ? Number(plain) : undefined;
  const value = digits ?? scaled;
  return value !== undefined && BigInt.asIntN(bits, BigInt(value)) === BigInt(value) ? BigInt(value) : undefined;
}

function double(text: string): number | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  const plain = ONE_SEPARATOR.test(text) && text.includes(',') ? undefined : plainNumber(text);
  return plain === undefined ? undefined : Number(plain);
}

const PARSERS: Record<Exclude<ScalarType, 'string'>, (text: string, orderOf: OrderOf) => unknown> = {
  long: (text) => wholeNumber(text, 64),
  integer: (text) => {
    const value = wholeNumber(text, 32);
    return value === undefined ? undefined : Number(value);
  },
  double,
  boolean: (text) => BOOLEANS.get(text.toLowerCase()),
  date: (text, orderOf) => parseTime(text, orderOf, 'day'),
  timestamp: parseTime,
  binary: (text) => (/^[\w+/-]+={0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined),
};

/** A field as a value of the type: `null` if it is missing, and `undefined` if it is something else. */
export function parseValue(field: unknown, type: ColumnType, orderOf: OrderOf): unknown {
  if (field === null || field === undefined || field === '') return null;
  if (isList(type)) {
    const items = Array.isArray(field) ? field.map((item) => parseValue(item, scalarOf(type), orderOf)) : [undefined];
    return items.includes(undefined) ? undefined : items;
  }
  if (typeof field === 'object') return undefined;
  if (type === 'string') return String(field);
  const text = String(field).trim();
  return PARSERS[type as keyof typeof PARSERS](text, orderOf) ?? (MISSING.test(text) ? null : undefined);
}
