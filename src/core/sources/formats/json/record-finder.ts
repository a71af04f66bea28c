import { BraceMatcher, CLOSE, CLOSE_LIST, COMMA, isSpace, NEWLINE, OPEN, OPEN_LIST, type Span } from './braces.js';
import { TextWindow } from './window.js';
import { closesWrapper, type Wrapper, wrapperIn } from './wrapper.js';

/** What the records of a text are. */
export interface RecordRules<Value> {
  /** The most bytes that a record may have. A longer one is damage. */
  limit: number;
  /** Parses bytes that run from `{` to `}`, and gives nothing if they are not valid. */
  parse(bytes: Buffer): Value | undefined;
  /** Tells a record from an object inside one. Asked only amid damage, where the place of an object does not say. */
  isRecord(value: Value): boolean;
  /** No record has fewer bytes. A failed parse is slow, so amid damage no shorter object is tried. */
  shortest?: number;
  /** Whether the items of the first list in the text's first object are the records. Default: never. */
  isWrapper?(wrapper: Wrapper): boolean;
}

interface Place {
  /** In bytes, from 0. */
  offset: number;
  length: number;
  /** From 1. */
  line: number;
}

/** A record, or the first bytes of a stretch that holds none. */
export type Piece<Value> = Place & ({ value: Value } | { damage: Buffer });

interface Search<Value> {
  start: number;
  line: number;
  matcher: BraceMatcher;
  /** Its first bytes, once the window has moved past them. */
  head?: Buffer;
  /** An item that looks like a record, but is part of one if the object around it turns out to be whole. */
  doubtful?: (Span & { value: Value; within: number }) | undefined;
}

const DAMAGE_BYTES = 4096;
/** A wrapper's list must start within this many bytes. */
const HEAD_BYTES = 1 << 16;
/** A record is judged by the byte that follows it, which may come after this much white space. */
const SLACK_BYTES = 1 << 20;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** The items of nested arrays overlap, so parsing them stops at this many times the text that has been read. */
const ITEM_WORK_FACTOR = 8;
/** The same for the text that is read again because an item was in doubt. Past it, such an item is a record. */
const DOUBT_WORK_FACTOR = 4;
/** What closes an object from the place of an item in one of its lists, or in a list of lists. */
const ENDINGS = ['0]}', '0]]}', '0]]]}'].map((text) => Buffer.from(text));

/**
 * Splits UTF-8 JSON into objects and damage, a block at a time, however they are laid out: on lines, indented, back to
 * back, in an array or in a wrapper. A line that parses is a record; anything else is searched by a BraceMatcher.
 * It holds little more than one record's worth of blocks, which must not change once they are given.
 */
export class RecordFinder<Value> {
  readonly #window = new TextWindow();
  #pieces: Piece<Value>[] = [];
  /** The first byte that has not been read. */
  #next = 0;
  /** Where the bytes begin that are neither a record nor damage yet. */
  #search: Search<Value> | undefined;
  /** The end of the last line that did not parse as a whole. */
  #lineTriedTo = 0;
  /** Whether the records are the items of an array. The start of the text says. */
  #isList: boolean | undefined;
  #wrapper: Wrapper | undefined;
  /** The last byte that was not white space or part of a record. */
  #lastMark = 0;
  #itemWork = 0;
  #doubtWork = 0;

  constructor(readonly rules: RecordRules<Value>) {}

  /** After `end`: whether the text stops between two items of its array, so that others may be lost. */
  get isCutShort(): boolean {
    return this.#isList === true && (this.#lastMark === COMMA || this.#lastMark === OPEN_LIST);
  }

