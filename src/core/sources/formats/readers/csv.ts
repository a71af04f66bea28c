import { startOf } from './csv-dialect.js';
import { endOfRow, type PlainRows, plainRows } from './csv-plain.js';
import { afterBreak, type CsvRecord, CsvSyntax, countBreaks, type Dialect, decoded, endOfLine } from './csv-syntax.js';
import { countTyped, Grid, type Header } from './grid.js';
import type { Checkpoint, Parser } from './parser.js';
import { PLAIN_RECORD_BYTES } from './plain.js';
import type { Reading } from './reading.js';
import { isTooLong, RECORD_LIMIT, tooLong, Unreadable } from './records.js';

const TAIL_BYTES = 1 << 16;
const NEVER_CLOSED = 'a quote is never closed, so the file is cut short or a quote is not doubled';
const JOINS_ROWS =
  'a quote joins lines that each look like a row: add --set quotes=text if quotes are part of the values, ' +
  'or --set quotes=csv if this is one row';

interface Context {
  dialect: Dialect;
  header: Header;
  newline: string;
}

export class CsvParser implements Parser {
  line = 1;
  #syntax!: CsvSyntax;
  #grid!: Grid;
  #newline = '\n';
  /** The start of a record that the last segment left unfinished. */
  #pending: Buffer = Buffer.alloc(0);
  #plain: { header: Header; revision: number; rows: PlainRows | undefined } | undefined;
  /** Where the next thing in the segment is that might be a repeated header. */
  #nextHeader = -1;

  constructor(
    readonly reading: Reading,
    from?: Checkpoint,
  ) {
    const context = from?.context as Context | undefined;
    if (context) this.#begin(context.dialect, context.header, context.newline);
  }

