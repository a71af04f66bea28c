// Rows that any number of processes append to a lake, with no lock and no log. Its branches share them.
//
// Each append is a small JSON file under `recent/`. Compaction merges those into Parquet files under `merged/`, and
// deletes a file only after one that holds its rows is there. So a crash or a rival can repeat a row, but not lose one,
// and whoever reads the rows must allow for repeats.
import { randomUUID } from 'node:crypto';
import { copyFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import pLimit from 'p-limit';
import type { Session } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Lake } from '../../lake/lake.js';

export const HISTORY = '_ingot/history';

/** A reader fetches each recent file, so they are merged when there are this many. */
const RECENT_LIMIT = 32;
/** A merged file with this many rows is never rewritten, which bounds the cost of a compaction. */
const FULL_ROWS = 50_000;
const FILES_AT_ONCE = 16;
const READ_ATTEMPTS = 5;
/** The part of DuckDB's memory that a compaction claims, for each row. */
const BYTES_PER_ROW = 1000;
const MERGED_NAME = /\/(\d+)-(\d+)-(\d+)-[\da-f-]{36}\.parquet$/;

/** DuckDB's type for each field, in the notation of `from_json`. */
type Structure = string | readonly [Structure] | { readonly [field: string]: Structure };

interface ReadOptions {
  /** Only the rows of this time are needed. */
  at?: string;
  /** A folder for copies of the files, so that the relation stays valid whatever a compaction does. */
  copyTo?: string;
}

interface MergedFile {
  path: string;
  /** The least and the greatest time of its rows. */
  first: number;
  last: number;
  rows: number;
}

/** DuckDB refuses JSON with half of a surrogate pair, which cutting a message can leave. */
function wellFormed(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? Buffer.from(value).toString() : value;
}

function forEachFile<T>(paths: readonly string[], use: (path: string) => Promise<T>): Promise<T[]> {
  const limit = pLimit(FILES_AT_ONCE);
  return Promise.all(paths.map((path) => limit(use, path)));
}

/** Files of about the same size are merged with each other, so a row is rewritten only a few times. */
function chooseForMerge(files: readonly MergedFile[], newRows: number): MergedFile[] {
  const chosen: MergedFile[] = [];
  let rows = newRows;
  for (const file of files.toSorted((a, b) => a.rows - b.rows)) {
    if (file.rows >= FULL_ROWS || file.rows > 2 * rows) break;
    chosen.push(file);
    rows += file.rows;
  }
  return chosen;
}

export class Journal<Row> {
  constructor(
    readonly name: string,
    readonly structure: Record<keyof Row, Structure>,
    /** The timestamp by which files are sorted, and skipped. */
    readonly time: keyof Row & string,
  ) {}

  async append({ trunk: { store } }: Lake, rows: readonly Row[]): Promise<void> {
    await store.write(`${HISTORY}/${this.name}/recent/${randomUUID()}.json`, JSON.stringify(rows, wellFormed));
  }

  /** Some rows as a relation with the journal's columns. */
  relationOf(rows: readonly Row[]): Sql {
    const structure = JSON.stringify([this.structure]);
    return sql`(SELECT entry.* FROM (SELECT unnest(from_json(${JSON.stringify(rows, wellFormed)}, ${structure})) AS entry))`;
  }

