import type { Scalar } from '../../../engine/columns.js';
import { DOUBLE_DIGITS } from '../../../engine/decimal.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Conventions, DecimalMark } from './conventions.js';
import { firstOf, literal, matcher, matches, SPACE, tryCast, using, when } from './expressions.js';

const MINUS = '[-−–]';
const GROUPING = `(?:['’]|${SPACE})`;
const EXPONENT = String.raw`[+-]?(?:\d+[.,]?\d*|[.,]\d+)[eE][+-]?\d+`;
const CURRENCY = String.raw`[A-Z]{0,3}\p{Sc}|[A-Z]{3}|[kK]r\.?|zł|Kč|Ft|Fr\.|Rs\.?|lei|円|元`;
/** A longer one could be infinite as a double. */
const LONGEST_NUMBER = 300;
const CURRENCY_CODES = new Set(Intl.supportedValuesOf('currency'));

/** Such as 1,234, which is above a thousand with a decimal point and below two with a decimal comma. */
const ambiguous = (separators: string): string => String.raw`[1-9]\d{0,2}[${separators}]\d{3}`;
const amid = (digits: string): string => String.raw`\D*(?:${digits})\D*`;

/** A number without its sign. `places` is the pattern of the digits after the mark. */
function unsigned(mark: DecimalMark, places = String.raw`\d*`): string {
  const [decimal, thousands] = mark === 'point' ? [String.raw`\.`, ','] : [',', String.raw`\.`];
  const indian = mark === 'point' ? String.raw`|[1-9]\d?(?:,\d\d)+,\d{3}` : '';
  const whole = String.raw`\d+|[1-9]\d{0,2}(?:(?:${thousands}\d{3})+|(?:${GROUPING}\d{3})+)${indian}`;
  return String.raw`(?:(?:${whole})(?:${decimal}${places})?|${decimal}\b${places})`;
}

/** With a sign before it, or an accountant's `(12.50)` or `12.50-`. */
function signed(number: string): string {
  return String.raw`(?:(?:(?:\+|${MINUS})${SPACE}*)?${number}|\(${SPACE}*${number}${SPACE}*\)|${number}${SPACE}*${MINUS})`;
}

function amount(number: string, currency: string): string {
  if (currency === '') return signed(number);
  const around = (inner: string): string => `(?:(?:${currency})${SPACE}*${inner}|${inner}${SPACE}*(?:${currency}))`;
  return `${signed(`(?:${number}|${around(number)})`)}|${around(signed(number))}`;
}

/** The digits after the mark that a type holds with nothing rounded. */
function placesOf(type: Scalar): string {
  return type.kind === 'double' ? String.raw`\d*` : String.raw`\d{0,${type.kind === 'decimal' ? type.scale : 0}}0*`;
}

export const holdsThousandths = (type: Scalar): boolean =>
  type.kind === 'double' || (type.kind === 'decimal' && type.scale >= 3);

/** The mark by which an ambiguous number with this separator is read. */
function markFor(separator: string, type: Scalar, conventions: Conventions): DecimalMark | undefined {
  const { fractionMark, wholeMark, unusualMark } = conventions;
  if (holdsThousandths(type)) return separator === '.' ? fractionMark : unusualMark;
  return separator === ',' ? wholeMark : unusualMark;
}

/** Below this, a double has more digits than the type can hold. */
export function exactLimit(type: Scalar): number {
  return 10 ** (DOUBLE_DIGITS - (type.kind === 'decimal' ? type.scale : 0));
}

/** The text of a double, whose digits are trusted only as far as a double is exact. */
function fromDouble(text: Sql, type: Scalar, limit: number): Sql {
  const double = sql`TRY_CAST(${text} AS DOUBLE)`;
  if (type.kind === 'double') return when(sql`isfinite(${double})`, double);
  if (type.kind !== 'decimal')
    return when(sql`${double} % 1 = 0 AND abs(${double}) < ${2 ** 53}`, tryCast(double, type));
  const value = tryCast(text, type);
  return when(sql`abs(${double}) < ${limit} AND ${value}::VARCHAR::DOUBLE = ${double}`, value);
}

const fromExponent = (text: Sql, type: Scalar): Sql => fromDouble(text, type, 10 ** DOUBLE_DIGITS);

function infinity(text: Sql, type: Scalar): Sql {
  return when(matches(text, '(?i)[+-]?inf(?:inity)?'), tryCast(text, type));
}

/** A number as JSON spells it. Some programs print the double 0.1 as 0.10000000000000001, which counts as 0.1. */
export function fromNumeral(text: Sql, type: Scalar): Sql {
  if (type.kind === 'double')
    return firstOf(
      fromExponent(text, type),
      using(text, (rare) => infinity(rare, type)),
    );
  const isExact = sql`regexp_full_match(${text}, ${String.raw`-?\d*(?:\.${placesOf(type)})?`})`;
  const inexact = (rare: Sql): Sql => sql`CASE WHEN ${matches(rare, EXPONENT)} THEN ${fromExponent(rare, type)}
    WHEN abs(TRY_CAST(${rare} AS DOUBLE)) < ${exactLimit(type)} THEN ${fromDouble(rare, type, exactLimit(type))} END`;
  return sql`if(${isExact}, ${tryCast(text, type)}, ${using(text, inexact)})`;
}

