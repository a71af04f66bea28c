import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Client } from 'pg';
import { codeOf, messageOf, UsageError } from '../../common/errors.js';
import { BLOCK_BYTES } from '../files/bytes.js';

const CONNECT_TIMEOUT_MS = 30_000;
const NEWLINE = 10;
/** Values are read as text, so how they are spelled must not depend on the server's settings. */
const BEGIN = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
  SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'iso_8601';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8'`;
/** SQLSTATE classes that another attempt cannot mend: features, data, read-only, login, database, schema and syntax. */
const LASTING = /^(0A|21|22|25|28|3D|3F|42|P0)\w{3}$/;
const NO_PASSWORD = /password must be a/;

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const isPostgresUrl = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location);

/** One read-only transaction, so all its queries see the same rows. */
export class Transaction {
  constructor(readonly client: Client) {}

  async rows<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return (await this.client.query(text, values)).rows;
  }

  /** Streams a query of one JSON column to a file, a row a line, and gives the bytes of the longest. */
  async copyTo(path: string, query: string, progress: (rows: number) => void): Promise<number> {
    const { to } = await import('pg-copy-streams');
    // JSON holds neither of these characters, so the server quotes and escapes nothing.
    const copy = to(`COPY (${query}) TO STDOUT (FORMAT csv, QUOTE E'\\x01', DELIMITER E'\\x02')`);
    let [rows, length, longest] = [0, 0, 0];
    async function* measured(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
      for await (const block of blocks) {
        let start = 0;
        for (let end = block.indexOf(NEWLINE); end >= 0; end = block.indexOf(NEWLINE, start)) {
          longest = Math.max(longest, length + end - start);
          [rows, length, start] = [rows + 1, 0, end + 1];
        }
        length += block.length - start;
        progress(rows);
        yield block;
      }
    }
    await pipeline(this.client.query(copy), measured, createWriteStream(path, { highWaterMark: BLOCK_BYTES }));
    return longest;
  }
}

export class Database {
  /** With no user, password or options: the only form that may be shown. */
  readonly shown: string;
  readonly #url: string;

  constructor(url: string, key: string) {
    // A URL with no host, which names a socket in its options, is valid to PostgreSQL alone.
    const withHost = url.replace('@/', '@localhost/');
    // An "@" after the host is the end of a password that holds a "/", "?" or "#".
    if (!isPostgresUrl(url) || !URL.canParse(withHost) || /^\w+:\/\/[^/?#]*(\/[^?]*|\?[^=]*|#.*)@/.test(url)) {
      throw new UsageError(
        `The source of ${key} must be a URL such as postgres://user@host:5432/database, with any password percent-encoded.`,
      );
    }
    const { host, pathname } = new URL(withHost);
    this.shown = `postgres://${host}${pathname}`;
    // `sslmode` then means what it does to psql.
    this.#url = `${url}${url.includes('?') ? '&' : '?'}uselibpqcompat=true`;
  }

  /** An error that is sure to come again is thrown as a `Lasting`. The driver's own goes no further, as it may hold the URL. */
  async read<Result>(
    key: string,
    signal: AbortSignal,
    Lasting: new (message: string) => Error,
    use: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const { Client } = await import('pg');
    signal.throwIfAborted();
    let client: Client | undefined;
    let onAbort = (): void => {};
    try {
      client = new Client({
        connectionString: this.#url,
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        keepAlive: true,
        fallback_application_name: 'ingot',
      });
      const opened = client;
      const broken = new Promise<never>((_, reject) => {
        opened.on('error', reject);
        onAbort = () => reject(signal.reason);
        signal.addEventListener('abort', onAbort);
      });
      const work = opened.connect().then(async () => {
        await opened.query(BEGIN);
        return use(new Transaction(opened));
      });
      return await Promise.race([work, broken]);
    } catch (error) {
      signal.throwIfAborted();
      const needsPassword = NO_PASSWORD.test(messageOf(error));
      const cause = needsPassword ? 'it asks for a password: set PGPASSWORD' : messageOf(error) || codeOf(error);
      const isLasting = needsPassword || error instanceof UsageError || LASTING.test(String(codeOf(error)));
      throw new (isLasting ? Lasting : Error)(`${key} cannot read ${this.shown}: ${cause}.`);
    } finally {
      signal.removeEventListener('abort', onAbort);
      // In the middle of a query this cuts the connection.
      client?.end().catch(() => {});
    }
  }
}
