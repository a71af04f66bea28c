// Rows of cells under a header, as in CSV and workbooks.
import { looksLike } from '../convert/scalars.js';
import { Unreadable } from '../faults.js';
import type { ReaderSettings } from '../settings.js';
import { LONGEST_NAME, nameKey, type Shape } from '../shape.js';
import type { RecordSink } from '../sinks.js';

/** The header is looked for in this many rows, or until `DATA_ROWS` of them have been fit to load. */
export const HEAD_ROWS = 1000;
const DATA_ROWS = 20;

export type Cells = readonly string[];

export const isBlank = (cell: string): boolean => cell.trim() === '';

/** All of the table's names; or no id or count, and half of the row, or half of the table, is the table's names. */
function isHeader(cells: Cells, shape: Shape): boolean {
  const filled = cells.filter((cell) => !isBlank(cell));
  const [known, wanted] = [shape.countColumns(filled), shape.headerWidth];
  if (known >= wanted && known > 1) return true;
  if (filled.some((cell) => /^-?\d+$/.test(cell) && !/^(19|20)\d\d$/.test(cell))) return false;
  return known >= Math.min(2, wanted, filled.length || 1) && known * 2 >= Math.min(filled.length, wanted);
}

/** How many cells look like a value of a type other than text, or -1 if they could not be a row with these names. */
export function countTyped(cells: Cells, names: Cells, shape: Shape): number {
  if (cells.length < names.length || !(shape.hasPositions || cells.slice(names.length).every(isBlank))) return -1;
  const verdicts = names.map((name, index) => {
    const type = shape.match(name)?.target.type;
    return type && looksLike(cells[index] as string, type);
  });
  return verdicts.includes(false) ? -1 : verdicts.filter(Boolean).length;
}

/** The index of the header among a file's first rows, or -1. */
export function findHeader(rows: readonly Cells[], shape: Shape, { header }: ReaderSettings): number {
  if (header) return header === 'none' ? -1 : rows.findIndex((cells) => !cells.every(isBlank));
  const names = shape.defaultNames;
  let [dataRows, lone] = [0, -1];
  for (const [index, cells] of rows.entries()) {
    if (cells.every(isBlank)) continue;
    if (isHeader(cells, shape)) {
      if (names.length === 1 || shape.countColumns(cells) > 1) return index;
      // One name by itself may be a title above the real header, or a value below other rows.
      if (dataRows === 0 && lone < 0) lone = index;
    } else if (countTyped(cells, names, shape) >= 0 && ++dataRows >= DATA_ROWS) break;
  }
  return lone;
}

export interface GridRow {
  cells: Cells;
  line: number;
  text: string;
  /** Why it cannot be a record, if the file's syntax already says so. */
  fault?: string | undefined;
  /** What to load, where that is more than the cells' text. */
  values?: readonly unknown[];
}

/** Gives each row the names of the header above it. Without one, the columns are in the table's order. */
export class Grid {
  /** Without the blank cells at the end of the header. */
  names: Cells = [];
  /** With them. */
  width = 0;
  /** A row is a repeated header only if it has all of these keys. */
  headerKeys: readonly string[] = [];
  hasLaterHeader = false;
  #hasRows = false;

  constructor(
    readonly sink: RecordSink,
    readonly settings: ReaderSettings,
    readonly header: { cells: Cells; line: number } | undefined,
  ) {
    this.#use(header?.cells ?? sink.shape.defaultNames);
  }

