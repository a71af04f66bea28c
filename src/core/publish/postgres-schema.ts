import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Client } from 'pg';
import { from } from 'pg-copy-streams';
import { DataError, isUsageError, UsageError } from '../common/errors.js';
import type { PartitionValues } from '../lake/partition-names.js';
import { faultOf, Server } from '../sources/postgres/connection.js';
import { quoteName } from '../sources/postgres/transaction.js';

const LEDGER = '_ingot_published';
/** PostgreSQL would cut a longer name short. */
const NAME_BYTES = 63;
/** A checksum is of values as text, which must not follow the user's settings. */
const TEXT_FORMATS = `SET LOCAL client_encoding = 'UTF8'; SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO, YMD';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'`;

/** What a table was published from. It changes in the same transaction as the rows, so the two always agree. */
export interface Entry {
  asset: string;
  /** Delta's id for the lake's table, and that of its last replacement. */
  id: string;
  incarnation: string;
  /** PostgreSQL's type for each column that Ingot made. */
  columns: Record<string, string>;
  partitions: Record<string, { version: string; values: PartitionValues }>;
  /** Of the rows as they were left, to notice changes that others make. */
  checksum?: string;
}

export function quoted(name: string): string {
  if (name !== '' && Buffer.byteLength(name) <= NAME_BYTES) return quoteName(name);
  throw new UsageError(`A name in PostgreSQL has from 1 to ${NAME_BYTES} bytes, and so cannot be "${name}".`);
}

/** What publishing needs of one schema of a PostgreSQL database. */
export class PostgresSchema {
  private constructor(
    readonly client: Client,
    readonly name: string,
  ) {}

  /** Lends the schema, and turns the server's errors into sentences. */
  static async use<T>(
    url: string | undefined,
    name: string,
    signal: AbortSignal,
    use: (schema: PostgresSchema) => Promise<T>,
  ): Promise<T> {
    if (url === undefined) throw new UsageError('Publishing needs a database: pass --url, or set INGOT_PUBLISH_URL.');
    const server = new Server(url, 'The database to publish to');
    const connecting = server.connect();
    // The server rolls back what a cut connection had begun.
    const end = (): Promise<void> => connecting.then((client) => client.end()).catch(() => {});
    signal.addEventListener('abort', end);
    try {
      return await use(new PostgresSchema(await connecting, name));
    } catch (error) {
      signal.throwIfAborted();
      if (isUsageError(error) || error instanceof DataError) throw error;
      const { cause, isLasting } = faultOf(error);
      throw new (isLasting ? UsageError : Error)(`Cannot publish to ${server.shown}: ${cause}.`);
    } finally {
      signal.removeEventListener('abort', end);
      await end();
    }
  }

  /** A table's name in SQL. */
  id(table: string): string {
    return `${quoted(this.name)}.${quoted(table)}`;
  }

  async rows<Row>(text: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.client.query(text, values)).rows;
  }

  async has(table: string): Promise<boolean> {
    return (await this.rows('SELECT WHERE to_regclass($1) IS NOT NULL', this.id(table))).length > 0;
  }

  /** One publisher at a time works in a schema. After an error, the end of the connection rolls the work back. */
  async transaction<T>(work: () => Promise<T>): Promise<T> {
    await this.client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; ${TEXT_FORMATS}`);
    await this.rows('SELECT pg_advisory_xact_lock(hashtext($1))', this.id(LEDGER));
    if (!(await this.has(LEDGER))) {
      // Even IF NOT EXISTS would need the right to create a schema.
      const found = await this.rows('SELECT FROM pg_namespace WHERE nspname = $1', this.name);
      if (found.length === 0) await this.rows(`CREATE SCHEMA ${quoted(this.name)}`);
      // A regclass tells Ingot's table from a later one of the same name, and survives a dump and a restore.
      await this.rows(`CREATE TABLE ${this.id(LEDGER)} (relation regclass PRIMARY KEY, entry jsonb NOT NULL)`);
    }
    const result = await work();
    await this.client.query('COMMIT');
    return result;
  }

  /** The tables that Ingot has made and that are still here. */
  tables(): Promise<{ name: string; asset: string; id: string }[]> {
    return this.rows(
      `SELECT relname AS name, entry->>'asset' AS asset, entry->>'id' AS id
      FROM ${this.id(LEDGER)} JOIN pg_class ON pg_class.oid = relation
      WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = $1)`,
      this.name,
    );
  }

  async entryOf(table: string): Promise<Entry | undefined> {
    const text = `SELECT entry FROM ${this.id(LEDGER)} WHERE relation = to_regclass($1)`;
    return (await this.rows<{ entry: Entry }>(text, this.id(table)))[0]?.entry;
  }

  /** The checksum covers the given columns, in any order of rows. No one else can write to the table until the commit. */
  async contentOf(table: string, columns: readonly string[]): Promise<{ rows: number; checksum: string }> {
    await this.rows(`LOCK TABLE ${this.id(table)} IN SHARE ROW EXCLUSIVE MODE`);
    const hash = `hashtextextended(ROW(${columns.toSorted().map(quoted)})::text COLLATE "C", 0)`;
    const [found] = await this.rows<{ count: string; sum: string | null }>(
      `SELECT count(*), sum(${hash}) FROM ${this.id(table)}`,
    );
    return { rows: Number(found?.count), checksum: found?.sum ?? '0' };
  }

  async record(table: string, entry: Entry): Promise<void> {
    const ledger = this.id(LEDGER);
    const isGone = 'NOT EXISTS (SELECT FROM pg_class WHERE oid = relation)';
    await this.rows(`DELETE FROM ${ledger} WHERE relation = to_regclass($1) OR ${isGone}`, this.id(table));
    await this.rows(`INSERT INTO ${ledger} VALUES (to_regclass($1), $2)`, this.id(table), JSON.stringify(entry));
  }

  async load(table: string, columns: readonly string[], csvFile: string): Promise<void> {
    const copy = from(`COPY ${this.id(table)} (${columns.map(quoted)}) FROM STDIN (FORMAT csv)`);
    await pipeline(createReadStream(csvFile), this.client.query(copy));
  }
}