  /** Lends all the rows as a relation. */
  async read<T>(lake: Lake, use: (rows: Sql) => Promise<T>, { at, copyTo }: ReadOptions = {}): Promise<T> {
    const isWanted = ({ first, last }: MergedFile): boolean =>
      at === undefined || (first <= Date.parse(at) && Date.parse(at) <= last);
    const namesOf = (files: readonly MergedFile[]): string => files.map(({ path }) => path).join();
    // Recent files first: one that vanishes meanwhile is in a merged file by the time that those are listed.
    const recent = await this.#readRecent(lake, await this.#listRecent(lake));
    let files = await this.#listMerged(lake);
    for (let attempt = 1; ; attempt++) {
      const [result] = await Promise.allSettled([this.#lend(lake, recent.rows, files.filter(isWanted), use, copyTo)]);
      const now = await this.#listMerged(lake);
      if (namesOf(now) === namesOf(files) || attempt === READ_ATTEMPTS) {
        if (result.status === 'rejected') throw result.reason;
        return result.value;
      }
      files = now;
    }
  }

  /** Merges the recent files, if there are enough of them. */
  async compact(lake: Lake, signal: AbortSignal): Promise<void> {
    const listed = await this.#listRecent(lake);
    if (listed.length < RECENT_LIMIT) return;
    const recent = await this.#readRecent(lake, listed);
    if (recent.rows.length === 0) return;
    await this.#replace(lake, recent, chooseForMerge(await this.#listMerged(lake), recent.rows.length), signal);
  }

  /** Replaces every file by what `change` makes of its rows. Nothing may append meanwhile. */
  async rewrite(lake: Lake, change: (rows: Sql) => Sql): Promise<void> {
    const { signal } = new AbortController();
    const recent = await this.#readRecent(lake, await this.#listRecent(lake));
    for (const file of await this.#listMerged(lake))
      await this.#replace(lake, { paths: [], rows: [] }, [file], signal, change);
    if (recent.rows.length > 0) await this.#replace(lake, recent, [], signal, change);
  }

  /** Writes the rows of some files to one, and then deletes those files. */
  async #replace(
    lake: Lake,
    recent: { paths: string[]; rows: Row[] },
    chosen: readonly MergedFile[],
    signal: AbortSignal,
    change = (rows: Sql): Sql => rows,
  ): Promise<void> {
    const { store, engine } = lake.trunk;
    const count = chosen.reduce((sum, { rows }) => sum + rows, recent.rows.length);
    await engine.withFolder(async (folder) => {
      const local = join(folder, 'merged.parquet');
      const name = await this.#lend(lake, recent.rows, chosen, (rows) =>
        engine.gate.run(Math.min(1, (count * BYTES_PER_ROW) / engine.memory), signal, () =>
          engine.withSession((session) => this.#write(session, change(rows), local), signal),
        ),
      );
      if (name) await store.upload(local, `${HISTORY}/${this.name}/merged/${name}`, signal);
    });
    await forEachFile([...recent.paths, ...chosen.map(({ path }) => path)], (path) => store.delete(path));
  }

  /** Writes the rows without their repeats, and returns a name for the file if there are any. */
  async #write(session: Session, rows: Sql, path: string): Promise<string | undefined> {
    const time = sql.id(this.time);
    await session.run(sql`
      COPY (SELECT DISTINCT * FROM ${rows} ORDER BY ${time}) TO ${path}
      (FORMAT parquet, COMPRESSION zstd, ROW_GROUP_SIZE 16384)`);
    const [file] = await session.rows<{ name: string }>(sql`
      SELECT concat_ws('-', epoch_ms(min(${time})), epoch_ms(max(${time})), count(*)) AS name
      FROM read_parquet(${sql.paths([path])}, hive_partitioning = false) HAVING count(*) > 0`);
    return file && `${file.name}-${randomUUID()}.parquet`;
  }

  async #lend<T>(
    { trunk: { store } }: Lake,
    recent: readonly Row[],
    files: readonly MergedFile[],
    use: (rows: Sql) => Promise<T>,
    copyTo?: string,
  ): Promise<T> {
    const local = await store.localize(files.map(({ path }) => path));
    try {
      const paths = await forEachFile(local.paths, async (path) => {
        const copy = copyTo && join(copyTo, basename(path));
        if (copy) await copyFile(path, copy);
        return copy ?? path;
      });
      const merged = sql`read_parquet(${sql.paths(paths)}, union_by_name = true, hive_partitioning = false)`;
      const rows = this.relationOf(recent);
      return await use(paths.length === 0 ? rows : sql`(FROM ${rows} UNION ALL BY NAME FROM ${merged})`);
    } finally {
      local.release();
    }
  }

  async #listRecent({ trunk: { store } }: Lake): Promise<string[]> {
    return (await store.list(`${HISTORY}/${this.name}/recent`)).map(({ path }) => path);
  }

  /** A file that is not a list of rows is passed over, and so is never deleted. */
  async #readRecent(lake: Lake, paths: readonly string[]): Promise<{ paths: string[]; rows: Row[] }> {
    const contents = await forEachFile(paths, (path) => readJson<Row[]>(lake, path));
    return {
      paths: paths.filter((_, index) => Array.isArray(contents[index])),
      rows: contents.flatMap((rows) => (Array.isArray(rows) ? rows : [])),
    };
  }

  async #listMerged({ trunk: { store } }: Lake): Promise<MergedFile[]> {
    const paths = (await store.list(`${HISTORY}/${this.name}/merged`)).map(({ path }) => path);
    return paths.sort().flatMap((path) => {
      const [, first, last, rows] = MERGED_NAME.exec(path) ?? [];
      return rows === undefined ? [] : { path, first: Number(first), last: Number(last), rows: Number(rows) };
    });
  }
}

/** Nothing, if the file is gone or is not JSON. */
export async function readJson<T>({ trunk: { store } }: Lake, path: string): Promise<T | undefined> {
  const content = await store.read(path);
  try {
    return content && (JSON.parse(content.toString()) as T);
  } catch {
    return undefined;
  }
}
