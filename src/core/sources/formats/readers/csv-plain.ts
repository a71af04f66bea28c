// Which rows of a CSV file DuckDB may read as they are, and how.
import { isNested, type Scalar } from '../../../engine/columns.js';
import { sql } from '../../../engine/sql.js';
import { DELIMITERS } from './csv-dialect.js';
import type { Dialect } from './csv-syntax.js';
import { type Header, LONGEST_NAME } from './grid.js';
import { fromPlain, literal, matchEnd, PLAIN_NULL, PLAIN_RECORD_BYTES, plainText } from './plain.js';
import type { Reading } from './reading.js';
import type { Target } from './shape.js';
import { type Layout, nullOf } from './spool.js';

const MOST_COLUMNS = 2000;
/** V8 is slow to compile a long pattern, and does not optimise it. */
const CELLS_A_PATTERN = 8;
/** Somewhere in the first line, a byte that is neither punctuation nor the start of any kind of space. */
const NOT_BLANK = String.raw`(?=[^\r\n]*?[\w\xc3-\xe0\xe4-\xee\xf0-\xf4])`;
/** DuckDB would drop it at the start of a file. */
const NO_BYTE_ORDER_MARK = String.raw`(?!\xef\xbb\xbf)`;
const WIDE_SPACE = String.raw`\xc2\xa0|\xe1\x9a\x80|\xe2[\x80\x81][\x80-\xbf]|\xe3\x80\x80|\xef\xbb\xbf`;

export interface PlainRows {
  /** Sticky. One after another, they match one row and its line break. */
  oneLine: RegExp[];
  /** The same, but quoted text may hold line breaks. */
  anyLines: RegExp[];
  /** Global. Finds whatever might be a repeated header. */
  headerName: RegExp;
  layout: Layout;
}

function textCell(delimiter: string, breaks: string, isRequired: boolean): string {
  const inside = String.raw`[^"\0${breaks}]*`;
  const quoted = `"${isRequired ? '(?!"[^"])' : ''}${inside}(?:""${inside}){0,9999}"`;
  return String.raw`(?:${quoted}|[^"\0\r\n${delimiter}]${isRequired ? '+' : '*'})`;
}

function typedCell({ type, isRequired }: Target, { conventions }: Reading, delimiter: string): string {
  const value = (mayHaveComma: boolean): string => {
    const plain = plainText(type, conventions, mayHaveComma);
    return isRequired ? (plain ?? '(?!)') : `(?:${plain ? `${plain}|${PLAIN_NULL}|` : ''})`;
  };
  return `(?:${value(delimiter !== ',')}|"${value(true)}")`;
}

/** Matches the end of every cell whose `nameKey` is this, and little else. */
function spellingsOf(key: string, delimiter: string): RegExp {
  const gap = String.raw`(?:[\s_.\-"]|${WIDE_SPACE}){0,${LONGEST_NAME}}`;
  const letters = [...key].map((letter) => `(?:${literal(letter)}|${literal(letter.toUpperCase())})`);
  return new RegExp(String.raw`${letters.join(gap)}${gap}?[${delimiter}\r\n]`, 'g');
}

/** Where the row that starts here ends, or -1 if it is not plain. */
export function endOfRow(patterns: readonly RegExp[], text: string, start: number): number {
  let at = start;
  for (let index = 0; index < patterns.length && at >= 0; index++) at = matchEnd(patterns[index] as RegExp, text, at);
  return at;
}

export function plainRows(
  reading: Reading,
  dialect: Dialect,
  { names, width }: Header,
  knownNames: readonly string[],
  newline: string,
): PlainRows | undefined {
  const { shape } = reading;
  const targets = names.map((name) => shape.targetOf(name));
  const hasTwins = targets.filter(Boolean).length > knownNames.length;
  if (dialect.trim || !DELIMITERS.includes(dialect.delimiter) || width > MOST_COLUMNS || hasTwins || newline === '\r')
    return undefined;

  const delimiter = literal(dialect.delimiter);
  const row = (breaks: string): RegExp[] => {
    const cells = targets.map((target) =>
      target && target.type.kind !== 'string'
        ? typedCell(target, reading, dialect.delimiter)
        : textCell(delimiter, breaks, !!target?.isRequired),
    );
    const start = NO_BYTE_ORDER_MARK + NOT_BLANK + (dialect.hasQuotes ? '' : String.raw`(?![^\r\n]*")`);
    const end = delimiter.repeat(width - names.length) + literal(newline);
    const parts = cells.map(
      (cell, index) => (index === 0 ? start : '') + cell + (index < cells.length - 1 ? delimiter : end),
    );
    return Array.from(
      { length: Math.ceil(parts.length / CELLS_A_PATTERN) },
      (_, index) => new RegExp(parts.slice(index * CELLS_A_PATTERN, (index + 1) * CELLS_A_PATTERN).join(''), 'y'),
    );
  };
  const types = Array.from({ length: width }, (_, index) => sql`c${index}: 'VARCHAR'`);
  const columns = shape.targets.map((target) => {
    const [index, { type }] = [targets.indexOf(target), target];
    const value =
      index < 0 || isNested<Scalar>(type) ? nullOf(type) : fromPlain(sql`c${index}`, type, reading.conventions);
    return sql`${value} AS ${sql.id(target.column)}`;
  });
  // The spool's files are small and many, so each is read from its start and none is searched for the start of a row.
  const options = sql`auto_detect = false, header = false, compression = 'none', parallel = false,
    delim = ${dialect.delimiter}, quote = '"', escape = '"', new_line = ${JSON.stringify(newline).slice(1, -1)},
    max_line_size = ${2 * PLAIN_RECORD_BYTES}, columns = {${sql.join(types)}}`;
  const longest = knownNames.reduce((best, name) => (name.length > best.length ? name : best));
  return {
    oneLine: row(String.raw`\r\n`),
    anyLines: row(''),
    headerName: spellingsOf(longest, delimiter),
    layout: { reader: 'read_csv', columns: sql.join(columns), options },
  };
}
