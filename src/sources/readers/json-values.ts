import { NUMERAL } from './numbers.js';

const DEPTH_LIMIT = 100;
const ESCAPED_NUMERAL = JSON.stringify(NUMERAL).slice(1, -1);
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
 * Parses JSON, or gives nothing. Each number stays the text that spelled it: as a double, a title of 1.10 would lose its
 * zero and a 64-bit id its last digits.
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
      const spelled = token === 'NaN' ? 'null' : `"${token.includes('.') ? ESCAPED_NUMERAL : ''}${token}"`;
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
  return JSON.stringify(value).replaceAll(ESCAPED_NUMERAL, '');
}
