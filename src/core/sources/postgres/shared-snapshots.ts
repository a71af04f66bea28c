// A run lists and copies in many transactions. They all import one snapshot, so no row moves between them.
import type { Client } from 'pg';
import { digest } from '../../common/digest.js';
import type { Server } from './connection.js';

interface Held {
  opened: Promise<{ client: Client; id: string }>;
  timer: NodeJS.Timeout;
}

/** An open snapshot takes no lock, but it holds back the server's vacuum. */
const IDLE_MS = 5 * 60_000;
const MOST_HELD = 4;

const held = new Map<string, Held>();

/** Starts a transaction, in a snapshot if one is given. False if that is gone: the transaction is then aborted. */
export async function begin(client: Client, snapshotId: string | undefined): Promise<boolean> {
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  if (!snapshotId) return true;
  return client.query(`SET TRANSACTION SNAPSHOT ${client.escapeLiteral(snapshotId)}`).then(
    () => true,
    () => false,
  );
}

/** Workers find each other's snapshots by the names of their connections, which are the run's label and the id. */
async function findSnapshot(client: Client, label: string): Promise<string | undefined> {
  const { rows } = await client.query(
    `SELECT substr(application_name, length($1) + 1) AS id FROM pg_stat_activity
     WHERE starts_with(application_name, $1) AND usename = session_user AND datname = current_database()
     ORDER BY xact_start DESC LIMIT 1`,
    [label],
  );
  return rows[0]?.id;
}

async function exportSnapshot(server: Server, label: string, mayJoin: boolean): Held['opened'] {
  const client = await server.connect();
  try {
    if (!(await begin(client, mayJoin ? await findSnapshot(client, label) : undefined))) {
      await client.query('ROLLBACK');
      await begin(client, undefined);
    }
    const { rows } = await client.query('SELECT pg_export_snapshot() AS id');
    await client.query(`SET LOCAL application_name = ${client.escapeLiteral(label + rows[0].id)}`);
    // It must not keep a command from ending. The driver's types lack the method.
    (client as Client & { unref(): void }).unref();
    return { client, id: rows[0].id };
  } catch (error) {
    client.end().catch(() => {});
    throw error;
  }
}

/** The snapshot of one run on one server. Each worker that uses it holds it open. */
export class SharedSnapshot {
  readonly #name: string;
  readonly #label: string;
  /** Other workers may still hold a snapshot that this one has found useless. */
  #mayJoin = true;

  constructor(
    readonly server: Server,
    runId: string,
  ) {
    this.#name = `${runId} ${server.identity()}`;
    this.#label = `ingot ${digest(runId)} `;
  }

  /** What `SET TRANSACTION SNAPSHOT` takes. A new snapshot is taken if no worker holds one. */
  async id(): Promise<string> {
    const name = this.#name;
    const entry = held.get(name) ?? {
      opened: exportSnapshot(this.server, this.#label, this.#mayJoin),
      timer: setTimeout(() => release(name), IDLE_MS).unref(),
    };
    held.set(name, entry);
    entry.timer.refresh();
    for (const oldest of [...held.keys()].slice(0, -MOST_HELD)) release(oldest);
    return entry.opened.then(
      ({ id }) => id,
      (error: unknown) => {
        if (held.get(name) === entry) release(name);
        throw error;
      },
    );
  }

  /** Gives up a snapshot that can no longer be used, unless another has taken its place. */
  async discard(id: string): Promise<void> {
    this.#mayJoin = false;
    const entry = held.get(this.#name);
    const current = await entry?.opened.catch(() => undefined);
    if (current?.id === id && held.get(this.#name) === entry) release(this.#name);
  }
}

function release(name: string): void {
  const entry = held.get(name);
  held.delete(name);
  clearTimeout(entry?.timer);
  entry?.opened.then(({ client }) => client.end()).catch(() => {});
}
