import { duckdbType, holds } from '../engine/columns.js';
import { cast, emptyRelation, typedColumns } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import type { LiveFile } from './log.js';
import type { PartitionValues } from './partition-names.js';
import { partitionColumns, storedColumns, type TableSchema } from './schema.js';
import type { LocalFiles } from './stores/store.js';
import { parseFilePath, type Table } from './table.js';

export interface LocalFile {
  path: string;
  values: PartitionValues;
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
  // From folders, DuckDB can skip the files that a filter rules out. A key's folder does not always spell it.
  const time = schema.partitions?.column;
  const hive = inFolders && time !== undefined && outside.size === 1 && varies(time);
  const folders = hive
    ? sql`true, hive_types = {${time}: ${duckdbType(schema.columns[time] ?? 'string')}}`
    : sql`false`;
  const paths = sql.paths(files.map(({ path }) => path));
  const isJoined = !hive && [...outside.keys()].some(varies);
  const read = sql`read_parquet(${paths}, union_by_name = ${uneven}, hive_partitioning = ${folders}${isJoined ? sql`, filename = '_ingot_file'` : sql``})`;
  const rows = uneven ? sql`(FROM ${read} UNION ALL BY NAME FROM ${emptyRelation(storedColumns(schema))})` : read;
  const select = Object.entries(schema.columns).map(([name, type]) => {
    const values = outside.get(name);
    if (holds(type, 'json')) return sql`${cast(sql.id(name), type)} AS ${sql.id(name)}`;
    if (!values || hive) return sql.id(name);
    return sql`${cast(varies(name) ? sql`_ingot_files.${sql.id(name)}` : sql`${values[0] ?? null}`, type)} AS ${sql.id(name)}`;
  });
  if (!isJoined) return sql`(SELECT ${sql.join(select)} FROM ${rows})`;
  const lists = [...outside].map(([name, values]) => sql`unnest(${values}) AS ${sql.id(name)}`);
  return sql`(SELECT ${sql.join(select)} FROM ${rows}
    JOIN (SELECT unnest(${files.map(({ path }) => path)}) AS _ingot_file, ${sql.join(lists)}) AS _ingot_files USING (_ingot_file))`;
}

/** Turns a lake's files into relations, and keeps them on local disk until it is closed. */
export class Scanner {
  readonly #held: LocalFiles[] = [];

  constructor(readonly signal?: AbortSignal) {}

  static async use<T>(signal: AbortSignal | undefined, use: (scanner: Scanner) => Promise<T>): Promise<T> {
    const scanner = new Scanner(signal);
    try {
      return await use(scanner);
    } finally {
      scanner.close();
    }
  }

  /** Local paths for files given by their paths in the lake. */
  async localize({ lake }: Pick<Table, 'lake'>, paths: readonly string[]): Promise<string[]> {
    const local = await lake.store.localize(paths, this.signal);
    this.#held.push(local);
    return local.paths;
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
    for (const local of this.#held.splice(0)) local.release();
  }
}
