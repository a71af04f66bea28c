import { NUMERAL } from '../convert/json-numbers.js';

const DEPTH_LIMIT = 100;
const SHORT_WHOLE = /^(?:0|-?[1-9]\d{0,14})$/;
const NUMBER = /^-?(?:Infinity|(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const TOKEN = /["[\]{}]|-?\d[\d.eE+-]*|NaN|-?Infinity|,(?=\s*[\]}])/g;

/** Follows the second use of a key in one object, with a number, since `JSON.parse` would keep only the last value. */
const REPEAT = '\ufdd1';
const REPEAT_MARKS = new RegExp(`${REPEAT}\\d+(?="|$)`, 'g');
const BEFORE_VALUE = /\s*:/y;

/** What DuckDB takes too: NaN, and a comma before a closing bracket. */
const LENIENCIES: Record<string, string> = { NaN: 'null', ',': '' };

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Where the string that opens here ends. A pattern would overflow the stack on millions of escapes. */
function endOfString(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text[before] === '\\') before--;
    if ((at - before) % 2 === 1) return at + 1;
  }
  return text.length;
}

function endsKey(text: string, end: number): boolean {
  BEFORE_VALUE.lastIndex = end;
  return text[end] === ':' || (text.charCodeAt(end) <= 32 && BEFORE_VALUE.test(text));
}

function countKeys(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  const inner = Object.values(value);
  let count = Array.isArray(value) ? 0 : inner.length;
  for (const item of inner) count += countKeys(item);
  return count;
}

/** Valid JSON in which no object has a key twice. */
function withRepeatMarks(json: string): string {
  const open: Set<string>[] = [];
  let [marked, copied] = ['', 0];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === '{') open.push(new Set());
    if (json[at] === '}') open.pop();
    if (json[at] !== '"') continue;
    const [end, keys] = [endOfString(json, at), open.at(-1)];
    if (keys && endsKey(json, end) && keys.size === keys.add(JSON.parse(json.slice(at, end))).size) {
      marked += json.slice(copied, end - 1) + REPEAT + at;
      copied = end - 1;
    }
    at = end - 1;
  }
  return marked + json.slice(copied);
}

/** A key that `parseJson` gave, or JSON with such keys, as the file has it. */
export const withoutRepeatMarks = (text: string): string =>
  text.includes(REPEAT) ? text.replace(REPEAT_MARKS, '') : text;

/**
 * Parses JSON, or gives nothing. A number that is not whole and short stays the text that spelled it, after `NUMERAL`.
 * A key that an object has twice keeps both values.
 */
export function parseJson(text: string): unknown {
  let [marked, copied, depth, keys] = ['', 0, 0, 0];
  TOKEN.lastIndex = 0;
  for (let found = TOKEN.exec(text); found; found = TOKEN.exec(text)) {
    const [token] = found;
    if (token === '"') {
      TOKEN.lastIndex = endOfString(text, found.index);
      if (endsKey(text, TOKEN.lastIndex)) keys++;
    } else if (token === ']' || token === '}') depth--;
    else if (token === '[' || token === '{') {
      if (++depth > DEPTH_LIMIT) return undefined;
    } else if (!SHORT_WHOLE.test(token)) {
      const replacement = LENIENCIES[token] ?? (NUMBER.test(token) ? `"${NUMERAL}${token}"` : undefined);
      if (replacement === undefined) return undefined;
      marked += text.slice(copied, found.index) + replacement;
      copied = TOKEN.lastIndex;
    }
  }
  try {
    const json = marked + text.slice(copied);
    const value = JSON.parse(json);
    return countKeys(value) === keys ? value : JSON.parse(withRepeatMarks(json));
  } catch {
    return undefined;
  }
}

/** JSON with its marked numbers as they were spelled, for a message. */
export function respelled(json: string): string {
  return withoutRepeatMarks(json).replace(new RegExp(`"${NUMERAL}([^"]*)"`, 'g'), '$1');
}

export function entriesOf(object: object): [string, unknown][] {
  return Object.entries(object).map(([key, value]) => [withoutRepeatMarks(key), value]);
}
