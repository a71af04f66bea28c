import { listSome } from '../../../common/errors.js';
import type { SourceFile } from '../../../define/source.js';
import { DOUBLE_DIGITS } from '../../../engine/decimal.js';
import { findHeader, Grid, HEAD_ROWS, isBlank } from './grid.js';
import { NUMERAL } from './numbers.js';
import type { Reading } from './reading.js';
import { Unreadable } from './records.js';
import { asText } from './values.js';
import { type Attributes, type NumberStyle, richText, type Sheet, unescaped, Workbook } from './workbook.js';

const DAY_MS = 86_400_000;
const MOST_COLUMNS = 16_384;
const LAST_DAY = 2_958_466;
const NO_RESULT = 'a formula has no saved result: open the workbook in a spreadsheet, and save it';

interface SheetRow {
  line: number;
  cells: unknown[];
  /** The cells whose formulas have never been calculated. */
  uncalculated: number[];
}

/** A date becomes ISO text, and so reads the same into a `string` as into a `date`. */
function numberOf(text: string, style: NumberStyle, isFrom1904: boolean): string {
  const number = Number(text);
  if (!Number.isFinite(number)) return text;
  if (typeof style === 'string' && number >= 0 && number < LAST_DAY) {
    // Spreadsheets count a 29 February 1900 that never was.
    const origin = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, number < 61 ? 31 : 30);
    const iso = new Date(origin + Math.round(number * DAY_MS)).toISOString().replace(/(\.000)?Z$/, '');
    return style === 'time' && number < 1
      ? iso.slice(11)
      : iso.replace('T00:00:00', (time) => (iso.length > 19 ? time : ''));
  }
  if (/^-?\d+$/.test(text)) return typeof style === 'object' && number >= 0 ? text.padStart(style.digits, '0') : text;
  // A spreadsheet keeps 15 digits, so a larger whole number, such as an id, has lost its last ones.
  if (Math.abs(number) >= 1e15) return NUMERAL + number.toExponential().replace(/^(-?\d)e/, '$1.0e');
  return Number.isInteger(number) ? String(number) : NUMERAL + String(number);
}

/** A formula's 0.1 + 0.2 is saved as 0.30000000000000004, and is 0.3 to the spreadsheet. */
function toSpreadsheetDigits(cell: unknown): unknown {
  const number = typeof cell === 'string' && cell[0] === NUMERAL ? Number(cell.slice(1)) : Number.NaN;
  return Math.abs(number) < 1e15 ? NUMERAL + Number(number.toPrecision(DOUBLE_DIGITS)) : cell;
}

