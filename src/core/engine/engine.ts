import { mkdtemp } from 'node:fs/promises';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';
import type { InstanceOptions, Instances } from './instances.js';
import { MemoryGate } from './memory.js';
import { createScratch, removeFolder } from './scratch.js';
import type { Session } from './session.js';

export interface EngineOptions {
  /** Default: the machine's cores. */
  threads?: number | undefined;
  /** In bytes, for all running steps together. Default: 1 GB a thread, and at most half of the machine's memory. */
  memory?: number | undefined;
  /** Where to spill and to stage files. Default: the system's temporary folder. */
  scratch?: string | undefined;
}

let sessionModule: Promise<typeof import('./session.js')> | undefined;

function defaultMemory(threads: number): number {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return Math.min(machine / 2, Math.max(2, threads) * 1e9);
}

/** DuckDB for all the work of one process, under one memory limit. */
export class Engine {
  readonly gate: MemoryGate;
  readonly scratch: string;
  /** In bytes. */
  readonly memory: number;
  readonly #options: InstanceOptions;
  /** DuckDB is loaded and opened for the first session, which a run with nothing to build never has. */
  #instances: Promise<Instances> | undefined;

  private constructor(options: InstanceOptions) {
    ({ gate: this.gate, scratch: this.scratch, memory: this.memory } = options);
    this.#options = options;
  }

  static async open(options: EngineOptions = {}): Promise<Engine> {
    const threads = options.threads ?? availableParallelism();
    const scratch = await createScratch(options.scratch);
    const memory = Math.floor(options.memory ?? defaultMemory(threads));
    return new Engine({ threads, memory, scratch, gate: new MemoryGate() });
  }

  async withSession<T>(
    use: (session: Session) => Promise<T>,
    signal: AbortSignal = new AbortController().signal,
  ): Promise<T> {
    this.#instances ??= import('./instances.js').then(({ Instances }) => Instances.open(this.#options));
    sessionModule ??= import('./session.js');
    const [instances, { Session }] = await Promise.all([this.#instances, sessionModule]);
    const session = new Session(instances, await instances.shared.connect(), signal);
    try {
      return await use(session);
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      await session.close();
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
    // A failure to open has been thrown to the sessions.
    (await this.#instances?.catch(() => undefined))?.shared.closeSync();
    await removeFolder(this.scratch);
  }
}
