import { disarmed, quoted } from '../core/common/csv.js';
import type { Cell, Rows } from './api.js';

// Without it, Excel reads the file in the system's old encoding.
const BYTE_ORDER_MARK = '\uFEFF';

function field(cell: Cell, isText: boolean): string {
  if (cell === null) return '';
  if (typeof cell !== 'string' || !isText) return String(cell);
  return quoted(disarmed(cell));
}

/** CSV that is safe to open in a spreadsheet. NULL is an empty field. */
export function toCsv({ columns, rows }: Rows): string {
  const lines = [
    columns.map(({ name }) => field(name, true)),
    ...rows.map((row) => row.map((cell, index) => field(cell, columns[index]?.type === 'text'))),
  ];
  return BYTE_ORDER_MARK + lines.map((line) => `${line.join(',')}\r\n`).join('');
}
