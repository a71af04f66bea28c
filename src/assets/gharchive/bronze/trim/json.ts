// Steps over the JSON of one line, checking it and building nothing. A function is given the position of a value's
// first byte, and returns the position after its last. No loop needs a bound, since the line's break ends each of them.

/** The line is damaged, oddly spaced, or not an event of today's layout with well-typed fields. */
export class Irregular extends Error {}

export function refuse(): never {
  throw new Irregular();
}

// An enum, because the bundler writes its numbers in place, and the loops below run for every byte of the archive.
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
  Zero = 0x30,
  Colon = 0x3a,
  CapitalE = 0x45,
  OpenList = 0x5b,
  Backslash = 0x5c,
  CloseList = 0x5d,
  E = 0x65,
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

/** How many bytes past a line's break may be read, and so must exist. */
export const SLACK = 4;

const DEPTH_LIMIT = 200;
const SHORT_ESCAPES = Buffer.from('"\\/bfnrt');

export function skipSpace(text: DataView, start: number): number {
  for (let at = start; ; at++) {
    const byte = text.getUint8(at);
    if (byte > Byte.Space || (byte !== Byte.Space && byte !== Byte.Return && byte !== Byte.Tab)) return at;
  }
}

/** Steps over a colon or a comma that must be there, and the one space that some writers put after it. */
export function skipMark(text: DataView, start: number, mark: Byte): number {
  if (text.getUint8(start) !== mark) refuse();
  return text.getUint8(start + 1) === Byte.Space ? start + 2 : start + 1;
}

/** The position of the next quote, backslash or control character, sought four bytes at a time. */
export function findStop(text: DataView, start: number): number {
  for (let at = start; ; at += 4) {
    const word = text.getInt32(at, true);
    // XOR 2 moves the quote next to the control characters, and XOR 0x5c makes the backslash zero. Only those bytes
    // then borrow in a subtraction, which sets their top bit.
    const stops = (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~word & 0x80808080;
    if (stops !== 0) return at + ((31 - Math.clz32(stops & -stops)) >> 3);
  }
}

/** The UTF-16 unit that an escape such as `\u00e9` stands for. */
function escapedUnit(text: DataView, start: number): number {
  if (text.getUint8(start) !== Byte.Backslash || text.getUint8(start + 1) !== Byte.U) refuse();
  let unit = 0;
  for (let at = start + 2; at < start + 6; at++) {
    const digit = Number.parseInt(String.fromCharCode(text.getUint8(at)), 16);
    unit = digit >= 0 ? unit * 16 + digit : refuse();
  }
  return unit;
}

function skipEscape(text: DataView, start: number): number {
  if (text.getUint8(start) !== Byte.Backslash) refuse();
  const letter = text.getUint8(start + 1);
  for (let index = 0; index < SHORT_ESCAPES.length; index++) if (SHORT_ESCAPES[index] === letter) return start + 2;
  const unit = escapedUnit(text, start);
  if (unit < 0xd800 || unit > 0xdfff) return start + 6;
  // A surrogate must be the first of a pair.
  return unit < 0xdc00 && (escapedUnit(text, start + 6) & 0xfc00) === 0xdc00 ? start + 12 : refuse();
}

function skipEscapedRest(text: DataView, start: number): number {
  let at = start;
  while (text.getUint8(at) !== Byte.Quote) at = findStop(text, skipEscape(text, at));
  return at + 1;
}

export function skipString(text: DataView, start: number): number {
  if (text.getUint8(start) !== Byte.Quote) refuse();
  const stop = findStop(text, start + 1);
  return text.getUint8(stop) === Byte.Quote ? stop + 1 : skipEscapedRest(text, stop);
}

export function skipDigits(text: DataView, start: number): number {
  let at = start;
  while ((text.getUint8(at) - Byte.Zero) >>> 0 < 10) at++;
  return at > start ? at : refuse();
}

export function skipInteger(text: DataView, start: number): number {
  const at = text.getUint8(start) === Byte.Minus ? start + 1 : start;
  return text.getUint8(at) === Byte.Zero ? at + 1 : skipDigits(text, at);
}

function skipNumber(text: DataView, start: number): number {
  let at = skipInteger(text, start);
  if (text.getUint8(at) === Byte.Point) at = skipDigits(text, at + 1);
  if (text.getUint8(at) !== Byte.E && text.getUint8(at) !== Byte.CapitalE) return at;
  const sign = text.getUint8(at + 1);
  return skipDigits(text, sign === Byte.Plus || sign === Byte.Minus ? at + 2 : at + 1);
}

export function skipBoolean(text: DataView, start: number): number {
  const word = text.getInt32(start, true);
  if (word === Word.True) return start + 4;
  return word === Word.Fals && text.getUint8(start + 4) === Byte.E ? start + 5 : refuse();
}

function skipObject(text: DataView, start: number, depth: number): number {
  if (text.getUint8(start + 1) === Byte.CloseObject) return start + 2;
  for (let at = start + 1; ; at = skipMark(text, at, Byte.Comma)) {
    at = skipMark(text, skipString(text, at), Byte.Colon);
    at = text.getUint8(at) === Byte.Quote ? skipString(text, at) : skipValue(text, at, depth);
    if (text.getUint8(at) === Byte.CloseObject) return at + 1;
  }
}

function skipList(text: DataView, start: number, depth: number): number {
  if (text.getUint8(start + 1) === Byte.CloseList) return start + 2;
  for (let at = start + 1; ; at = skipMark(text, at, Byte.Comma)) {
    at = skipValue(text, at, depth);
    if (text.getUint8(at) === Byte.CloseList) return at + 1;
  }
}

export function skipValue(text: DataView, start: number, depth: number): number {
  const first = text.getUint8(start);
  if (first === Byte.Quote) return skipString(text, start);
  if (first < Byte.Colon) return skipNumber(text, start);
  if (depth > DEPTH_LIMIT) refuse();
  if (first === Byte.OpenObject) return skipObject(text, start, depth + 1);
  if (first === Byte.OpenList) return skipList(text, start, depth + 1);
  return text.getInt32(start, true) === Word.Null ? start + 4 : skipBoolean(text, start);
}
