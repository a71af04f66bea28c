// Which objects of a JSON file are the table's records.

import { HEAD_BYTES } from '../../files/bytes.js';
import { RECORD_LIMIT } from '../faults.js';
import { RecordFinder, type RecordRules } from '../json/record-finder.js';
import type { Wrapper } from '../json/wrapper.js';
import { nameKey, type Shape } from '../shape.js';
import { isObject, parseJson } from './json-values.js';

const WRAPPER_DEPTH = 4;
const ITEMS_SAMPLED = 20;
/** Where APIs put their records. */
export const USUAL_LISTS = /(^|\.)(data|items|results?|records|rows|values?|entries|hits)$/i;

export interface Parsed {
  object: Record<string, unknown>;
  text: string;
}

export interface List {
  path: string;
  items: unknown[];
}

function parseObject(bytes: Buffer): Parsed | undefined {
  const text = bytes.toString();
  const object = text.length <= RECORD_LIMIT && parseJson(text);
  return isObject(object) ? { object, text } : undefined;
}

/** A character takes at most three bytes for each of its code units. */
export const SYNTAX: RecordRules<Parsed> = { limit: 3 * RECORD_LIMIT, parse: parseObject, isRecord: () => false };

/** How many of the table's columns the object would fill. */
export function countColumns(value: unknown, shape: Shape, prefix = ''): number {
  if (!isObject(value)) return 0;
  return Object.entries(value).reduce((count: number, [name, field]) => {
    const key = nameKey(prefix + name);
    return (
      count +
      (shape.match(prefix + name, key) ? 1 : shape.mayHold(key) ? countColumns(field, shape, `${prefix}${name}.`) : 0)
    );
  }, 0);
}

export function listsIn(object: object, prefix = '', depth = WRAPPER_DEPTH): List[] {
  return Object.entries(object).flatMap(([name, value]) => {
    if (Array.isArray(value)) return [{ path: prefix + name, items: value }];
    return isObject(value) && depth > 1 ? listsIn(value, `${prefix}${name}.`, depth - 1) : [];
  });
}

/** The list of records in a wrapper such as `{"count": 2, "data": [...]}`, if the object is one. */
export function wrappedList(object: object, shape: Shape): List | undefined {
  const lists = listsIn(object).map((list) => ({
    ...list,
    columns: Math.max(0, ...list.items.slice(0, ITEMS_SAMPLED).map((item) => countColumns(item, shape))),
  }));
  const [best, next] = lists.sort((a, b) => b.columns - a.columns);
  return best && best.columns !== next?.columns && shape.prefersInner(countColumns(object, shape), best.columns)
    ? best
    : undefined;
}

/** The first two records or stretches of damage in some text. */
function firstPieces(bytes: Buffer): { value?: Parsed; offset: number; length: number }[] {
  const finder = new RecordFinder(SYNTAX);
  const pieces = [];
  for (let at = 0; at < bytes.length && pieces.length < 2; at += HEAD_BYTES)
    pieces.push(...finder.push(bytes.subarray(at, at + HEAD_BYTES)).slice(0, 2));
  return pieces.length < 2 ? [...pieces, ...finder.end()] : pieces;
}

/** Whether the text starts like the inside of an array whose brackets were left out. */
export function isBareList(head: Buffer): boolean {
  if (!/^\s*\{/.test(head.toString('latin1', 0, 100)) || !/\}\s*,\s*\{/.test(head.toString('latin1'))) return false;
  const text = Buffer.concat([Buffer.from('['), head]);
  const [first] = firstPieces(text);
  return first?.value !== undefined && /^\s*,/.test(text.toString('latin1', first.offset + first.length));
}

/** The objects on each line of what stands between records, if it is no damage but arrays that were appended. */
export function appendedObjects(text: string): Parsed['object'][][] | undefined {
  const lines = text.split('\n').map((line) => {
    const items = parseJson(
      `[${line
        .replace(/^[\s,]+/, '')
        .trimEnd()
        .replace(/,$/, '')}]`,
    );
    return Array.isArray(items) ? items.flat().filter((item) => item !== null) : [items];
  });
  return lines.every((items) => items.every(isObject)) ? lines : undefined;
}

/** The members of a wrapper that come before its list. */
export function startOfWrapper({ path, opening }: Wrapper): Parsed['object'] {
  return parseObject(Buffer.from(`${opening}]${'}'.repeat(path.length)}`, 'latin1'))?.object ?? {};
}

/** Whether the file is one wrapper, with the records in its first list. `readHead` gives the start of the file. */
export function isSoleWrapper(wrapper: Wrapper, readHead: (length: number) => Buffer, shape: Shape): boolean {
  const head = readHead(HEAD_BYTES);
  const start = head.indexOf(wrapper.opening, 0, 'latin1');
  const item = firstPieces(head.subarray(start + wrapper.opening.length - 1)).find(({ value }) => value)?.value?.object;
  if (!shape.prefersInner(countColumns(startOfWrapper(wrapper), shape), countColumns(item, shape))) return false;
  const [first, other] = firstPieces(readHead(RECORD_LIMIT / 4).subarray(start));
  const whole = first?.offset === 0 ? first.value?.object : undefined;
  if (!whole) return true;
  // Several wrappers, or one with several lists, are read whole, so that nothing beside the records counts as damage.
  const lists = listsIn(whole).filter(({ items }) => items.some(isObject));
  return !other && lists.length === 1 && wrappedList(whole, shape) !== undefined;
}

/** Amid damage, an object may be a part of a record. One that is a record has most columns, or the first one's keys. */
export function looksLikeRecord(object: object, firstKeys: readonly string[] | undefined, shape: Shape): boolean {
  const [keys, columns] = [Object.keys(object), countColumns(object, shape)];
  if (2 * columns > shape.targets.length) return true;
  if (!firstKeys) return 2 * columns > keys.length || columns > 2;
  return 2 * firstKeys.filter((key) => Object.hasOwn(object, key)).length > firstKeys.length;
}
