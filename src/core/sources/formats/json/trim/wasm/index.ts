// The trimmer's loops, in AssemblyScript: the build compiles them to WebAssembly, for its vector instructions.
// ../loops.ts loads them. Nothing here is ever freed, and buffers are used again.
import { Bytes, keep } from './bytes';
import { Column, Storage } from './columns';
import { addRecord, columns } from './groups';
import { refuse } from './host';
import { Byte, byteAt, skipByte, skipSpace } from './json';
import { addLong, cells, pick, picked, watched } from './picker';
import { Kind, Place } from './places';

export { dropRecords, fillColumns } from './groups';

const text = new Bytes();
/** A key or a value, while a place is described. */
const word = new Bytes();
const root = new Place(0, 0, Kind.Object, -1, null);
let grouping: Place | null = null;
let stampColumn = -1;

/** Makes room for text after the bytes that are kept, and gives the address of the first of those. */
export function reserveText(kept: usize, count: usize): usize {
  text.length = kept;
  return text.reserve(count) - kept;
}

export function reserveWord(count: usize): usize {
  return word.reserve(count);
}

export function rootPlace(): Place {
  return root;
}

export function addColumn(storage: Storage, isList: bool): void {
  columns.push(new Column(storage, isList));
}

/** The key is the word. A list's one place is its item. */
export function addPlace(parent: Place, keyLength: usize, kind: Kind, column: i32): Place {
  const list = parent.kind === Kind.List ? parent : parent.list;
  const place = new Place(keep(word.start, keyLength), keyLength, kind, column, list);
  if (parent.kind === Kind.List) parent.item = place;
  else parent.add(place);
  if (list && column >= 0) list.leaves.push(place);
  return place;
}

/** The value to refuse, if there is one, is the word. */
export function watch(place: Place, isRequired: bool, refusedSize: u32): void {
  place.isRequired = isRequired;
  place.refused = keep(word.start, refusedSize);
  place.refusedSize = refusedSize;
  watched.push(place);
}

export function groupBy(place: Place): void {
  grouping = place;
}

export function stampInto(column: i32): void {
  stampColumn = column;
}

/** Holds the wanted fields of the records in the text's first bytes, which end in a line break. Gives their number. */
export function trim(length: usize, lineLimit: usize, stamp: i64): i32 {
  const by = grouping;
  let records = 0;
  for (let start = text.start; start < text.start + length; ) {
    const firstCell = cells.length;
    const first = skipSpace(start);
    const isBlank = byteAt(first) === Byte.LineBreak;
    const end = skipByte(isBlank ? first : skipSpace(pick(first, root)), Byte.LineBreak);
    if (end - 1 - start > lineLimit) refuse();
    if (!isBlank) {
      if (stampColumn >= 0) addLong(stampColumn, stamp);
      addRecord(firstCell, by ? picked(by) : 0);
      records++;
    }
    start = end;
  }
  return records;
}

export function heldBytes(): usize {
  return cells.length;
}

/** In the order of the host's `PARTS`. */
function partOf(index: i32, part: i32): Bytes {
  const column = columns[index];
  if (part === 0) return column.values.validity;
  if (part === 1) return column.values.offsets;
  if (part === 2) return column.data;
  return part === 3 ? column.lists.validity : column.lists.offsets;
}

export function partStart(column: i32, part: i32): usize {
  return partOf(column, part).start;
}

export function partLength(column: i32, part: i32): usize {
  return partOf(column, part).length;
}

/** Of a column's values, or of its lists. */
export function lengthOf(column: i32, ofLists: bool): u32 {
  return (ofLists ? columns[column].lists : columns[column].values).length;
}

export function nullsOf(column: i32, ofLists: bool): u32 {
  const slots = ofLists ? columns[column].lists : columns[column].values;
  return slots.length - slots.valid;
}

/** Of a column of integers or times that has any. */
export function boundOf(column: i32, isUpper: bool): i64 {
  return isUpper ? columns[column].greatest : columns[column].least;
}
