import { isUtf8 } from 'node:buffer';
import { bytesAt, loadLoops, refuse } from './loops.js';
import { KINDS, type Place, type Plan } from './plan.js';

const STORAGE = { string: 0, long: 1, timestamp: 1, boolean: 2 };
const PARTS = { validity: 0, offsets: 1, data: 2, listValidity: 3, listOffsets: 4 };
const LINE_BREAK = Buffer.from('\n');
/** The loops count in 32 bits. */
const LONGEST_LINE = 2 ** 31 - 1;

/** A value as the loops hold it. */
function cellOf(value: string | number): Buffer {
  if (typeof value === 'number') return Buffer.from(BigInt64Array.of(BigInt(value)).buffer);
  const text = Buffer.from(value);
  return Buffer.concat([Buffer.from(Uint32Array.of(text.length).buffer), text]);
}

/** An Arrow array's length and nulls, with the offsets of one whose slots vary in size. */
export interface Slots {
  length: number;
  nullCount: number;
  nullBitmap: Buffer;
  offsets: Buffer;
}

export interface PickedColumn {
  /** In a column of lists, their items. */
  values: Slots;
  data: Buffer;
  lists: Slots;
  /** Of integers or times, if there are any. */
  bounds: [least: bigint, greatest: bigint];
}

/** Cuts lines of JSON down to their wanted fields, and gives those as the buffers of Arrow columns. */
export class Picker {
  /** Of the current file, so far. */
  records = 0;
  /** Of all files, since they were last taken or dropped. */
  heldRecords = 0;

  readonly #loops = loadLoops();
  #stamp = 0n;
  #lineLimit = 0;
  /** The bytes of a line whose end has not come yet. */
  #kept = 0;

  constructor(readonly plan: Plan) {
    for (const { type, isList } of plan.columns) this.#loops.addColumn(STORAGE[type], isList);
    if (plan.stamp !== undefined) this.#loops.stampInto(plan.stamp);
    this.#describe(this.#loops.rootPlace(), plan.root);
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
    if (!isUtf8(text.subarray(0, length))) refuse();
    const records = this.#loops.trim(length, this.#lineLimit, this.#stamp);
    this.records += records;
    this.heldRecords += records;
    // If the memory has grown, `text` is no longer a view of it.
    bytesAt(this.#loops, byteOffset, length + this.#kept).copyWithin(0, length);
  }

  end(): void {
    this.write(LINE_BREAK);
  }

  /** Gives up the records that it holds, in batches. A batch's buffers last until the next is asked for. */
  *takeBatches(): Generator<PickedColumn[]> {
    this.heldRecords = 0;
    while (this.#loops.fillColumns() > 0) yield this.plan.columns.map((_, column) => this.#columnAt(column));
  }

  dropRecords(): void {
    this.heldRecords = 0;
    this.#loops.dropRecords();
  }

  #columnAt(column: number): PickedColumn {
    const loops = this.#loops;
    const part = (index: number): Buffer =>
      bytesAt(loops, loops.partStart(column, index), loops.partLength(column, index));
    const slots = (ofLists: boolean): Slots => ({
      length: loops.lengthOf(column, ofLists),
      nullCount: loops.nullsOf(column, ofLists),
      nullBitmap: part(ofLists ? PARTS.listValidity : PARTS.validity),
      offsets: part(ofLists ? PARTS.listOffsets : PARTS.offsets),
    });
    const bounds: PickedColumn['bounds'] = [loops.boundOf(column, false), loops.boundOf(column, true)];
    return { values: slots(false), data: part(PARTS.data), lists: slots(true), bounds };
  }

  #describe(address: number, { kind, column, members = [], isRequired = false, not }: Place): void {
    const loops = this.#loops;
    if (column !== undefined && column === this.plan.groupBy) loops.groupBy(address);
    if (isRequired || not !== undefined || kind === 'present')
      loops.watch(address, isRequired, not === undefined ? 0 : this.#putWord(cellOf(not)));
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
