import { NUMERAL } from './numbers.js';

const DEPTH_LIMIT = 100;
const ESCAPED_NUMERAL = JSON.stringify(NUMERAL).slice(1, -1);
const SHORT_WHOLE = /^(?:0|-?[1-9]\d{0,14})$/;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const COLON = /\s*:/y;
const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff]/;
const TOKEN = /["[\]{}]|-?\d[\d.eE+-]*|NaN|-?Infinity/g;

/** Where the string that opens here ends. A pattern would overflow the stack on millions of escapes. */
function endOfString(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text[before] === '\\') before--;
    if ((at - before) % 2 === 1) return at + 1;
  }
  return text.length;
}

/**
 * Parses JSON, or gives nothing. A number that is not whole and short stays the text that spelled it, after `NUMERAL`:
 * as a double, a title of 1.10 would lose its zero and a 64-bit id its last digits.
 */
export function parseJson(text: string): unknown {
  let [quoted, copied, depth] = ['', 0, 0];
  TOKEN.lastIndex = 0;
  for (let found = TOKEN.exec(text); found; found = TOKEN.exec(text)) {
    const [token] = found;
    if (token === '"') TOKEN.lastIndex = endOfString(text, found.index);
    else if (token === ']' || token === '}') depth--;
    else if (token === '[' || token === '{') {
      if (++depth > DEPTH_LIMIT) return undefined;
    } else {
      COLON.lastIndex = TOKEN.lastIndex;
      const isKey = COLON.test(text);
      if (!isKey && SHORT_WHOLE.test(token)) continue;
      const spelled = token === 'NaN' ? 'null' : `"${isKey || token.endsWith('y') ? '' : ESCAPED_NUMERAL}${token}"`;
      quoted += text.slice(copied, found.index) + spelled;
      copied = TOKEN.lastIndex;
    }
  }
  try {
    return JSON.parse(quoted + text.slice(copied));
  } catch {
    return undefined;
  }
}

/** A parsed value as JSON again, for a message. */
export function spelled(value: unknown): string {
  const asText = (_: string, part: unknown): unknown => (typeof part === 'number' ? String(part) : part);
  return JSON.stringify(value, asText).replaceAll(ESCAPED_NUMERAL, '');
}

export function quote(text: string): string {
  if (!NEEDS_ESCAPE.test(text)) return `"${text}"`;
  const json = JSON.stringify(text);
  // DuckDB refuses half of a surrogate pair. On the way through UTF-8 it becomes U+FFFD.
  return json.includes('\\ud') ? JSON.stringify(Buffer.from(text).toString()) : json;
}

/** A parsed value as JSON again, with each number as it was spelled. Nothing if one was no number, as 1.2.3 is not. */
export function compactJson(value: unknown): string | undefined {
  if (typeof value === 'string' && value[0] === NUMERAL) return NUMBER.exec(value.slice(1))?.[0];
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const isList = Array.isArray(value);
  let members = '';
  for (const [name, member] of Object.entries(value)) {
    const json = compactJson(member);
    if (json === undefined) return undefined;
    members += isList ? `,${json}` : `,${quote(name)}:${json}`;
  }
  return isList ? `[${members.slice(1)}]` : `{${members.slice(1)}}`;
}
