// The spellings of a long and a timestamp that DuckDB reads exactly as the slow path does. Any other is refused.
import { Byte, refuse, skipDigits, skipInteger } from './json.js';

const SAFE_DIGITS = 18;
const TIME_SHAPE = Buffer.from('"0000-00-00T00:00:00');
const ZULU = 0x5a;

/** Steps over an integer of 64 bits. */
export function skipLong(text: DataView, start: number): number {
  const end = skipInteger(text, start);
  if (text.getUint8(start) === Byte.Minus && text.getUint8(start + 1) === Byte.Zero) refuse();
  if (end - start <= SAFE_DIGITS) return end;
  if (end - start > SAFE_DIGITS + 2) refuse();
  const value = BigInt(Buffer.from(text.buffer, text.byteOffset + start, end - start).toString());
  return BigInt.asIntN(64, value) === value ? end : refuse();
}

function twoDigits(text: DataView, at: number): number {
  return (text.getUint8(at) - Byte.Zero) * 10 + text.getUint8(at + 1) - Byte.Zero;
}

/** Steps over a string such as `"2015-01-01T15:00:00Z"`, which may have a fraction. */
export function skipTime(text: DataView, start: number): number {
  for (let index = 0; index < TIME_SHAPE.length; index++) {
    const byte = text.getUint8(start + index);
    if (TIME_SHAPE[index] === Byte.Zero ? (byte - Byte.Zero) >>> 0 > 9 : byte !== TIME_SHAPE[index]) refuse();
  }
  const year = twoDigits(text, start + 1) * 100 + twoDigits(text, start + 3);
  const month = twoDigits(text, start + 6);
  const day = twoDigits(text, start + 9);
  if (year < 1970 || year > 2999 || month < 1 || month > 12 || day < 1) refuse();
  if (day > 28 && Date.UTC(year, month - 1, day) >= Date.UTC(year, month)) refuse();
  if (twoDigits(text, start + 12) > 23 || twoDigits(text, start + 15) > 59 || twoDigits(text, start + 18) > 59)
    refuse();

  let at = start + TIME_SHAPE.length;
  if (text.getUint8(at) === Byte.Point) at = skipDigits(text, at + 1);
  return text.getUint8(at) === ZULU && text.getUint8(at + 1) === Byte.Quote ? at + 2 : refuse();
}
