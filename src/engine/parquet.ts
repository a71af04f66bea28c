import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Columns, type ColumnType, duckdbType } from './columns.js';
import type { Session } from './session.js';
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
  /** For columns that are not lists. */
  statistics: Record<string, ColumnStatistics>;
}

export interface ParquetOptions {
  sortBy?: readonly string[] | undefined;
  /** The size at which a file is closed and the next begun. */
  fileBytes?: number | undefined;
}

// DuckDB looks at a file's size only between row groups, so files end a little above this.
const FILE_BYTES = 120_000_000;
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

export function cast(value: Sql, type: ColumnType): Sql {
  return sql`CAST(${value} AS ${sql.raw(duckdbType(type))})`;
}

/** A select list that gives each column its declared type. */
export function typedColumns(columns: Columns, source: (name: string) => Sql = sql.id): Sql {
  return sql.join(Object.entries(columns).map(([name, type]) => sql`${cast(source(name), type)} AS ${sql.id(name)}`));
}

export function emptyRelation(columns: Columns): Sql {
  return sql`(SELECT ${typedColumns(columns, () => sql`NULL`)} WHERE false)`;
}

export function readParquet(paths: readonly string[]): Sql {
  return sql`read_parquet(${sql.paths(paths)}, hive_partitioning = false)`;
}

async function copy(
  session: Session,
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
  session: Session,
  query: Sql,
  columns: Columns,
  folder: string,
  { sortBy = [], fileBytes = FILE_BYTES }: ParquetOptions = {},
): Promise<ParquetFile[]> {
  const write = (rows: Sql, option: Sql): Promise<ParquetFile[]> =>
    copy(session, rows, join(folder, randomUUID()), option, columns);
  // The line break ends a comment on the query's last line.
  const typed = sql`SELECT ${typedColumns(columns)} FROM (${query}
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
