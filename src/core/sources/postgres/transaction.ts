import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Client } from 'pg';
import { BLOCK_BYTES } from '../files/bytes.js';
import { faultOf } from './connection.js';
import { begin, type SharedSnapshot } from './shared-snapshots.js';

const NEWLINE = 10;
/** Values are read as text, so how they are spelled must not depend on the server's settings. */
const SETTINGS = `SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL IntervalStyle = 'iso_8601';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8'`;
/**
 * A table that is truncated, rewritten or replaced after a snapshot was taken looks empty in that snapshot. A transaction
 * keeps a lock on each table that it has read, and sees `pg_class` as of its snapshot, so this finds every such table.
 */
const FIND_REWRITTEN = `
  SELECT FROM pg_locks LEFT JOIN pg_class ON pg_class.oid = relation
  WHERE pid = pg_backend_pid() AND locktype = 'relation' AND pg_get_indexdef(relation) IS NULL
    AND (pg_class.oid IS NULL OR (relkind IN ('r', 'm') AND relfilenode NOT IN (0, pg_relation_filenode(relation))))`;
/** The first attempts use the run's snapshot. The others take their own, for a pool of servers that cannot share one. */
const [SHARED_ATTEMPTS, ATTEMPTS] = [2, 4];

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** One read-only transaction, so all its queries see the same rows. */
export class Transaction {
  constructor(
    readonly client: Client,
    /** Transactions with the same one see the same rows too. Absent if it has a snapshot of its own. */
    readonly snapshotId: string | undefined,
  ) {}

  async rows<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return (await this.client.query(text, values)).rows;
  }

  /** Streams a query of one JSON column to a file, a row a line. `longest` is the bytes of the longest line. */
  async copyTo(
    path: string,
    query: string,
    progress: (rows: number) => void,
  ): Promise<{ rows: number; longest: number }> {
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
    return { rows, longest };
  }
}

interface Request {
  /** The asset, for messages. */
  key: string;
  signal: AbortSignal;
  /** The class of an error that is sure to come again. */
  Lasting: new (
    message: string,
  ) => Error;
}

type Work<Result> = (transaction: Transaction) => Promise<Result>;

/** Gives nothing if the snapshot is gone, or does not show the tables that were read. */
async function attempt<Result>(transaction: Transaction, work: Work<Result>): Promise<[Result] | undefined> {
  const { client, snapshotId } = transaction;
  if (!(await begin(client, snapshotId))) return undefined;
  await client.query(SETTINGS);
  const result = await work(transaction);
  return (await transaction.rows(FIND_REWRITTEN)).length === 0 ? [result] : undefined;
}

async function untilConsistent<Result>(snapshot: SharedSnapshot, client: Client, work: Work<Result>): Promise<Result> {
  for (let count = 1; count <= ATTEMPTS; count++) {
    const id = count <= SHARED_ATTEMPTS ? await snapshot.id() : undefined;
    const outcome = await attempt(new Transaction(client, id), work);
    if (outcome) return outcome[0];
    await client.query('ROLLBACK');
    if (id) await snapshot.discard(id);
  }
  throw new Error('its tables were truncated or rewritten during each attempt to read them');
}

/** Runs the work in one transaction. */
export async function read<Result>(
  snapshot: SharedSnapshot,
  { key, signal, Lasting }: Request,
  work: Work<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const connecting = snapshot.server.connect();
  let onAbort = (): void => {};
  try {
    return await new Promise<Result>((resolve, reject) => {
      onAbort = () => reject(signal.reason);
      signal.addEventListener('abort', onAbort);
      connecting.then((client) => untilConsistent(snapshot, client.on('error', reject), work)).then(resolve, reject);
    });
  } catch (error) {
    signal.throwIfAborted();
    const { cause, isLasting } = faultOf(error);
    throw new (isLasting ? Lasting : Error)(`${key} cannot read ${snapshot.server.shown}: ${cause}.`);
  } finally {
    signal.removeEventListener('abort', onAbort);
    // In the middle of a query this cuts the connection.
    connecting.then((client) => client.end()).catch(() => {});
  }
}