  /** What this block completes. */
  push(block: Buffer): Piece<Value>[] {
    this.#window.add(block);
    if (this.#window.end >= HEAD_BYTES) this.#read(false);
    return this.#take();
  }

  /** What was left when the text ended. */
  end(): Piece<Value>[] {
    do {
      this.#read(true);
      const span = this.#search?.matcher.settle();
      if (span) this.#offer(span);
      else this.#acceptDoubtful();
    } while (this.#next < this.#window.end || this.#search?.doubtful);
    this.#endSearch(this.#window.end);
    return this.#take();
  }

  #take(): Piece<Value>[] {
    const pieces = this.#pieces;
    this.#pieces = [];
    return pieces;
  }

  #read(isLast: boolean): void {
    let [base, block]: [number, Buffer] = [this.#next, this.#window.slice(this.#next, this.#window.end)];
    while (this.#next < this.#window.end) {
      // Accepting a doubtful item goes back to its end.
      if (this.#next < base) [base, block] = [this.#next, this.#window.slice(this.#next, this.#window.end)];
      if (this.#search) this.#searchOn(this.#search, block, base);
      else {
        const next = this.#start(block, base, this.#next - base, isLast);
        if (next === undefined) break;
        this.#next = base + next;
      }
    }

    const search = this.#search;
    const oldest = this.#next - this.rules.limit - SLACK_BYTES;
    if (search && search.start < oldest) search.head ??= this.#headOf(search, this.#next);
    this.#window.dropBefore(search ? Math.max(search.start, oldest) : this.#next);
  }

  /** Steps over a separator or a whole line, or starts a search. Gives nothing if that needs the next block. */
  #start(block: Buffer, base: number, at: number, isLast: boolean): number | undefined {
    const byte = block[at] as number;
    if (isSpace(byte)) return at + 1;
    if (byte === BYTE_ORDER_MARK[0]) {
      if (at + 3 > block.length && !isLast) return undefined;
      if (BYTE_ORDER_MARK.equals(block.subarray(at, at + 3))) return at + 3;
    }
    if (this.#isList === undefined) {
      const wrapper = byte === OPEN ? wrapperIn(block.subarray(at, at + HEAD_BYTES)) : undefined;
      this.#wrapper = wrapper && this.rules.isWrapper?.(wrapper) ? wrapper : undefined;
      this.#isList = byte === OPEN_LIST || this.#wrapper !== undefined;
      if (this.#wrapper) return at + this.#wrapper.opening.length - 1;
    }
    const followsWrappedList = this.#wrapper && this.#lastMark === CLOSE_LIST;
    if (this.#isList && !followsWrappedList && (byte === COMMA || byte === OPEN_LIST || byte === CLOSE_LIST)) {
      this.#lastMark = byte;
      return at + 1;
    }

    if (byte === OPEN && base + at >= this.#lineTriedTo) {
      const lineEnd = block.indexOf(NEWLINE, at);
      if (lineEnd < 0 && at > 0 && !isLast) return undefined;
      let end = lineEnd;
      while (end > at && isSpace(block[end] as number)) end--;
      const isWhole = block[end] === CLOSE && end - at < this.rules.limit;
      const value = isWhole ? this.rules.parse(block.subarray(at, end + 1)) : undefined;
      if (value !== undefined) {
        this.#addRecord(value, base + at, base + end + 1);
        return lineEnd + 1;
      }
      this.#lineTriedTo = base + (lineEnd < 0 ? block.length : lineEnd);
    }
    this.#search = { start: base + at, line: this.#window.lineAt(base + at), matcher: new BraceMatcher(this.#isList) };
    return at;
  }

  #searchOn(search: Search<Value>, block: Buffer, base: number): void {
    const { matcher, doubtful } = search;
    this.#next = base + matcher.advance(block, this.#next - base, base);
    const { found } = matcher;
    if (doubtful && (found === 'new line' || this.#next - doubtful.within > this.rules.limit)) this.#acceptDoubtful();
    else if (found === 'new line') this.#endSearch(this.#next);
    else if (found === 'watched') {
      const isWhole = doubtful && this.rules.parse(this.#window.slice(doubtful.within, this.#next)) !== undefined;
      if (isWhole) search.doubtful = undefined;
      else this.#acceptDoubtful();
    } else if (found) this.#offer(found);
  }

  #offer(span: Span): void {
    const search = this.#search as Search<Value>;
    if (search.doubtful) {
      // Only a broken object holds one that nothing follows.
      if (!span.continues) this.#acceptDoubtful();
      return;
    }
    const standsAlone = span.start === search.start && (!span.continues || this.#isList === true);
    const value = this.#parse(span, standsAlone);
    if (value === undefined || !(standsAlone || this.rules.isRecord(value))) return;
    const { within } = span;
    if (within !== undefined && this.#mayBeItemOf(within, span)) {
      search.doubtful = { ...span, value, within };
      search.matcher.watched = within;
    } else this.#accept(value, span);
  }

  /** Whether the text from an open brace to the span is the valid start of an object. */
  #mayBeItemOf(within: number, { start, end, continues }: Span): boolean {
    if (!this.#isList || !continues || !this.#window.holds(within)) return false;
    if (this.#doubtWork > DOUBT_WORK_FACTOR * (end + this.rules.limit)) return false;
    this.#doubtWork += start - within;
    const opening = this.#window.slice(within, start);
    return ENDINGS.some((ending) => this.rules.parse(Buffer.concat([opening, ending])) !== undefined);
  }

  /** The object around the doubtful item was broken, so the item is a record and what follows it is read again. */
  #acceptDoubtful(): void {
    const doubtful = this.#search?.doubtful;
    if (!doubtful) return;
    this.#doubtWork += this.#next - doubtful.end;
    this.#next = doubtful.end;
    this.#accept(doubtful.value, doubtful);
  }

  #accept(value: Value, { start, end }: Span): void {
    this.#endSearch(start);
    this.#addRecord(value, start, end);
  }

  #parse({ start, end, continues }: Span, standsAlone: boolean): Value | undefined {
    const { limit, shortest = 0 } = this.rules;
    const length = end - start;
    if (length > limit || !this.#window.holds(start) || (!standsAlone && length < shortest)) return undefined;
    if (this.#isList && continues && !standsAlone) {
      if (this.#itemWork + length > ITEM_WORK_FACTOR * end) return undefined;
      this.#itemWork += length;
    }
    return this.rules.parse(this.#window.slice(start, end));
  }

  #addRecord(value: Value, offset: number, end: number): void {
    this.#pieces.push({ offset, length: end - offset, line: this.#window.lineAt(offset), value });
    // More must follow an item, as it must follow a comma.
    this.#lastMark = COMMA;
  }

  /** Sets aside what the search has passed over. */
  #endSearch(end: number): void {
    const search = this.#search;
    this.#search = undefined;
    if (!search || search.start === end) return;
    const { start: offset, line, head } = search;
    const wrapper = this.#lastMark === CLOSE_LIST && !head ? this.#wrapper : undefined;
    this.#lastMark = 0;
    if (wrapper && closesWrapper(wrapper, this.#window.slice(offset, end))) return;
    this.#pieces.push({ offset, length: end - offset, line, damage: head ?? this.#headOf(search, end) });
  }

  /** A copy, because a slice would keep its whole block in memory. */
  #headOf({ start }: Search<Value>, end: number): Buffer {
    return Buffer.from(this.#window.slice(start, Math.min(end, start + DAMAGE_BYTES)));
  }
}