  get checkpoint(): Checkpoint | undefined {
    const header = this.#grid?.header;
    if (!header || this.#pending.length > 0) return undefined;
    return { context: { dialect: this.#syntax.dialect, header, newline: this.#newline } satisfies Context };
  }

  /** A line break may be inside a quote, so the line after it must be a whole row. */
  lastStart(bytes: Buffer): number {
    const offset = Math.max(0, bytes.length - TAIL_BYTES);
    const text = bytes.toString('latin1', offset);
    const names = this.#grid?.header?.names;
    for (
      let at = text.lastIndexOf('\n'), tries = 0;
      at > 0 && tries < 200;
      at = text.lastIndexOf('\n', at - 1), tries++
    ) {
      if (!names) return offset + at + 1;
      const record = this.#syntax.read(text, at + 1, false);
      if ('cells' in record && !record.fault && countTyped(record.cells, names, this.reading.shape) >= 0)
        return offset + at + 1;
    }
    return bytes.lastIndexOf('\n') + 1;
  }

  write(segment: Buffer, isLast: boolean): void {
    const bytes = this.#pending.length > 0 ? Buffer.concat([this.#pending, segment]) : segment;
    const text = bytes.toString('latin1');
    let at = 0;
    if (!this.#grid) {
      // The header may be longer than a segment.
      if (!isLast && endOfLine(text, 0) === text.length) {
        this.#keep(bytes, text, 0, undefined);
        return;
      }
      const { dialect, headerLine, skip } = startOf(text, isLast, this.reading);
      this.#begin(dialect, headerLine, /\r\n?|\n/.exec(text.slice(skip))?.[0] ?? '\n');
      [at, this.line] = [skip, skip > 0 ? 2 : 1];
    }
    this.#nextHeader = -1;
    while (at < text.length) {
      at = this.#passPlain(bytes, text, at);
      if (at === text.length) break;
      const record = this.#syntax.read(text, at, isLast);
      if (!('cells' in record)) {
        if (isLast) throw new Unreadable(NEVER_CLOSED, this.#lineOf(text, at, record.openQuote));
        this.#keep(bytes, text, at, record.openQuote);
        return;
      }
      if (record.end - at > RECORD_LIMIT && isTooLong(bytes.subarray(at, record.end))) throw tooLong(this.line);
      this.#add(record, text.slice(at, record.end));
      at = afterBreak(text, record.end);
    }
    this.#pending = Buffer.alloc(0);
  }

  #begin(dialect: Dialect, header: Header | number, newline: string): void {
    this.#syntax = new CsvSyntax(dialect);
    this.#grid = new Grid(this.reading, header);
    this.#newline = newline;
    this.reading.conventions.presumesPoint = dialect.delimiter !== ';';
  }

  #lineOf(text: string, start: number, offset = start): number {
    return this.line + countBreaks(text.slice(start, offset));
  }

  #keep(bytes: Buffer, text: string, start: number, openQuote: number | undefined): void {
    this.#pending = bytes.subarray(start);
    if (!isTooLong(this.#pending)) return;
    throw tooLong(
      this.#lineOf(text, start, openQuote),
      openQuote === undefined ? undefined : 'a quote may not be closed',
    );
  }

  #add({ cells, fault }: CsvRecord, raw: string): void {
    const breaks = countBreaks(raw);
    const problem = fault ?? (breaks > 0 && this.#joinsRows(raw, cells) ? JOINS_ROWS : undefined);
    const text = (): string => (problem ? decoded(raw) : cells.join(this.#syntax.dialect.delimiter));
    this.#grid.add(cells, this.line, text, problem);
    this.line += 1 + breaks;
  }

  /** In a file that does not quote, two stray quotes make valid CSV out of all the rows between them. */
  #joinsRows(raw: string, cells?: readonly string[]): boolean {
    const { shape, conventions } = this.reading;
    const { names = [], width = 0 } = this.#grid.header ?? {};
    if (names.length < 2 || conventions.settings.quotes === 'csv') return false;
    const isAsWide = (line: string): boolean => [names.length, width].includes(this.#syntax.widthOf(line));
    const firstLine = raw.slice(0, endOfLine(raw, 0));
    if (!isAsWide(firstLine)) return false;
    const lastLine =
      raw
        .slice(raw.lastIndexOf('\n') + 1)
        .split('\r')
        .at(-1) ?? '';
    if (!isAsWide(lastLine)) return false;
    const lines = raw.split(/[\r\n]+/);
    const rows = lines.filter(isAsWide);
    if (2 * rows.length <= lines.length) return false;

    // Prose has commas too, so there it takes values of the right types, or several wide lines, to tell.
    const typed = (row: readonly string[]): number =>
      countTyped(
        row.map((cell) => cell.replaceAll('"', '')),
        names,
        shape,
      );
    const [first = -1, last = -1] = [firstLine, lastLine].map((line) => typed(this.#syntax.split(line)));
    const asOne = typed(cells ?? (this.#syntax.read(raw, 0, true) as CsvRecord).cells);
    if (first < 0 || last < 0) return false;
    const isProse =
      this.#syntax.dialect.delimiter === ',' && (names.length < 3 || lines.length < 3 || rows.length < lines.length);
    return first + last > asOne || !isProse;
  }

  #plainRows(): PlainRows | undefined {
    const { reading } = this;
    const [header, { revision }] = [this.#grid.header, reading.conventions];
    if (!header || !reading.shortcuts.isFast) return undefined;
    if (this.#plain?.header !== header || this.#plain.revision !== revision) {
      const rows = plainRows(reading, this.#syntax.dialect, header, this.#grid.knownNames, this.#newline);
      this.#plain = { header, revision, rows };
      this.#nextHeader = -1;
    }
    return this.#plain.rows;
  }

  /** Passes the plain rows from here on to DuckDB, and says where they end. */
  #passPlain(bytes: Buffer, text: string, start: number): number {
    const plain = this.#plainRows();
    if (!plain) return start;
    if (this.#nextHeader < start) {
      plain.headerName.lastIndex = start;
      this.#nextHeader = plain.headerName.exec(text)?.index ?? text.length;
    }
    let at = start;
    for (;;) {
      let end = endOfRow(plain.oneLine, text, at);
      const isOneLine = end >= 0;
      if (!isOneLine) end = endOfRow(plain.anyLines, text, at);
      if (end < 0 || end > this.#nextHeader || end - at > PLAIN_RECORD_BYTES) break;
      if (!isOneLine) {
        const raw = text.slice(at, end - this.#newline.length);
        if (this.#joinsRows(raw)) break;
        this.line += countBreaks(raw);
      }
      this.line++;
      this.reading.rows++;
      at = end;
    }
    if (at > start) this.reading.spool.addText(plain.layout, bytes.subarray(start, at));
    return at;
  }
}
