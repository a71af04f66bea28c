import type { DuckDBConnection } from '@duckdb/node-api';
import type { RecordBatch } from 'apache-arrow';
import type { Columns } from './columns.js';
import { type Batches, Connection, type Row } from './connection.js';
import type { Instances, PrivateInstance } from './instances.js';
import { copyTemporaryTables, staysInConnection } from './isolation.js';
import { type Sql, sql } from './sql.js';

export type { Batches, Row };

/** What a transform can do with DuckDB. No other step sees what it creates or sets, which lasts until its chunk is built. */
export interface Database {
  run(statement: Sql): Promise<void>;
  /** The whole result in memory, so for small results only. */
  rows<R = Row>(query: Sql): Promise<R[]>;
  /** The result of a query, or all of an input, as a stream of Arrow record batches. */
  batches(query: Sql): AsyncIterable<RecordBatch>;
  /** Reads record batches into a temporary table, which spills to disk, and returns it for use after `FROM`. */
  load(columns: Columns, batches: Batches): Promise<Sql>;
}

const TRACK_PROGRESS = sql`SET enable_progress_bar = true; SET enable_progress_bar_print = false`;
const NAMES_MEMORY_LIMIT = /memory_limit|max_memory/i;

/** A connection as a step uses it. It starts on the shared instance. */
export class Session extends Connection implements Database {
  readonly #instances: Instances;
  #private: PrivateInstance | undefined;
  #setZone: Sql | undefined;

  constructor(instances: Instances, connection: DuckDBConnection, signal: AbortSignal) {
    super(connection, signal);
    this.#instances = instances;
  }

  /** Makes later statements read and truncate times in a zone. Without one they stay in UTC. */
  async useZone(zone: string | undefined): Promise<void> {
    if (zone === undefined) return;
    this.#setZone = sql`SET SESSION TimeZone = ${zone}`;
    await this.run(this.#setZone);
  }

  /** Runs an author's script. If other connections could see its effects, the session first moves to a private instance. */
  async isolated<T>(script: Sql, run: () => Promise<T>): Promise<T> {
    if (!this.#private && !staysInConnection(script)) await this.use((shared) => this.#move(shared));
    try {
      return await run();
    } finally {
      if (this.#private && NAMES_MEMORY_LIMIT.test(script.text)) await this.#instances.restoreLimit(this.#private);
    }
  }

  async #move(shared: DuckDBConnection): Promise<void> {
    if (this.#private) return;
    const instance = await this.#instances.openPrivate();
    try {
      await copyTemporaryTables(shared, instance.connection, instance.folder);
      await instance.connection.run(TRACK_PROGRESS.text);
      if (this.#setZone) await instance.connection.run(this.#setZone.text);
    } catch (error) {
      await this.#instances.closePrivate(instance);
      throw error;
    }
    this.#private = instance;
    this.connection = instance.connection;
    shared.closeSync();
  }

  override async close(): Promise<void> {
    await super.close();
    if (this.#private) await this.#instances.closePrivate(this.#private);
  }

  /** Returns a way to ask how much of the running statement is done, from 0 to 1. */
  async trackProgress(): Promise<() => number> {
    await this.run(TRACK_PROGRESS);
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
