import { listSome } from '../../../common/errors.js';
import { isNumber } from '../convert/scalars.js';
import { Unreadable } from '../faults.js';
import type { Shape, Target } from '../shape.js';
import { type Cells, findHeader, Grid, HEAD_ROWS, isBlank } from './grid.js';
import type { Split, SplitJob } from './job.js';
import { type Merge, mergesOf, rowsOf, type SheetRow, valueIn } from './sheet.js';
import { type Sheet, Workbook } from './workbook.js';

interface OpenSheet {
  sheet: Sheet;
  merges: Merge[];
  /** `firstLine` is above `line` if the header takes two rows. */
  header: { cells: Cells; line: number; firstLine: number } | undefined;
}

/** A sheet does not store the empty cells at the end of a row. */
export function textsOf({ cells }: SheetRow, width = 0): string[] {
  return Array.from({ length: Math.max(cells.length, width) }, (_, index) => cells[index]?.text ?? '');
}

/** The first rows of a sheet that are not empty. */
export async function headOf(workbook: Workbook, sheet: Sheet, merges: readonly Merge[]): Promise<SheetRow[]> {
  const head: SheetRow[] = [];
  for await (const rows of rowsOf(workbook, sheet, merges)) {
    head.push(...rows.filter((row) => !textsOf(row).every(isBlank)));
    if (head.length >= HEAD_ROWS) break;
  }
  return head;
}

/**
 * The names of a header in two rows, where `2022` is merged across `Tonnes` and `Share`. A column is `2022.Tonnes`, or
 * else `Tonnes`, and the first of a group may go by the group's name. Nothing if the rows are not such a header.
 */
function twoRowNames(upper: SheetRow, lower: SheetRow, merges: readonly Merge[], shape: Shape): string[] | undefined {
  const own = merges.filter(({ top }) => top === upper.line);
  const groups = own.filter(({ left, right, bottom }) => right > left && bottom === upper.line);
  const above = textsOf(upper);
  const below = textsOf(lower, above.length);
  const areNames = own.length > groups.length || lower.cells.every((cell) => cell?.number === undefined);
  if (groups.length === 0 || lower.line !== upper.line + 1 || !areNames) return undefined;
  return below.map((name, index) => {
    const group = groups.find(({ left, right }) => left <= index && index <= right);
    const title = above[group?.left ?? index] ?? '';
    const choices = [`${title}.${name}`, name, ...(index === (group?.left ?? index) ? [title] : [])];
    return choices.find((choice) => shape.match(choice)) ?? (name || title);
  });
}

function headerOf(
  head: readonly SheetRow[],
  merges: readonly Merge[],
  { sink: { shape }, options }: SplitJob,
): OpenSheet['header'] {
  const rows = head.map((row) => ({ cells: textsOf(row, shape.targets.length), line: row.line, firstLine: row.line }));
  const near = merges.filter(({ top }) => top <= (head.at(-1)?.line ?? 0));
  for (const [index, upper] of head.entries()) {
    const lower = head[index + 1];
    const cells = lower && options.header !== 'none' && twoRowNames(upper, lower, near, shape);
    if (!cells) continue;
    const [both = 0, first = 0, second = 0] = [cells, textsOf(upper), textsOf(lower)].map((names) =>
      shape.countColumns(names),
    );
    const hasTwoRows = textsOf(lower).some((name, at) => name !== '' && name === textsOf(upper)[at]) || both > first;
    if (both > second && both >= first && hasTwoRows) rows[index] = { cells, line: lower.line, firstLine: upper.line };
  }
  return rows[
    findHeader(
      rows.map(({ cells }) => cells),
      shape,
      options,
    )
  ];
}

/** The sheets that are asked for. By default it is the one with the table's header, or else the only one. */
async function chooseSheets(workbook: Workbook, job: SplitJob): Promise<OpenSheet[]> {
  const wanted = job.options.sheet;
  const names = (sheets: readonly Sheet[]): string => listSome(sheets.map(({ name }) => JSON.stringify(name)));
  const isWanted = ({ name, isHidden }: Sheet): boolean => {
    if (wanted === undefined) return !isHidden;
    return typeof wanted === 'string' ? name.toLowerCase() === wanted.toLowerCase() : name.search(wanted) >= 0;
  };
  const sheets = workbook.sheets.filter(isWanted);
  if (wanted !== undefined && sheets.length === 0)
    throw new Unreadable(`it has no sheet ${wanted}, only ${names(workbook.sheets)}`);
  const filled: OpenSheet[] = [];
  for (const sheet of sheets) {
    const merges = await mergesOf(workbook, sheet);
    const head = await headOf(workbook, sheet, merges);
    if (head.length > 0) filled.push({ sheet, merges, header: headerOf(head, merges, job) });
  }
  const headed = filled.filter(({ header }) => header);
  const chosen = wanted === undefined && headed.length > 0 ? headed : filled;
  if (wanted !== undefined || chosen.length <= 1) return chosen;
  const remedy = 'choose with the option "sheet", which takes a name, or a pattern such as /./ for all';
  throw new Unreadable(`its sheets ${names(chosen.map(({ sheet }) => sheet))} could each hold the rows: ${remedy}`);
}

/** What a column takes from a row. A number that is merged down is an id or a total, and a total must not be repeated. */
function valueAt({ cells, line }: SheetRow, index: number, target: Target | undefined, { options }: SplitJob): string {
  const cell = cells[index] ?? { text: '' };
  if (!cell.isRepeat || !target || isBlank(cell.text)) return valueIn(cell, target?.type);
  const { column, type } = target;
  const isLabel = !isNumber(type) || (index === 0 && (type.kind === 'long' || type.kind === 'integer'));
  const choice = options.mergedCells?.[column] ?? (isLabel ? 'repeat' : undefined);
  if (choice) return choice === 'once' ? '' : valueIn(cell, type);
  const remedy = `add mergedCells: { ${column}: 'once' } if it is their total, or 'repeat' if each row has it`;
  throw new Unreadable(`a number of ${column} is merged over several rows: ${remedy}`, line);
}

export async function splitWorkbook(job: SplitJob): Promise<Split> {
  const { sink, options } = job;
  const workbook = await Workbook.open(job.path, job.bytes);
  for (const { sheet, merges, header } of await chooseSheets(workbook, job)) {
    const grid = new Grid(sink, options, header);
    for await (const rows of rowsOf(workbook, sheet, merges)) {
      for (const row of rows.filter(({ line }) => line !== header?.firstLine)) {
        const isBelowHeader = row.line > (header?.line ?? 0);
        const targets = grid.names.map((name) => sink.shape.match(name)?.target);
        const cells = textsOf(row, targets.length);
        const values = isBelowHeader ? targets.map((target, index) => valueAt(row, index, target, job)) : cells;
        const fault = row.cells.find((cell, index) => cell?.fault && targets[index])?.fault;
        grid.add({ cells, values, fault, line: row.line, text: `${sheet.name}: ${cells.join(',')}` });
      }
      job.progress(0);
    }
  }
  return {};
}
