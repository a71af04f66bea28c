// Holds records until they are moved into the columns, sorted by their value at one place, so that a reader who wants
// one value can skip most row groups.
import { Bytes, keep } from './bytes';
import { CELL_BYTES, Cell, Column } from './columns';
import { cells } from './picker';
import { Kind, Place } from './places';

const MOST_GROUPS = 64;
const NAME_BYTES: u32 = 100;
/** Bounds the memory of the columns, unless one record is larger. */
const BATCH_BYTES: usize = 8 << 20;
const BATCH_ROWS: u32 = 16384;
/** The offsets at which a record's cells start and end. */
const ROW_BYTES: usize = 8;

export const columns: Column[] = [];

/** Each member's `column` is its group. Group 0 has the records that no other has. */
const names = new Place(0, 0, Kind.Object, -1, null);
const groups: Bytes[] = [new Bytes()];
/** The names, sorted. */
const order: Place[] = [new Place(0, 0, Kind.String, 0, null)];

/** The next record to move: its group's index in the order, and its offset in that group. */
let nextGroup = 0;
let nextRow: usize = 0;

function isBefore(one: Place, other: Place): bool {
  const difference = memory.compare(one.key, other.key, min(one.length, other.length));
  return difference === 0 ? one.length < other.length : difference < 0;
}

function addGroup(name: usize, length: usize): i32 {
  const place = new Place(keep(name, length), length, Kind.String, groups.length, null);
  names.add(place);
  groups.push(new Bytes());
  let at = order.push(place) - 1;
  for (; isBefore(place, order[at - 1]); at--) order[at] = order[at - 1];
  order[at] = place;
  return place.column;
}

/** `text` is a string's cell, or 0. */
function groupOf(text: usize): i32 {
  const length: u32 = text === 0 ? 0 : load<u32>(text);
  if (length === 0 || length > NAME_BYTES) return 0;
  const known = names.member(text + 4, length);
  if (known) return known.column;
  return groups.length < MOST_GROUPS ? addGroup(text + 4, length) : 0;
}

/** Holds the record whose cells are the last. */
export function addRecord(firstCell: usize, groupName: usize): void {
  const row = unchecked(groups[groupOf(groupName)]).append(ROW_BYTES);
  store<u32>(row, firstCell);
  store<u32>(row + 4, cells.length);
}

export function dropRecords(): void {
  for (let index = 0; index < groups.length; index++) groups[index].length = 0;
  cells.length = nextRow = 0;
  nextGroup = 0;
}

/** Moves the next batch into the columns, and gives its number of rows. At 0, no record is held any more. */
export function fillColumns(): u32 {
  for (let index = 0; index < columns.length; index++) columns[index].clear();
  let count: u32 = 0;
  let bytes: usize = 0;
  for (; nextGroup < order.length; nextGroup++, nextRow = 0) {
    const rows = groups[order[nextGroup].column];
    for (; nextRow < rows.length && bytes < BATCH_BYTES && count < BATCH_ROWS; nextRow += ROW_BYTES, count++) {
      const start = cells.start + load<u32>(rows.start + nextRow);
      const end = cells.start + load<u32>(rows.start + nextRow, 4);
      for (let at = start; at < end; ) {
        const cell = changetype<Cell>(at);
        unchecked(columns[cell.column]).add(count, cell);
        at += CELL_BYTES + cell.size;
      }
      bytes += end - start;
    }
    if (nextRow < rows.length) break;
  }
  for (let index = 0; index < columns.length; index++) columns[index].end(count);
  if (count === 0) dropRecords();
  return count;
}
