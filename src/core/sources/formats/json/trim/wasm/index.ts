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
export { gunzip } from './gunzip';

const text = new Bytes();
/** A key or a value, while a place is described. */
const word = new Bytes();
let root = new Place(0, 0, Kind.Object, -1, null);
let grouping: Place | null = null;
let stampColumn = -1;

/** How far the last call of `trim` came, also if it refused a line. */
let trimmedBytes: usize = 0;
let trimmedLines = 0;
let trimmedRecords = 0;
let trimmedCells: usize = 0;

/** Makes room for text after the bytes that are kept, and gives the address of the first of those. */
export function reserveText(kept: usize, count: usize): usize {
  text.length = kept;
  return text.reserve(count) - kept;
}

export function reserveWord(count: usize): usize {
  return word.reserve(count);
}

/** Forgets every place. The columns, the text and the records stay. */
export function newRoot(): Place {
  root = new Place(0, 0, Kind.Object, -1, null);
  grouping = null;
  watched.length = 0;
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

export function close(place: Place): void {
  place.isClosed = true;
}

/** The value to refuse, if there is one, is the word. */
export function watch(place: Place, isRequired: bool, refusedSize: u32): void {
  place.isRequired = isRequired;
  place.refused = keep(word.start, refusedSize);
  place.refusedSize = refusedSize;
  watched.push(place);
}

export function limitDigits(place: Place, whole: usize, fraction: usize): void {
  place.wholeDigits = whole;
  place.fractionDigits = fraction;
}

export function groupBy(place: Place): void {
  grouping = place;
}

export function stampInto(column: i32): void {
  stampColumn = column;
}

/** Holds the wanted fields of the records between two offsets of the text. A line break is the last byte there. */
export function trim(from: usize, to: usize, lineLimit: usize, stamp: i64): void {
  trimmedBytes = from;
  trimmedLines = trimmedRecords = 0;
  trimmedCells = cells.length;
  const by = grouping;
  while (trimmedBytes < to) {
    const start = text.start + trimmedBytes;
    const first = skipSpace(start);
    const isBlank = byteAt(first) === Byte.LineBreak;
    const end = skipByte(isBlank ? first : skipSpace(pick(first, root)), Byte.LineBreak);
    if (end - 1 - start > lineLimit) refuse();
    if (!isBlank) {
      if (stampColumn >= 0) addLong(stampColumn, stamp);
      addRecord(trimmedCells, by ? picked(by) : 0);
      trimmedCells = cells.length;
      trimmedRecords++;
    }
    trimmedBytes = end - text.start;
    trimmedLines++;
  }
}

/** Forgets what was picked from a line that was then refused, and gives the offset of the first line that is not held. */
export function settle(): usize {
  cells.length = trimmedCells;
  return trimmedBytes;
}

export function lineCount(): i32 {
  return trimmedLines;
}

export function recordCount(): i32 {
  return trimmedRecords;
}

export function heldBytes(): usize {
  return cells.length;
}

/** 0 counts values and nulls, 1 values, and 2 the dictionary's entries. */
export function countOf(index: i32, which: i32): u32 {
  const column = columns[index];
  return which === 0 ? column.count : which === 1 ? column.valueCount : column.entries;
}

/** 0 is the repetition levels, 1 the definition levels, 2 the values, 3 the dictionary and 4 the bounds. */
function partOf(index: i32, part: i32): Bytes {
  const column = columns[index];
  if (part === 0) return column.repetitions.bytes;
  if (part === 1) return column.definitions.bytes;
  if (part === 2) return column.entries > 0 ? column.indices.bytes : column.values;
  return part === 3 ? column.dictionary : column.bounds;
}

export function partStart(column: i32, part: i32): usize {
  return partOf(column, part).start;
}

export function partLength(column: i32, part: i32): usize {
  return partOf(column, part).length;
}
