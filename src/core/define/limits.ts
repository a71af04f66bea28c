// The options that limit how an asset is built. They are no part of its fingerprint.
import { parseDuration } from '../common/quantities.js';
import type { Limits } from '../common/run.js';
import { options, satisfying } from './schema/parts.js';

/** Such as `30s`, `10m`, `6h` or `1d`. */
export type Duration = `${number}${'s' | 'm' | 'h' | 'd'}`;

export interface LimitOptions {
  /** For errors that may pass, and for time-outs. Default: 10 attempts in about 75 s, and one after a time-out. */
  retry?: {
    /** With the first. */
    attempts: number;
    /** The wait after the first attempt. It doubles after each. Default: `0.5s`. */
    delay?: Duration;
    /** The longest wait. Default: `1m`, or `delay` if that is longer. */
    maxDelay?: Duration;
  };
  /** How long one attempt may take. */
  timeout?: Duration;
  /** The most partitions and chunks of it that a run builds at once, on all workers together. */
  concurrency?: number;
}

const DEFAULT_DELAY_MS = 500;
const DEFAULT_MAX_DELAY_MS = 60_000;
const LONGEST_MS = 7 * 86_400_000;
const LARGEST_COUNT = 1_000_000;

function millisecondsOf(time: unknown): number | undefined {
  const ms = typeof time === 'string' ? parseDuration(time) : undefined;
  return ms === undefined ? undefined : Math.ceil(ms);
}

function isDuration(time: unknown): boolean {
  const ms = millisecondsOf(time) ?? 0;
  return ms > 0 && ms <= LONGEST_MS;
}

const duration = satisfying("a time such as '30s', '10m' or '6h', above 0 and at most '7d'", isDuration, {
  showsText: true,
});
const count = satisfying(
  'a whole number from 1 to 1,000,000',
  (value) => Number.isInteger(value) && (value as number) >= 1 && (value as number) <= LARGEST_COUNT,
);

export const LIMIT_OPTIONS = {
  retry: options({ attempts: count }, { delay: duration, maxDelay: duration }),
  timeout: duration,
  concurrency: count,
};

/** For a kind of asset that hands its options on to another. */
export function limitOptionsOf({ retry, timeout, concurrency }: LimitOptions): LimitOptions {
  return { retry, timeout, concurrency };
}

/** Nothing, for an asset without any. */
export function limitsOf({ retry, timeout, concurrency }: LimitOptions): Limits | undefined {
  if (!retry && !timeout && !concurrency) return undefined;
  const delayMs = millisecondsOf(retry?.delay) ?? DEFAULT_DELAY_MS;
  const maxDelayMs = millisecondsOf(retry?.maxDelay) ?? Math.max(delayMs, DEFAULT_MAX_DELAY_MS);
  return {
    retry: retry && { attempts: retry.attempts, delayMs: Math.min(delayMs, maxDelayMs), maxDelayMs },
    timeout: timeout && { text: timeout, ms: millisecondsOf(timeout) ?? 0 },
    concurrency,
  };
}
