// Reads the files of one chunk: unpack and decode each, split it into fields, and convert those in SQL.
import { setImmediate } from 'node:timers/promises';
import type { Finding } from '../../common/diagnostics.js';
import type { TransformContext } from '../../define/model.js';
import { type Sql, sql } from '../../engine/sql.js';
import { cutIntoChunks } from '../files/chunks.js';
import type { FileChunk, InputFile } from '../files/file-source.js';
import {
  type Conventions,
  conventionsOf,
  DATE_ORDERS,
  type DateOrder,
  DECIMAL_MARKS,
  needsDateOrder,
  sharedConventions,
} from './convert/conventions.js';
import { REJECT_LIMIT, type Reject, tooManyRejects, Unreadable } from './faults.js';
import { findingsOf, lackingIn } from './findings.js';
import { Part, type Splitting } from './part.js';
import { type FileReject, Scan } from './queries.js';
import type { ReaderSettings } from './settings.js';
import type { Shape } from './shape.js';
import type { RecordOptions } from './split/job.js';
import { isAboutData, verifyParquet } from './split/parquet.js';
import { Staging } from './staging.js';
import { type LocalFile, localFile, localText } from './text/local-text.js';

/** Files are fetched several at a time: with thousands of small ones, the waiting is most of the work. */
const FILES_AHEAD = 32;
/** Each layout is a branch of one query, so files with more than this many between them are staged. */
const MOST_LAYOUTS = 16;
const PARQUET_HEAD_ROWS = 2000;
/** For progress: the rest of a chunk's work is writing its rows. */
const SPLITTING_SHARE = 0.5;

export interface ReadOptions extends RecordOptions {
  shape: Shape;
  fileColumn?: string | undefined;
  /** Whether text from a gzip member that fails its checksum is loaded. */
  keepCorrupt?: boolean;
}

export interface ReadResult {
  rejects: (Reject & { file: string })[];
  findings: Finding[];
  /** The files with no record at all. */
  emptyFiles: InputFile[];
}

type Context = Pick<TransformContext<FileChunk & ReaderSettings>, 'chunk' | 'db' | 'scratch' | 'signal' | 'progress'>;
type Write = (rows: Sql) => Promise<unknown>;

class ChunkReader {
  readonly parts: Part[] = [];
  readonly #splitting: Splitting;
  #orderOfSiblings: DateOrder | undefined;
  #listPaths: ReadonlySet<string> = new Set();
  /** The query that last failed, which is not worth running again. */
  #failed: string | undefined;

