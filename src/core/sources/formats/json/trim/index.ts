// Most of a wide record is not wanted, DuckDB verifies no gzip checksum, and it would coerce a value of the wrong type.
// So threads unpack each file, check each line and write only its wanted fields, as Parquet that a table can take as it is.
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Piscina } from 'piscina';
import { emptyRelation, FILE_BYTES, finishedRows, type ParquetFile } from '../../../../engine/parquet.js';
import { type Sql, sql } from '../../../../engine/sql.js';
import { footerOf, MARK, rowsIn, statisticsOf } from './footer.js';
import type { WrittenGroup } from './pages.js';
import { columnsOf, type JsonLayout, type Plan, planOf } from './plan.js';
import type { Job, Outcome, Taken, Text } from './thread.js';

export type { JsonLayout };

export interface AddOptions {
  /** For the layout's `stamp` column. */
  stamp?: Date;
  /** A file with a longer line, in bytes, is declined. Default: 64 MiB. */
  lineLimit?: number;
  /** Declines plain text, which no checksum vouches for. */
  mustBeGzip?: boolean;
}

/** The start of a Parquet file, as a job leaves it. */
interface Fragment {
  path: string;
  groups: WrittenGroup[];
}

/** The compiled file, also when this one runs as TypeScript. */
const THREAD = new URL('../../../../../../dist/core/sources/formats/json/trim/thread.js', import.meta.url);
/** Long enough to last from one wave of small months to the next. */
const THREAD_IDLE_MS = 30_000;
const LINE_LIMIT = 64 << 20;

let pool: Promise<Piscina<Job, Outcome>> | undefined;

async function startPool(): Promise<Piscina<Job, Outcome>> {
  const { Piscina } = await import('piscina');
  return new Piscina({
    filename: THREAD.href,
    // A thread that waits by atomics never turns its event loop, and only that frees the compressor's buffers.
    atomics: 'disabled',
    minThreads: 0,
    maxThreads: availableParallelism(),
    idleTimeout: THREAD_IDLE_MS,
  });
}

const bytesOf = ({ groups }: Fragment): number => groups.reduce((sum, { bytes }) => sum + bytes, 0);

/** In order, and in lists that each fill one file. */
function intoFiles(fragments: readonly Fragment[]): Fragment[][] {
  const files: Fragment[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const fragment of fragments) {
    if (bytes >= FILE_BYTES) {
      files.push([]);
      bytes = 0;
    }
    files.at(-1)?.push(fragment);
    bytes += bytesOf(fragment);
  }
  return files;
}

async function finishFile({ columns }: Plan, fragments: readonly Fragment[]): Promise<ParquetFile> {
  const { path } = fragments[0] as Fragment;
  for (const other of fragments.slice(1)) {
    for await (const block of createReadStream(other.path, { start: MARK.length, highWaterMark: 4 << 20 }))
      await appendFile(path, block);
    await rm(other.path);
  }
  const groups = fragments.flatMap((fragment) => fragment.groups);
  const footer = footerOf(columns, groups);
  await appendFile(path, footer);
  const size = fragments.reduce((sum, fragment) => sum + bytesOf(fragment), MARK.length + footer.length);
  return { path, size, rows: rowsIn(groups), statistics: statisticsOf(columns, groups) };
}

/**
 * Reads some fields of many JSON Lines files, plain or gzip, on all cores. It takes a file whole or not at all.
 *
 * @example
 * const trimmer = new JsonTrimmer({ fields: { id: { path: 'id', type: 'long' } } }, context);
 * if (!(await trimmer.add(path))) throw new DataError(`${path} is irregular.`);
 * return trimmer.rows();
 */
export class JsonTrimmer {
  readonly #plan: Plan;
  readonly #context: { scratch: string; signal: AbortSignal };
  readonly #jobs: Promise<Outcome & Fragment>[] = [];
  readonly #waiting: Text[] = [];

  constructor(layout: JsonLayout, { scratch, signal }: { scratch: string; signal: AbortSignal }) {
    this.#plan = planOf(layout);
    this.#context = { scratch, signal };
  }

  /** Trims a local file, or declines it. Files that are added at the same moment share a thread and its row groups. */
  async add(path: string, options: AddOptions = {}): Promise<Taken | undefined> {
    const { stamp, lineLimit = LINE_LIMIT, mustBeGzip = false } = options;
    if ((stamp === undefined) !== (this.#plan.stamp === undefined))
      throw new TypeError('A file is added with a stamp if, and only if, the layout has a column for one.');
    const place = this.#waiting.push({ path, stampMs: stamp?.getTime(), lineLimit, mustBeGzip }) - 1;
    if (place === 0) this.#jobs.push(this.#run());
    return (await this.#jobs.at(-1))?.taken[place];
  }

  /** The query for the records of the files that were taken since it was last called. */
  async rows(): Promise<Sql> {
    const fragments = (await Promise.all(this.#jobs.splice(0))).filter(({ groups }) => groups.length > 0);
    const files: ParquetFile[] = [];
    for (const some of intoFiles(fragments)) files.push(await finishFile(this.#plan, some));
    const columns = columnsOf(this.#plan);
    return files.length > 0 ? finishedRows(files, columns) : sql`FROM ${emptyRelation(columns)}`;
  }

  async #run(): Promise<Outcome & Fragment> {
    await setImmediate();
    const { scratch, signal } = this.#context;
    const job = {
      plan: JSON.stringify(this.#plan),
      texts: this.#waiting.splice(0),
      target: join(scratch, randomUUID()),
    };
    pool ??= startPool();
    // A signal of its own, since Node warns of more than ten listeners.
    return { ...(await (await pool).run(job, { signal: AbortSignal.any([signal]) })), path: job.target };
  }
}
