import { countLines, type Entry, faulty, RECORD_LIMIT, tooLong } from './records.js';

const DEPTH_LIMIT = 100;
const INCOMPLETE = -1;
const BROKEN = -2;

const STRING_REST = /[^"\\\n]*(?:\\.[^"\\\n]*)*/y;
const BETWEEN_RECORDS = /[\s,]*/y;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|NaN|-?Infinity/g;

function skip(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  pattern.test(text);
  return pattern.lastIndex;
}

/** Where the text's first object ends. It gives up at the first sign that the next record has begun inside this one. */
function endOfObject(text: string): number {
  const open: string[] = [];
  let previous = ':';
  for (let at = 0; at < text.length; at++) {
    const character = text[at] as string;
    if (character === '"') {
      at = skip(STRING_REST, text, at + 1);
      if (text[at] !== '"') return text.includes('\n', at) ? BROKEN : INCOMPLETE;
    } else if (character === '{' || character === '[') {
      const isValue = previous === ':' || previous === '[' || (previous === ',' && open.at(-1) === '[');
      if (!isValue || open.push(character) > DEPTH_LIMIT) return BROKEN;
    } else if (character === '}' || character === ']') {
      open.pop();
      if (open.length === 0) return at + 1;
    }
    if (character > ' ') previous = character;
  }
  return INCOMPLETE;
}

/** Numbers are quoted first: as doubles, a title of 1.10 would lose its zero and a 64-bit id its last digits. */
function parseObject(text: string, line: number): Entry | undefined {
  const quoted = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] === '"' ? token : token === 'NaN' ? 'null' : `"${token}"`,
  );
  try {
    const object = JSON.parse(quoted);
    return { line, names: Object.keys(object), values: Object.values(object), text: () => text };
  } catch {
    return undefined;
  }
}

/** Finds the objects of a file, however they are laid out: on lines, in arrays, indented or back to back. */
class Splitter {
  #text = '';
  #line = 1;
  #openArrays = 0;
  /** How far in the next record starts, not counting other records on its line. */
  #indent = 0;

  *read(block: string, isLast: boolean): Iterable<Entry> {
    this.#text += block;
    for (;;) {
      const gap = this.#take(skip(BETWEEN_RECORDS, this.#text, 0));
      const lineEnd = gap.lastIndexOf('\n');
      this.#indent = lineEnd < 0 ? this.#indent + gap.length : gap.length - lineEnd - 1;
      const first = this.#text[0];
      if (first === undefined) break;
      if (first === '[' || (first === ']' && this.#openArrays > 0)) {
        this.#openArrays += this.#take(1) === '[' ? 1 : -1;
        this.#indent++;
        continue;
      }
      const entry = this.#next(isLast);
      if (!entry) break;
      yield entry;
    }
    if (this.#text.length > RECORD_LIMIT) throw tooLong(this.#line);
    if (isLast && this.#openArrays > 0) yield faulty(this.#line, 'the file ends before its array does', '');
  }

  #take(length: number): string {
    const taken = this.#text.slice(0, length);
    this.#text = this.#text.slice(length);
    this.#line += countLines(taken);
    return taken;
  }

  /** The record or the damage at the start of the text, unless more text is needed to tell. */
  #next(isLast: boolean): Entry | undefined {
    const [text, line] = [this.#text, this.#line];
    const end = text[0] === '{' ? endOfObject(text) : BROKEN;
    if (end === INCOMPLETE && !isLast) return undefined;
    const entry = end > 0 && parseObject(text.slice(0, end), line);
    if (entry) {
      this.#take(end);
      return entry;
    }
    const length = this.#lengthOfDamage(end) ?? (isLast ? text.length : undefined);
    if (length === undefined) return undefined;
    const damaged = this.#take(length).trimEnd();
    // The bracket that closes an array may be in the part that was passed over.
    if (this.#text === '' && damaged.endsWith(']')) this.#openArrays = 0;
    return faulty(line, text[0] === '{' ? 'not valid JSON' : 'not a JSON object', damaged);
  }

  /** Damage runs to the next line that starts a record no deeper than this one, or to where its own brackets close. */
  #lengthOfDamage(end: number): number | undefined {
    const nextRecord = new RegExp(`\\n[ \\t\\ufeff]{0,${Math.min(this.#indent, 1000)}}[{[]`);
    if (end > 0) return nextRecord.exec(this.#text.slice(0, end))?.index ?? end;
    const scalar = this.#openArrays > 0 && /^(?:"[^"\\\n]*"|[\w.+-]+)(?=\s*[,\]])/.exec(this.#text);
    return scalar ? scalar[0].length : nextRecord.exec(this.#text)?.index;
  }
}

export async function* parseJson(text: AsyncIterable<string>): AsyncIterable<Entry[]> {
  const splitter = new Splitter();
  for await (const block of text) yield [...splitter.read(block, false)];
  yield [...splitter.read('', true)];
}
