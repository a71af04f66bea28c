import { NEWLINE } from '../json/braces.js';
import { type Piece, RecordFinder } from '../json/record-finder.js';
import { PickedLines } from './json-picked.js';
import { type Member, PlainLines } from './json-plain.js';
import {
  countColumns,
  hasEmptyList,
  isBareList,
  isObject,
  isWrapper,
  looksLikeRecord,
  objectsOfLine,
  type Parsed,
  SYNTAX,
  wrappedRecords,
} from './json-records.js';
import { spelled } from './json-values.js';
import type { Checkpoint, Parser } from './parser.js';
import { matchEnd, PLAIN_RECORD_BYTES } from './plain.js';
import type { Reading } from './reading.js';
import { RECORD_LIMIT, tooLong } from './records.js';

/** How much the finder is given at a time. It reads nothing until it has had this much. */
const FINDER_BYTES = 1 << 16;
/** How much a pattern takes before the picker, which is faster, is tried again. */
const PATTERN_TURN_BYTES = 1 << 16;
/** A finder tells the kind of a file by its start, so one that begins elsewhere is shown such a start first. */
const PRIMERS = { lines: '{}\n', list: '[' };

interface Context {
  /** The keys of the file's first record. */
  firstKeys: readonly string[] | undefined;
  hasWrappers: boolean;
}

/** A stretch of the file that a finder reads. Offsets are the finder's. */
interface Search {
  finder: RecordFinder<Parsed>;
  linesBefore: number;
  /** Pieces before this offset are the primer's. */
  start: number;
  given: number;
  foundTo: number;
  /** In an array or a wrapper, lines never resume. */
  isList: boolean;
  /** The list has no brackets. */
  isBare: boolean;
}

/** Finds the objects of a file. Whole lines are read here, and anything else by a `RecordFinder` until lines resume. */
export class JsonParser implements Parser {
  line = 1;
  readonly #context: Context;
  /** Whether an object has stood by itself, so that the file is neither an array nor one wrapper. */
  #hasBegun: boolean;
  #search: Search | undefined;
  readonly #plain: PlainLines;

  constructor(
    readonly reading: Reading,
    from?: Checkpoint,
  ) {
    this.#context = { firstKeys: undefined, hasWrappers: false, ...(from?.context as Context | undefined) };
    this.#hasBegun = from !== undefined;
    this.#plain = new PlainLines(reading, from?.hints as Member[] | undefined);
  }

  get checkpoint(): Checkpoint | undefined {
    return this.#hasBegun && !this.#search ? { context: { ...this.#context }, hints: this.#plain.members } : undefined;
  }

  lastStart(bytes: Buffer): number {
    return bytes.lastIndexOf(NEWLINE) + 1;
  }

  write(bytes: Buffer, isLast: boolean): void {
    const isFast = this.reading.shortcuts.isFast && !this.#search?.isList;
    const picked = isFast && this.reading.shortcuts.isLong ? new PickedLines(bytes, this.reading.spool) : undefined;
    let text: string | undefined;
    for (let at = 0; at < bytes.length; ) {
      const isAtLine = isFast && !this.#search;
      if (isAtLine && picked) at = this.#endOfPicked(picked, at);
      if (at === bytes.length) break;
      const pattern = isAtLine && this.#plain.pattern;
      let end = at;
      if (pattern) {
        text ??= bytes.toString('latin1');
        end = this.#endOfPlain(pattern.line, text, at, picked ? at + PATTERN_TURN_BYTES : bytes.length);
        if (end > at) this.reading.spool.addText(pattern.layout, bytes.subarray(at, end));
      }
      at = end > at ? end : (this.#readLine(bytes, at, isLast) ?? this.#searchOn(bytes, at, isLast));
    }
    picked?.end();

    const search = this.#search;
    if (!isLast || !search) return;
    this.#addPieces(search, search.finder.end(), true);
    if (search.finder.isCutShort && !search.isBare)
      this.reading.reject(this.line, 'the file ends before its array does', '');
  }

  #endOfPicked(picked: PickedLines, start: number): number {
    const { plan } = this.#plain;
    if (!plan) return start;
    const { end, lines, records } = picked.take(plan, start);
    this.line += lines;
    this.reading.rows += records;
    return end;
  }