function withMark(text: Sql, type: Scalar, mark: DecimalMark, conventions: Conventions, signs: readonly string[]): Sql {
  const others = [...'.,'].filter((separator) => markFor(separator, type, conventions) !== mark).join('');
  const tests = [matches(text, amount(unsigned(mark, placesOf(type)), signs.map(literal).join('|')))];
  if (type.kind === 'double') tests.push(sql`strlen(${text}) < ${LONGEST_NUMBER}`);
  if (others) tests.push(sql`NOT ${matches(text, amid(ambiguous(others)))}`);
  if (!conventions.marks.includes(mark)) tests.push(matches(text, amid(`[^.,]*|${ambiguous('.,')}`)));

  const dropped = [...signs].sort((a, b) => b.length - a.length).concat(mark === 'point' ? ',' : '.');
  const bare = dropped.reduce((rest, part) => sql`replace(${rest}, ${part}, '')`, text);
  const plain = mark === 'point' ? bare : sql`replace(${bare}, ',', '.')`;
  const sign = sql`if(regexp_matches(${text}, ${`[(]|${MINUS}`}), '-', '')`;
  const digits = sql`regexp_replace(${plain}, '[^0-9.]', '', 'g')`;
  return when(sql.join(tests, sql` AND `), firstOf(tryCast(plain, type), tryCast(sql`${sign} || ${digits}`, type)));
}

/** A number as people and spreadsheets write it, or NULL. `path` names its column. */
export function toNumber(text: Sql, type: Scalar, conventions: Conventions, path: string): Sql {
  const { marks, wholeMark, currencies } = conventions;
  // How a spreadsheet shows a long id, once it has lost the last digits. It shortens a number from twelve digits on.
  const roundedId = String.raw`\d[.,]\d{1,5}E\+${type.kind === 'decimal' ? String.raw`(?:1[1-9]|[2-9]\d)` : String.raw`\d\d`}`;
  const isDouble = type.kind === 'double';
  const signs = currencies[path] ?? [];
  const byMarks = (number: Sql): Sql[] =>
    [...new Set([...marks, wholeMark ?? marks[0] ?? 'point'])].map((mark) =>
      withMark(number, type, mark, conventions, signs),
    );
  const others = (rare: Sql): Sql[] => [
    when(
      sql`${matches(rare, EXPONENT)} AND (${isDouble} OR NOT ${matches(rare, roundedId)})`,
      fromExponent(sql`replace(${rare}, ',', '.')`, type),
    ),
    ...(isDouble ? [infinity(rare, type)] : []),
  ];
  const rarely = (body: (rare: Sql) => Sql[]): Sql =>
    when(
      sql`${text} IS NOT NULL`,
      using(text, (rare) => firstOf(...body(rare))),
    );
  const hasFraction = isDouble || (type.kind === 'decimal' && type.scale > 0);
  if (signs.length > 0 || (hasFraction && marks.length > 0)) return firstOf(...byMarks(text), rarely(others));
  const whole = when(sql`regexp_full_match(${text}, '-?\d{1,19}')`, tryCast(text, type));
  return firstOf(
    whole,
    rarely((rare) => [...byMarks(rare), ...others(rare)]),
  );
}

/** Whether a number's text shows nothing new about its file. */
export function isPlainNumber(text: Sql, hasPoints: boolean): Sql {
  return sql`regexp_full_match(${text}, ${hasPoints ? String.raw`-?\d*\.?\d*` : String.raw`-?\d*`})`;
}

/** Whether a number is whole and under a thousand, so that it would have no separator of thousands. */
export const isShortWhole = (text: Sql): Sql => sql`regexp_full_match(${text}, '-?[1-9]\d{0,2}')`;

/** The facts that one value shows, as a list: its decimal mark or an ambiguous point, and its currency. */
export function numberFacts(text: Sql, path: Sql): Sql {
  const bare = sql`regexp_replace(${text}, ${CURRENCY}, '')`;
  const [hasPoint, hasComma] = (['point', 'comma'] as const).map((mark) => matches(bare, signed(unsigned(mark))));
  const mark = sql`CASE WHEN ${matches(bare, amid(ambiguous('.')))} THEN 'open point ' || ${path}
    WHEN ${matches(bare, amid(`[^.,]*|${ambiguous(',')}`))} THEN NULL
    WHEN ${hasPoint as Sql} THEN 'point' WHEN ${hasComma as Sql} THEN 'comma' END`;
  const sign = sql`regexp_extract(${text}, ${CURRENCY})`;
  return sql`[${mark}, ${when(sql`${sign} <> '' AND (${hasPoint as Sql} OR ${hasComma as Sql})`, sql`'currency ' || ${path} || ' ' || ${sign}`)}]`;
}

/** Not every three capitals are a currency, and cents would change the amount. */
export function isCurrency(sign: string): boolean {
  return /^[A-Z]{3}$/.test(sign) ? CURRENCY_CODES.has(sign) : !sign.includes('¢');
}

/** One spelling for a currency's code and its sign, such as `€` for `EUR`. */
export function usualSign(sign: string): string {
  if (!CURRENCY_CODES.has(sign)) return sign === 'US$' ? '$' : sign;
  const parts = new Intl.NumberFormat('en', { style: 'currency', currency: sign }).formatToParts(0);
  return parts.find(({ type }) => type === 'currency')?.value ?? sign;
}

export const looksLikeNumber = matcher(
  `${amount(`(?:${unsigned('point')}|${unsigned('comma')})`, CURRENCY)}|${EXPONENT}|[+-]?inf(?:inity)?`,
);

/** What would settle a value that was refused, if it is ambiguous. */
export function numberDoubt(text: string, type: Scalar, conventions: Conventions): string | undefined {
  const separator = /^\D*[1-9]\d{0,2}([.,])\d{3}\D*$/.exec(text)?.[1];
  const isOpen = separator && looksLikeNumber(text) && !markFor(separator, type, conventions);
  return isOpen ? `the option decimal: 'point' or decimal: 'comma'` : undefined;
}
