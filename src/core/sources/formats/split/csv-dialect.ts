import { HEAD_BYTES } from '../../files/bytes.js';
import type { Shape } from '../shape.js';
import { afterBreak, CsvSyntax, countBreaks, type Dialect } from './csv-syntax.js';
import { type Cells, countTyped, findHeader, HEAD_ROWS, isBlank } from './grid.js';
import type { SplitJob } from './job.js';

export const DELIMITERS = [',', ';', '\t', '|'];
const SCORED_ROWS = 40;
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?:\r\n?|\n)/i;

export interface SampleRow {
  cells: Cells;
  line: number;
}

export interface CsvStart {
  dialect: Dialect;
  header: SampleRow | undefined;
  /** Where the rows start, after any `sep=` line. */
  offset: number;
}

/** The delimiters that a file could have, and the length of the `sep=` line that names one. */
export function delimitersOf(text: string, given: string | undefined): { delimiters: string[]; offset: number } {
  const [{ length: offset } = '', declared] = SEPARATOR_LINE.exec(text) ?? [];
  const known = given ?? declared;
  const present = DELIMITERS.filter((delimiter) => delimiter === ',' || text.lastIndexOf(delimiter, HEAD_BYTES) >= 0);
  return { delimiters: known ? [known] : present, offset };
}

export function sampleRows(text: string, offset: number, dialect: Dialect, isLast: boolean): SampleRow[] {
  const syntax = new CsvSyntax(dialect);
  const rows: SampleRow[] = [];
  for (
    let [at, line] = [offset, offset > 0 ? 2 : 1];
    at < Math.min(text.length, HEAD_BYTES) && rows.length < HEAD_ROWS;
  ) {
    const record = syntax.read(text, at, isLast);
    if (!('cells' in record)) break;
    rows.push({ cells: record.fault ? [] : record.cells, line });
    line += 1 + countBreaks(text.slice(at, record.end));
    at = afterBreak(text, record.end);
  }
  return rows;
}

/** Takes the delimiter that shows a header, or else the most rows that fit the table. */
export function startOf(text: string, isLast: boolean, shape: Shape, options: SplitJob['options']): CsvStart {
  const { delimiters, offset } = delimitersOf(text, options.delimiter);
  const names = shape.defaultNames;
  const pointsFor = (cells: Cells): number =>
    cells.every(isBlank) ? 0 : Number(cells.length === names.length) + 2 * Number(countTyped(cells, names, shape) >= 0);
  const candidates = delimiters.map((delimiter) => {
    const dialect = { delimiter, trim: false, hasQuotes: options.quotes !== 'text' };
    const sample = sampleRows(text, offset, dialect, isLast);
    const rows = sample.map(({ cells }) => cells);
    const header = sample[findHeader(rows, shape, options)];
    const first = header?.cells ?? rows.find((cells) => !cells.every(isBlank)) ?? [];
    dialect.trim = first.length > 1 && first.slice(1).every((cell) => cell.startsWith(' '));
    const score = header
      ? 3 * SCORED_ROWS * (1 + shape.countColumns(first)) + Math.min(first.length, SCORED_ROWS)
      : rows.slice(0, SCORED_ROWS).reduce((sum, cells) => sum + pointsFor(cells), 0);
    return { dialect, header, offset, score };
  });
  return candidates.reduce((best, other) => (other.score > best.score ? other : best));
}
