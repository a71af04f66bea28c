// A run lists and copies in many transactions. They all import one snapshot, so no row moves between them.
import type { Client } from 'pg';
import type { Server } from './connection.js';

interface Held {
  opened: Promise<{ client: Client; id: string }>;
  timer: NodeJS.Timeout;
}

/** An open snapshot takes no lock, but it holds back the server's vacuum. */
const IDLE_MS = 5 * 60_000;
const MOST_HELD = 4;

const held = new Map<string, Held>();

async function exportSnapshot(server: Server): Held['opened'] {
  const client = await server.connect();
  try {
    await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
    const { rows } = await client.query('SELECT pg_export_snapshot() AS id');
    // It must not keep a command from ending. The driver's types lack the method.
    (client as Client & { unref(): void }).unref();
    return { client, id: rows[0].id };
  } catch (error) {
    client.end().catch(() => {});
    throw error;
  }
}

/** The snapshot of one run on one server, within this process. */
export class SharedSnapshot {
  readonly #name: string;

  constructor(
    readonly server: Server,
    runId: string,
  ) {
    this.#name = `${runId} ${server.identity()}`;
  }

  /** What `SET TRANSACTION SNAPSHOT` takes. A new snapshot is taken if none is held. */
  async id(): Promise<string> {
    const name = this.#name;
    const entry = held.get(name) ?? {
      opened: exportSnapshot(this.server),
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
