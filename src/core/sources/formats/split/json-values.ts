import { NUMERAL } from '../convert/json-numbers.js';

const DEPTH_LIMIT = 100;
const SHORT_WHOLE = /^(?:0|-?[1-9]\d{0,14})$/;
const NUMBER = /^-?(?:Infinity|(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const TOKEN = /["[\]{}]|-?\d[\d.eE+-]*|NaN|-?Infinity|,(?=\s*[\]}])/g;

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

/** Parses JSON, or gives nothing. A number that is not whole and short stays the text that spelled it, after `NUMERAL`. */
export function parseJson(text: string): unknown {
  let [marked, copied, depth] = ['', 0, 0];
  TOKEN.lastIndex = 0;
  for (let found = TOKEN.exec(text); found; found = TOKEN.exec(text)) {
    const [token] = found;
    if (token === '"') TOKEN.lastIndex = endOfString(text, found.index);
    else if (token === ']' || token === '}') depth--;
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
    return JSON.parse(marked + text.slice(copied));
  } catch {
    return undefined;
  }
}

/** JSON with its marked numbers as they were spelled, for a message. */
export function respelled(json: string): string {
  return json.replace(new RegExp(`"${NUMERAL}([^"]*)"`, 'g'), '$1');
}
