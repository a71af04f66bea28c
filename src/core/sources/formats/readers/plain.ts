// A plain value is one that DuckDB reads just as `parseValue` does, and that shows nothing new about its file. Records
// with only plain values go to DuckDB as they are. These patterns run on UTF-8 with a character for each byte.
import { type DecimalType, duckdbType, type Scalar, storedType, type Type } from '../../../engine/columns.js';
import { DOUBLE_DIGITS } from '../../../engine/decimal.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Conventions, DateOrder, DecimalMark } from './conventions.js';
import { holdsThousandths } from './numbers.js';

/** Longer records are not worth a pattern's stack, or a larger buffer in DuckDB. */
export const PLAIN_RECORD_BYTES = 500_000;
/** The usual ways to spell NULL in a column that is not text. `fromPlain` makes NULL of them. */
export const PLAIN_NULL = String.raw`NULL|null|None|NA|N/A|\\N`;

export const WHOLE = String.raw`(?:0|-?(?:[1-9]\d{0,17}|[1-8]\d{18}|9[01]\d{17}))`;
const SMALL_WHOLE = String.raw`(?:0|-?(?:[1-9]\d{0,8}|1\d{9}|20\d{8}))`;

const YEAR = String.raw`(?:19|2\d)\d\d`;
const LEAP_DAY = '(?:19|20)(?:0[48]|[2468][048]|[13579][26])-02-29';
const ISO_MONTH_AND_DAY = String.raw`(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31`;
const ISO_DAY = `(?:${YEAR}-(?:${ISO_MONTH_AND_DAY})|${LEAP_DAY})`;
const MINUTE = String.raw`(?:[01]\d|2[0-3]):[0-5]\d`;
const ZONE = String.raw`Z| UTC|[+-](?:0\d|1[0-4])(?::[0-5]\d)?`;
const ISO_CLOCK = String.raw`[T ]${MINUTE}(?::[0-5]\d(?:\.\d{1,9})?(?:${ZONE})?)?`;
/** Seconds and milliseconds from 2001 to 2030. Later ones may be compact dates. */
const EPOCH = String.raw`1[0-8]\d{8}(?:\d{3})?`;

const MONTH = '0?[1-9]|1[0-2]';
/** The days that prove their order, each with the months that have them. */
const LATE_DAYS = [
  ['1[3-9]|2[0-8]', MONTH],
  ['29|30', '0?[13-9]|1[0-2]'],
  ['31', '0?[13578]|1[02]'],
];

const anyOf = (forms: readonly (string | false)[]): string => `(?:${forms.filter(Boolean).join('|')})`;

const markOf = (mark: DecimalMark): string => (mark === 'point' ? '\\.' : ',');

function wholePart({ precision, scale }: DecimalType): string {
  return precision > scale ? String.raw`-?(?:0|[1-9]\d{0,${precision - scale - 1}})` : '-?0';
}

/** Numbers with a mark that the type holds. A decimal may have zeros after its last place. */
function fraction(type: Scalar, mark: DecimalMark): string {
  return type.kind === 'decimal'
    ? `${wholePart(type)}${markOf(mark)}${type.scale > 0 ? String.raw`\d{1,${type.scale}}` : '0'}0{0,20}`
    : String.raw`-?(?:0|[1-9]\d{0,17})${markOf(mark)}\d{1,20}(?:[eE][+-]?\d\d?)?`;
}

/** A fraction proves its mark or, like 1.250, asks for one. The first of each kind is therefore not plain. */
function fractions(type: Scalar, mark: DecimalMark, conventions: Conventions): string | false {
  const open = String.raw`-?[1-9]\d{0,2}${markOf(mark)}\d{3}(?![\deE])`;
  const isUsual = (mark === 'point') === (type.kind !== 'decimal' || holdsThousandths(type));
  const isAnswered = conventions.hasAnswered(isUsual ? 'usualMark' : 'unusualMark', mark);
  if (!conventions.has(mark)) return isAnswered && `(?=${open})${fraction(type, mark)}`;
  return (isAnswered ? '' : `(?!${open})`) + fraction(type, mark);
}

