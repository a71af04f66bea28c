// Finds the wanted fields of a record and appends them to `cells`. It refuses a line that is not plain.
import { Bytes, isSame } from './bytes';
import { CELL_BYTES, Cell, LENGTH_BYTES, Role } from './columns';
import { refuse } from './host';
import { Byte, byteAt, findStop, skipBoolean, skipByte, skipMark, skipString, skipValue, Word, wordAt } from './json';
import { Kind, Place } from './places';
import { readLong, readString, readTime } from './values';

export const cells = new Bytes();

/** A key that had an escape, as it reads. */
const unescapedKey = new Bytes();

/** The places that are looked at again once a record has been read. */
export const watched: Place[] = [];

/** Numbers records, objects and list items. */
let serial: u64 = 0;
let record: u64 = 0;
let item: u64 = 0;

/** Fills in a cell's head, once its value has been appended. */
function endCell(offset: usize, column: i32, role: Role): void {
  const cell = changetype<Cell>(cells.start + offset);
  cell.column = <u16>column;
  cell.role = <u16>role;
  cell.size = <u32>(cells.length - offset - CELL_BYTES);
}

function startCell(): usize {
  return cells.append(CELL_BYTES) - cells.start;
}

export function addLong(column: i32, value: i64): void {
  const offset = startCell();
  store<i64>(cells.append(8), value);
  endCell(offset, column, Role.Value);
}

function addFalse(column: i32): void {
  const offset = startCell();
  store<u8>(cells.append(1), 0);
  endCell(offset, column, Role.Value);
}

function readScalar(start: usize, place: Place): usize {
  const kind = place.kind;
  if (kind === Kind.String) return readString(start, cells);
  if (kind === Kind.Long) return readLong(start, cells);
  if (kind === Kind.Timestamp) return readTime(start, cells);
  store<u8>(cells.append(1), u8(kind === Kind.Present || wordAt(start) === Word.True));
  return kind === Kind.Present ? skipValue(start, 0) : skipBoolean(start);
}

function pickValue(start: usize, place: Place): usize {
  if (wordAt(start) === Word.Null) return start + 4;
  if (place.kind === Kind.Object) return pickObject(start, place);
  if (place.kind === Kind.List) return pickList(start, place);
  if (place.kind === Kind.Absent) refuse();
  const offset = startCell();
  const end = readScalar(start, place);
  endCell(offset, place.column, Role.Value);
  place.foundIn = place.list ? item : record;
  place.offset = offset + CELL_BYTES;
  return end;
}

function pickObject(start: usize, place: Place): usize {
  const object = ++serial;
  let at = skipByte(start, Byte.OpenObject);
  if (byteAt(at) === Byte.CloseObject) return at + 1;
  while (true) {
    let key = skipByte(at, Byte.Quote);
    let keyEnd = findStop(key);
    if (byteAt(keyEnd) === Byte.Quote) at = keyEnd + 1;
    else {
      unescapedKey.length = 0;
      at = readString(at, unescapedKey);
      key = unescapedKey.start + LENGTH_BYTES;
      keyEnd = unescapedKey.start + unescapedKey.length;
    }
    at = skipMark(at, Byte.Colon);
    const member = place.member(key, keyEnd - key);
    if (member) {
      if (member.seenIn === object) refuse();
      member.seenIn = object;
      at = pickValue(at, member);
    } else at = byteAt(at) === Byte.Quote ? skipString(at) : skipValue(at, 0);
    if (byteAt(at) === Byte.CloseObject) return at + 1;
    at = skipMark(at, Byte.Comma);
  }
}

/** Gives a cell without a value to each of a list's columns that the current item has not filled. */
function fillItem(list: Place, role: Role): void {
  for (let index = 0; index < list.leaves.length; index++) {
    const leaf = unchecked(list.leaves[index]);
    if (leaf.foundIn !== item) endCell(startCell(), leaf.column, role);
  }
}

function pickList(start: usize, list: Place): usize {
  let at = skipByte(start, Byte.OpenList);
  item = ++serial;
  if (byteAt(at) === Byte.CloseList) {
    fillItem(list, Role.EmptyList);
    return at + 1;
  }
  while (true) {
    at = pickValue(at, changetype<Place>(list.item));
    fillItem(list, Role.NullItem);
    if (byteAt(at) === Byte.CloseList) return at + 1;
    at = skipMark(at, Byte.Comma);
    item = ++serial;
  }
}

/** The address of a value of the last record, or 0 if it has none there. */
export function picked(place: Place): usize {
  return place.foundIn === record ? cells.start + place.offset : 0;
}

function review(place: Place): void {
  const value = picked(place);
  if (value === 0) {
    if (place.isRequired) refuse();
    if (place.kind === Kind.Present) addFalse(place.column);
  } else if (changetype<Cell>(value - CELL_BYTES).size === place.refusedSize) {
    if (isSame(value, place.refused, place.refusedSize)) refuse();
  }
}

/** Reads the record that starts at an address, and returns the address after it. */
export function pick(start: usize, root: Place): usize {
  record = ++serial;
  const end = pickObject(start, root);
  for (let index = 0; index < watched.length; index++) review(unchecked(watched[index]));
  return end;
}
