import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { cloudFault } from './faults.js';

export interface Patience {
  /** The longest pause before each further attempt. */
  pausesMs: readonly number[];
  /** How long a service may stay silent. */
  silenceMs: number;
}

/** Short, because Temporal retries the whole step after this gives up. */
export const PATIENCE: Patience = { pausesMs: [200, 500, 1000, 2000], silenceMs: 30_000 };

/** Waits for work, but no longer than the time or the signal allow. The work's own signal then aborts. */
export async function within<T>(
  milliseconds: number,
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const ending = new AbortController();
  const ended = new Promise<never>((_, reject) =>
    ending.signal.addEventListener('abort', () => reject(ending.signal.reason)),
  );
  const cancel = (): void => ending.abort(signal?.reason);
  const late = (): void => ending.abort(new DOMException(`no answer in ${milliseconds / 1000} s`, 'TimeoutError'));
  const timer = Number.isFinite(milliseconds) ? setTimeout(late, milliseconds) : undefined;
  signal?.addEventListener('abort', cancel);
  try {
    return await Promise.race([ended, work(ending.signal)]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', cancel);
  }
}

/** Pauses before the next attempt, or throws the error if there should be none. */
async function backOff(error: unknown, pause: number | undefined, signal?: AbortSignal): Promise<void> {
  if (pause === undefined || signal?.aborted || !cloudFault(error).passing) throw error;
  await sleep((pause * (1 + Math.random())) / 2);
}

export async function retrying<T>(
  { pausesMs, silenceMs }: Patience,
  request: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await within(silenceMs, signal, request);
    } catch (error) {
      await backOff(error, pausesMs[attempt], signal);
    }
  }
}

/** A body of a known size. When its connection breaks or stalls, it is opened again where it stopped. */
export async function* resuming(
  { pausesMs, silenceMs }: Patience,
  size: number,
  open: (offset: number) => Promise<Readable>,
): AsyncIterable<Buffer> {
  for (let offset = 0, attempt = 0; offset < size; attempt++) {
    let body: Readable | undefined;
    try {
      body = await within(silenceMs, undefined, async (signal) => {
        const opened = (await open(offset)).on('error', () => {});
        // An answer that comes too late has no reader.
        return signal.aborted ? opened.destroy() : opened;
      });
      const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
      // To the very end, where the SDKs compare checksums.
      for (;;) {
        const { done, value } = await within(silenceMs, undefined, () => chunks.next());
        if (done) break;
        offset += value.length;
        attempt = 0;
        yield value;
      }
      if (offset < size) throw new Error('premature end of the file');
    } catch (error) {
      await backOff(error, pausesMs[attempt]);
    } finally {
      body?.destroy();
    }
  }
}