  #endOfPlain(pattern: RegExp, text: string, start: number, stop: number): number {
    let at = start;
    while (at < stop) {
      const end = text.indexOf('\n', at) + 1;
      if (end === 0 || end - at > PLAIN_RECORD_BYTES || matchEnd(pattern, text, at) !== end) break;
      at = end;
      this.line++;
      this.reading.rows++;
    }
    return at;
  }

  /** Reads a line that is blank, one object or a remark above the data, and says where the next starts. */
  #readLine(bytes: Buffer, start: number, isLast: boolean): number | undefined {
    const lineBreak = this.#search ? -1 : bytes.indexOf(NEWLINE, start);
    if (this.#search || (lineBreak < 0 && !isLast)) return undefined;
    const end = lineBreak < 0 ? bytes.length : lineBreak;
    const line = bytes.subarray(start, end > start && bytes[end - 1] === 13 ? end - 1 : end);
    if (line.includes('{') || line.includes('[') || (this.#hasBegun && line.length > 0)) {
      const objects = objectsOfLine(line, this.#hasBegun);
      if (!objects) return undefined;
      for (const parsed of objects) this.#add(parsed, this.line, isLast && end >= bytes.length - 1);
    } else if (line.toString().trim() !== '') this.reading.reject(this.line, 'not a JSON object', line.toString());
    if (lineBreak >= 0) this.line++;
    return end + 1;
  }

  /** Gives the finder some more lines, and says where they end. */
  #searchOn(bytes: Buffer, start: number, isLast: boolean): number {
    const block = bytes.subarray(start, bytes.indexOf(NEWLINE, start + FINDER_BYTES) + 1 || bytes.length);
    this.#search ??= this.#startSearch(block.subarray(0, 2 * FINDER_BYTES));
    const search = this.#search;
    const pieces = search.finder.push(block);
    search.given += block.length;
    for (let at = block.indexOf(NEWLINE); at >= 0; at = block.indexOf(NEWLINE, at + 1)) this.line++;
    this.#addPieces(search, pieces, isLast && start + block.length === bytes.length);
    const rest = search.given - search.foundTo;
    if (rest > SYNTAX.limit) throw tooLong(this.line);
    // The finder gives a record before it has seen what follows only if that record is a whole line.
    const endsLine = rest <= 2 && block.at(-1) === NEWLINE && 'value' in (pieces.at(-1) ?? {});
    if (endsLine && !search.isList && /^\r?\n$/.test(block.toString('latin1', block.length - rest)))
      this.#search = undefined;
    return start + block.length;
  }

  #startSearch(head: Buffer): Search {
    const { shape } = this.reading;
    const finder = new RecordFinder<Parsed>({
      ...SYNTAX,
      isRecord: ({ object }) => looksLikeRecord(object, this.#context.firstKeys, shape),
      isWrapper: (wrapper): boolean => {
        search.isList = isWrapper(wrapper, head, shape);
        this.#context.hasWrappers = search.isList;
        return search.isList;
      },
    });
    const isBare = !this.#hasBegun && isBareList(head);
    const primer = Buffer.from(this.#hasBegun ? PRIMERS.lines : isBare ? PRIMERS.list : '');
    const isList = isBare || (!this.#hasBegun && head.toString().trimStart().startsWith('['));
    const [start, linesBefore] = [primer.length, this.line - (this.#hasBegun ? 2 : 1)];
    const search: Search = { finder, linesBefore, start, given: start, foundTo: start, isList, isBare };
    if (start > 0) finder.push(primer);
    return search;
  }

  #addPieces(search: Search, pieces: readonly Piece<Parsed>[], endsFile: boolean): void {
    for (const piece of pieces) {
      if (piece.offset < search.start) continue;
      const line = search.linesBefore + piece.line;
      search.foundTo = piece.offset + piece.length;
      if ('value' in piece) this.#add(piece.value, line, endsFile && pieces.length === 1 && !search.isList);
      else if (piece.length > RECORD_LIMIT) throw tooLong(line);
      else {
        const text = piece.damage.toString().trimEnd();
        // A list may have gaps.
        if (search.isList && /^null\s*[,\]]?$/.test(text)) continue;
        this.reading.reject(line, text.startsWith('{') ? 'not valid JSON' : 'not a JSON object', text);
      }
    }
  }

  #add({ object, text }: Parsed, line: number, endsFile: boolean): void {
    const { shape } = this.reading;
    const records = wrappedRecords(object, endsFile && !this.#hasBegun, shape);
    this.#hasBegun = true;
    if (records) {
      this.#context.hasWrappers = true;
      for (const item of records) {
        if (isObject(item)) this.#addRecord(item, line, () => spelled(item));
        else if (item !== null) this.reading.reject(line, 'not a JSON object', spelled(item));
      }
    } else if (this.#context.hasWrappers && countColumns(object, shape) === 0 && hasEmptyList(object)) {
      // A page of an API with no records on it.
    } else if (this.#addRecord(object, line, () => text) && this.reading.shortcuts.isFast && !this.#search)
      this.#plain.learn(object, text.length);
  }

  #addRecord(object: object, line: number, text: () => string): boolean {
    const names = Object.keys(object);
    const isRow = this.reading.add({ line, names, values: Object.values(object), isJson: true, text });
    if (isRow) this.#context.firstKeys ??= names;
    return isRow;
  }
}
