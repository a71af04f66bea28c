// The name and the type of a column, from a sample of its field.
import { type ColumnType, typeProblem } from '../../../engine/columns.js';
import { NUMERAL } from '../convert/json-numbers.js';
import { looksLikeNumber } from '../convert/numbers.js';
import { looksLike } from '../convert/scalars.js';
import { looksLikeTime } from '../convert/times.js';
import { nameKey } from '../shape.js';
import { entriesOf, isObject } from '../split/json-values.js';

const MONEY =
  /amount|price|cost|total|fee|tax|revenue|salary|wage|balance|payment|paid|charge|fare|tip|discount|debit|credit|income|profit|sales/;
const CODE = /(^|_)(zip|zipcode|postcode|postal_code|phone|isbn|iban)($|_)/;
const MOST_PLACES = 9;
const MOST_FIELDS = 50;

export const withoutMark = (text: string): string => (text[0] === NUMERAL ? text.slice(1) : text);

/** `Unit Price (€)` and `unitPrice` become `unit_price`. */
export function columnName(field: string): string {
  const words =
    field
      .replace(/(\p{Ll}|\d)(\p{Lu})/gu, '$1 $2')
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? [];
  return (words.length > 0 && field.startsWith('_') ? '_' : '') + words.join('_');
}

/** The values of each name, in the order in which the names first appear. */
export function valuesByName(entries: Iterable<[name: string, value: unknown]>): Map<string, unknown[]> {
  const values = new Map<string, unknown[]>();
  for (const [name, value] of entries)
    values
      .set(name, values.get(name) ?? [])
      .get(name)
      ?.push(value);
  return values;
}

function numberType(name: string, texts: readonly string[]): ColumnType {
  const isCode = (text: string): boolean => /^(0\d|\+\d{8}|\d{19})/.test(text);
  if (CODE.test(name) || texts.some(isCode)) return 'string';
  const hasCurrency = texts.some((text) => /\p{Sc}|\p{L}{2}/u.test(text) && !/inf/i.test(text));
  const places = texts.map((text) => /[.,](\d+)\D*$/.exec(text)?.[1]?.length ?? 0);
  // Three digits after a comma are most often thousands.
  const fractions = places.filter(
    (count, index) => count > 0 && !(count === 3 && /\d,\d{3}\D*$/.test(texts[index] ?? '')),
  );
  const scale = fractions.reduce((most, count) => Math.max(most, count), 2);
  const isMoney = hasCurrency || (MONEY.test(name) && fractions.length > 0) || places.every((count) => count === 2);
  if (texts.some((text) => /\de|inf/i.test(text) && !hasCurrency)) return 'double';
  if (isMoney && scale <= MOST_PLACES) return `decimal(18,${scale})`;
  return fractions.length === 0 ? 'long' : 'double';
}

function scalarType(name: string, values: readonly unknown[]): ColumnType {
  const texts = values
    .map((value) => withoutMark(String(value)).trim())
    .filter((text) => looksLike(text, { kind: 'long' }) !== undefined);
  if (texts.length === 0) return 'string';
  if (texts.every((text) => /^(true|false|yes|no)$/i.test(text))) return 'boolean';
  if (texts.every((text) => looksLikeTime(text) && !looksLikeNumber(text)))
    return texts.some((text) => /:|T\d/.test(text)) ? 'timestamp' : 'date';
  return texts.every(looksLikeNumber) ? numberType(name, texts) : 'string';
}

/** `isXml` says that a value by itself may be a list of one, and that no value is JSON. */
export function typeOf(name: string, sample: readonly unknown[], isXml: boolean): ColumnType {
  const values = sample.filter((value) => value !== null && value !== undefined && value !== '');
  const [lists, objects] = [values.filter(Array.isArray), values.filter(isObject)];
  if (lists.length + objects.length === 0) return scalarType(name, values);
  if (lists.length === values.length || (isXml && lists.length > 0))
    return `${typeOf(name, values.flat(), isXml)}[]` as ColumnType;
  if (objects.length < values.length && !isXml) return 'json';
  const entries = values.flatMap((value) => entriesOf(isObject(value) ? value : { value }));
  // A struct cannot rename its fields, so one that no name of a column would match makes it JSON.
  const isNameable = entries.every(([field]) => nameKey(columnName(field)) === nameKey(field));
  const named = valuesByName(entries.map(([field, value]) => [columnName(field), value]));
  const members = [...named].map(([field, found]) => `${field}: ${typeOf(field, found, isXml)}`);
  const struct: ColumnType = `struct<${members.join(', ')}>`;
  return !isNameable || typeProblem(struct) || members.length > MOST_FIELDS ? 'json' : struct;
}

/** The next type to try for a column that has refused a value, which `problem` ends with. */
export function widen(name: string, type: ColumnType, problem: string): ColumnType {
  if ((type === 'long' || type === 'integer') && /\d[.,]\d+"?$/.test(problem))
    return MONEY.test(name) ? 'decimal(18,2)' : 'double';
  if (type.startsWith('decimal(18,') && !type.endsWith(']')) return `decimal(38,${MOST_PLACES})`;
  return type === 'string' || /[>\]]$/.test(type) ? 'json' : 'string';
}
