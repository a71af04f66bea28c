// The rows of one sheet of a workbook.
import type { Type } from '../../../engine/columns.js';
import { DOUBLE_DIGITS } from '../../../engine/decimal.js';
import { NUMERAL } from '../convert/json-numbers.js';
import {
  type Attributes,
  isTrue,
  type NumberStyle,
  richText,
  type Sheet,
  unescaped,
  type Workbook,
} from './workbook.js';

const DAY_MS = 86_400_000;
const MOST_COLUMNS = 16_384;
const LAST_DAY = 2_958_466;
const NO_RESULT = 'a formula has no saved result: open the workbook in a spreadsheet, and save it';

export interface SheetCell {
  /** As a `string` column takes it. A date is ISO text. */
  text: string;
  number?: number;
  /** Why it has no value that can be loaded. */
  fault?: string;
  /** It is merged down from a row above. */
  isRepeat?: boolean;
}

export interface SheetRow {
  line: number;
  cells: (SheetCell | undefined)[];
}

/** Merged cells. Rows count from 1, and columns from 0. */
export interface Merge {
  top: number;
  bottom: number;
  left: number;
  right: number;
}

/** What a column of this type takes from a cell. */
export function valueIn({ text, number }: SheetCell, type: Type | undefined): string {
  if (number === undefined || type?.kind === 'string') return text;
  // A spreadsheet keeps 15 digits, so a larger whole number, such as an id, has lost its last ones.
  if (Math.abs(number) >= 1e15) return NUMERAL + (/^-?\d+$/.test(text) ? text : number.toExponential());
  // A formula's 0.1 + 0.2 is saved as 0.30000000000000004, and is 0.3 to the spreadsheet.
  return NUMERAL + (type?.kind === 'decimal' ? Number(number.toPrecision(DOUBLE_DIGITS)) : number);
}

function withMask(digits: string, mask: string): string {
  const padded = [...digits.padStart(mask.replace(/[^0]/g, '').length, '0')];
  const masked = [...mask].reverse().map((place) => (place === '0' ? padded.pop() : place));
  return padded.join('') + masked.reverse().join('');
}

function numberCell(text: string, style: NumberStyle, isFrom1904: boolean): SheetCell {
  const number = Number(text);
  if (!Number.isFinite(number)) return { text };
  if (typeof style === 'string' && number >= 0 && number < LAST_DAY) {
    // Spreadsheets count a 29 February 1900 that never was.
    const origin = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, number < 61 ? 31 : 30);
    const iso = new Date(origin + Math.round(number * DAY_MS)).toISOString().replace(/(\.000)?Z$/, '');
    return { text: style === 'time' && number < 1 ? iso.slice(11) : iso.replace(/T00:00:00$/, '') };
  }
  const shown = /^-?\d+$/.test(text) ? text : Math.abs(number) >= 1e15 ? number.toExponential() : String(number);
  return { number, text: typeof style === 'object' && /^\d+$/.test(shown) ? withMask(shown, style.mask) : shown };
}

function cellOf(
  text: string,
  { t: kind = 'n', s: style = '0' }: Attributes,
  workbook: Workbook,
): SheetCell | undefined {
  if (kind === 'str' || kind === 'inlineStr' || kind === 'd') return { text: unescaped(text) };
  if (text.trim() === '') return undefined;
  if (kind === 'b') return { text: String(isTrue(text)) };
  if (kind === 'e') return text === '#N/A' ? { text: '' } : { text, fault: `a cell has the error ${text}` };
  if (kind !== 's') return numberCell(text, workbook.styles[Number(style)], workbook.isFrom1904);
  const shared = workbook.texts[Number(text)];
  if (shared === undefined) throw new Error('a cell refers to a text that it does not have');
  return { text: shared };
}

function columnOf(reference: string): number {
  return [...reference.replace(/\d+$/, '')].reduce((index, letter) => index * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

export async function mergesOf(workbook: Workbook, sheet: Sheet): Promise<Merge[]> {
  const rowOf = (reference: string): number => Number(reference.replace(/\D/g, ''));
  return (await workbook.mergesOf(sheet)).map((range) => {
    const [first = '', last = ''] = range.split(':');
    return {
      top: rowOf(first),
      bottom: rowOf(last),
      left: columnOf(first),
      right: Math.min(columnOf(last), MOST_COLUMNS),
    };
  });
}

/** Gives each row the cells that are merged down into it. Across a row, a value stays in its first column. */
function mergingDown(merges: readonly Merge[]): (row: SheetRow) => void {
  const waiting = merges.filter(({ top, bottom }) => bottom > top).sort((a, b) => b.top - a.top);
  let open: (Merge & { cell: SheetCell | undefined })[] = [];
  return ({ line, cells }) => {
    open = open.filter(({ bottom }) => bottom >= line);
    // A row that has nothing of its own is only the lower part of the one above.
    if (cells.some((cell) => cell?.text))
      for (const { left, cell } of open) cells[left] = cell && { ...cell, isRepeat: true };
    for (let merge = waiting.at(-1); merge && merge.top <= line; merge = waiting.at(-1)) {
      if (merge.top === line) open.push({ ...merge, cell: cells[merge.left] });
      waiting.pop();
    }
  };
}

/** A sheet's rows, some at a time. */
export async function* rowsOf(workbook: Workbook, sheet: Sheet, merges: readonly Merge[]): AsyncIterable<SheetRow[]> {
  const rows: SheetRow[] = [];
  const mergeDown = mergingDown(merges);
  let row: SheetRow = { line: 0, cells: [] };
  let attributes: Attributes = {};
  let [column, hasFormula] = [-1, false];
  const inline = richText('is', (text) => {
    row.cells[column] = { text };
  });
  const walk = workbook.walk(sheet.path, {
    open(name, own) {
      inline.open(name, own);
      if (name === 'row') [row, column] = [{ line: Number(own.r ?? row.line + 1), cells: [] }, -1];
      if (name === 'f') hasFormula = true;
      if (name !== 'c') return;
      [attributes, column, hasFormula] = [own, own.r ? columnOf(own.r) : column + 1, false];
      if (!(column >= 0 && column < MOST_COLUMNS)) throw new Error(`a cell is at ${own.r}`);
    },
    close(name, text) {
      inline.close(name, text);
      if (name === 'v') row.cells[column] = cellOf(text, attributes, workbook);
      const cell = row.cells[column];
      // Some programs save 0 for every formula, and ask the spreadsheet to calculate them when it opens.
      if (name === 'c' && hasFormula && (!cell || (workbook.isUncalculated && cell.number === 0)))
        row.cells[column] = { text: '', fault: NO_RESULT };
      if (name !== 'row') return;
      mergeDown(row);
      rows.push(row);
    },
  });
  for await (const _ of walk) yield rows.splice(0);
}
