import { readSync } from 'node:fs';
import { BraceMatcher, CLOSE, CLOSE_LIST, COMMA, isSpace, NEWLINE, OPEN, OPEN_LIST, type Span } from './braces.js';
import {
  describeBytes,
  type FoundRecord,
  looksLikeEvent,
  parseRecord,
  RECORD_LIMIT,
  type Salvaged,
} from './records.js';

const START_BYTES = 200;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** The items of nested arrays overlap, so parsing them stops at this many times the text that has been read. */
const ITEM_WORK_FACTOR = 8;
/** A failed parse is slow, and nothing shorter can hold an event's `type` and `created_at`. */
const SHORTEST_EVENT = '{"type":"Event","created_at":0}'.length;

/**
 * Splits a text into records and rejects, a block at a time. A line that parses is a record; anything else is searched
 * by a BraceMatcher. Only offsets are carried from block to block, so memory does not grow with a line or a break.
 */
export class RecordFinder {
  #items: Salvaged[] = [];
  #block: Buffer = Buffer.alloc(0);
  #base = 0;
  /** Where the bytes begin that are neither a record nor a reject yet. */
  #search: { start: number; matcher: BraceMatcher } | undefined;
  /** The end of the last line that did not parse as a whole. */
  #lineTriedTo = 0;
  /** Whether the text is one JSON array. Its first byte says. */
  #isList: boolean | undefined;
  #itemWork = 0;

  constructor(
    readonly file: string,
    readonly descriptor: number,
  ) {}

  /** Reads the block that starts at `base`, and says where the next one starts. An empty block ends the text. */
  scan(block: Buffer, base: number): { items: Salvaged[]; next: number } {
    [this.#block, this.#base, this.#items] = [block, base, []];
    let at = 0;
    while (at < block.length) {
      const next = this.#search ? this.#searchOn(this.#search.matcher, at) : this.#startRecord(at);
      if (next === undefined) break;
      at = next;
    }
    if (block.length === 0) {
      const span = this.#search?.matcher.settle();
      if (span) this.#offer(span);
      this.#rejectUpTo(base);
    }
    return { items: this.#items, next: base + at };
  }

  /** Steps over a separator or a whole line, or starts a search. Gives nothing if the line needs the next block. */
  #startRecord(at: number): number | undefined {
    const block = this.#block;
    const byte = block[at] as number;
    if (isSpace(byte)) return at + 1;
    if (byte === BYTE_ORDER_MARK[0] && BYTE_ORDER_MARK.equals(this.#bytes(this.#base + at, 3))) return at + 3;
    this.#isList ??= byte === OPEN_LIST;
    if (this.#isList && (byte === COMMA || byte === OPEN_LIST || byte === CLOSE_LIST)) return at + 1;

    if (byte === OPEN && this.#base + at >= this.#lineTriedTo) {
      const lineEnd = block.indexOf(NEWLINE, at);
      if (lineEnd < 0 && at > 0) return undefined;
      let end = lineEnd;
      while (end > at && isSpace(block[end] as number)) end--;
      const found = block[end] === CLOSE && parseRecord(block.subarray(at, end + 1), this.file, this.#base + at);
      if (found) {
        this.#items.push(found);
        return lineEnd + 1;
      }
      this.#lineTriedTo = this.#base + (lineEnd < 0 ? block.length : lineEnd);
    }
    this.#search = { start: this.#base + at, matcher: new BraceMatcher(this.#isList) };
    return at;
  }

  #searchOn(matcher: BraceMatcher, from: number): number {
    const at = matcher.advance(this.#block, from, this.#base);
    if (matcher.found === 'new line') this.#rejectUpTo(this.#base + at);
    else if (matcher.found) this.#offer(matcher.found);
    return at;
  }

  #offer(span: Span): void {
    // Amid damage only an event counts, since any other object may be a piece of one.
    const standsAlone = span.start === this.#search?.start && (!span.continues || this.#isList === true);
    const found = this.#parse(span, standsAlone);
    if (!found || !(standsAlone || looksLikeEvent(found.record))) return;
    this.#rejectUpTo(span.start);
    this.#items.push(found);
  }

  #parse({ start, end, continues }: Span, standsAlone: boolean): FoundRecord | undefined {
    const length = end - start;
    if (length > RECORD_LIMIT || (!standsAlone && length < SHORTEST_EVENT)) return undefined;
    if (this.#isList && continues && !standsAlone) {
      if (this.#itemWork + length > ITEM_WORK_FACTOR * end) return undefined;
      this.#itemWork += length;
    }
    return parseRecord(this.#bytes(start, length), this.file, start);
  }

  /** Ends the search, and sets aside what it has passed over. */
  #rejectUpTo(end: number): void {
    const offset = this.#search?.start ?? end;
    this.#search = undefined;
    const length = end - offset;
    if (length === 0) return;
    const description = describeBytes(this.#bytes(offset, Math.min(length, START_BYTES)), length);
    this.#items.push({ reject: { file: this.file, offset, length, ...description } });
  }

  #bytes(offset: number, length: number): Buffer {
    const at = offset - this.#base;
    if (at >= 0 && at + length <= this.#block.length) return this.#block.subarray(at, at + length);
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.descriptor, bytes, 0, length, offset));
  }
}
