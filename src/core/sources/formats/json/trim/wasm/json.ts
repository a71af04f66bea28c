// Steps over the JSON of one line, checking it and building nothing. A function is given the address of a value's
// first byte, and returns the address after its last. No loop needs a bound, since the line's break ends each of them.
import { refuse } from './host';

export enum Byte {
  Tab = 0x09,
  LineBreak = 0x0a,
  Return = 0x0d,
  Space = 0x20,
  Quote = 0x22,
  Plus = 0x2b,
  Comma = 0x2c,
  Minus = 0x2d,
  Point = 0x2e,
  Slash = 0x2f,
  Zero = 0x30,
  Colon = 0x3a,
  CapitalE = 0x45,
  CapitalT = 0x54,
  CapitalZ = 0x5a,
  OpenList = 0x5b,
  Backslash = 0x5c,
  CloseList = 0x5d,
  A = 0x61,
  B = 0x62,
  E = 0x65,
  F = 0x66,
  N = 0x6e,
  R = 0x72,
  T = 0x74,
  U = 0x75,
  OpenObject = 0x7b,
  CloseObject = 0x7d,
}

/** Four bytes, read as one little-endian number. */
export enum Word {
  Null = 0x6c6c756e,
  True = 0x65757274,
  Fals = 0x736c6166,
}

/** Keeps the stack small. */
const DEPTH_LIMIT = 60;

@inline
export function byteAt(at: usize): i32 {
  return load<u8>(at);
}

@inline
export function wordAt(at: usize): i32 {
  return load<i32>(at);
}

/** Steps over a byte that must be there. */
@inline
export function skipByte(at: usize, byte: Byte): usize {
  if (byteAt(at) !== byte) refuse();
  return at + 1;
}

export function skipSpace(start: usize): usize {
  let at = start;
  while (byteAt(at) === Byte.Space || byteAt(at) === Byte.Return || byteAt(at) === Byte.Tab) at++;
  return at;
}

/** Steps over a colon or a comma that must be there, and the one space that some writers put after it. */
@inline
export function skipMark(start: usize, mark: Byte): usize {
  let at = skipByte(start, mark);
  if (byteAt(at) === Byte.Space) at++;
  return at;
}

/** A bit for each quote, backslash or control character among 16 bytes. */
@inline
function stopsAt(at: usize): i32 {
  const bytes = v128.load(at);
  // XOR 2 moves the quote next to the control characters.
  const isQuoteOrControl = i8x16.le_u(v128.xor(bytes, i8x16.splat(2)), i8x16.splat(0x20));
  return i8x16.bitmask(v128.or(isQuoteOrControl, i8x16.eq(bytes, i8x16.splat(<i8>Byte.Backslash))));
}

/** The address of the next quote, backslash or control character. */
@inline
export function findStop(start: usize): usize {
  let at = start;
  let stops = stopsAt(at);
  while (stops === 0) {
    at += 16;
    stops = stopsAt(at);
  }
  return at + ctz(stops);
}

/** The UTF-16 unit that an escape such as `\u00e9` stands for. */
function escapedUnit(start: usize): i32 {
  skipByte(skipByte(start, Byte.Backslash), Byte.U);
  let unit = 0;
  for (let at = start + 2; at < start + 6; at++) {
    const digit = byteAt(at) - Byte.Zero;
    const letter = (byteAt(at) | 0x20) - Byte.A;
    if (<u32>digit > 9 && <u32>letter > 5) refuse();
    unit = unit * 16 + (<u32>digit > 9 ? letter + 10 : digit);
  }
  return unit;
}

/** The code point that an escape stands for. */
export function escaped(start: usize): i32 {
  const letter = byteAt(skipByte(start, Byte.Backslash));
  if (letter === Byte.N) return Byte.LineBreak;
  if (letter === Byte.R) return Byte.Return;
  if (letter === Byte.T) return Byte.Tab;
  if (letter === Byte.Quote || letter === Byte.Backslash || letter === Byte.Slash) return letter;
  if (letter === Byte.B) return 0x08;
  if (letter === Byte.F) return 0x0c;
  const unit = escapedUnit(start);
  if (unit < 0xd800 || unit > 0xdfff) return unit;
  // A surrogate must be the first of a pair.
  const second = escapedUnit(start + 6);
  if (unit >= 0xdc00 || (second & 0xfc00) !== 0xdc00) refuse();
  return 0x10000 + ((unit & 0x3ff) << 10) + (second & 0x3ff);
}

export function skipEscape(start: usize, codePoint: i32): usize {
  return start + (byteAt(start + 1) !== Byte.U ? 2 : codePoint < 0x10000 ? 6 : 12);
}

function skipEscapedRest(start: usize): usize {
  let at = start;
  while (byteAt(at) !== Byte.Quote) at = findStop(skipEscape(at, escaped(at)));
  return at;
}

@inline
export function skipString(start: usize): usize {
  let stop = findStop(skipByte(start, Byte.Quote));
  if (byteAt(stop) !== Byte.Quote) stop = skipEscapedRest(stop);
  return stop + 1;
}

export function skipDigits(start: usize): usize {
  let at = start;
  while (<u32>(byteAt(at) - Byte.Zero) < 10) at++;
  if (at === start) refuse();
  return at;
}

export function skipInteger(start: usize): usize {
  const at = byteAt(start) === Byte.Minus ? start + 1 : start;
  return byteAt(at) === Byte.Zero ? at + 1 : skipDigits(at);
}

function skipNumber(start: usize): usize {
  let at = skipInteger(start);
  if (byteAt(at) === Byte.Point) at = skipDigits(at + 1);
  if (byteAt(at) !== Byte.E && byteAt(at) !== Byte.CapitalE) return at;
  const sign = byteAt(at + 1);
  return skipDigits(sign === Byte.Plus || sign === Byte.Minus ? at + 2 : at + 1);
}

export function skipBoolean(start: usize): usize {
  if (wordAt(start) === Word.True) return start + 4;
  if (wordAt(start) !== Word.Fals) refuse();
  return skipByte(start + 4, Byte.E);
}

function skipObject(start: usize, depth: i32): usize {
  let at = start + 1;
  if (byteAt(at) === Byte.CloseObject) return at + 1;
  while (true) {
    at = skipMark(skipString(at), Byte.Colon);
    at = byteAt(at) === Byte.Quote ? skipString(at) : skipValue(at, depth);
    if (byteAt(at) === Byte.CloseObject) return at + 1;
    at = skipMark(at, Byte.Comma);
  }
}

function skipList(start: usize, depth: i32): usize {
  let at = start + 1;
  if (byteAt(at) === Byte.CloseList) return at + 1;
  while (true) {
    at = skipValue(at, depth);
    if (byteAt(at) === Byte.CloseList) return at + 1;
    at = skipMark(at, Byte.Comma);
  }
}

export function skipValue(start: usize, depth: i32): usize {
  const first = byteAt(start);
  if (first === Byte.Quote) return skipString(start);
  if (first < Byte.Colon) return skipNumber(start);
  if (depth > DEPTH_LIMIT) refuse();
  if (first === Byte.OpenObject) return skipObject(start, depth + 1);
  if (first === Byte.OpenList) return skipList(start, depth + 1);
  return wordAt(start) === Word.Null ? start + 4 : skipBoolean(start);
}
