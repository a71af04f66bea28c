import { rm, stat } from 'node:fs/promises';
import { DataError } from '../../../common/errors.js';
import type { TransformContext } from '../../../define/model.js';
import type { Row } from '../../../engine/session.js';
import { type Sql, sql } from '../../../engine/sql.js';
import type { Bytes } from '../../files/bytes.js';
import { plainPath, writeUnpacked } from '../../files/local-file.js';
import { Conventions, type DateOrder, type Evidence } from './conventions.js';
import type { FileChunk, InputFile } from './listing.js';
import { REJECT_LIMIT, Reading, tooManyRejects } from './reading.js';
import { Unreadable } from './records.js';
import { readText } from './segments.js';
import type { Shape } from './shape.js';
import { removeFiles, Spool, scanOf } from './spool.js';
import { asUtf8 } from './utf8.js';
import { type MayLack, warningsOf } from './warnings.js';

const SMALL_FILE_BYTES = 1 << 20;
const FILES_AHEAD = 32;
/** What tests make smaller, to reach every path with small files. */
const SIZES = {
  segmentBytes: 4_000_000,
  /** Below this, compiling the patterns of plain records takes longer than they save. */
  fastBytes: 20_000,
  /** Below this, a file's rows share scratch files with those of others. */
  longBytes: 200_000,
  /** At this much text in scratch, it is packed as Parquet. */
  scratchBytes: 8_000_000_000,
};

/** For progress: the rest of a chunk's work is writing its rows. */
const READING_SHARE = 0.8;

export interface ReaderOptions {
  shape: Shape;
  mayLack: MayLack;
  sheet?: string | RegExp | undefined;
  sizes?: Partial<typeof SIZES>;
}

type Context = Pick<TransformContext<FileChunk>, 'chunk' | 'db' | 'scratch' | 'signal' | 'progress'>;

const isText = ({ format }: InputFile): boolean => format !== 'parquet' && format !== 'xlsx';

async function readWhole(file: InputFile): Promise<Buffer[]> {
  const blocks: Buffer[] = [];
  for await (const block of await file.stream()) blocks.push(block);
  return blocks;
}

/** Small files are fetched several at a time: with thousands of them, the waiting is most of the work. */
async function* withBytes(files: readonly InputFile[]): AsyncIterable<[InputFile, Bytes | undefined]> {
  for (let first = 0; first < files.length; first += FILES_AHEAD) {
    const group = files.slice(first, first + FILES_AHEAD);
    const fetch = (file: InputFile) => (isText(file) && file.size <= SMALL_FILE_BYTES ? readWhole(file) : undefined);
    const fetched = await Promise.all(group.map(fetch));
    for (const [index, file] of group.entries()) yield [file, fetched[index]];
  }
}

function unreadable(file: InputFile, reason: string, line: number | undefined): DataError {
  const place = line === undefined ? '' : ` at ${isText(file) ? 'line' : 'row'} ${line}`;
  return new DataError(`Cannot read ${file.path}${place}: ${reason}.`);
}

/** Reads the files of one chunk into rows, and keeps what cannot be one. */
export class Reader {
  readonly rejects: Row[] = [];
  readonly #spool: Spool;
  readonly #totalBytes: number;
  readonly #sizes: typeof SIZES;
  readonly #localPaths = new Map<InputFile, { path: string; isCopy: boolean }>();
  #threads = 1;
  /** Of the chunk's files as they are stored: those that are read, and the part of the next. */
  readonly #bytesRead = { whole: 0, part: 0 };
  #orderOfSiblings: Promise<DateOrder | undefined> | undefined;

  constructor(
    readonly options: ReaderOptions,
    readonly context: Context,
  ) {
    this.#spool = new Spool(options.shape, context.scratch);
    this.#sizes = { ...SIZES, ...options.sizes };
    this.#totalBytes = context.chunk.files.reduce((sum, { size }) => sum + size, 1);
  }

