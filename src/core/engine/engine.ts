import { mkdtemp } from 'node:fs/promises';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { MemoryGate } from './memory.js';
import { createScratch, removeFolder } from './scratch.js';
import { Session } from './session.js';

export interface EngineOptions {
  /** Default: the machine's cores. */
  threads?: number | undefined;
  /** In bytes, for all running steps together. Default: 1 GB a thread, and at most half of the machine's memory. */
  memory?: number | undefined;
  /** Where to spill and to stage files. Default: the system's temporary folder. */
  scratch?: string | undefined;
}

const INTERRUPT_INTERVAL_MS = 100;

function defaultMemory(threads: number): number {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return Math.min(machine / 2, Math.max(2, threads) * 1e9);
}

/** An in-memory DuckDB that all the work of one process shares, so that one limit bounds its threads and memory. */
export class Engine {
  readonly gate = new MemoryGate();
  readonly #instance: DuckDBInstance;

  private constructor(
    instance: DuckDBInstance,
    readonly scratch: string,
    /** In bytes. */
    readonly memory: number,
  ) {
    this.#instance = instance;
  }

  static async open(options: EngineOptions = {}): Promise<Engine> {
    const threads = options.threads ?? availableParallelism();
    const scratch = await createScratch(options.scratch);
    const memory = Math.floor(options.memory ?? defaultMemory(threads));
    const instance = await DuckDBInstance.create(':memory:', {
      threads: String(threads),
      memory_limit: `${memory}B`,
      temp_directory: join(scratch, 'spill'),
      preserve_insertion_order: 'false',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      // The system caches local files already; a second copy would only crowd out joins and aggregates.
      enable_external_file_cache: 'false',
    });
    const engine = new Engine(instance, scratch, memory);
    await engine.withSession((session) => session.connection.run("SET GLOBAL TimeZone = 'UTC'"));
    return engine;
  }

  async withSession<T>(
    use: (session: Session) => Promise<T>,
    signal: AbortSignal = new AbortController().signal,
  ): Promise<T> {
    const connection = await this.#instance.connect();
    let interrupting: NodeJS.Timeout | undefined;
    // Repeated, because an interrupt that arrives just before a statement starts is forgotten.
    const interrupt = (): void => {
      interrupting = setInterval(() => connection.interrupt(), INTERRUPT_INTERVAL_MS);
    };
    signal.addEventListener('abort', interrupt);
    try {
      return await use(new Session(connection, signal));
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      signal.removeEventListener('abort', interrupt);
      clearInterval(interrupting);
      connection.closeSync();
    }
  }

  /** Lends an empty folder, and removes it afterwards. */
  async withFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
    const folder = await mkdtemp(join(this.scratch, 'work-'));
    try {
      return await use(folder);
    } finally {
      await removeFolder(folder);
    }
  }

  async close(): Promise<void> {
    this.#instance.closeSync();
    await removeFolder(this.scratch);
  }
}
