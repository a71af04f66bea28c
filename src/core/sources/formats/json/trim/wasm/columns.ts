// Columns in the memory layout of Apache Arrow.
import { Bytes, copy } from './bytes';

/** What a cell adds to its column. A field that has no cell is null. */
export enum Role {
  Value,
  NullItem,
  EmptyList,
}

/** The head of a value in a row. Its `size` bytes follow it. */
@unmanaged
export class Cell {
  column: u16;
  role: u16;
  size: u32;
}

export const CELL_BYTES: usize = offsetof<Cell>();
/** A text's cell starts with its length. */
export const LENGTH_BYTES: u32 = 4;

/** How a column's values are stored. The host's `STORAGE` has the same numbers. */
export enum Storage {
  Bytes,
  Long,
  Bit,
}

@inline
function setBit(bits: Bytes, index: u32): void {
  bits.padTo((index >> 3) + 1);
  const at = bits.start + (index >> 3);
  store<u8>(at, load<u8>(at) | (1 << (<u8>index & 7)));
}

/** Which slots of an array are null and, if their sizes vary, where each starts. */
class Slots {
  validity: Bytes = new Bytes();
  offsets: Bytes = new Bytes();
  length: u32 = 0;
  valid: u32 = 0;

  constructor(private hasOffsets: bool) {}

  clear(): void {
    this.validity.length = this.offsets.length = this.length = this.valid = 0;
  }

  /** Adds nulls up to this index, and there a slot that starts at `offset`. */
  @inline
  add(index: u32, offset: usize): void {
    this.addOffsets(index, offset);
    setBit(this.validity, index);
    this.length = index + 1;
    this.valid++;
  }

  /** Adds nulls up to this length. The last slot ends at `offset`. */
  end(length: u32, offset: usize): void {
    this.addOffsets(length, offset);
    this.validity.padTo((length + 7) >> 3);
    this.length = length;
  }

  @inline
  private addOffsets(lastIndex: u32, offset: usize): void {
    if (!this.hasOffsets) return;
    const size = 4 * (lastIndex + 1 - this.length);
    const start = this.offsets.append(size);
    for (let at = start; at < start + size; at += 16) v128.store(at, i32x4.splat(<i32>offset));
  }
}

export class Column {
  values: Slots;
  data: Bytes = new Bytes();
  /** If it is a column of lists. Their items are then the values. */
  lists: Slots = new Slots(true);
  least: i64 = 0;
  greatest: i64 = 0;
  private items: u32 = 0;

  constructor(
    private storage: Storage,
    private isList: bool,
  ) {
    this.values = new Slots(storage === Storage.Bytes);
  }

  clear(): void {
    this.values.clear();
    this.lists.clear();
    this.data.length = this.items = 0;
    this.least = i64.MAX_VALUE;
    this.greatest = i64.MIN_VALUE;
  }

  @inline
  add(row: u32, cell: Cell): void {
    if (this.isList && row >= this.lists.length) this.lists.add(row, this.items);
    if (cell.role === Role.EmptyList) return;
    const index = this.isList ? this.items++ : row;
    if (cell.role === Role.NullItem) return;
    this.values.add(index, this.data.length);
    const value = changetype<usize>(cell) + CELL_BYTES;
    if (this.storage === Storage.Long) this.addLong(index, load<i64>(value));
    else if (this.storage === Storage.Bytes) {
      const size = cell.size - LENGTH_BYTES;
      copy(this.data.append(size), value + LENGTH_BYTES, size);
    } else if (load<u8>(value)) setBit(this.data, index);
  }

  end(rows: u32): void {
    if (this.isList) this.lists.end(rows, this.items);
    const length = this.isList ? this.items : rows;
    this.values.end(length, this.data.length);
    if (this.storage === Storage.Long) this.data.padTo(8 * length);
    if (this.storage === Storage.Bit) this.data.padTo((length + 7) >> 3);
  }

  @inline
  private addLong(index: u32, value: i64): void {
    this.data.padTo(8 * index);
    store<i64>(this.data.append(8), value);
    this.least = min(this.least, value);
    this.greatest = max(this.greatest, value);
  }
}
