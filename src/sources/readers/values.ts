import { type ColumnType, isList, type ScalarType, scalarOf } from '../../engine/columns.js';
import { type OrderOf, parseTime } from './times.js';

/** How tools spell a missing value. In a `string` column these are text: there is a tag named null. */
const MISSING = /^(?:|null|none|nan|nat|n\/?a|#n\/a|\\n)$/i;
const BOOLEANS = new Map<string, boolean>([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WITH_POINT = /^[+-]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d+)?$/;
const WITH_COMMA = /^[+-]?(?:\d+|[1-9]\d{0,2}(?:[.\s]\d{3})+)(?:,\d+)?$/;
/** A thousand and more in one country, one and a bit in another. */
const ONE_SEPARATOR = /^[+-]?[1-9]\d{0,2}([.,])\d{3}$/;
/** How a spreadsheet shows a long id, once it has lost the last digits. */
const ROUNDED_ID = /^\d[.,]\d{1,5}E\+\d\d$/;

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** What a value's own text may leave open. */
export interface Conventions {
  orderOf: OrderOf;
  decimal: DecimalMark | undefined;
}

/** The number with a decimal point and no grouping. */
function plainNumber(spelled: string, decimal: DecimalMark | undefined): string | undefined {
  const text = spelled.replace('−', '-');
  const isOpen = ONE_SEPARATOR.test(text);
  if (!(isOpen && decimal === 'comma')) {
    if (DECIMAL.test(text)) return text;
    if (WITH_POINT.test(text)) return text.replace(/[,'’\s]/g, '');
  }
  return WITH_COMMA.test(text) ? text.replace(/[.\s]/g, '').replace(',', '.') : undefined;
}

/** Whether only the setting "decimal" could tell: 1,234 where a fraction fits, and 1.234 where none does. */
export function needsDecimalMark(field: unknown, type: ColumnType, { decimal }: Conventions): boolean {
  if (decimal || typeof field !== 'string' || !['double', 'long', 'integer'].includes(type)) return false;
  return ONE_SEPARATOR.exec(field.trim())?.[1] === (type === 'double' ? ',' : '.');
}

function wholeNumber(text: string, bits: number, conventions: Conventions): bigint | undefined {
  if (/^-?\d{1,9}$/.test(text)) return BigInt(text);
  if (text.length > 40 || ROUNDED_ID.test(text) || needsDecimalMark(text, 'long', conventions)) return undefined;
  const plain = plainNumber(text, conventions.decimal) ?? '';
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(plain)?.[1];
  const scaled = /e/i.test(plain) && Number.isSafeInteger(Number(plain)) ? Number(plain) : undefined;
  const value = digits ?? scaled;
  return value !== undefined && BigInt.asIntN(bits, BigInt(value)) === BigInt(value) ? BigInt(value) : undefined;
}

function double(text: string, conventions: Conventions): number | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  const plain = needsDecimalMark(text, 'double', conventions) ? undefined : plainNumber(text, conventions.decimal);
  return plain === undefined ? undefined : Number(plain);
}

const PARSERS: Record<Exclude<ScalarType, 'string'>, (text: string, conventions: Conventions) => unknown> = {
  long: (text, conventions) => wholeNumber(text, 64, conventions),
  integer: (text, conventions) => {
    const value = wholeNumber(text, 32, conventions);
    return value === undefined ? undefined : Number(value);
  },
  double,
  boolean: (text) => BOOLEANS.get(text.toLowerCase()),
  date: (text, { orderOf }) => parseTime(text, orderOf, 'day'),
  timestamp: (text, { orderOf }) => parseTime(text, orderOf),
  binary: (text) => (/^[\w+/-]+={0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined),
};

/** A field as a value of the type: `null` if it is missing, and `undefined` if it is something else. */
export function parseValue(field: unknown, type: ColumnType, conventions: Conventions): unknown {
  if (field === null || field === undefined || field === '') return null;
  if (isList(type)) {
    const items = Array.isArray(field)
      ? field.map((item) => parseValue(item, scalarOf(type), conventions))
      : [undefined];
    return items.includes(undefined) ? undefined : items;
  }
  if (typeof field === 'object') return undefined;
  if (type === 'string') return String(field);
  const text = String(field).trim();
  return PARSERS[type as keyof typeof PARSERS](text, conventions) ?? (MISSING.test(text) ? null : undefined);
}
