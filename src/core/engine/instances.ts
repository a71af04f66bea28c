// The in-memory DuckDB instances of one process: one that is shared, and a private one for each step that needs it.
// Their memory limits add up to the process's.
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { type DuckDBConnection, type DuckDBInstance, DuckDBInstanceCache } from '@duckdb/node-api';
import pLimit from 'p-limit';
import type { MemoryGate } from './memory.js';
import { removeFolder } from './scratch.js';

export interface InstanceOptions {
  threads: number;
  /** In bytes, for all instances together. */
  memory: number;
  scratch: string;
  gate: MemoryGate;
}

export interface PrivateInstance {
  instance: DuckDBInstance;
  connection: DuckDBConnection;
  folder: string;
}

/** The share of the memory that the private instances divide. Planning and the history use the shared one at any time. */
const PRIVATE_SHARE = { besideOthers: 0.5, alone: 0.9 };

// Instances of one cache know each other's attached files, and so never both write to one.
const cache = new DuckDBInstanceCache();

async function runOn(instance: DuckDBInstance, statement: string): Promise<void> {
  const connection = await instance.connect();
  await connection.run(statement).finally(() => connection.closeSync());
}

const setLimit = (instance: DuckDBInstance, bytes: number): Promise<void> =>
  runOn(instance, `SET memory_limit = '${Math.floor(bytes)}B'`);

async function openInstance({ threads, memory }: InstanceOptions, folder: string): Promise<DuckDBInstance> {
  const instance = await cache.getOrCreateInstance(':memory:', {
    threads: String(threads),
    memory_limit: `${memory}B`,
    temp_directory: join(folder, 'spill'),
    preserve_insertion_order: 'false',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // The system caches local files already; a second copy would only crowd out joins and aggregates.
    enable_external_file_cache: 'false',
  });
  await runOn(instance, "SET GLOBAL TimeZone = 'UTC'");
  return instance;
}

export class Instances {
  readonly #private = new Set<PrivateInstance>();
  readonly #oneAtATime = pLimit(1);

  private constructor(
    readonly shared: DuckDBInstance,
    readonly options: InstanceOptions,
  ) {}

  static async open(options: InstanceOptions): Promise<Instances> {
    return new Instances(await openInstance(options, options.scratch), options);
  }

  get #privateBytes(): number {
    const { memory, gate } = this.options;
    return this.#private.size === 0 ? 0 : memory * PRIVATE_SHARE[gate.isHeldWhole ? 'alone' : 'besideOthers'];
  }

  /** Fails with an out-of-memory error if an instance is using more than its new limit. */
  async #divideMemory(): Promise<void> {
    await setLimit(this.shared, this.options.memory - this.#privateBytes);
    for (const { instance } of this.#private) await setLimit(instance, this.#privateBytes / this.#private.size);
  }

  async openPrivate(): Promise<PrivateInstance> {
    const folder = await mkdtemp(join(this.options.scratch, 'instance-'));
    const instance = await openInstance(this.options, folder);
    const opened = { instance, connection: await instance.connect(), folder };
    this.options.gate.noteDivided();
    try {
      await this.#oneAtATime(() => {
        this.#private.add(opened);
        return this.#divideMemory();
      });
      return opened;
    } catch (error) {
      await this.closePrivate(opened);
      throw error;
    }
  }

  /** Undoes a step's own `SET memory_limit`. */
  restoreLimit({ instance }: PrivateInstance): Promise<void> {
    return this.#oneAtATime(() => setLimit(instance, this.#privateBytes / this.#private.size));
  }

  async closePrivate(closed: PrivateInstance): Promise<void> {
    await this.#oneAtATime(() => {
      this.#private.delete(closed);
      closed.connection.closeSync();
      closed.instance.closeSync();
      return this.#divideMemory();
    });
    await removeFolder(closed.folder);
  }
}