/** Days such as 22/01/2024 and 1.2.2024, likewise. */
function daysWithYearLast(conventions: Conventions): string | false {
  const order = conventions.dateOrder;
  const pairs = [
    ...(conventions.hasAnswered('dateOrder', order) ? [[MONTH, MONTH]] : []),
    ...(conventions.has(order) ? LATE_DAYS : []),
  ];
  const spelled = pairs.map((pair) =>
    (order === 'day-first' ? pair : pair.toReversed()).map((part) => `(?:${part})[/.]`).join(''),
  );
  return pairs.length > 0 && anyOf(spelled) + YEAR;
}

const hasEpochs = (conventions: Conventions): boolean => conventions.has('epoch');

/** The pattern of a type's plain texts, if it has any. A comma is left out where it would end the field. */
export function plainText(type: Type, conventions: Conventions, mayHaveComma = true): string | undefined {
  const day = daysWithYearLast(conventions);
  switch (type.kind) {
    case 'long':
    case 'integer':
      return anyOf([
        conventions.has('point') && String.raw`${SMALL_WHOLE}\.0`,
        type.kind === 'long' ? WHOLE : SMALL_WHOLE,
      ]);
    case 'double':
    case 'decimal':
      return anyOf([
        fractions(type, 'point', conventions),
        mayHaveComma && fractions(type, 'comma', conventions),
        type.kind === 'decimal' ? wholePart(type) : WHOLE,
      ]);
    case 'boolean':
      return '(?:true|false|True|False|TRUE|FALSE|yes|no|Yes|No|[01tfYN])';
    case 'date':
      return anyOf([ISO_DAY, day]);
    case 'timestamp':
      return anyOf([
        `${ISO_DAY}(?:${ISO_CLOCK})?`,
        day && String.raw`${day}(?: ${MINUTE}(?::[0-5]\d)?)?`,
        hasEpochs(conventions) && EPOCH,
      ]);
    default:
      return undefined;
  }
}

/** The pattern of a type's plain numbers in JSON, if it has any. */
export function plainNumeral(type: Scalar, conventions: Conventions): string | undefined {
  if (type.kind === 'double') return anyOf([fraction(type, 'point'), WHOLE]);
  // DuckDB spells a number in JSON anew, from a double, so only a short one is sure to keep its digits.
  if (type.kind === 'decimal')
    return String.raw`(?!-?[\d.]{${DOUBLE_DIGITS + 2}})${anyOf([fraction(type, 'point'), wholePart(type)])}`;
  if (type.kind === 'timestamp') return hasEpochs(conventions) ? EPOCH : undefined;
  if (type.kind === 'string') return WHOLE;
  return type.kind === 'long' || type.kind === 'integer'
    ? anyOf([String.raw`${SMALL_WHOLE}\.0`, type.kind === 'long' ? WHOLE : SMALL_WHOLE])
    : undefined;
}

function timeFormats(order: DateOrder): string[] {
  const day = order === 'day-first' ? '%d/%m/%Y' : '%m/%d/%Y';
  return [day, `${day} %H:%M:%S`, `${day} %H:%M`];
}

/** The value of a plain text. It has only the steps that the file has been seen to need. */
export function fromPlain(text: Sql, type: Scalar, conventions: Conventions): Sql {
  const cast = (value: Sql): Sql => sql`TRY_CAST(${value} AS ${sql.raw(duckdbType(storedType(type)))})`;
  if ((type.kind === 'double' || type.kind === 'decimal') && fractions(type, 'comma', conventions))
    return cast(sql`replace(${text}, ',', '.')`);
  const hasYearLast = daysWithYearLast(conventions);
  if ((type.kind !== 'date' && type.kind !== 'timestamp') || !(hasYearLast || hasEpochs(conventions)))
    return cast(text);
  const epoch = sql`make_timestamptz(${text}::BIGINT * if(length(${text}) = 10, 1000000, 1000))`;
  const yearLast = sql`try_strptime(replace(${text}, '.', '/'), ${timeFormats(conventions.dateOrder)})`;
  return sql`CASE WHEN contains(${text}, '-') THEN ${cast(text)}
    WHEN TRY_CAST(${text} AS BIGINT) IS NOT NULL THEN ${cast(epoch)} ELSE ${cast(yearLast)} END`;
}

/** A pattern for this text's bytes. */
export function literal(text: string): string {
  const hex = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return Buffer.from(text).toString('latin1').replace(/\W/g, hex);
}

/** Where a sticky pattern's match from here ends, or -1. */
export function matchEnd(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : -1;
}
