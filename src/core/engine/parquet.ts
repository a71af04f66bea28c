import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Columns, type ColumnType, duckdbType, holds, parseType, storedType, type Type } from './columns.js';
import type { Connection } from './connection.js';
import { type Sql, sql } from './sql.js';

/** Bounds are DuckDB's own text, so that 64-bit values never pass through a JS number. */
export interface ColumnStatistics {
  nulls: number;
  min?: string | undefined;
  max?: string | undefined;
}

export interface ParquetFile {
  path: string;
  size: number;
  rows: number;
  /** For columns that are not lists, structs or maps. */
  statistics: Record<string, ColumnStatistics>;
}

export interface ParquetOptions {
  sortBy?: readonly string[] | undefined;
  /** The size at which a file is closed and the next begun. */
  fileBytes?: number | undefined;
}

// DuckDB looks at a file's size only between row groups, so files end a little above this.
export const FILE_BYTES = 120_000_000;
const FORMAT = sql`FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, WRITE_BLOOM_FILTER false, RETURN_STATS true`;
const WIDE_COLUMNS = 50;
const LAYOUTS = {
  // A larger dictionary takes longer to build, and saves no space once zstd has run.
  narrow: sql`ROW_GROUP_SIZE 61440, DICTIONARY_SIZE_LIMIT 1024`,
  // Each thread holds a whole row group, and builds a dictionary for each of its columns.
  wide: sql`ROW_GROUP_SIZE 20480, DICTIONARY_SIZE_LIMIT 64`,
};

type Entries<V> = { key: string; value: V }[];

interface CopyRow {
  filename: string;
  count: bigint;
  file_size_bytes: bigint;
  column_statistics: Entries<Entries<string>>;
}

export function cast(value: Sql, type: ColumnType | Type): Sql {
  return sql`CAST(${value} AS ${sql.raw(duckdbType(type))})`;
}

/** A select list that gives each column its declared type. */
export function typedColumns(columns: Columns, source: (name: string) => Sql = sql.id): Sql {
  return sql.join(Object.entries(columns).map(([name, type]) => sql`${cast(source(name), type)} AS ${sql.id(name)}`));
}

/** The same, as a table's files hold them. */
function columnsToStore(columns: Columns): Sql {
  const values = Object.entries(columns).map(([name, type]) => {
    const value = cast(sql.id(name), type);
    return sql`${holds(type, 'json') ? cast(value, storedType(parseType(type))) : value} AS ${sql.id(name)}`;
  });
  return sql.join(values);
}

export function emptyRelation(columns: Columns): Sql {
  return sql`(SELECT ${typedColumns(columns, () => sql`NULL`)} WHERE false)`;
}

export function readParquet(paths: readonly string[]): Sql {
  return sql`read_parquet(${sql.paths(paths)}, hive_partitioning = false)`;
}

/** A query for all the rows of some files, which are as `writeParquet` would write them for these columns. */
interface FinishedRows extends Sql {
  finished: { files: readonly ParquetFile[]; columns: Columns };
}

export function finishedRows(files: readonly ParquetFile[], columns: Columns): FinishedRows {
  return { ...sql`FROM ${readParquet(files.map(({ path }) => path))}`, finished: { files, columns } };
}

/** The files that have a query's rows with these columns already, if it came from `finishedRows`. */
export function finishedFiles(query: Sql, columns: Columns): readonly ParquetFile[] | undefined {
  const { finished } = query as Partial<FinishedRows>;
  return isDeepStrictEqual(Object.entries(finished?.columns ?? {}), Object.entries(columns))
    ? finished?.files
    : undefined;
}

async function copy(
  session: Connection,
  query: Sql,
  target: string,
  option: Sql,
  columns: Columns,
): Promise<ParquetFile[]> {
  const names = new Map(Object.keys(columns).map((name) => [sql.id(name).text, name]));
  const layout = LAYOUTS[names.size < WIDE_COLUMNS ? 'narrow' : 'wide'];
  const written = await session.rows<CopyRow>(sql`COPY (${query}) TO ${target} (${FORMAT}, ${layout}, ${option})`);
  return written.map((file) => {
    const statistics: ParquetFile['statistics'] = {};
    for (const { key, value } of file.column_statistics) {
      const name = names.get(key);
      const { null_count, min, max } = Object.fromEntries(value.map((entry) => [entry.key, entry.value]));
      if (name !== undefined && null_count !== undefined) statistics[name] = { nulls: Number(null_count), min, max };
    }
    return { path: file.filename, size: Number(file.file_size_bytes), rows: Number(file.count), statistics };
  });
}

/** Writes a query's rows, with the declared types, to new files under `folder`. No rows give one empty file. */
export async function writeParquet(
  session: Connection,
  query: Sql,
  columns: Columns,
  folder: string,
  { sortBy = [], fileBytes = FILE_BYTES }: ParquetOptions = {},
): Promise<ParquetFile[]> {
  const write = (rows: Sql, option: Sql): Promise<ParquetFile[]> =>
    copy(session, rows, join(folder, randomUUID()), option, columns);
  // The line break ends a comment on the query's last line.
  const typed = sql`SELECT ${columnsToStore(columns)} FROM (${query}
    )`;
  if (sortBy.length === 0) return write(typed, sql`FILE_SIZE_BYTES ${fileBytes}`);

  // DuckDB keeps an order only within a single file, so a sorted table is written whole and then cut.
  const inOrder = sql`PRESERVE_ORDER true`;
  const [whole] = (await write(sql`${typed} ORDER BY ${sql.join(sortBy.map(sql.id))}`, inOrder)) as [ParquetFile];
  if (whole.size <= fileBytes * 1.25) return [whole];
  const rowsPerFile = Math.ceil((whole.rows * fileBytes) / whole.size);
  const pieces: ParquetFile[] = [];
  for (let first = 0; first < whole.rows; first += rowsPerFile) {
    const piece = sql`FROM ${readParquet([whole.path])} WHERE file_row_number BETWEEN ${first} AND ${first + rowsPerFile - 1}`;
    pieces.push(...(await write(piece, inOrder)));
  }
  await rm(whole.path);
  return pieces;
}

const emptyFiles = new Map<string, { content: Buffer; file: ParquetFile }>();

/** A file without rows. DuckDB is asked once for each set of columns. */
export async function writeEmptyParquet(session: Connection, columns: Columns, folder: string): Promise<ParquetFile> {
  const key = JSON.stringify(columns);
  const known = emptyFiles.get(key);
  if (known) {
    const path = join(folder, randomUUID());
    writeFileSync(path, known.content);
    return { ...known.file, path };
  }
  const [file] = (await writeParquet(session, sql`FROM ${emptyRelation(columns)}`, columns, folder)) as [ParquetFile];
  emptyFiles.set(key, { content: readFileSync(file.path), file });
  return { ...file };
}
