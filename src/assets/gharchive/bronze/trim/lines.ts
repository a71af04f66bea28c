import { Byte, SLACK, Word } from './json.js';
import { NULL, type PickedValues, type Picker, TRUE } from './picker.js';

const FIRST_BYTES = 1 << 16;
/** More than a field or a list's item adds to the event's own bytes: a key, punctuation, `null` and the slack. */
const FRAME_BYTES = 16;

/** A short text that is copied often. Asking a DataView for its length is slow. */
export interface Snippet {
  text: DataView;
  length: number;
}

export function snippet(ascii: string): Snippet {
  return { text: new DataView(new TextEncoder().encode(ascii + ' '.repeat(SLACK)).buffer), length: ascii.length };
}

/** For pieces this short, a loop over words is faster than a call to copy them. It may run a little past the end. */
function copy(from: DataView, start: number, end: number, to: DataView, at: number): number {
  const shift = at - start;
  for (let word = start; word < end; word += 4) to.setInt32(word + shift, from.getInt32(word, true), true);
  return end + shift;
}

/** Writes picked fields as lines of flat JSON, each under its index: `{"source":3,"0":42,"1":"PushEvent"}`. */
export class Lines {
  /** In bytes. */
  longest = 0;
  /** 1 for each field that a line has had. */
  readonly used: Uint8Array;

  #out = new DataView(new ArrayBuffer(FIRST_BYTES));
  #room = FIRST_BYTES;
  #length = 0;
  /** `,"12":` for each field. */
  readonly #keys: Snippet[];

  constructor(fieldCount: number) {
    this.used = new Uint8Array(fieldCount);
    this.#keys = Array.from({ length: fieldCount }, (_, field) => snippet(`,"${field}":`));
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.#out.buffer, 0, this.#length);
  }

  clear(): void {
    this.#length = 0;
    this.longest = 0;
    this.used.fill(0);
  }

  add(opening: Snippet, text: DataView, { picked, count, items }: Picker, eventBytes: number): void {
    this.#reserve(opening.length + eventBytes + (count + items) * FRAME_BYTES);
    const out = this.#out;
    let at = copy(opening.text, 0, opening.length, out, this.#length);
    for (let index = 0; index < count; index++) {
      const found = picked[index] as PickedValues;
      const key = this.#keys[found.field] as Snippet;
      this.used[found.field] = 1;
      at = copy(key.text, 0, key.length, out, at);
      at = found.isList ? putList(text, found, out, at) : putValue(text, found, 0, out, at);
    }
    out.setUint8(at++, Byte.CloseObject);
    out.setUint8(at++, Byte.LineBreak);
    this.longest = Math.max(this.longest, at - this.#length);
    this.#length = at;
  }

  #reserve(bytes: number): void {
    const needed = this.#length + bytes;
    if (needed <= this.#room) return;
    this.#room = 2 * needed;
    const larger = new Uint8Array(this.#room);
    larger.set(this.bytes);
    this.#out = new DataView(larger.buffer);
  }
}

function putValue(text: DataView, { starts, ends }: PickedValues, item: number, out: DataView, at: number): number {
  const start = starts[item] as number;
  if (start !== NULL && start !== TRUE) return copy(text, start, ends[item] as number, out, at);
  out.setInt32(at, start === NULL ? Word.Null : Word.True, true);
  return at + 4;
}

function putList(text: DataView, found: PickedValues, out: DataView, start: number): number {
  let at = start;
  out.setUint8(at++, Byte.OpenList);
  for (let item = 0; item < found.count; item++) {
    if (item > 0) out.setUint8(at++, Byte.Comma);
    at = putValue(text, found, item, out, at);
  }
  out.setUint8(at, Byte.CloseList);
  return at + 1;
}
