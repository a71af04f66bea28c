// Reads a value to the end of `out`, a text with its length before it. Any unusual spelling is refused.
// Each function returns the address after the value.
import { Bytes, copy } from './bytes';
import { refuse } from './host';
import { Byte, byteAt, escaped, findStop, skipByte, skipDigits, skipEscape, skipInteger } from './json';

const LONG_DIGITS: usize = 19;
const MONTH_DAYS = memory.data<u8>([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);

function appendUtf8(out: Bytes, codePoint: i32): void {
  const following = i32(codePoint >= 0x80) + i32(codePoint >= 0x800) + i32(codePoint >= 0x10000);
  const at = out.append(following + 1);
  const lead = following === 0 ? 0 : 0xff80 >> following;
  store<u8>(at, lead | (codePoint >> (6 * following)));
  for (let index = 1; index <= following; index++) {
    store<u8>(at + index, 0x80 | ((codePoint >> (6 * (following - index))) & 0x3f));
  }
}

export function readString(start: usize, out: Bytes): usize {
  out.append(4);
  const first = out.length;
  let at = skipByte(start, Byte.Quote);
  while (true) {
    const stop = findStop(at);
    copy(out.append(stop - at), at, stop - at);
    if (byteAt(stop) === Byte.Quote) {
      store<u32>(out.start + first - 4, out.length - first);
      return stop + 1;
    }
    const codePoint = escaped(stop);
    appendUtf8(out, codePoint);
    at = skipEscape(stop, codePoint);
  }
}

/** An integer of 64 bits, which may be in quotes. */
export function readLong(start: usize, out: Bytes): usize {
  const isQuoted = byteAt(start) === Byte.Quote;
  const sign = start + usize(isQuoted);
  const isNegative = byteAt(sign) === Byte.Minus;
  const first = sign + usize(isNegative);
  const end = skipInteger(sign);
  let size: u64 = 0;
  for (let at = first; at < end; at++) size = size * 10 + <u64>(byteAt(at) - Byte.Zero);
  // Minus zero wraps around, and so is refused too.
  if (end - first > LONG_DIGITS || size - u64(isNegative) > <u64>i64.MAX_VALUE) refuse();
  store<u64>(out.append(8), isNegative ? 0 - size : size);
  return isQuoted ? skipByte(end, Byte.Quote) : end;
}

@inline
function twoDigits(at: usize, least: i32, most: i32): i32 {
  const tens = byteAt(at) - Byte.Zero;
  const ones = byteAt(at + 1) - Byte.Zero;
  const value = tens * 10 + ones;
  if (<u32>tens > 9 || <u32>ones > 9 || value < least || value > most) refuse();
  return value;
}

/** Years are counted from March, which puts the leap day last. */
function daysSince1970(year: i32, month: i32, day: i32): i32 {
  const years = month < 3 ? year - 1 : year;
  const months = month < 3 ? month + 9 : month - 3;
  return years * 365 + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 + day - 719469;
}

/** The day that a string starts with, such as `"2015-01-01`. */
function dayAt(start: usize): i64 {
  const year = twoDigits(skipByte(start, Byte.Quote), 19, 29) * 100 + twoDigits(start + 3, 0, 99);
  if (year < 1970) refuse();
  const month = twoDigits(skipByte(start + 5, Byte.Minus), 1, 12);
  const hasLeapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const day = twoDigits(skipByte(start + 8, Byte.Minus), 1, byteAt(MONTH_DAYS + month) + i32(hasLeapDay));
  return daysSince1970(year, month, day);
}

/** A string such as `"2015-01-01T15:00:00Z"`, as whole microseconds. It may have a fraction, a space for the T, and no Z. */
export function readTime(start: usize, out: Bytes): usize {
  const day = dayAt(start);
  if (byteAt(start + 11) !== Byte.CapitalT && byteAt(start + 11) !== Byte.Space) refuse();
  const hour = twoDigits(start + 12, 0, 23);
  const minute = twoDigits(skipByte(start + 14, Byte.Colon), 0, 59);
  const second = twoDigits(skipByte(start + 17, Byte.Colon), 0, 59);
  let time = day * 86400 + hour * 3600 + minute * 60 + second;
  const end = byteAt(start + 20) === Byte.Point ? skipDigits(start + 21) : start + 20;
  for (let at = start + 21; at < start + 27; at++) time = time * 10 + (at < end ? byteAt(at) - Byte.Zero : 0);
  store<i64>(out.append(8), time);
  return skipByte(end + usize(byteAt(end) === Byte.CapitalZ), Byte.Quote);
}