  constructor(
    readonly options: ReadOptions,
    readonly context: Context,
  ) {
    const { shape, sheet, records, delimiter, mergedCells } = options;
    const { chunk, db, scratch, signal } = context;
    this.#splitting = {
      shape,
      db,
      scratch,
      options: { ...chunk, sheet, records, delimiter, mergedCells },
      staging: new Staging(scratch, shape),
      heads: new Staging(scratch, shape),
      layouts: new Map(),
      progress({ number, file }, share) {
        signal.throwIfAborted();
        context.progress(`reading ${file.path}`, (SPLITTING_SHARE * (number + share)) / chunk.files.length);
      },
    };
  }

  async open(): Promise<void> {
    const { chunk, scratch, signal } = this.context;
    const fetch = (file: InputFile): Promise<LocalFile> => {
      if (file.format === 'parquet' || file.format === 'xlsx') return localFile(file, { scratch, signal });
      const salvage = { keepCorrupt: this.options.keepCorrupt, keepCutLine: file.format === 'json' };
      return localText(file, { scratch, signal, encoding: chunk.encoding, ...salvage });
    };
    for (let first = 0; first < chunk.files.length; first += FILES_AHEAD) {
      const files = chunk.files.slice(first, first + FILES_AHEAD);
      const fetched = await Promise.allSettled(files.map(fetch));
      for (const [index, local] of fetched.entries()) {
        if (local.status === 'fulfilled')
          this.parts.push(new Part(first + index, files[index] as InputFile, local.value, this.#splitting));
      }
      for (const local of fetched) if (local.status === 'rejected') throw local.reason;
      for (const part of this.parts.slice(first)) {
        this.#splitting.progress(part, 0);
        await part.open(chunk.files.length > FILES_AHEAD);
      }
      // Local files are read on this thread, which must also send heartbeats.
      await setImmediate();
    }
    if (new Set(this.#unnumbered.map(({ layout }) => layout.key)).size > MOST_LAYOUTS) await this.#stage();
  }

  async close(): Promise<void> {
    this.#splitting.staging.remove();
    this.#splitting.heads.remove();
    for (const { local } of this.parts) await local.release();
  }

  /**
   * Writes the rows. Most files take one scan, by what their first records show. If a record does not fit that, the
   * whole files are surveyed. If it still does not, it is a reject. If DuckDB refuses a file, it is repaired.
   */
  async write(write: Write): Promise<ReadResult> {
    const unconverted =
      (await this.#attempt(() => this.#surveyHeads().then(() => this.#writeAll(write)))) ??
      (await this.#attempt(() => this.#surveyWhole().then(() => this.#writeAll(write)))) ??
      (await this.#attempt(() => this.#writeInPlace(write))) ??
      (await this.#writeRepaired(write));
    await this.#findListPaths();
    const rejects = this.#withOtherRejects(unconverted);
    const hasRejects = new Set(rejects.map(({ file }) => file));
    return {
      rejects,
      findings: findingsOf(this.parts, this.options.shape, sharedConventions(this.parts.map(({ facts }) => facts))),
      emptyFiles: this.parts
        .filter(({ isEmpty, file }) => isEmpty && !hasRejects.has(file.path))
        .map(({ file }) => file),
    };
  }

  /** Learns all that the files show, with lines. */
  async surveyStaged(): Promise<void> {
    await this.#stage();
    await this.#blamingParquet(() => this.#surveyWhole());
  }

  /** The files that DuckDB reads in place, without knowing their lines. */
  get #unnumbered(): Part[] {
    return this.parts.filter(({ layout }) => !layout.hasLines);
  }

  get #filled(): Part[] {
    return this.parts.filter(({ isEmpty }) => !isEmpty);
  }

  async #stage(): Promise<void> {
    for (const part of this.#unnumbered) await part.stage();
  }

  async #surveyHeads(): Promise<void> {
    const { shape, db, heads, staging } = this.#splitting;
    for (const scan of Scan.group(shape, this.#filled, ({ layout }) => (layout.hasLines ? layout : heads.layout))) {
      const isParquet = scan.parts[0]?.file.format === 'parquet';
      await scan.survey(db, isParquet ? sql`line <= ${PARQUET_HEAD_ROWS}` : undefined);
      for (const part of scan.parts)
        part.isSurveyed = !isParquet && (part.layout === staging.layout || part.isHeadWhole);
    }
  }

  async #surveyWhole(): Promise<void> {
    const { shape, db } = this.#splitting;
    const parts = this.#filled.filter(({ isSurveyed }) => !isSurveyed);
    for (const scan of Scan.group(shape, parts, ({ layout }) => layout)) await scan.survey(db);
    for (const part of parts) part.isSurveyed = true;
  }

  /** Gives nothing if the files' content stops it. The cause shows again once they are repaired, and then with its line. */
  async #attempt(work: () => Promise<FileReject[] | undefined>): Promise<FileReject[] | undefined> {
    try {
      return await work();
    } catch (error) {
      this.context.signal.throwIfAborted();
      if (isAboutData(error)) return undefined;
      throw error;
    }
  }

  /** Writes only if every record is a row. */
  async #writeAll(write: Write): Promise<[] | undefined> {
    if (this.parts.some((part) => !part.isSurveyed && lackingIn(part, this.options.shape).length > 0)) return undefined;
    const rows = this.#rows(this.#scans(), true);
    if (rows.text === this.#failed) return undefined;
    this.#failed = rows.text;
    if (this.#filled.length > 0) await write(rows);
    return [];
  }

  /** Finding the lines of a file's rejects takes a query of its own, so small files are staged, and share one. */
  async #writeInPlace(write: Write): Promise<FileReject[] | undefined> {
    const isWorthwhile = this.#unnumbered.some(({ isHeadWhole }) => !isHeadWhole);
    if (!isWorthwhile || !this.#filled.every(({ isSurveyed }) => isSurveyed)) return undefined;
    for (const part of this.#unnumbered) if (part.isHeadWhole) await part.stage();
    await this.#surveyWhole();
    return this.#writeWithRejects(write);
  }

  async #writeRepaired(write: Write): Promise<FileReject[]> {
    await this.surveyStaged();
    if (this.parts.some(({ facts }) => needsDateOrder(facts, this.context.chunk)))
      this.#orderOfSiblings = await this.#provedOrder();
    return this.#blamingParquet(() => this.#writeWithRejects(write));
  }

  async #writeWithRejects(write: Write): Promise<FileReject[]> {
    const scans = this.#scans();
    let rejects: FileReject[] = [];
    for (const [scan, conventions] of scans) {
      rejects = rejects.concat(await scan.rejects(this.context.db, conventions));
      // Past the limit this fails, before any more work is spent.
      this.#withOtherRejects(rejects);
    }
    if (scans.length > 0) await write(this.#rows(scans, false));
    return rejects;
  }

  /** The chunk's files, and then those of each other chunk of the partition, for as long as more are asked for. */
  async *#withSiblings(): AsyncGenerator<readonly Part[]> {
    yield this.parts;
    const { chunk } = this.context;
    const own = new Set(chunk.files.map(({ path }) => path));
    const others = chunk.siblings.filter(({ path }) => !own.has(path));
    for (const [, files] of others.length > 0 ? cutIntoChunks(others) : []) {
      const context = { ...this.context, chunk: { ...chunk, files }, progress() {} };
      yield await withReader(this.options, context, (reader) => reader.surveyStaged().then(() => reader.parts));
    }
  }

  /** The order of day and month, from the first chunk whose files prove one, if they agree. */
  async #provedOrder(): Promise<DateOrder | undefined> {
    for await (const parts of this.#withSiblings()) {
      const orders = DATE_ORDERS.filter((order) => parts.some(({ facts }) => facts.has(order)));
      if (orders.length > 0) return orders.length === 1 ? orders[0] : undefined;
    }
    return undefined;
  }

  /** Finds where wrappers have records, which tells an empty page from a record. */
  async #findListPaths(): Promise<void> {
    const hasDoubt = this.parts.some(({ split }) => split.emptyPages?.length);
    for await (const parts of hasDoubt ? this.#withSiblings() : []) {
      this.#listPaths = new Set(parts.flatMap(({ split }) => split.listPaths ?? []));
      if (this.#listPaths.size > 0) return;
    }
  }

  /** The files in groups that one query reads by the same conventions. Fails on a file that is ambiguous as a whole. */
  #scans(): [Scan, Conventions][] {
    const { shape } = this.options;
    const shared = sharedConventions(this.parts.map(({ facts }) => facts));
    const marksOfChunk = DECIMAL_MARKS.filter((mark) => this.parts.some(({ facts }) => facts.has(mark)));
    const conventionsIn = (part: Part): Conventions => {
      const { facts, file, split, isSurveyed } = part;
      try {
        const lacking = shape.targets.find(
          (target) => target.isRequired && !part.has(target) && !part.folderValue(target),
        );
        if (lacking && file.format !== 'json' && file.format !== 'xml')
          throw new Unreadable(`${file.format === 'parquet' ? 'it' : 'its header'} has no column "${lacking.column}"`);
        const hasSemicolons = split.hasSemicolons ?? false;
        return conventionsOf(facts, {
          settings: this.context.chunk,
          shared,
          hasSemicolons,
          isSurveyed,
          marksOfChunk,
          orderOfSiblings: this.#orderOfSiblings,
        });
      } catch (error) {
        throw error instanceof Unreadable ? error.inFile(file) : error;
      }
    };
    const scans = Scan.group(shape, this.#filled, ({ layout }) => layout, conventionsIn);
    return scans.map((scan) => [scan, conventionsIn(scan.parts[0] as Part)]);
  }

  #rows(scans: readonly [Scan, Conventions][], mustAllFit: boolean): Sql {
    const queries = scans.map(([scan, conventions]) => scan.rows(conventions, mustAllFit, this.options.fileColumn));
    return sql.join(queries, sql` UNION ALL `);
  }

  async #blamingParquet<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      for (const { file, path } of this.#filled.filter(({ file }) => file.format === 'parquet')) {
        await verifyParquet(path, this.context.db).catch((cause: unknown) => {
          if (cause instanceof Unreadable) throw cause.inFile(file);
        });
      }
      throw error;
    }
  }

  /** All rejects, in the order of the files and their lines. Fails past the limit. */
  #withOtherRejects(unconverted: readonly FileReject[]): ReadResult['rejects'] {
    const others = this.parts.flatMap(({ number, rejects, split, local }) => {
      const pages = (split.emptyPages ?? []).filter(({ paths }) => !paths.some((path) => this.#listPaths.has(path)));
      const damage = (local.damage ?? []).filter(({ isKept }) => !isKept);
      // Each lost line counts against what the asset allows.
      const lost = damage.flatMap(({ line, lines, reason, text }) =>
        Array.from({ length: Math.min(Math.max(lines, 1), REJECT_LIMIT + 1) }, (_, at) => ({
          line: line + at,
          reason,
          text: at === 0 ? text : '',
        })),
      );
      return [...rejects, ...pages, ...lost].map(({ line, reason, text }) => ({ file: number, line, reason, text }));
    });
    const all = [...others, ...unconverted].sort((a, b) => a.file - b.file || a.line - b.line);
    const fileOf = ({ file }: { file: number }): InputFile => (this.parts[file] as Part).file;
    const excess = all[REJECT_LIMIT];
    if (excess) throw tooManyRejects(excess).inFile(fileOf(excess));
    return all.map((reject) => ({ ...reject, file: fileOf(reject).path }));
  }
}

async function withReader<T>(
  options: ReadOptions,
  context: Context,
  use: (reader: ChunkReader) => Promise<T>,
): Promise<T> {
  const reader = new ChunkReader(options, context);
  try {
    await reader.open();
    return await use(reader);
  } finally {
    await reader.close();
  }
}

/** Gives `write` a query for the rows of the chunk's files, and again if that one fails. A call that throws must add nothing. */
export function readChunk(options: ReadOptions, context: Context, write: Write): Promise<ReadResult> {
  return withReader(options, context, (reader) => reader.write(write));
}
