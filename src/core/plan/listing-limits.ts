import { DataError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { Limits } from '../common/run.js';
import { abandonAtTimeLimit, withTimeLimit } from '../common/time-limit.js';
import { classify } from '../engine/faults.js';

/**
 * Lists a step's source with the step's `timeout` and `retry`. One activity lists all of a run's sources, so Temporal
 * cannot apply them.
 */
export async function listWithinLimits<T>(
  { key, limits }: { key: string; limits: Limits | undefined },
  signal: AbortSignal,
  list: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const attempt = (): Promise<T> =>
    withTimeLimit(`Listing the source of ${key}`, limits, signal, (limited) => abandonAtTimeLimit(() => list(limited)));
  if (!limits?.retry) return attempt();
  const { attempts, delayMs, maxDelayMs } = limits.retry;
  const { default: pRetry } = await import('p-retry');
  // p-retry gives up on most TypeErrors, so it is given only the faults that may pass, as the error for the last.
  const outcome = await pRetry(
    () =>
      attempt().then(
        (value) => ({ value }),
        (error: unknown) => {
          const { permanent, message } = classify(error);
          if (permanent) return { error };
          throw new DataError(`The source of ${key} could not be listed in ${plural(attempts, 'attempt')}: ${message}`);
        },
      ),
    { retries: attempts - 1, minTimeout: delayMs, maxTimeout: maxDelayMs, signal },
  );
  if ('error' in outcome) throw outcome.error;
  return outcome.value;
}
