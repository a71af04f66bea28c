import { RECORD_LIMIT, tooLong, Unreadable } from '../faults.js';
import { RecordLocator } from '../sinks.js';
import { startOf } from './csv-dialect.js';
import { csvLayout, hasAdjacentQuotes } from './csv-layout.js';
import { afterBreak, type CsvRecord, CsvSyntax, countBreaks } from './csv-syntax.js';
import { type Cells, countTyped, Grid } from './grid.js';
import { type Split, type SplitJob, textOf } from './job.js';

const NEVER_CLOSED = 'a quote is never closed, so the file is cut short or a quote is not doubled';
const JOINS_ROWS =
  `a quote joins lines that each look like a row: add the option quotes: 'text' if quotes are part of the values, ` +
  `or quotes: 'csv' if this is one row`;

/** In a file that does not quote, two stray quotes make valid CSV out of all the rows between them. */
function joinsRows(raw: string, cells: Cells, syntax: CsvSyntax, { names, width, sink, settings }: Grid): boolean {
  if (names.length < 2 || settings.quotes === 'csv') return false;
  const lines = raw.split(/[\r\n]+/).map((line) => syntax.split(line));
  const isAsWide = ({ length }: Cells): boolean => length === names.length || length === width;
  const [rows, ends] = [lines.filter(isAsWide), [lines[0], lines.at(-1)] as Cells[]];
  if (!ends.every(isAsWide) || 2 * rows.length <= lines.length) return false;

  // Prose has commas too, so there it takes values of the right types, or several wide lines, to tell.
  const unquoted = (row: Cells): Cells => row.map((cell) => cell.replaceAll('"', ''));
  const [first = -1, last = -1, asOne = -1] = [...ends, cells].map((row) =>
    countTyped(unquoted(row), names, sink.shape),
  );
  if (first < 0 || last < 0) return false;
  const isProse =
    syntax.dialect.delimiter === ',' && (names.length < 3 || lines.length < 3 || rows.length < lines.length);
  return first + last > asOne || !isProse;
}

/** The records of a file from its first on, which is known once a line of it is whole. */
class CsvRows {
  readonly syntax: CsvSyntax;
  readonly grid: Grid;
  /** The ways in which records have ended. */
  readonly lineEnds = new Set<string>();
  /** How many records DuckDB must skip, if it can count them. */
  skipped: number | undefined;
  line: number;
  readonly offset: number;

  constructor(head: string, isLast: boolean, { sink, options }: SplitJob) {
    const { dialect, header, offset } = startOf(head, isLast, sink.shape, options);
    this.syntax = new CsvSyntax(dialect);
    this.grid = new Grid(sink, options, header);
    this.offset = offset;
    [this.line, this.skipped] = offset > 0 ? [2, 1] : [1, 0];
    // DuckDB goes by the first line break, even one inside quotes, and skips every row if that is the wrong kind.
    for (const first of /\r\n?|\n/.exec(head) ?? []) this.lineEnds.add(first);
  }

  /** Reads the whole records from `start` on, and gives the text that is left. */
  read(text: string, start: number, isLast: boolean): string {
    for (let at = this.#skip(text, start); at < text.length; ) {
      const record = this.syntax.read(text, at, isLast);
      if ('cells' in record) {
        this.#add(record, text.slice(at, record.end));
        at = afterBreak(text, record.end);
        if (at <= text.length) this.lineEnds.add(text.slice(record.end, at));
        at = this.#skip(text, at);
        continue;
      }
      const { openQuote } = record;
      const line = this.line + countBreaks(text.slice(at, openQuote ?? at));
      if (isLast) throw new Unreadable(NEVER_CLOSED, line);
      if (text.length - at <= RECORD_LIMIT) return text.slice(at);
      throw tooLong(line, openQuote === undefined ? undefined : 'a quote may not be closed');
    }
    return '';
  }

  /** Passes over the whole lines that are plainly one record each, for as long as the sink does not want them. */
  #skip(text: string, start: number): number {
    const { grid, syntax } = this;
    const { sink, header } = grid;
    if (!(sink instanceof RecordLocator) || this.line <= (header?.line ?? 1)) return start;
    for (let at = start; ; this.line++) {
      const next = syntax.afterPlainLine(text, at);
      if (next === undefined || !sink.skip()) return at;
      at = next;
    }
  }

  #add({ cells, fault }: CsvRecord, text: string): void {
    const { line, grid, syntax } = this;
    if (text.length > RECORD_LIMIT) throw tooLong(line);
    const breaks = countBreaks(text);
    const joins = !fault && breaks > 0 && joinsRows(text, cells, syntax, grid);
    grid.add({ cells, line, text, fault: joins ? JOINS_ROWS : fault });
    const headerLine = grid.header?.line ?? 0;
    if (line <= headerLine && this.skipped !== undefined)
      this.skipped = line < headerLine && text.includes('"') ? undefined : this.skipped + 1;
    this.line += 1 + breaks;
  }
}

export async function splitCsv(job: SplitJob): Promise<Split> {
  let rows: CsvRows | undefined;
  let pending = '';
  for await (const [block, isLast] of textOf(job)) {
    const text = pending + block;
    if (rows) pending = rows.read(text, 0, isLast);
    else if (isLast || /[\r\n]./s.test(text)) {
      rows = new CsvRows(text, isLast, job);
      pending = rows.read(text, rows.offset, isLast);
    } else if (text.length > RECORD_LIMIT) throw tooLong(1);
    else pending = text;
  }
  if (!rows) return {};
  const { grid, syntax, skipped, lineEnds } = rows;
  const [lineEnd = '\n'] = lineEnds;
  const isRegular = job.isHeadOnly && skipped !== undefined && lineEnds.size <= 1 && !(await hasAdjacentQuotes(job));
  return {
    layout: isRegular ? csvLayout(grid, { ...syntax.dialect, skipped, lineEnd }) : undefined,
    hasSemicolons: syntax.dialect.delimiter === ';',
    hasLaterHeader: grid.hasLaterHeader,
  };
}
