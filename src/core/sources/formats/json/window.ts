import { NEWLINE } from './braces.js';

/** The latest blocks of a text, by their offsets in it. */
export class TextWindow {
  /** The offset after the last byte. */
  end = 0;
  #blocks: { offset: number; bytes: Buffer }[] = [];
  /** Lines are counted up to this offset. */
  #counted = 0;
  #line = 1;

  add(bytes: Buffer): void {
    this.#blocks.push({ offset: this.end, bytes });
    this.end += bytes.length;
  }

  /** Whether the bytes from this offset on are still held. */
  holds(offset: number): boolean {
    return offset >= (this.#blocks[0]?.offset ?? this.end);
  }

  slice(start: number, end: number): Buffer {
    const pieces: Buffer[] = [];
    for (let index = this.#blocks.length - 1; index >= 0; index--) {
      const { offset, bytes } = this.#blocks[index] as { offset: number; bytes: Buffer };
      if (offset < end) pieces.push(bytes.subarray(Math.max(0, start - offset), end - offset));
      if (offset <= start) break;
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces.reverse());
  }

  /** The first line is 1. The offsets that are asked for must not go back. */
  lineAt(offset: number): number {
    if (offset <= this.#counted) return this.#line;
    const bytes = this.slice(this.#counted, offset);
    for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) this.#line++;
    this.#counted = offset;
    return this.#line;
  }

  /** Lets go of the blocks that end before this offset. */
  dropBefore(offset: number): void {
    for (let next = this.#blocks[1]; next && next.offset <= offset; next = this.#blocks[1]) {
      this.lineAt(next.offset);
      this.#blocks.shift();
    }
  }
}
