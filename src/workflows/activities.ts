import { ActivityCancellationType, ActivityFailure, proxyActivities, TimeoutFailure } from '@temporalio/workflow';
import type { Activities } from './contract.js';
import { finalFailure } from './failures.js';

/**
 * How long a worker may be silent before its step goes to another. Short at first, to find a dead worker soon, and
 * then longer, for one that is only starved or is running code that never yields.
 */
const PATIENCE = ['10s', '10s', '10s', '1m', '10m'] as const;

function isSilence(error: unknown): boolean {
  const cause = error instanceof ActivityFailure ? error.cause : undefined;
  return cause instanceof TimeoutFailure && cause.timeoutType === 'HEARTBEAT';
}

/** Calls one activity, under a label for Temporal's timeline. */
export async function perform<T>(
  label: string,
  call: (activities: Activities) => Promise<T>,
  maximumAttempts = 10,
): Promise<T> {
  for (const heartbeatTimeout of PATIENCE) {
    const activities = proxyActivities<Activities>({
      summary: label.slice(0, 120),
      // It is the heartbeat that finds a dead worker; this only ends a step that hangs.
      startToCloseTimeout: '24h',
      heartbeatTimeout,
      cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
      retry: {
        initialInterval: '500ms',
        maximumInterval: '15s',
        maximumAttempts,
        nonRetryableErrorTypes: ['TemporalTimeout:Heartbeat'],
      },
    });
    try {
      return await call(activities);
    } catch (error) {
      if (!isSilence(error)) throw error;
    }
  }
  throw finalFailure(
    `Its worker died or fell silent ${PATIENCE.length} times: check whether it runs out of memory, and lower --slots or --memory.`,
    'WorkerLost',
  );
}