  /** Reads every file, and then gives `write` a query for all the rows, if there are any. */
  async read(write: (rows: Sql) => Promise<unknown>): Promise<void> {
    const { chunk, db } = this.context;
    const [setting] = await db.rows<{ threads: bigint }>(sql`SELECT current_setting('threads') AS threads`);
    this.#threads = Number(setting?.threads ?? 1);
    for await (const [file, bytes] of withBytes(chunk.files)) {
      this.#keep(file, await this.#readFile(file, bytes));
      Object.assign(this.#bytesRead, { whole: this.#bytesRead.whole + file.size, part: 0 });
      await this.#spool.packIfLarge(db, this.#sizes.scratchBytes);
    }
    const files = this.#spool.flush();
    try {
      if (files.length > 0) await write(scanOf(files));
    } catch (error) {
      await this.#blameParquet();
      throw error;
    }
    removeFiles(files);
    for (const { path, isCopy } of this.#localPaths.values()) if (isCopy) await rm(path, { force: true });
  }

  #keep(file: InputFile, reading: Reading): void {
    this.#spool.addAll(reading.spool);
    for (const reject of reading.rejects) this.rejects.push({ file: file.path, ...reject });
    const last = reading.rejects.at(-1);
    if (last && this.rejects.length > REJECT_LIMIT) throw unreadable(file, tooManyRejects(last), last.line);
    for (const reason of warningsOf(reading, this.options.mayLack)) this.rejects.push({ file: file.path, reason });
  }

  /** Reads a file, and again whenever it proves that an earlier value was misread. Proofs are few, and are kept. */
  async #readFile(file: InputFile, bytes: Bytes | undefined): Promise<Reading> {
    let proofs: Evidence['proofs'] = new Map();
    let orderOfSiblings: DateOrder | undefined;
    for (;;) {
      const conventions = new Conventions(this.#settings, { proofs, answers: [] }, orderOfSiblings);
      const reading = await this.#pass(file, bytes, conventions, () => conventions.isOutdated);
      const { contradiction, guessedDate } = conventions;
      if (contradiction) throw unreadable(file, contradiction.text, contradiction.line);
      if (!conventions.isOutdated && !guessedDate) return reading;
      if (!conventions.isOutdated && guessedDate) {
        this.#orderOfSiblings ??= this.#provedOrder(this.context.chunk.siblings);
        orderOfSiblings = await this.#orderOfSiblings;
        if (orderOfSiblings === 'month-first') return reading;
        const mend = 'add --set dates=month-first or --set dates=day-first';
        const reason = `the date ${guessedDate.text} could be month-first or day-first, and no other date tells: ${mend}`;
        if (!orderOfSiblings) throw unreadable(file, reason, guessedDate.line);
      }
      removeFiles(reading.spool.files);
      proofs = conventions.evidence.proofs;
    }
  }

  /** The order of day and month that the files prove, if they agree. */
  async #provedOrder(files: readonly InputFile[]): Promise<DateOrder | undefined> {
    const orders = new Set<DateOrder | undefined>();
    for await (const [file, bytes] of withBytes(files)) {
      const conventions = new Conventions(this.#settings);
      const reading = await this.#pass(file, bytes, conventions, () => conventions.provedOrder !== undefined);
      removeFiles(reading.spool.files);
      orders.add(conventions.provedOrder);
    }
    orders.delete(undefined);
    return orders.size === 1 ? [...orders][0] : undefined;
  }

  get #settings(): Conventions['settings'] {
    const { files, siblings, atUrl, ...settings } = this.context.chunk;
    return settings;
  }

  async #pass(
    file: InputFile,
    bytes: Bytes | undefined,
    conventions: Conventions,
    isDone: () => boolean,
  ): Promise<Reading> {
    const { db, scratch, signal, progress } = this.context;
    const reading = new Reading(this.options.shape, conventions, scratch);
    try {
      for await (const line of this.#parse(file, bytes, reading)) {
        signal.throwIfAborted();
        if (isDone() || conventions.contradiction) break;
        progress(
          `reading ${file.path}, line ${line}`,
          (READING_SHARE * (this.#bytesRead.whole + this.#bytesRead.part)) / this.#totalBytes,
        );
        await reading.spool.packIfLarge(db, this.#sizes.scratchBytes);
      }
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      // Too many rejects may come of a reading that is known to be wrong.
      if (conventions.isOutdated) return reading;
      throw unreadable(file, error.message, error.line);
    }
    return reading;
  }

  async *#parse(file: InputFile, bytes: Bytes | undefined, reading: Reading): AsyncIterable<number> {
    const { format } = file;
    if (format !== 'parquet' && format !== 'xlsx') {
      const pace = { ...this.#sizes, threads: this.#threads };
      return yield* readText(
        format,
        asUtf8(async () => bytes ?? this.#counted(await file.stream()), this.context.chunk.encoding),
        reading,
        pace,
      );
    }
    const path = await this.#localPath(file);
    const { size } = await stat(path);
    if (size === 0) return;
    if (format === 'xlsx')
      yield* (await import('./xlsx.js')).readWorkbook({ ...file, size, localPath: path }, this.options.sheet, reading);
    else await (await import('./parquet.js')).readParquetFile(path, this.context.db, reading);
  }

  async *#counted(blocks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    this.#bytesRead.part = 0;
    for await (const block of blocks) {
      this.#bytesRead.part += block.length;
      yield block;
    }
  }

  async #localPath(file: InputFile): Promise<string> {
    const { scratch, signal } = this.context;
    const inPlace = this.#localPaths.get(file)?.path ?? (await plainPath(file));
    const path = inPlace ?? (await writeUnpacked(file, scratch, signal));
    if (!this.#localPaths.has(file)) this.#localPaths.set(file, { path, isCopy: !inPlace });
    return path;
  }

  async #blameParquet(): Promise<void> {
    for (const [file, { path }] of this.#localPaths) {
      if (file.format !== 'parquet' || this.context.signal.aborted) continue;
      await (await import('./parquet.js')).verifyParquet(path, this.context.db).catch((error: unknown) => {
        if (error instanceof Unreadable) throw unreadable(file, error.message, undefined);
      });
    }
  }
}
