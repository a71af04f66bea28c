const code = (character: string): number => character.charCodeAt(0);

export const NEWLINE = code('\n');
export const OPEN = code('{');
export const CLOSE = code('}');
export const OPEN_LIST = code('[');
export const CLOSE_LIST = code(']');
export const COMMA = code(',');
const COLON = code(':');
const QUOTE = code('"');
const BACKSLASH = code('\\');

/** Of braces that are never closed, at least this many of the innermost are remembered. */
const DEPTH_LIMIT = 1000;

export const isSpace = (byte: number): boolean => byte === 32 || byte === NEWLINE || byte === 13 || byte === 9;

/** 1 for the bytes that the matcher acts on. Of a run of others, only the first and the last matter. */
const IS_SPECIAL = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(isSpace(byte) || [QUOTE, OPEN, CLOSE, BACKSLASH].includes(byte)),
);

/** A pair of braces that may be a JSON object. */
export interface Span {
  start: number;
  end: number;
  /** Whether what follows is what follows a value inside another. */
  continues: boolean;
  /** The start of the innermost brace around it that is still open. */
  within: number | undefined;
}

interface Opening {
  start: number;
  /** The last byte before it that is not white space. */
  after: number;
}

/**
 * Finds the objects that stand by themselves in damaged JSON, in one pass.
 *
 * After a break, nothing says whether a byte is inside a string. But there are only two readings, told apart by whether
 * an odd or even number of quotes has gone by, so braces are matched under both. An object between `:` and `,`, or the
 * like, is part of another and is passed over. One that is not proves every brace around it broken, and so the spans of
 * a reading never overlap: parsing them all is linear work.
 */
export class BraceMatcher {
  /** What stopped `advance`: a span, a line that starts afresh with `{`, or the end of the watched brace. */
  found: Span | 'new line' | 'watched' | undefined;
  /** The start of an open brace whose end is to be reported. */
  watched: number | undefined;
  /** The open braces of the reading in which the next byte is outside a string, and of the other. */
  #outside: Opening[] = [];
  #inside: Opening[] = [];
  #closed: (Opening & { end: number }) | undefined;
  #isEscaped = false;
  #previous = 0;
  #previousMark = 0;

  /** In a file that is one JSON array, the items of any array are offered too. */
  constructor(readonly offersItems: boolean) {}

  /** Reads on from `from` until it has found something or the block ends, and returns where it stopped. */
  advance(block: Buffer, from: number, base: number): number {
    this.found = undefined;
    for (let at = from; at < block.length; at++) {
      let byte = block[at] as number;
      if (isSpace(byte)) {
        // No string holds a line break.
        if (byte === NEWLINE) this.#inside.length = 0;
      } else {
        if (this.#closed && this.settle(byte)) return at;
        if (byte === QUOTE) {
          if (!this.#isEscaped) this.#swapReadings();
        } else if (byte === OPEN) {
          if (this.#open(base + at)) return at;
        } else if (byte === CLOSE) {
          const opening = this.#outside.pop();
          this.#closed = opening && { start: opening.start, after: opening.after, end: base + at + 1 };
          if (opening && opening.start === this.watched) this.found = 'watched';
        } else if (byte !== BACKSLASH) {
          while (at + 1 < block.length && IS_SPECIAL[block[at + 1] as number] === 0) at++;
          byte = block[at] as number;
        }
        this.#previousMark = byte;
      }
      this.#isEscaped = byte === BACKSLASH && !this.#isEscaped;
      this.#previous = byte;
      if (byte === CLOSE && this.found) return at + 1;
    }
    return block.length;
  }

  /** Judges the braces that closed last by the byte that follows them, if there is one. */
  settle(next?: number): Span | undefined {
    const closed = this.#closed;
    this.#closed = undefined;
    if (!closed) return undefined;
    const continues = next === COMMA || next === CLOSE || next === CLOSE_LIST;
    const isItem = closed.after === COMMA || closed.after === OPEN_LIST;
    if (continues && (closed.after === COLON || (isItem && !this.offersItems))) return undefined;
    if (!continues) this.#outside.length = 0;
    this.found = { start: closed.start, end: closed.end, continues, within: this.#outside.at(-1)?.start };
    return this.found;
  }

  #swapReadings(): void {
    const outside = this.#inside;
    this.#inside = this.#outside;
    this.#outside = outside;
  }

  #open(start: number): boolean {
    const after = this.#previousMark;
    if (after !== COLON && after !== COMMA && after !== OPEN_LIST) {
      if (this.#previous === NEWLINE) {
        this.found = 'new line';
        return true;
      }
      this.#outside.length = 0;
    }
    if (this.#outside.push({ start, after }) > 2 * DEPTH_LIMIT) this.#outside.splice(0, DEPTH_LIMIT);
    return false;
  }
}
