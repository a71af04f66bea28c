// Most of a wide record is not wanted, DuckDB verifies no gzip checksum, and it would coerce a value of the wrong type.
// So threads unpack each file, check each line and write only its wanted fields, as Parquet that a table can take as it is.
import { setImmediate } from 'node:timers/promises';
import { emptyRelation, finishedRows } from '../../../../engine/parquet.js';
import { type Sql, sql } from '../../../../engine/sql.js';
import { columnsOf, type JsonLayout, type Plan, planOf } from './plan.js';
import { trimInThread } from './pool.js';
import type { LinesFile, Taken, TrimResult } from './thread.js';

export type { JsonLayout };

export interface AddOptions {
  /** For the layout's `stamp` column. */
  stamp?: Date;
  /** A file with a longer line, in bytes, is declined. Default: 64 MiB. */
  lineLimit?: number;
  /** Declines a file that is not gzip, such as plain text, which no checksum vouches for. */
  mustBeGzip?: boolean;
}

const LINE_LIMIT = 64 << 20;

/**
 * Reads some fields of many JSON Lines files, plain or packed, on all cores. It takes a file whole or not at all.
 *
 * @example
 * const trimmer = new JsonTrimmer({ fields: { id: { path: 'id', type: 'long' } } }, context);
 * if (!(await trimmer.add(path))) throw new DataError(`${path} is irregular.`);
 * return trimmer.rows();
 */
export class JsonTrimmer {
  readonly #plan: Plan;
  readonly #context: { scratch: string; signal: AbortSignal };
  readonly #jobs: Promise<TrimResult>[] = [];
  readonly #waiting: LinesFile[] = [];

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
    const files = (await Promise.all(this.#jobs.splice(0))).flatMap((result) => result.files);
    const columns = columnsOf(this.#plan);
    return files.length > 0 ? finishedRows(files, columns) : sql`FROM ${emptyRelation(columns)}`;
  }

  async #run(): Promise<TrimResult> {
    await setImmediate();
    const { scratch, signal } = this.#context;
    const job = { plan: JSON.stringify(this.#plan), sources: this.#waiting.splice(0), folder: scratch };
    return trimInThread(job, signal);
  }
}
