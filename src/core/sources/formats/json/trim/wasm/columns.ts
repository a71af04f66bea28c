import { Bytes, copy, isSame } from './bytes';

/** Parquet's levels, or its indices into a dictionary, as runs. */
export class Runs {
  bytes: Bytes = new Bytes();
  private level: u8 = 0;
  private count: u32 = 0;

  @inline
  add(level: u8, count: u32): void {
    if (level !== this.level) this.endRun();
    this.level = level;
    this.count += count;
  }

  endRun(): void {
    if (this.count === 0) return;
    let header = this.count << 1;
    for (; header >= 0x80; header >>= 7) store<u8>(this.bytes.append(1), header | 0x80);
    store<u16>(this.bytes.append(2), header | ((<u32>this.level) << 8));
    this.count = 0;
  }
}

/** The head of a value in a row. Its `size` bytes follow it. */
@unmanaged
export class Cell {
  column: u16;
  /** 1 for a list's items after the first. */
  repetition: u8;
  definition: u8;
  size: u32;
}

export const CELL_BYTES: usize = offsetof<Cell>();

/** More would take longer to search than they save. */
const DICTIONARY_ENTRIES: u32 = 64;
/** Where each entry of the dictionary that is being made starts, and last where they end. */
const ENTRY_OFFSETS = heap.alloc(4 * (DICTIONARY_ENTRIES + 1));

/** How a column's values are stored. The host's `STORAGE` has the same numbers. */
export enum Storage {
  Bytes,
  Long,
  Bit,
}

/** The body of one Parquet page, with its dictionary and its statistics. */
export class Column {
  repetitions: Runs = new Runs();
  definitions: Runs = new Runs();
  values: Bytes = new Bytes();
  /** If there are any entries, the indices stand for the values. */
  dictionary: Bytes = new Bytes();
  indices: Runs = new Runs();
  entries: u32 = 0;
  /** The least and the greatest value, of a column of integers that has any. */
  bounds: Bytes = new Bytes();
  /** Values and nulls together, and the values alone. */
  count: u32 = 0;
  valueCount: u32 = 0;
  private rows: u32 = 0;

  constructor(
    private storage: Storage,
    private isList: bool,
  ) {}

  clear(): void {
    this.repetitions.bytes.length = this.definitions.bytes.length = this.values.length = 0;
    this.dictionary.length = this.indices.bytes.length = this.bounds.length = 0;
    this.count = this.valueCount = this.rows = this.entries = 0;
  }

  @inline
  add(row: u32, cell: Cell): void {
    if (row > this.rows) this.addNulls(row);
    this.rows = row + 1;
    this.addLevels(cell.repetition, cell.definition, 1);
    const value = changetype<usize>(cell) + CELL_BYTES;
    if (cell.size === 0) return;
    if (this.storage === Storage.Bit) this.addBit(load<u8>(value));
    else copy(this.values.append(cell.size), value, cell.size);
    this.valueCount++;
  }

  end(rows: u32): void {
    this.addNulls(rows);
    this.repetitions.endRun();
    this.definitions.endRun();
    if (this.valueCount === 0 || this.storage === Storage.Bit) return;
    if (this.storage === Storage.Long) this.findBounds();
    if (!this.makeDictionary() || this.entries > this.valueCount >> 1) this.entries = 0;
    this.indices.endRun();
  }

  private findBounds(): void {
    let least = i64.MAX_VALUE;
    let greatest = i64.MIN_VALUE;
    for (let at = this.values.start; at < this.values.start + this.values.length; at += 8) {
      least = min(least, load<i64>(at));
      greatest = max(greatest, load<i64>(at));
    }
    const bounds = this.bounds.append(16);
    store<i64>(bounds, least);
    store<i64>(bounds + 8, greatest);
  }

  @inline
  private isEntry(index: u32, value: usize, size: u32): bool {
    const offset = load<u32>(ENTRY_OFFSETS + 4 * index);
    return load<u32>(ENTRY_OFFSETS + 4 * index, 4) - offset === size && isSame(this.dictionary.start + offset, value, size);
  }

  /** Gives up at one entry too many. */
  private makeDictionary(): bool {
    let index: u32 = 0;
    for (let at = this.values.start; at < this.values.start + this.values.length; ) {
      const size: u32 = this.storage === Storage.Long ? 8 : 4 + load<u32>(at);
      if (this.entries === 0 || !this.isEntry(index, at, size)) {
        for (index = 0; index < this.entries && !this.isEntry(index, at, size); ) index++;
      }
      if (index === DICTIONARY_ENTRIES) return false;
      if (index === this.entries) {
        copy(this.dictionary.append(size), at, size);
        store<u32>(ENTRY_OFFSETS + 4 * ++this.entries, this.dictionary.length);
      }
      this.indices.add(<u8>index, 1);
      at += size;
    }
    return true;
  }

  private addNulls(untilRow: u32): void {
    this.addLevels(0, 0, untilRow - this.rows);
  }

  @inline
  private addLevels(repetition: u8, definition: u8, count: u32): void {
    if (this.isList) this.repetitions.add(repetition, count);
    this.definitions.add(definition, count);
    this.count += count;
  }

  private addBit(bit: u32): void {
    const place = this.valueCount & 7;
    if (place === 0) store<u8>(this.values.append(1), 0);
    const last = this.values.start + this.values.length - 1;
    store<u8>(last, load<u8>(last) | (bit << place));
  }
}
