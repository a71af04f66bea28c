import { groupBy } from '../common/group-by.js';
import { duckdbType } from '../engine/columns.js';
import { cast, emptyRelation, typedColumns } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import type { TableFile } from './add.js';
import type { LiveFile } from './log.js';
import { storedColumns, type TableSchema } from './schema.js';
import type { LocalFiles } from './stores/store.js';
import { parseFilePath, type Table } from './table.js';

/**
 * Local Parquet files as one relation with the schema's columns. The partition column holds `partition`, or else
 * comes from the files' folders. `uneven` allows for files written before a column was added.
 */
export function scanFiles(
  schema: TableSchema,
  paths: readonly string[],
  { partition, uneven = false }: { partition?: string | undefined; uneven?: boolean },
): Sql {
  if (paths.length === 0) return emptyRelation(schema.columns);
  const column = schema.partitions?.column;
  const folders =
    column !== undefined && partition === undefined
      ? sql`true, hive_types = {${column}: ${duckdbType(schema.columns[column] ?? 'string')}}`
      : sql`false`;
  const files = sql`read_parquet(${sql.paths(paths)}, union_by_name = ${uneven}, hive_partitioning = ${folders})`;
  const rows = uneven ? sql`(FROM ${files} UNION ALL BY NAME FROM ${emptyRelation(storedColumns(schema))})` : files;
  const select = Object.entries(schema.columns).map(([name, type]) =>
    name === column && partition !== undefined
      ? sql`${cast(sql`${partition || null}`, type)} AS ${sql.id(name)}`
      : sql.id(name),
  );
  return sql`(SELECT ${sql.join(select)} FROM ${rows})`;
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
  async localize(table: Table, paths: readonly string[]): Promise<string[]> {
    const local = await table.lake.store.localize(paths, this.signal);
    this.#held.push(local);
    return local.paths;
  }

  async scan(table: Table, schema: TableSchema, files: readonly TableFile[]): Promise<Sql> {
    const needed = files.filter((file) => file.rows > 0 || file.columnCount === undefined);
    const local = await this.localize(
      table,
      needed.map((file) => `${table.key}/${file.path}`),
    );
    const located = needed.map((file, index) => ({ ...file, local: local[index] as string }));
    const own = located.filter((file) => parseFilePath(file.path));
    const partitions = new Set(own.map((file) => parseFilePath(file.path)?.partition));
    const ownRows = scanFiles(
      schema,
      own.map((file) => file.local),
      {
        partition: partitions.size === 1 ? [...partitions][0] : undefined,
        uneven: own.some((file) => file.columnCount !== Object.keys(schema.columns).length),
      },
    );
    if (own.length === located.length) return ownRows;
    // Another engine's file may lie in any folder, so its partition comes from the log, and may hold INT96 times.
    const foreign = groupBy(
      located.filter((file) => !parseFilePath(file.path)),
      (file) => (file as Partial<LiveFile>).partition ?? '',
    );
    const foreignRows = foreign.map(([partition, group]) => {
      const rows = scanFiles(
        schema,
        group.map((file) => file.local),
        { partition, uneven: true },
      );
      return sql`SELECT ${typedColumns(schema.columns)} FROM ${rows}`;
    });
    return sql`(${sql.join([sql`FROM ${ownRows}`, ...foreignRows], sql` UNION ALL `)})`;
  }

  close(): void {
    for (const local of this.#held.splice(0)) local.release();
  }
}
