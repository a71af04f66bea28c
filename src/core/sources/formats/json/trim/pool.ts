// The trimmer's threads. Each takes half a second to start, and never gives back the memory that its largest job took.
import { availableParallelism } from 'node:os';
import type { Piscina } from 'piscina';
import type { TrimJob, TrimResult } from './thread.js';

/** The compiled file, also when this one runs as TypeScript. */
const THREAD = new URL('../../../../../../dist/core/sources/formats/json/trim/thread.js', import.meta.url);
/** Long enough to last from one wave of small months to the next. */
const IDLE_MS = 30_000;
/** Threads that have grown end sooner, since the steps that follow need their memory. */
const GROWN = { bytes: 64 << 20, idleMs: 1000 };

interface Pool {
  threads: Promise<Piscina<TrimJob, TrimResult>>;
  jobs: number;
  hasGrown: boolean;
  ending?: NodeJS.Timeout;
}

let current: Pool | undefined;

async function startThreads(): Promise<Piscina<TrimJob, TrimResult>> {
  const { Piscina } = await import('piscina');
  return new Piscina({
    filename: THREAD.href,
    // A thread that waits by atomics never turns its event loop, and only that frees zlib's buffers.
    atomics: 'disabled',
    minThreads: 0,
    maxThreads: availableParallelism(),
    idleTimeout: IDLE_MS,
  });
}

async function end({ threads }: Pool): Promise<void> {
  current = undefined;
  await (await threads).destroy();
}

export async function trimInThread(job: TrimJob, signal: AbortSignal): Promise<TrimResult> {
  current ??= { threads: startThreads(), jobs: 0, hasGrown: false };
  const pool = current;
  clearTimeout(pool.ending);
  pool.jobs++;
  try {
    // A signal of its own, since Node warns of more than ten listeners.
    const result = await (await pool.threads).run(job, { signal: AbortSignal.any([signal]) });
    pool.hasGrown ||= result.memoryBytes > GROWN.bytes;
    return result;
  } finally {
    if (--pool.jobs === 0 && pool.hasGrown) pool.ending = setTimeout(end, GROWN.idleMs, pool).unref();
  }
}
