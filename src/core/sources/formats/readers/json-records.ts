// Which objects of a JSON file are the table's records.
import { isAscii } from 'node:buffer';
import { COMMA, OPEN, OPEN_LIST } from '../json/braces.js';
import { RecordFinder, type RecordRules } from '../json/record-finder.js';
import type { Wrapper } from '../json/wrapper.js';
import { parseJson, spelled } from './json-values.js';
import { RECORD_LIMIT } from './records.js';
import type { Shape } from './shape.js';

const WRAPPER_DEPTH = 4;
const ITEMS_SAMPLED = 20;

export interface Parsed {
  object: object;
  text: string;
}

export const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function parseObject(bytes: Buffer): Parsed | undefined {
  const text = bytes.toString(isAscii(bytes) ? 'latin1' : 'utf8');
  const object = text.length <= RECORD_LIMIT && parseJson(text);
  return isObject(object) ? { object, text } : undefined;
}

/** A line that is one object, perhaps with a comma after it, or else a whole array that was appended to other records. */
export function objectsOfLine(line: Buffer, mayBeArray: boolean): Parsed[] | undefined {
  if (line[0] === OPEN) {
    const parsed = parseObject(line.at(-1) === COMMA ? line.subarray(0, -1) : line);
    return parsed && [parsed];
  }
  const items = mayBeArray && line[0] === OPEN_LIST && parseJson(line.toString());
  return Array.isArray(items) && items.every(isObject)
    ? items.map((object) => ({ object, text: spelled(object) }))
    : undefined;
}

/** A character takes at most three bytes for each of its code units. */
export const SYNTAX: RecordRules<Parsed> = { limit: 3 * RECORD_LIMIT, parse: parseObject, isRecord: () => false };

/** How many of the table's columns the object would fill. */
export function countColumns(value: unknown, shape: Shape, prefix = ''): number {
  if (!isObject(value)) return 0;
  return Object.entries(value).reduce((count: number, [name, field]) => {
    const key = prefix + shape.keyOf(name);
    return count + (shape.targetOf(key) ? 1 : shape.mayHold(key) ? countColumns(field, shape, key) : 0);
  }, 0);
}

function listsIn(object: object, depth = WRAPPER_DEPTH): unknown[][] {
  return Object.values(object).flatMap((value) => {
    if (Array.isArray(value)) return [value];
    return isObject(value) && depth > 1 ? listsIn(value, depth - 1) : [];
  });
}

/**
 * The list of records in a wrapper such as `{"count": 2, "data": [...]}`. An object with fields of the table's own is
 * taken for a wrapper only if it is the whole file.
 */
export function wrappedRecords(object: object, isWholeFile: boolean, shape: Shape): unknown[] | undefined {
  if (!isWholeFile && Object.keys(object).some((name) => shape.targetOf(shape.keyOf(name)))) return undefined;
  const outer = countColumns(object, shape);
  if (outer > 0 && !isWholeFile) return undefined;
  const lists = listsIn(object).map((items) => ({
    items,
    columns: Math.max(0, ...items.slice(0, ITEMS_SAMPLED).map((item) => countColumns(item, shape))),
  }));
  const [best, next] = lists.sort((a, b) => b.columns - a.columns);
  return best && best.columns !== next?.columns && shape.prefersInner(outer, best.columns) ? best.items : undefined;
}

export const hasEmptyList = (object: object): boolean => listsIn(object).some(({ length }) => length === 0);

function piecesOf(bytes: Buffer): { value?: Parsed; offset: number; length: number }[] {
  const finder = new RecordFinder(SYNTAX);
  return [...finder.push(bytes), ...finder.end()];
}

/** Whether the text starts like the inside of an array whose brackets were left out. */
export function isBareList(head: Buffer): boolean {
  if (!/^\s*\{/.test(head.toString('latin1', 0, 100)) || !/\}\s*,\s*\{/.test(head.toString('latin1'))) return false;
  const text = Buffer.concat([Buffer.of(OPEN_LIST), head]);
  const [first] = piecesOf(text);
  return first?.value !== undefined && /^\s*,/.test(text.toString('latin1', first.offset + first.length));
}

/** Whether the first list in a file's first object holds the records, going by the start of the file. */
export function isWrapper({ path, opening }: Wrapper, head: Buffer, shape: Shape): boolean {
  const start = head.indexOf(opening, 0, 'latin1');
  const [first, ...others] = piecesOf(head.subarray(start));
  const whole = first?.offset === 0 ? first.value?.object : undefined;
  if (whole) {
    const list = path.reduce((value: unknown, key) => (value as Record<string, unknown> | undefined)?.[key], whole);
    // Several wrappers, or one with several lists, are read whole, so that nothing beside the records counts as damage.
    const isSimple = others.length === 0 && listsIn(whole).every((items) => items === list || !items.some(isObject));
    return isSimple && list !== undefined && wrappedRecords(whole, true, shape) === list;
  }
  const outer = parseObject(Buffer.from(`${opening}]${'}'.repeat(path.length)}`, 'latin1'))?.object;
  const item = piecesOf(head.subarray(start + opening.length - 1)).find(({ value }) => value)?.value?.object;
  return shape.prefersInner(countColumns(outer, shape), countColumns(item, shape));
}

/** Amid damage, an object may be a part of a record. One that is a record has most columns, or the first one's keys. */
export function looksLikeRecord(object: object, firstKeys: readonly string[] | undefined, shape: Shape): boolean {
  const [keys, columns] = [Object.keys(object), countColumns(object, shape)];
  if (2 * columns > shape.targets.length) return true;
  if (!firstKeys) return 2 * columns > keys.length || columns > 2;
  return 2 * firstKeys.filter((key) => Object.hasOwn(object, key)).length > firstKeys.length;
}