  add(row: GridRow): void {
    const { cells, line, text, fault } = row;
    const { sink, header } = this;
    if ((!fault && cells.every(isBlank)) || line === header?.line) return;
    if (header && line < header.line) {
      if (fault || this.#isLikeRow(cells)) sink.reject(line, 'a row above the header', text);
    } else if (!fault && this.#isLaterHeader(cells)) {
      this.hasLaterHeader = true;
      this.#use(cells);
    } else {
      if (!header && !this.#hasRows) this.#startWithoutHeader(row);
      this.#hasRows = true;
      const { names } = this;
      const fits =
        cells.length === names.length || (cells.length > names.length && cells.slice(names.length).every(isBlank));
      if (fault || !fits) sink.reject(line, fault ?? this.#shapeProblem(cells), text);
      else sink.add({ line, names, values: row.values ?? cells, text });
    }
  }

  #shapeProblem(cells: Cells): string {
    const joins = cells.some((cell) => /[\r\n]/.test(cell)) ? ', in lines that a quote joins' : '';
    return `expected ${this.names.length} fields, found ${cells.length}${joins}`;
  }

  /** As against a title or a note, which is no record and so no loss. */
  #isLikeRow(cells: Cells): boolean {
    const typed = countTyped(cells, this.names, this.sink.shape);
    const isFilled = 2 * cells.filter((cell) => !isBlank(cell)).length > this.names.length;
    return typed > 0 || (typed === 0 && isFilled && this.names.length > 1);
  }

  #use(cells: Cells): void {
    const { shape, fields } = this.sink;
    const named = shape.withPositions(cells.map((cell) => cell.trim()));
    const names = named.slice(0, named.findLastIndex((name) => name !== '') + 1);
    // A table of figures often has no name above the labels of its rows.
    const [first] = shape.targets;
    const isNamed = names.some((name) => shape.match(name)?.target === first);
    if (names[0] === '' && first && !first.mayLack && !first.isNamedOnly && !isNamed)
      names[0] = first.names[0] as string;
    [this.names, this.width] = [names, cells.length];
    // The file has these fields even if it has no row.
    fields.match({ names, values: [] });

    const keys = [...new Set(cells.map(nameKey))].filter((key) => key !== '' && key[0] !== '\0');
    const known = keys.filter((key) => shape.match(key));
    this.headerKeys = this.settings.header === 'none' ? [] : known.length > 1 ? known : keys;
  }

  /** Parts that were joined repeat their header, perhaps in another order or with other columns that are not read. */
  #isLaterHeader(cells: Cells): boolean {
    const [first] = this.headerKeys;
    const isFirst = (cell: string): boolean =>
      cell.length < LONGEST_NAME && cell.trimStart()[0]?.toLowerCase()[0] === first?.[0] && nameKey(cell) === first;
    if (!cells.some(isFirst)) return false;
    // In a single column of text the name may be a value. A part shows itself by its byte-order mark.
    const isText = this.sink.shape.match(first ?? '')?.target.type.kind === 'string';
    if (this.names.length === 1 && isText && !cells[0]?.startsWith('\ufeff')) return false;
    const keys = new Set(cells.map(nameKey));
    return this.headerKeys.every((key) => keys.has(key));
  }

  /** A first row of mere words may be a header with other names, whose columns may well be in another order. */
  #startWithoutHeader({ cells, line }: GridRow): void {
    const { shape } = this.sink;
    const words = cells.filter((cell) => !isBlank(cell));
    const isWordy = words.length >= this.names.length && words.every((word) => /^\P{L}?\p{L}[^@]*$/u.test(word));
    if (isWordy && this.settings.header !== 'none' && countTyped(cells, this.names, shape) <= 0) {
      const asHeader = `name its fields in "fields", or give their positions there and add header: 'first'`;
      throw new Unreadable(
        `no header was found. If this row is the header, ${asHeader}. If it is data, add header: 'none'`,
        line,
      );
    }
    const unplaced = shape.targets.filter(({ position, isNamedOnly }) => position === undefined && !isNamedOnly);
    // JavaScript puts the keys that are numbers first, so the order in which the columns were written is lost.
    const numbered = unplaced.find(({ column }) => /^(0|[1-9]\d*)$/.test(column));
    if (numbered && unplaced.length > 1)
      throw new Unreadable(`it has no header, so give the position of the column ${numbered.column} in "fields"`, line);
    // Positions pick from a row that may have more fields.
    if (shape.hasPositions && cells.length > this.names.length) {
      this.names = cells.map((_, index) => this.names[index] ?? '');
      this.width = cells.length;
    }
  }
}
