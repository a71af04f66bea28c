// Decimals in JavaScript, by their digits alone: a double would round them.
import type { DecimalType } from './columns.js';

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;
/** Any decimal of this many digits can be told from the double nearest to it. */
export const DOUBLE_DIGITS = 15;

/** The number in units of the type's last place, or nothing if it is too large or would be rounded. */
export function unitsOf(text: string, { precision, scale }: Omit<DecimalType, 'kind'>): bigint | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return 0n;
  const length = digits.length + Number(exponent) + scale - fraction.length;
  if (length < 1 || length > precision || /[1-9]/.test(digits.slice(length))) return undefined;
  return BigInt(sign + digits.slice(0, length).padEnd(length, '0'));
}

/** With all its places: `12.50`. */
export function spellDecimal(units: bigint, scale: number): string {
  if (scale <= 0) return String(units * 10n ** BigInt(-scale));
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}
