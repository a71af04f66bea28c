// Rows of cells under a header, as in CSV and workbooks.
import { Conventions } from './conventions.js';
import type { Reading } from './reading.js';
import { nameKey, Unreadable } from './records.js';
import type { Shape } from './shape.js';
import { isRefused, parseValue } from './values.js';

/** The header is looked for in this many rows, or until `DATA_ROWS` of them have been fit to load. */
export const HEAD_ROWS = 1000;
const DATA_ROWS = 20;
export const LONGEST_NAME = 200;

/** A cell of a workbook may be a boolean, or an error. */
export type Cells = readonly unknown[];

const textOf = (cell: unknown): string => (typeof cell === 'string' ? cell : String(cell ?? ''));
export const isBlank = (cell: unknown): boolean => textOf(cell).trim() === '';
const keysOf = (cells: Cells): string[] => cells.map((cell) => nameKey(textOf(cell)));

/** All of the table's names; or no id or count, and half of the row, or half of the table, is the table's names. */
function isHeader(cells: Cells, shape: Shape): boolean {
  const filled = cells.filter((cell) => !isBlank(cell)).map(textOf);
  const [known, wanted] = [shape.countColumns(filled), shape.targets.length];
  if (known === wanted && known > 1) return true;
  if (filled.some((cell) => /^-?\d+$/.test(cell) && !/^(19|20)\d\d$/.test(cell))) return false;
  return known >= Math.min(2, wanted, filled.length || 1) && known * 2 >= Math.min(filled.length, wanted);
}

/** How many cells hold a value of a type other than text, or -1 if they could not be a row with these names. */
export function countTyped(cells: Cells, names: readonly string[], shape: Shape): number {
  if (cells.length < names.length || !cells.slice(names.length).every(isBlank)) return -1;
  const conventions = new Conventions({ dateOrder: 'day-first', decimal: 'point' });
  let count = 0;
  for (const [index, name] of names.entries()) {
    const type = shape.targetOf(name)?.type;
    const value = !type || type.kind === 'string' ? null : parseValue(cells[index], type, conventions);
    if (isRefused(value)) return -1;
    if (value !== null) count++;
  }
  return count;
}

/** The fields of a file that has no header. */
export const namesOf = ({ targets, options }: Shape): string[] =>
  targets.filter(({ column }) => !options.namedOnly?.includes(column)).map(({ key }) => key);

/** The index of the header among a file's first rows, or -1. */
export function findHeader(rows: readonly Cells[], shape: Shape): number {
  const names = namesOf(shape);
  let [dataRows, lone] = [0, -1];
  for (const [index, cells] of rows.entries()) {
    if (cells.every(isBlank)) continue;
    if (isHeader(cells, shape)) {
      if (names.length === 1 || shape.countColumns(cells.map(textOf)) > 1) return index;
      // One name by itself may be a title above the real header, or a value below other rows.
      if (dataRows === 0 && lone < 0) lone = index;
    } else if (countTyped(cells, names, shape) >= 0 && ++dataRows >= DATA_ROWS) break;
  }
  return lone;
}

export interface Header {
  /** As `nameKey` gives them. */
  names: readonly string[];
  /** With the blank cells at its end. */
  width: number;
}

/** Gives each row the names of the header above it. Without one, the columns are in the table's order. */
export class Grid {
  #header!: Header;
  #names!: ReadonlySet<string>;
  /** The names that are the table's. */
  #known!: readonly string[];
  /** Until the first row that is not above the header: the header's line, or 0 if there is none. */
  #headerLine: number | undefined;

  constructor(
    readonly reading: Reading,
    /** The line of the header, or 0; or the header itself, to go on in the middle of a file. */
    start: number | Header,
  ) {
    const names = namesOf(reading.shape);
    if (typeof start === 'number') this.#headerLine = start;
    if (typeof start !== 'number') this.#use(start);
    else this.#use({ names, width: names.length });
  }

