import type { Readable } from 'node:stream';
import pRetry from 'p-retry';
import { cloudFault } from './faults.js';

export interface RetryPolicy {
  retries: number;
  /** The least pause before the first retry. It doubles each time. */
  firstPauseMs: number;
  /** How long a service may stay silent. */
  silenceMs: number;
}

/** Short, because Temporal retries the whole step after this gives up. */
export const STORE_RETRIES: RetryPolicy = { retries: 4, firstPauseMs: 150, silenceMs: 30_000 };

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

function retryTransient<T>(
  { retries, firstPauseMs }: RetryPolicy,
  attempt: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const shouldRetry = (error: unknown): boolean => !signal?.aborted && cloudFault(error).isTransient;
  return pRetry(attempt, {
    retries,
    minTimeout: firstPauseMs,
    randomize: true,
    shouldRetry,
    ...(signal && { signal }),
  });
}

export function retrying<T>(
  policy: RetryPolicy,
  request: (signal: AbortSignal) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  return retryTransient(policy, () => within(policy.silenceMs, signal, request), signal);
}

/** A body of a known size. When its connection breaks or stalls, it is opened again where it stopped. */
export async function* resuming(
  policy: RetryPolicy,
  size: number,
  open: (offset: number) => Promise<Readable>,
): AsyncIterable<Buffer> {
  let offset = 0;
  let connection: { body: Readable; chunks: AsyncIterator<Buffer> } | undefined;
  const connect = async (signal: AbortSignal): Promise<NonNullable<typeof connection>> => {
    const body = (await open(offset)).on('error', () => {});
    // An answer that comes after the time-out has no reader.
    if (signal.aborted) body.destroy();
    return { body, chunks: body[Symbol.asyncIterator]() };
  };
  // A body is read to its very end, where the SDKs compare checksums.
  const nextChunk = async (): Promise<Buffer | undefined> => {
    if (!connection && offset >= size) return undefined;
    connection ??= await within(policy.silenceMs, undefined, connect);
    const { body, chunks } = connection;
    try {
      const { done, value } = await within(policy.silenceMs, undefined, () => chunks.next());
      if (done && offset < size) throw new Error('premature end of the file');
      return value;
    } catch (error) {
      body.destroy();
      connection = undefined;
      throw error;
    }
  };
  try {
    for (;;) {
      const chunk = await retryTransient(policy, nextChunk);
      if (!chunk) return;
      offset += chunk.length;
      yield chunk;
    }
  } finally {
    connection?.body.destroy();
  }
}
