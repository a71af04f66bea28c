import { TextDeclined, type TextSink } from '../../../../index.js';
import { Byte, SLACK } from './json.js';

const BLOCK_BYTES = 4 << 20;
/** A block goes once it has `BLOCK_BYTES`, and the last piece takes it past that. */
const BLOCK_ROOM = 2 * BLOCK_BYTES;

/** Blocks are shared with the threads and used again, since each new one would bring a full garbage collection nearer. */
const spares: Buffer[] = [];

function borrow(bytes: number): Buffer {
  // Not shared, since the garbage collector is in no hurry to free shared memory.
  if (bytes > BLOCK_ROOM) return Buffer.allocUnsafeSlow(2 * bytes);
  return spares.pop() ?? Buffer.from(new SharedArrayBuffer(BLOCK_ROOM));
}

function giveBack(block: Buffer | undefined): void {
  if (block?.length === BLOCK_ROOM) spares.push(block);
}

/** One text on its way to the threads, in blocks of whole lines. */
export class TextFeed implements TextSink {
  events = 0;
  #block: Buffer | undefined;
  #length = 0;
  /** Of the last line, so far. */
  #lineLength = 0;

  /** `trim` is given whole lines and their slack, and gives the number of events. */
  constructor(
    readonly id: number,
    readonly lineLimit: number,
    readonly trim: (text: Buffer) => Promise<number>,
  ) {}

  /** Only a line that spans several pieces is held to the limit. */
  async write(piece: Buffer): Promise<void> {
    const lastBreak = piece.lastIndexOf(Byte.LineBreak);
    this.#lineLength += lastBreak < 0 ? piece.length : piece.indexOf(Byte.LineBreak);
    if (this.#lineLength > this.lineLimit) throw new TextDeclined('A line is too long.');
    if (lastBreak >= 0) this.#lineLength = piece.length - lastBreak - 1;
    if (lastBreak < 0 || this.#length + piece.length < BLOCK_BYTES) return this.#hold(piece);
    this.#hold(piece.subarray(0, lastBreak));
    await this.end();
    this.#hold(piece.subarray(lastBreak + 1));
  }

  async end(): Promise<void> {
    const block = this.#block;
    if (!block) return;
    const text = block.subarray(0, this.#length + 1 + SLACK).fill(Byte.LineBreak, this.#length);
    [this.#block, this.#length] = [undefined, 0];
    this.events += await this.trim(text).finally(() => giveBack(block));
  }

  #hold(piece: Buffer): void {
    if (piece.length === 0) return;
    const length = this.#length + piece.length;
    if (!this.#block || length + 1 + SLACK > this.#block.length) {
      const larger = borrow(length + 1 + SLACK);
      this.#block?.copy(larger, 0, 0, this.#length);
      giveBack(this.#block);
      this.#block = larger;
    }
    // Into shared memory, `copy` goes word by word, and `fill` does not.
    this.#block.fill(piece, this.#length, length);
    this.#length = length;
  }
}
