import { afterBreak, CsvSyntax, countBreaks, type Dialect, decoded } from './csv-syntax.js';
import { countTyped, findHeader, HEAD_ROWS, isBlank, namesOf } from './grid.js';
import type { Reading } from './reading.js';

export const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_BYTES = 1 << 16;
const SCORED_ROWS = 40;
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?:\r\n?|\n)/i;

export interface Start {
  dialect: Dialect;
  /** 0 if there is no header. */
  headerLine: number;
  /** The length of a `sep=` line. */
  skip: number;
}

function sampleRows(
  text: string,
  from: number,
  dialect: Dialect,
  isLast: boolean,
): { cells: string[]; line: number }[] {
  const syntax = new CsvSyntax(dialect);
  const rows = [];
  for (
    let [at, line] = [from, from > 0 ? 2 : 1];
    at < Math.min(text.length, SAMPLE_BYTES) && rows.length < HEAD_ROWS;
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
export function startOf(text: string, isLast: boolean, { shape, conventions: { settings } }: Reading): Start {
  const [separatorLine = '', declared] = SEPARATOR_LINE.exec(decoded(text.slice(0, 1000))) ?? [];
  const skip = Buffer.byteLength(separatorLine);
  const names = namesOf(shape);
  const present = DELIMITERS.filter((delimiter) => delimiter === ',' || text.lastIndexOf(delimiter, SAMPLE_BYTES) >= 0);
  const candidates = (declared ? [declared] : present).map((delimiter) => {
    const dialect = { delimiter, trim: false, hasQuotes: settings.quotes !== 'text' };
    const sample = sampleRows(text, skip, dialect, isLast);
    const rows = sample.map(({ cells }) => cells);
    const index = settings.header === 'none' ? -1 : findHeader(rows, shape);
    const first = rows[index] ?? rows.find((cells) => !cells.every(isBlank)) ?? [];
    dialect.trim = first.length > 1 && first.slice(1).every((cell) => cell.startsWith(' '));
    const pointsFor = (cells: string[]): number =>
      cells.every(isBlank)
        ? 0
        : Number(cells.length === names.length) + 2 * Number(countTyped(cells, names, shape) >= 0);
    const score =
      index < 0
        ? rows.slice(0, SCORED_ROWS).reduce((sum, cells) => sum + pointsFor(cells), 0)
        : 3 * SCORED_ROWS * (1 + shape.countColumns(first)) + Math.min(first.length, SCORED_ROWS);
    return { dialect, headerLine: sample[index]?.line ?? 0, skip, score };
  });
  return candidates.reduce((best, other) => (other.score > best.score ? other : best));
}
