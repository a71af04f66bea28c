import { isUtf8 } from 'node:buffer';
import { bytesAt, Irregular, loadLoops, refuse } from './loops.js';
import type { Page, RowGroup } from './pages.js';
import { KINDS, type Place, type Plan } from './plan.js';

const STORAGE = { string: 0, long: 1, timestamp: 1, boolean: 2 };
const LINE_BREAK = Buffer.from('\n');
/** The loops count in 32 bits. */
const LONGEST_LINE = 2 ** 31 - 1;

/** A value in Parquet's plain encoding. */
function plainValue(value: string | number): Buffer {
  if (typeof value === 'number') return Buffer.from(BigInt64Array.of(BigInt(value)).buffer);
  const text = Buffer.from(value);
  return Buffer.concat([Buffer.from(Uint32Array.of(text.length).buffer), text]);
}

/** The lines that a picker has taken from some offset on. */
export interface Picked {
  end: number;
  lines: number;
  records: number;
}

/** Cuts lines of JSON down to their wanted fields, and gives those as the pages of Parquet columns. */
export class Picker {
  /** Of the current file, so far. */
  records = 0;

  readonly #loops = loadLoops();
  #stamp = 0n;
  #lineLimit = 0;
  /** The bytes of a line whose end has not come yet. */
  #kept = 0;

  constructor(readonly plan: Plan) {
    for (const { type, isList } of plan.columns) this.#loops.addColumn(STORAGE[type], isList);
    if (plan.stamp !== undefined) this.#loops.stampInto(plan.stamp);
    this.lookFor(plan.root);
  }

  /** Takes other places for the plan's columns. The records that it holds stay. */
  lookFor(root: Place): void {
    this.#describe(this.#loops.newRoot(), root);
  }

  /** The size of the records that it holds. */
  get heldBytes(): number {
    return this.#loops.heldBytes();
  }

  /** It never shrinks. */
  get memoryBytes(): number {
    return this.#loops.memory.buffer.byteLength;
  }

  /** Begins a file. The records of earlier ones stay, even of one that was refused. */
  start(lineLimit: number, stampMs = 0): void {
    this.#lineLimit = Math.min(lineLimit, LONGEST_LINE);
    [this.#stamp, this.#kept, this.records] = [BigInt(stampMs) * 1000n, 0, 0];
  }

  /** Takes the file's next piece. Throws Irregular. */
  write(piece: Buffer): void {
    const hasBreak = piece.includes(LINE_BREAK);
    if (!hasBreak && this.#kept + piece.length > this.#lineLimit) refuse();
    const text = this.#put(piece);
    const length = hasBreak ? text.lastIndexOf(LINE_BREAK) + 1 : 0;
    this.#kept = text.length - length;
    if (length === 0) return;
    const { byteOffset } = text;
    const picked = isUtf8(text.subarray(0, length)) ? this.pickLines(0, length) : undefined;
    if (picked?.end !== length) refuse();
    this.records += picked.records;
    // If the memory has grown, `text` is no longer a view of it.
    bytesAt(this.#loops, byteOffset, length + this.#kept).copyWithin(0, length);
  }

  end(): void {
    this.write(LINE_BREAK);
  }

  /** In place of `write`: gives it a text of sound UTF-8, for `pickLines` to take some lines of. */
  show(text: Buffer): void {
    this.#put(text);
  }

  /** Takes lines up to `to`, which follows a line break, or to the first that is irregular. */
  pickLines(from: number, to: number): Picked {
    const loops = this.#loops;
    try {
      loops.trim(from, to, this.#lineLimit, this.#stamp);
    } catch (error) {
      if (!(error instanceof Irregular)) throw error;
    }
    return { end: loops.settle(), lines: loops.lineCount(), records: loops.recordCount() };
  }

  /** Gives up the records that it holds. A row group's pages last until the next is asked for. */
  *takeRowGroups(): Generator<RowGroup> {
    for (let rows = this.#loops.fillColumns(); rows > 0; rows = this.#loops.fillColumns()) {
      yield { rows, pages: this.plan.columns.map((_, column) => this.#pageOf(column)) };
    }
  }

  dropRecords(): void {
    this.#loops.dropRecords();
  }

  #pageOf(column: number): Page {
    const loops = this.#loops;
    const part = (index: number): Buffer =>
      bytesAt(loops, loops.partStart(column, index), loops.partLength(column, index));
    return {
      count: loops.countOf(column, 0),
      valueCount: loops.countOf(column, 1),
      entries: loops.countOf(column, 2),
      repetitions: part(0),
      definitions: part(1),
      values: part(2),
      dictionary: part(3),
      bounds: part(4),
    };
  }

  #describe(address: number, { kind, column, members = [], isClosed, isRequired = false, not, digits }: Place): void {
    const loops = this.#loops;
    if (isClosed) loops.close(address);
    if (digits) loops.limitDigits(address, digits.whole, digits.fraction);
    if (column !== undefined && column === this.plan.groupBy) loops.groupBy(address);
    if (isRequired || not !== undefined || kind === 'present')
      loops.watch(address, isRequired, not === undefined ? 0 : this.#putWord(plainValue(not)));
    for (const member of members) {
      const length = this.#putWord(Buffer.from(member.key));
      this.#describe(loops.addPlace(address, length, KINDS.indexOf(member.kind), member.column ?? -1), member);
    }
  }

  #putWord(word: Buffer): number {
    return word.copy(bytesAt(this.#loops, this.#loops.reserveWord(word.length), word.length));
  }

  /** Copies a piece after the bytes that are kept, and gives both. */
  #put(piece: Buffer): Buffer {
    const text = bytesAt(this.#loops, this.#loops.reserveText(this.#kept, piece.length), this.#kept + piece.length);
    text.set(piece, this.#kept);
    return text;
  }
}
