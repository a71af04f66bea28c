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
import pLimit from 'p-limit';
import { spellDecimal } from './decimal.js';
import { type Sql, sql } from './sql.js';

/**
 * A row with plain values: a `long` is a bigint, a `timestamp` or `date` is a Date, a `decimal` or `json` is its text, a
 * struct is an object, and a map is a list of `{ key, value }`.
 */
export type Row = Record<string, unknown>;

export type Batches = AsyncIterable<RecordBatch> | Iterable<RecordBatch>;

const INTERRUPT_INTERVAL_MS = 100;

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
export class Connection {
  readonly #oneAtATime = pLimit(1);
  #interrupting: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    public connection: DuckDBConnection,
    readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', this.#interrupt);
  }

  // Repeated, because an interrupt that arrives just before a statement starts is forgotten.
  readonly #interrupt = (): void => {
    this.#interrupting ??= setInterval(() => this.connection.interrupt(), INTERRUPT_INTERVAL_MS);
  };

  /** Lends the driver's connection, which is neither closed nor replaced meanwhile. */
  use<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
    return this.#oneAtATime(() => {
      this.signal.throwIfAborted();
      if (this.#isClosed) throw new Error('The DuckDB connection is closed.');
      return work(this.connection);
    });
  }

  /** Stops a statement that still runs, because closing the connection under it would crash the process. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.signal.removeEventListener('abort', this.#interrupt);
    if (this.#oneAtATime.activeCount > 0) this.#interrupt();
    await this.#oneAtATime(() => {});
    clearInterval(this.#interrupting);
    this.connection.closeSync();
  }

  result(statement: Sql): Promise<DuckDBMaterializedResult> {
    return this.use((connection) => connection.run(statement.text));
  }

  async run(statement: Sql): Promise<void> {
    await this.result(statement);
  }

  /** Frees a temporary table early. After an abort there is no need: the connection is about to close. */
  async drop(table: Sql): Promise<void> {
    if (!this.signal.aborted && !this.#isClosed) await this.run(sql`DROP TABLE ${table}`);
  }

  async rows<R = Row>(query: Sql): Promise<R[]> {
    const result = await this.result(query);
    const names = result.deduplicatedColumnNames();
    // The chunks are in memory already, and the driver's readers would fetch each on another thread.
    const chunks = Array.from({ length: result.chunkCount }, (_, index) => result.getChunk(index));
    const toRow = (values: JS[]): Row => Object.fromEntries(names.map((name, index) => [name, values[index]]));
    return chunks.flatMap((chunk) => chunk.convertRows(toPlainValue).map(toRow)) as R[];
  }

  /** The columns that a query would return, with DuckDB's names for their types. It is not run. */
  describe(query: Sql): Promise<{ name: string; type: string }[]> {
    return this.use(async (connection) => {
      const statement = await connection.prepare(query.text);
      try {
        return Array.from({ length: statement.columnCount }, (_, index) => ({
          name: statement.columnName(index),
          type: nameOf(statement.columnType(index)),
        }));
      } finally {
        statement.destroySync();
      }
    });
  }

  parses(statement: Sql): Promise<boolean> {
    return this.use((connection) => connection.extractStatements(statement.text).then(Boolean, () => false));
  }
}
