// A plain value is one that DuckDB reads just as `parseValue` does, and that shows nothing new about its file. Records
// with only plain values go to DuckDB as they are. These patterns run on UTF-8 with a character for each byte.
import type { ScalarType } from '../../engine/columns.js';
import type { Conventions } from './conventions.js';

/** Longer records are not worth a pattern's stack, or a larger buffer in DuckDB. */
export const PLAIN_RECORD_BYTES = 500_000;

const whole = (digits: number): string => String.raw`(?:0|-?[1-9]\d{0,${digits - 1}})`;
export const WHOLE = whole(18);

const LEAP_DAY = '(?:19|20)(?:0[48]|[2468][048]|[13579][26])-02-29';
const MONTH_AND_DAY = String.raw`(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31`;
const DAY = String.raw`(?:(?:19|2\d)\d\d-(?:${MONTH_AND_DAY})|${LEAP_DAY})`;
const CLOCK = String.raw`(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,9})?`;
const ZONE = String.raw`Z| UTC|[+-](?:0\d|1[0-4])(?::[0-5]\d)?`;

/** A fraction proves the decimal point or, like 1.250, asks for it. The first of each kind is therefore not plain. */
function double(conventions: Conventions, isNumeral: boolean): string {
  const fraction = String.raw`-?(?:0|[1-9]\d{0,17})\.\d{1,20}(?:[eE][+-]?\d\d?)?`;
  const open = String.raw`-?[1-9]\d{0,2}\.\d{3}(?![\deE])`;
  const isProved = conventions.has('point');
  const isAnswered = conventions.hasAnswered('usualMark', 'point');
  if (isNumeral || (isProved && isAnswered)) return `${fraction}|${WHOLE}`;
  return [...(isProved ? [`(?!${open})${fraction}`] : []), ...(isAnswered ? [open] : []), WHOLE].join('|');
}

/** The pattern of a type's plain values, if it has any. `isNumeral` is for the numbers of JSON, as against its text. */
export function plainValue(type: ScalarType, conventions: Conventions, isNumeral = false): string | undefined {
  switch (type) {
    case 'long':
      return WHOLE;
    case 'integer':
      return whole(9);
    case 'double':
      return `(?:${double(conventions, isNumeral)})`;
    case 'boolean':
      return '(?:true|false|True|False|TRUE|FALSE|[01tf])';
    case 'date':
      return DAY;
    case 'timestamp':
      return `${DAY}(?:[T ]${CLOCK}(?:${ZONE})?)?`;
    default:
      return undefined;
  }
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
