// An asset's `timeout`. It aborts the attempt's signal, which ends SQL and requests, and then gives up the author's code.
import { watchForBusyLoops } from './busy-loops.js';
import { DataError } from './errors.js';
import type { Limits } from './run.js';
import { stepVariable } from './running-step.js';

/** How long the author's code gets to obey the signal and clean up. */
const GRACE_MS = 1000;

/** Like any `DataError` it ends the step. For an asset with a `retry` it is a plain `Error` instead. */
export class TimedOut extends DataError {}

interface Clock {
  /** By `performance.now()`. Infinite while the clock is stopped. */
  endsAt: number;
  check(): void;
  /** Aborts when the time is up. */
  expired: AbortSignal;
}

const running = new Set<Clock>();
const current = stepVariable<Clock>();
/** Set only in the author's code, because Ingot's own holds resources that it must release. */
const abandonable = stepVariable<Clock>();
let isWatching = false;

/** The time for which one step holds the thread does not count against the others. */
function isOverdue(heldMs: number): boolean {
  const [holder, clock] = [current.get(), abandonable.get()];
  for (const other of running) if (other !== holder) other.endsAt += heldMs;
  return clock !== undefined && (clock.expired.aborted || (running.has(clock) && performance.now() > clock.endsAt));
}

/** `what` starts the error's sentence. Without a `timeout`, it only runs the work. */
export async function withTimeLimit<T>(
  what: string,
  { timeout, retry }: Limits = {},
  cancelled: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!timeout) return work(cancelled);
  if (!isWatching) watchForBusyLoops(isOverdue);
  isWatching = true;
  const expiry = new AbortController();
  const message = `${what} timed out: it took longer than its timeout of ${timeout.text}.`;
  let timer: NodeJS.Timeout | undefined;
  const clock: Clock = {
    endsAt: performance.now() + timeout.ms,
    expired: expiry.signal,
    check() {
      clearTimeout(timer);
      const leftMs = clock.endsAt - performance.now();
      if (leftMs <= 0) expiry.abort(retry ? new Error(message) : new TimedOut(message));
      else if (Number.isFinite(leftMs)) timer = setTimeout(clock.check, leftMs);
    },
  };
  running.add(clock);
  clock.check();
  try {
    return await current.during(clock, () => work(AbortSignal.any([cancelled, expiry.signal])));
  } catch (error) {
    throw expiry.signal.aborted ? expiry.signal.reason : error;
  } finally {
    clearTimeout(timer);
    running.delete(clock);
  }
}

/** Runs an author's code. If that goes on after the time limit, it is left behind, and a busy loop in it is terminated. */
export async function abandonAtTimeLimit<T>(work: () => Promise<T>): Promise<T> {
  const clock = current.get();
  if (!clock) return work();
  const { expired } = clock;
  expired.throwIfAborted();
  let timer: NodeJS.Timeout | undefined;
  let giveUp = (): void => {};
  const abandoned = new Promise<never>((_, reject) => {
    giveUp = () => {
      timer = setTimeout(reject, GRACE_MS, expired.reason);
    };
  });
  expired.addEventListener('abort', giveUp);
  try {
    // It starts in a turn of its own, because terminating it also drops the rest of its turn.
    const started = new Promise((resolve) => setTimeout(resolve));
    const result = await Promise.race([abandoned, started.then(() => abandonable.during(clock, work))]);
    // Code that held the thread has kept the timer from firing.
    clock.check();
    expired.throwIfAborted();
    return result;
  } finally {
    expired.removeEventListener('abort', giveUp);
    clearTimeout(timer);
  }
}

/** Stops the running step's clock while it waits for other steps. */
export async function offTheClock<T>(wait: Promise<T>): Promise<T> {
  const clock = current.get();
  if (!clock || !Number.isFinite(clock.endsAt)) return wait;
  const leftMs = clock.endsAt - performance.now();
  clock.endsAt = Number.POSITIVE_INFINITY;
  try {
    return await wait;
  } finally {
    clock.endsAt = performance.now() + leftMs;
    if (running.has(clock)) clock.check();
  }
}