  /** The same object for as long as it holds, and nothing until the rows begin. */
  get header(): Header | undefined {
    return this.#headerLine === undefined ? this.#header : undefined;
  }

  /** A row can be a header only if it has all of these. */
  get knownNames(): readonly string[] {
    return this.#known;
  }

  add(cells: Cells, line: number, text: () => string, fault?: string): void {
    const { reading } = this;
    if (!fault && cells.every(isBlank)) return;
    const headerLine = this.#headerLine;
    if (headerLine !== undefined && line < headerLine) {
      reading.reject(line, 'above the header', text());
      return;
    }
    this.#headerLine = undefined;
    if (line === headerLine || (!fault && this.#isLaterHeader(cells))) {
      this.#readHeader(cells, line);
      return;
    }
    if (headerLine === 0) this.#startWithoutHeader(cells, line, text);

    const { names } = this.#header;
    const fits =
      cells.length === names.length || (cells.length > names.length && cells.slice(names.length).every(isBlank));
    if (fault || !fits) reading.reject(line, fault ?? this.#misfit(cells), text());
    else reading.add({ line, names, values: cells, text });
  }

  #misfit(cells: Cells): string {
    const joins = cells.some((cell) => /[\r\n]/.test(textOf(cell))) ? ', in lines that a quote joins' : '';
    return `expected ${this.#header.names.length} fields, found ${cells.length}${joins}`;
  }

  #use(header: Header): void {
    this.#header = header;
    this.#names = new Set(header.names.filter((name) => name !== ''));
    this.#known = [...this.#names].filter((name) => this.reading.shape.targetOf(name));
  }

  /** Parts that were joined repeat their header, perhaps in another order or with other columns that are not read. */
  #isLaterHeader(cells: Cells): boolean {
    const { shape, conventions } = this.reading;
    if (conventions.settings.header === 'none') return false;
    const needed = this.#known.length > 1 ? this.#known : [...this.#names];
    const [first = ''] = needed;
    // In a single column of text the name may be a value. A part shows itself by its byte-order mark.
    if (
      this.#names.size === 1 &&
      shape.targetOf(first)?.type.kind === 'string' &&
      !textOf(cells[0]).startsWith('\ufeff')
    )
      return false;
    const words = cells.filter((cell) => typeof cell === 'string' && cell.length < LONGEST_NAME) as string[];
    const initial = first[0] as string;
    const mayStart = (cell: string): boolean => cell.trimStart().slice(0, 2).toLowerCase()[0] === initial;
    if (!words.some((cell) => mayStart(cell) && nameKey(cell) === first)) return false;
    const keys = new Set(keysOf(words));
    return needed.every((name) => keys.has(name));
  }

  #readHeader(cells: Cells, line: number): void {
    const names = keysOf(cells.slice(0, cells.findLastIndex((cell) => !isBlank(cell)) + 1));
    this.#use({ names, width: cells.length });
    const lacking = this.reading.shape.targets.find(({ key, isRequired }) => isRequired && !this.#names.has(key));
    if (lacking) throw new Unreadable(`its header has no column "${lacking.key}"`, line);
    for (const name of this.#names) this.reading.noteField(name);
  }

  /** A first row of mere words may be a header with other names, whose columns may well be in another order. */
  #startWithoutHeader(cells: Cells, line: number, text: () => string): void {
    const { reading } = this;
    const { names } = this.#header;
    for (const name of names) reading.noteField(name);
    const words = cells.filter((cell) => !isBlank(cell)).map(textOf);
    const isWordy = words.length >= names.length && words.every((word) => /^\P{L}?\p{L}[^@]*$/u.test(word));
    if (reading.conventions.settings.header === 'none' || !isWordy || countTyped(cells, names, reading.shape) > 0)
      return;
    const mend = 'if this row is the header, name its fields in "fields"; if it is data, add --set header=none';
    reading.reject(line, `no header was found, so the columns were taken by position: ${mend}`, text());
  }
}
