import { eachAtOnce } from '../common/each-at-once.js';
import { duckdbType, holds } from '../engine/columns.js';
import { cast, emptyRelation, typedColumns } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import { HeldFiles } from './held-files.js';
import type { LiveFile } from './log.js';
import type { PartitionValues } from './partition-names.js';
import { partitionColumns, storedColumns, type TableSchema } from './schema.js';
import { parseFilePath, type Table } from './table.js';

export interface LocalFile {
  path: string;
  values: PartitionValues;
}

const FILE = sql`_ingot_file`;
/** The period in the name of a file's folder. A filter on it makes DuckDB skip the other folders unread. */
export const FOLDER_PERIOD = sql`_ingot_period`;
const LAST_FOLDER = String.raw`=([^/\\=]*)[/\\][^/\\]*$`;

/**
 * Parquet files of a table, with the columns `_ingot_file` and `FOLDER_PERIOD`. Hive partitioning stays off: DuckDB
 * would also take a `name=value` folder above the table for a column.
 */
export function readWithPaths(paths: Sql, { columns, partitions }: TableSchema, options: Sql): Sql {
  // DuckDB tests any filter on a column called `filename` against the paths. No filter passes through an OFFSET.
  const isTaken = Object.keys(columns).some((name) => name.toLowerCase() === 'filename');
  const path = isTaken ? '_ingot_path' : 'filename';
  // Typed here, because a filter does not pass through a later cast either.
  const type = sql.raw(duckdbType(columns[partitions?.column ?? ''] ?? 'string'));
  const value = sql`TRY_CAST(regexp_extract(${sql.id(path)}, ${LAST_FOLDER}, 1) AS ${type})`;
  return sql`(
    SELECT * EXCLUDE (${sql.id(path)}), ${sql.id(path)} AS ${FILE}, ${value} AS ${FOLDER_PERIOD}
    FROM read_parquet(${paths}, hive_partitioning = false, filename = ${path}, ${options}) ${isTaken ? sql`OFFSET 0` : sql``})`;
}

/**
 * Local Parquet files as one relation with the schema's columns. `uneven` allows for files written before a column
 * was added. With `inFolders`, the files lie in Ingot's own Hive folders.
 */
export function scanFiles(
  schema: TableSchema,
  files: readonly LocalFile[],
  { uneven = false, inFolders = false } = {},
): Sql {
  if (files.length === 0) return emptyRelation(schema.columns);
  const outside = new Map(
    partitionColumns(schema).map((name) => [name, files.map(({ values }) => values[name] || null)]),
  );
  const varies = (name: string): boolean => new Set(outside.get(name)).size > 1;
  const needsPaths = [...outside.keys()].some(varies);
  // A key's folder does not always spell it.
  const isInFolder = inFolders && schema.partitions !== undefined && outside.size === 1;
  const paths = files.map(({ path }) => path);
  const options = sql`union_by_name = ${uneven}`;
  const read = needsPaths
    ? readWithPaths(sql.paths(paths), schema, options)
    : sql`read_parquet(${sql.paths(paths)}, hive_partitioning = false, ${options})`;
  const rows = uneven ? sql`(FROM ${read} UNION ALL BY NAME FROM ${emptyRelation(storedColumns(schema))})` : read;
  const partitionValue = (name: string): Sql => {
    if (!varies(name)) return sql`${outside.get(name)?.[0] ?? null}`;
    return isInFolder ? FOLDER_PERIOD : sql`_ingot_files.${sql.id(name)}`;
  };
  const select = Object.entries(schema.columns).map(([name, type]) => {
    if (outside.has(name)) return sql`${cast(partitionValue(name), type)} AS ${sql.id(name)}`;
    return holds(type, 'json') ? sql`${cast(sql.id(name), type)} AS ${sql.id(name)}` : sql.id(name);
  });
  if (!needsPaths || isInFolder) return sql`(SELECT ${sql.join(select)} FROM ${rows})`;
  const lists = [...outside].map(([name, values]) => sql`unnest(${values}) AS ${sql.id(name)}`);
  return sql`(SELECT ${sql.join(select)} FROM ${rows}
    JOIN (SELECT unnest(${paths}) AS ${FILE}, ${sql.join(lists)}) AS _ingot_files USING (${FILE}))`;
}

/** Turns a lake's files into relations, which stay readable until it is closed, whatever is committed meanwhile. */
export class Scanner {
  readonly #held: HeldFiles;

  constructor(readonly signal?: AbortSignal) {
    this.#held = new HeldFiles(signal);
  }

  static async use<T>(signal: AbortSignal | undefined, use: (scanner: Scanner) => Promise<T>): Promise<T> {
    const scanner = new Scanner(signal);
    try {
      return await use(scanner);
    } finally {
      scanner.close();
    }
  }

  /** Local paths for files given by their paths in the lake. */
  localize({ lake }: Pick<Table, 'lake'>, paths: readonly string[]): Promise<string[]> {
    return eachAtOnce(paths, (path) => this.#held.localize(lake, path));
  }

  async scan(table: Table, schema: TableSchema, files: readonly (LiveFile & { folder?: string })[]): Promise<Sql> {
    const needed = files.filter((file) => file.rows > 0 || file.columnCount === undefined);
    const paths = await this.localize(
      table,
      needed.map((file) => `${file.folder ?? table.key}/${file.path}`),
    );
    const located = needed.map((file, index) => ({
      path: paths[index] as string,
      values: file.add.partitionValues ?? {},
      isOwn: parseFilePath(file.path) !== undefined,
      isUneven: file.columnCount !== Object.keys(schema.columns).length,
    }));
    const [own, foreign] = [located.filter(({ isOwn }) => isOwn), located.filter(({ isOwn }) => !isOwn)];
    const ownRows = scanFiles(schema, own, { uneven: own.some(({ isUneven }) => isUneven), inFolders: true });
    if (foreign.length === 0) return ownRows;
    // Another engine's file may lie in any folder, and may hold INT96 times.
    return sql`(FROM ${ownRows} UNION ALL SELECT ${typedColumns(schema.columns)} FROM ${scanFiles(schema, foreign, { uneven: true })})`;
  }

  close(): void {
    this.#held.release();
  }
}
