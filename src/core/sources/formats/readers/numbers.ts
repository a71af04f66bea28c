import type { DecimalType } from '../../../engine/columns.js';
import { spellDecimal, unitsOf } from '../../../engine/decimal.js';
import { type Conventions, type DecimalMark, Doubt } from './conventions.js';

/**
 * Starts a number that the file's syntax says is one, as in JSON or a workbook. Its point is a decimal point, and proves
 * nothing about the file's text. Half of a surrogate pair starts no real text.
 */
export const NUMERAL = '\udfff';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WITH_POINT = /^[+-]?(?:[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d+)?$/;
const WITH_COMMA = /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d+)?|,\d+)(?:e[+-]?\d+)?$/i;
/** A thousand and more in one country, one and a bit in another. */
const ONE_SEPARATOR = /^[+-]?[1-9]\d{0,2}([.,])\d{3}$/;
/** How a spreadsheet shows a long id, once it has lost the last digits. */
const ROUNDED_ID = /^\d[.,]\d{1,5}E\+\d\d$/;
const LONGEST_NUMBER = 400;

const SIGN = String.raw`[A-Z]{0,3}(?!¢)\p{Sc}|[A-Z]{3}|[kK]r\.?|zł|Kč|Ft|Fr\.|Rs\.?|lei|円|元`;
const CURRENCY = new RegExp(String.raw`^([-+(]?)\s*(${SIGN})\s*|\s*(${SIGN})(?=[-)]?$)`, 'u');
const CURRENCY_CODES = new Set(Intl.supportedValuesOf('currency'));

const OPEN_MARK = new Doubt('--set decimal=point or --set decimal=comma');

/** The currency sign or code before or after an amount. */
export function currencyOf(text: string): string | undefined {
  if (text.length > LONGEST_NUMBER) return undefined;
  const [, , before, after] = CURRENCY.exec(text.trim()) ?? [];
  const currency = before ?? after;
  return currency && /^[A-Z]{3}$/.test(currency) && !CURRENCY_CODES.has(currency) ? undefined : currency;
}

/** Without its currency, and with an accountant's `(12.50)` or `12.50-` as `-12.50`. */
function bareAmount(spelled: string): string {
  const text = spelled.replace(/[−–]/, '-');
  return (currencyOf(text) ? text.replace(CURRENCY, '$1') : text)
    .replace(/^\(\s*([\d.,].*?)\s*\)$|^([\d.,].*?)\s*-$/, '-$1$2')
    .replace(/^([+-])\s+/, '$1');
}

function withMark(text: string, mark: DecimalMark): string {
  return mark === 'point' ? text.replace(/[,'’\s]/g, '') : text.replace(/[.'’\s]/g, '').replace(',', '.');
}

/** The number with a decimal point and no grouping. */
function plainNumber(spelled: string, hasFraction: boolean, conventions: Conventions): string | Doubt | undefined {
  if (spelled[0] === NUMERAL) return DECIMAL.test(spelled.slice(1)) ? spelled.slice(1) : undefined;
  if (spelled.length > LONGEST_NUMBER) return undefined;
  const text = /^-?[\d.,]+$/.test(spelled) ? spelled : bareAmount(spelled);
  const separator = ONE_SEPARATOR.exec(text)?.[1];
  if (separator) {
    // 1.000 as a count is one or a thousand, so only a fraction's point and a count's comma are usual.
    const mark = conventions.ask((separator === '.') === hasFraction ? 'usualMark' : 'unusualMark', text);
    return mark ? withMark(text, mark) : OPEN_MARK;
  }
  const isDecimal = DECIMAL.test(text);
  const mark = isDecimal || WITH_POINT.test(text) ? 'point' : WITH_COMMA.test(text) ? 'comma' : undefined;
  if (mark && /[.,]/.test(text)) conventions.prove(mark, text);
  return isDecimal ? text : mark && withMark(text, mark);
}

export function parseWhole(text: string, bits: number, conventions: Conventions): bigint | Doubt | undefined {
  if (/^-?\d{1,9}$/.test(text)) return BigInt(text);
  if (ROUNDED_ID.test(text)) return undefined;
  const plain = plainNumber(text, false, conventions);
  if (typeof plain !== 'string') return plain;
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(plain)?.[1];
  const scaled = /e/i.test(plain) && Number.isSafeInteger(Number(plain)) ? Number(plain) : undefined;
  const value = digits ?? scaled;
  return value !== undefined && BigInt.asIntN(bits, BigInt(value)) === BigInt(value) ? BigInt(value) : undefined;
}

/** Whether 1.250 is more likely a fraction than a thousand and more. */
export const holdsThousandths = ({ scale }: DecimalType): boolean => scale >= 3;

/** The number with all its places, if it fits with none rounded. */
export function parseDecimal(text: string, type: DecimalType, conventions: Conventions): string | Doubt | undefined {
  // A spreadsheet shortens a number from twelve digits on.
  if (ROUNDED_ID.test(text) && Number(text.slice(-2)) >= 11) return undefined;
  const plain = plainNumber(text, holdsThousandths(type), conventions);
  if (typeof plain !== 'string') return plain;
  // So large a number has an exponent because it has been a double, and has lost its last digits.
  const units = /e/i.test(plain) && Math.abs(Number(plain)) >= 1e15 ? undefined : unitsOf(plain, type);
  return units === undefined ? undefined : spellDecimal(units, type.scale);
}

export function parseDouble(text: string, conventions: Conventions): number | Doubt | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  const plain = plainNumber(text, true, conventions);
  if (typeof plain !== 'string') return plain;
  return Number.isFinite(Number(plain)) ? Number(plain) : undefined;
}
