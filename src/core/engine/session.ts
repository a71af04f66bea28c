import {
  type DuckDBConnection,
  DuckDBDecimalValue,
  type DuckDBMaterializedResult,
  type DuckDBType,
  type DuckDBValueConverter,
  type JS,
  JSDuckDBValueConverter,
} from '@duckdb/node-api';
import type { RecordBatch } from 'apache-arrow';
import type { Columns } from './columns.js';
import { spellDecimal } from './decimal.js';
import { type Sql, sql } from './sql.js';

/**
 * A row with plain values: a `long` is a bigint, a `timestamp` or `date` is a Date, a `decimal` or `json` is its text, a
 * struct is an object, and a map is a list of `{ key, value }`.
 */
export type Row = Record<string, unknown>;

export type Batches = AsyncIterable<RecordBatch> | Iterable<RecordBatch>;

/** What a transform can do with DuckDB. Temporary tables last until the transform's chunk is built. */
export interface Database {
  run(statement: Sql): Promise<void>;
  /** The whole result in memory, so for small results only. */
  rows<R = Row>(query: Sql): Promise<R[]>;
  /** The result of a query, or all of an input, as a stream of Arrow record batches. */
  batches(query: Sql): AsyncIterable<RecordBatch>;
  /** Reads record batches into a temporary table, which spills to disk, and returns it for use after `FROM`. */
  load(columns: Columns, batches: Batches): Promise<Sql>;
}

/** The driver's own conversion would round a decimal to a double. */
export const toPlainValue: DuckDBValueConverter<JS> = (value, type, convert) =>
  value instanceof DuckDBDecimalValue
    ? spellDecimal(value.value, value.scale)
    : JSDuckDBValueConverter(value, type, convert);

/** The driver's own names say VARCHAR for JSON. */
export function nameOf(type: DuckDBType): string {
  if (type.alias === 'JSON') return type.alias;
  if ('keyType' in type) return `MAP(${nameOf(type.keyType)}, ${nameOf(type.valueType)})`;
  if ('valueType' in type) return `${nameOf(type.valueType)}[${'length' in type ? type.length : ''}]`;
  if (!('entryTypes' in type)) return String(type);
  const fields = type.entryTypes.map((entry, index) => `${sql.id(type.entryNames[index] ?? '').text} ${nameOf(entry)}`);
  return `STRUCT(${fields.join(', ')})`;
}

/** One DuckDB connection. When the signal aborts, the running statement stops and every later one is refused. */
export class Session implements Database {
  constructor(
    readonly connection: DuckDBConnection,
    readonly signal: AbortSignal,
  ) {}

  async result(statement: Sql): Promise<DuckDBMaterializedResult> {
    this.signal.throwIfAborted();
    return this.connection.run(statement.text);
  }

  async run(statement: Sql): Promise<void> {
    await this.result(statement);
  }

  /** Frees a temporary table early. After an abort there is no need: the connection is about to close. */
  async drop(table: Sql): Promise<void> {
    if (!this.signal.aborted) await this.run(sql`DROP TABLE ${table}`);
  }

  async rows<R = Row>(query: Sql, convert = toPlainValue): Promise<R[]> {
    const result = await this.result(query);
    const names = result.deduplicatedColumnNames();
    // The chunks are in memory already, and the driver's readers would fetch each on another thread.
    const chunks = Array.from({ length: result.chunkCount }, (_, index) => result.getChunk(index));
    const toRow = (values: JS[]): Row => Object.fromEntries(names.map((name, index) => [name, values[index]]));
    return chunks.flatMap((chunk) => chunk.convertRows(convert).map(toRow)) as R[];
  }

  /** The columns that a query would return, with DuckDB's names for their types. It is not run. */
  async describe(query: Sql): Promise<{ name: string; type: string }[]> {
    const statement = await this.connection.prepare(query.text);
    try {
      return Array.from({ length: statement.columnCount }, (_, index) => ({
        name: statement.columnName(index),
        type: nameOf(statement.columnType(index)),
      }));
    } finally {
      statement.destroySync();
    }
  }

  /** Returns a way to ask how much of the running statement is done, from 0 to 1. */
  async trackProgress(): Promise<() => number> {
    await this.run(sql`SET enable_progress_bar = true; SET enable_progress_bar_print = false`);
    return () => Math.min(1, Math.max(0, this.connection.progress.percentage / 100));
  }

  // Arrow loads on demand, so that a run of SQL alone does not pay for it at start-up.
  async *batches(query: Sql): AsyncIterable<RecordBatch> {
    yield* (await import('./arrow/read.js')).readBatches(this, query);
  }

  async load(columns: Columns, batches: Batches): Promise<Sql> {
    return (await import('./arrow/load.js')).loadBatches(this, columns, batches);
  }
}
