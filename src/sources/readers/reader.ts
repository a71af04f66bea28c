import { DataError } from '../../common/errors.js';
import type { Row } from '../../engine/session.js';
import type { TransformContext } from '../../graph/model.js';
import type { FileChunk, Format, InputFile } from './listing.js';
import { type Entry, type Parser, Unreadable } from './records.js';
import type { Shape } from './rows.js';
import { type Bytes, decode } from './text.js';
import type { DateOrder, OrderOf } from './times.js';
import type { Conventions } from './values.js';

const REJECT_LIMIT = 100_000;
const REJECT_TEXT_LENGTH = 1000;
const SMALL_FILE_BYTES = 1 << 20;
const FILES_AHEAD = 32;

const PARSERS: Record<string, () => Promise<Parser>> = {
  json: async () => (await import('./json.js')).parseJson,
  csv: async () => (await import('./csv.js')).parseCsv,
  xml: async () => (await import('./xml.js')).parseXml,
};

/** Interrupts a row whose date could be read either way. */
class AmbiguousDate extends Error {}

async function readWhole(file: InputFile): Promise<Buffer[]> {
  const blocks: Buffer[] = [];
  for await (const block of await file.stream()) blocks.push(block);
  return blocks;
}

/** Small files are fetched several at a time: with thousands of them, the waiting is most of the work. */
async function* withBytes(files: readonly InputFile[]): AsyncIterable<[InputFile, Bytes]> {
  for (let first = 0; first < files.length; first += FILES_AHEAD) {
    const group = files.slice(first, first + FILES_AHEAD);
    const fetched = await Promise.all(group.map((file) => (file.size <= SMALL_FILE_BYTES ? readWhole(file) : null)));
    for (const [index, file] of group.entries()) yield [file, fetched[index] ?? (await file.stream())];
  }
}

/** Reads the files of one chunk into rows, and keeps what cannot be one. */
export class Reader {
  readonly rejects: Row[] = [];
  readonly #parsers: Partial<Record<Format, Parser>> = {};
  #orderOfSiblings: Promise<DateOrder | undefined> | undefined;

  constructor(
    readonly shape: Shape,
    readonly context: Pick<TransformContext<FileChunk>, 'chunk' | 'signal' | 'progress'>,
  ) {}

  async *rows(): AsyncIterable<Row> {
    const { chunk, progress } = this.context;
    for await (const [file, bytes] of withBytes(chunk.files)) {
      let order = chunk.dateOrder;
      let line = 0;
      const orderOf: OrderOf = (proved, text) => {
        order ??= proved;
        if (!order) throw new AmbiguousDate(text);
        if (!proved || proved === order) return order;
        const other = chunk.dateOrder ? 'the setting "dates" says' : 'other dates in the file are';
        throw unreadable(file, `the date ${text} is ${proved}, but ${other} ${order}`, line);
      };
      const conventions = this.#conventions(file, orderOf);
      for await (const entries of this.#entries(file, bytes)) {
        for (const entry of entries) {
          line = entry.line;
          let row: Row | string;
          try {
            row = this.shape.rowOf(entry, conventions);
          } catch (error) {
            if (!(error instanceof AmbiguousDate)) throw error;
            order = await this.#settleOrder(file, error.message, line);
            row = this.shape.rowOf(entry, conventions);
          }
          if (typeof row === 'string') this.#reject(file, entry, row);
          else yield row;
        }
        progress(`reading ${file.path}, line ${line}`);
      }
    }
  }

  #conventions({ format }: InputFile, orderOf: OrderOf): Conventions {
    return { orderOf, decimal: format === 'csv' ? this.context.chunk.decimal : 'point' };
  }

  async *#entries(file: InputFile, bytes: Bytes): AsyncIterable<Entry[]> {
    const parse = this.#parsers[file.format] ?? (await (PARSERS[file.format] as () => Promise<Parser>)());
    this.#parsers[file.format] = parse;
    try {
      for await (const entries of parse(decode(bytes, this.context.chunk.encoding), this.shape)) {
        this.context.signal.throwIfAborted();
        yield entries;
      }
    } catch (error) {
      throw error instanceof Unreadable ? unreadable(file, error.message, error.line) : error;
    }
  }

  #reject(file: InputFile, entry: Entry, reason: string): void {
    const whole = entry.text();
    const rest = whole.length > REJECT_TEXT_LENGTH ? `… (${whole.length} characters in all)` : '';
    // A copy, because a slice would keep the whole block that it came from in memory.
    const text = Buffer.from(whole.slice(0, REJECT_TEXT_LENGTH) + rest).toString();
    if (this.rejects.push({ file: file.path, line: entry.line, reason, text }) <= REJECT_LIMIT) return;
    const count = REJECT_LIMIT.toLocaleString('en');
    throw unreadable(file, `more than ${count} records were rejected, the last for this: ${reason}`, entry.line);
  }

  /** A later date of the file decides. Failing that, the table's other files do, if they agree. */
  async #settleOrder(file: InputFile, date: string, line: number): Promise<DateOrder> {
    let order = await this.#provedOrder([file]);
    if (!order) {
      this.#orderOfSiblings ??= this.#provedOrder(this.context.chunk.siblings);
      order = await this.#orderOfSiblings;
    }
    if (order) return order;
    const mend = 'add --set dates=month-first or --set dates=day-first';
    throw unreadable(
      file,
      `the date ${date} could be month-first or day-first, and no other date tells: ${mend}`,
      line,
    );
  }

  async #provedOrder(files: readonly InputFile[]): Promise<DateOrder | undefined> {
    const orders = new Set<DateOrder>();
    for await (const [file, bytes] of withBytes(files)) {
      let found: DateOrder | undefined;
      const note: OrderOf = (proved) => {
        found ??= proved;
        return proved ?? 'day-first';
      };
      for await (const entries of this.#entries(file, bytes)) {
        if (entries.some((entry) => this.shape.rowOf(entry, this.#conventions(file, note)) && found)) break;
      }
      if (found) orders.add(found);
    }
    return orders.size === 1 ? [...orders][0] : undefined;
  }
}

function unreadable({ path }: InputFile, reason: string, line: number | undefined): DataError {
  return new DataError(`Cannot read ${path}${line === undefined ? '' : ` at line ${line}`}: ${reason}.`);
}
