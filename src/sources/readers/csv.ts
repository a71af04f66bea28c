import { pipeline } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { countLines, type Entry, faulty, type Header, nameKey, RECORD_LIMIT, tooLong, Unreadable } from './records.js';
import { peek } from './text.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LENGTH = 65_536;
const SAMPLE_ROWS = 20;
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?:\r\n?|\n)/i;
const SYNTAX: Options = { relax_column_count: true, relax_quotes: true, record_delimiter: ['\r\n', '\n', '\r'] };

interface Dialect {
  delimiter: string;
  trim: boolean;
  hasHeader: boolean;
}

const isBlank = (cell: string): boolean => cell.trim() === '';

/** A header has no number in it, and at least half of it, or of the table, is the table's names. */
function isHeader(cells: readonly string[], { names }: Header): boolean {
  if (cells.some((cell) => /^-?\d+$/.test(cell) && !/^(19|20)\d\d$/.test(cell))) return false;
  const filled = cells.filter((cell) => !isBlank(cell));
  const known = filled.filter((cell) => names.includes(nameKey(cell))).length;
  return known >= Math.min(2, names.length, filled.length || 1) && known * 2 >= Math.min(filled.length, names.length);
}

function sampleRows(sample: string, options: Options): string[][] {
  try {
    return parseAll(sample, { ...SYNTAX, ...options, to: SAMPLE_ROWS, skip_records_with_error: true });
  } catch {
    return [];
  }
}

/** The delimiter that shows a header, or else the most rows as wide as the table. */
function dialectOf(sample: string, layout: Header): Dialect {
  const declared = SEPARATOR_LINE.exec(sample)?.[1];
  const candidates = (declared ? [declared] : DELIMITERS).map((delimiter) => {
    const rows = sampleRows(sample, { delimiter });
    const header = rows.find((cells) => isHeader(cells, layout));
    const first = header ?? rows[0] ?? [];
    return {
      delimiter,
      hasHeader: header !== undefined,
      // Spaces are part of a value, unless the file puts one after every delimiter.
      trim: first.length > 1 && first.slice(1).every((cell) => cell.startsWith(' ')),
      score: header ? SAMPLE_ROWS + header.length : rows.filter(({ length }) => length === layout.names.length).length,
    };
  });
  return candidates.reduce((best, other) => (other.score > best.score ? other : best));
}

/** Gives each row the names of the header above it. Without one, the columns are in the table's order. */
class Rows {
  line = 1;
  #names: readonly string[];
  #awaitsHeader: boolean;

  constructor(
    readonly layout: Header,
    readonly dialect: Dialect,
  ) {
    this.#awaitsHeader = dialect.hasHeader;
    this.#names = layout.names;
  }

  entryOf(cells: string[]): Entry | undefined {
    const line = this.line;
    this.line += cells.reduce((sum, cell) => sum + countLines(cell), 1);
    if (cells.every(isBlank) || (line === 1 && /^sep=/i.test(cells[0] as string))) return undefined;
    const text = (): string => cells.join(this.dialect.delimiter);
    if (this.#isHeader(cells)) return this.#useHeader(cells, line, text());
    if (this.#awaitsHeader) return faulty(line, 'above the header', text());

    const names = this.#names;
    if (cells.length < names.length || !cells.slice(names.length).every(isBlank))
      return faulty(line, `expected ${names.length} fields, found ${cells.length}`, text());
    return { line, names, values: cells, text };
  }

  /** Parts that were joined repeat their header. Further down, nothing less than all of its names is one. */
  #isHeader(cells: readonly string[]): boolean {
    if (this.#awaitsHeader) return isHeader(cells, this.layout);
    const isName = (cell: string): boolean => cell.length < 200 && this.#names.includes(nameKey(cell));
    return cells.every((cell) => isBlank(cell) || isName(cell)) && new Set(cells).size >= new Set(this.#names).size;
  }

  #useHeader(cells: readonly string[], line: number, text: string): Entry | undefined {
    const names = cells.slice(0, cells.findLastIndex((cell) => !isBlank(cell)) + 1).map(nameKey);
    const missing = this.layout.names.filter((name) => !names.includes(name));
    const needed = missing.find((name) => this.layout.required.includes(name));
    if (needed) throw new Unreadable(`its header has no column "${needed}"`, line);
    this.#names = names;
    this.#awaitsHeader = false;
    // A column that is absent is NULL. Beside a name that is unknown, it may be a misspelling.
    const unknown = names.filter((name) => name !== '' && !this.layout.names.includes(name));
    if (missing.length === 0 || unknown.length === 0) return undefined;
    return faulty(line, `the header lacks ${missing.join(', ')} and has ${unknown.join(', ')}`, text);
  }
}

export async function* parseCsv(text: AsyncIterable<string>, layout: Header): AsyncIterable<Entry[]> {
  const [head, whole] = await peek(text, SAMPLE_LENGTH);
  const dialect = dialectOf(head.join('').slice(0, SAMPLE_LENGTH), layout);
  const rows = new Rows(layout, dialect);
  const { delimiter, trim } = dialect;
  const parser = pipeline(whole, parse({ ...SYNTAX, delimiter, trim, max_record_size: RECORD_LIMIT }), () => {});
  try {
    for await (const first of parser) {
      const entries: Entry[] = [];
      for (let cells = first; cells !== null; cells = parser.read()) {
        const entry = rows.entryOf(cells);
        if (entry) entries.push(entry);
      }
      yield entries;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (error.code === 'CSV_MAX_RECORD_SIZE') throw tooLong(rows.line);
    if (error.code !== 'CSV_QUOTE_NOT_CLOSED') throw new Unreadable(error.message);
    throw new Unreadable('a quote is never closed, so the file is cut short or a quote is not doubled', rows.line);
  }
}