function columnOf(reference: string): number {
  return [...reference.replace(/\d+$/, '')].reduce((index, letter) => index * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

/** A sheet's rows, some at a time. */
async function* rowsOf(workbook: Workbook, sheet: Sheet): AsyncIterable<SheetRow[]> {
  let rows: SheetRow[] = [];
  let row: SheetRow = { line: 0, cells: [], uncalculated: [] };
  let cell: Attributes = {};
  let [column, hasFormula] = [-1, false];
  const set = (value: unknown): void => {
    row.cells[column] = value;
  };
  const contentOf = (text: string): unknown => {
    if (cell.t === 's') return workbook.texts[Number(text)];
    if (cell.t === 'b') return text === '1';
    if (cell.t && cell.t !== 'n') return unescaped(text);
    return text === '' ? undefined : numberOf(text, workbook.styles[Number(cell.s ?? 0)], workbook.isFrom1904);
  };
  const inline = richText('is', set);
  const walk = workbook.walk(sheet.path, {
    open(name, attributes) {
      inline.open(name, attributes);
      if (name === 'row')
        [row, column] = [{ line: Number(attributes.r ?? row.line + 1), cells: [], uncalculated: [] }, -1];
      if (name === 'f') hasFormula = true;
      if (name !== 'c') return;
      [cell, column, hasFormula] = [attributes, attributes.r ? columnOf(attributes.r) : column + 1, false];
      if (!(column >= 0 && column < MOST_COLUMNS)) throw new Error(`a cell is at ${attributes.r}`);
    },
    close(name, text) {
      inline.close(name, text);
      if (name === 'v') set(contentOf(text));
      if (name === 'c' && hasFormula && row.cells[column] === undefined) row.uncalculated.push(column);
      if (name === 'row') rows.push({ ...row, cells: Array.from(row.cells, (value) => value ?? '') });
    },
  });
  for await (const _ of walk) {
    yield rows;
    rows = [];
  }
}

/** The line of the sheet's header: 0 if it has none, and nothing if it is empty. */
async function headerLineOf(
  workbook: Workbook,
  sheet: Sheet,
  { shape, conventions }: Reading,
): Promise<number | undefined> {
  const head: SheetRow[] = [];
  for await (const rows of rowsOf(workbook, sheet)) {
    head.push(...rows.filter(({ cells }) => !cells.every(isBlank)));
    if (head.length >= HEAD_ROWS) break;
  }
  if (head.length === 0) return undefined;
  const padded = head.map(({ cells }) => withWidth(cells, shape.targets.length));
  return conventions.settings.header === 'none' ? 0 : (head[findHeader(padded, shape)]?.line ?? 0);
}

/** A sheet does not store the empty cells at the end of a row. */
function withWidth(cells: unknown[], width: number): unknown[] {
  return cells.length < width ? [...cells, ...Array(width - cells.length).fill('')] : cells;
}

/** The sheets that are asked for. By default it is the one with the table's header, or else the only one. */
async function chooseSheets(
  workbook: Workbook,
  wanted: string | RegExp | undefined,
  reading: Reading,
): Promise<[Sheet, number][]> {
  const names = (sheets: readonly Sheet[]): string => listSome(sheets.map(({ name }) => JSON.stringify(name)));
  const isWanted = ({ name, isHidden }: Sheet): boolean =>
    typeof wanted === 'string'
      ? name.toLowerCase() === wanted.toLowerCase()
      : wanted
        ? name.search(wanted) >= 0
        : !isHidden;
  const sheets = workbook.sheets.filter(isWanted);
  if (wanted !== undefined && sheets.length === 0)
    throw new Unreadable(`it has no sheet ${wanted}, only ${names(workbook.sheets)}`);
  const filled: [Sheet, number][] = [];
  for (const sheet of sheets) {
    const headerLine = await headerLineOf(workbook, sheet, reading);
    if (headerLine !== undefined) filled.push([sheet, headerLine]);
  }
  const headed = filled.filter(([, headerLine]) => headerLine > 0);
  const chosen = wanted === undefined && headed.length > 0 ? headed : filled;
  if (wanted !== undefined || chosen.length <= 1) return chosen;
  const mend = 'choose with the option "sheet", which takes a name, or a pattern such as /./ for all';
  throw new Unreadable(`its sheets ${names(chosen.map(([sheet]) => sheet))} could each hold the rows: ${mend}`);
}

/** Reads a workbook into `reading`. Now and then it gives the row that it has reached. */
export async function* readWorkbook(
  file: SourceFile,
  wanted: string | RegExp | undefined,
  reading: Reading,
): AsyncIterable<number> {
  const workbook = await Workbook.open(file);
  for (const [sheet, headerLine] of await chooseSheets(workbook, wanted, reading)) {
    const grid = new Grid(reading, headerLine);
    for await (const rows of rowsOf(workbook, sheet)) {
      for (const { line, cells, uncalculated } of rows) {
        const names = grid.header?.names ?? (headerLine === 0 ? reading.shape.targets.map(({ key }) => key) : []);
        const fault = uncalculated.some((index) => reading.shape.targetOf(names[index] ?? '')) ? NO_RESULT : undefined;
        const text = (): string => `${sheet.name}: ${cells.map((cell) => asText(String(cell))).join(',')}`;
        for (const [index, name] of names.entries()) {
          if (index < cells.length && reading.shape.targetOf(name)?.type.kind === 'decimal')
            cells[index] = toSpreadsheetDigits(cells[index]);
        }
        grid.add(withWidth(cells, names.length), line, text, fault);
      }
      yield rows.at(-1)?.line ?? 0;
    }
  }
}
