import { ActivityCancellationType, ActivityFailure, proxyActivities, TimeoutFailure } from '@temporalio/workflow';
import type { Activities, Heartbeat } from './contract.js';
import { finalFailure } from './failures.js';

/**
 * How long a worker may be silent before its step goes to another. It is short, to find a dead worker soon, until one
 * process has fallen silent twice: that one lives, and is starved or is running code that never yields.
 */
const PATIENCE = ['10s', '1m', '10m'] as const;
const SILENCE_LIMIT = 20;

function silenceIn(error: unknown): TimeoutFailure | undefined {
  const cause = error instanceof ActivityFailure ? error.cause : undefined;
  return cause instanceof TimeoutFailure && cause.timeoutType === 'HEARTBEAT' ? cause : undefined;
}

/** Calls one activity, under a label for Temporal's timeline. */
export async function perform<T>(
  label: string,
  call: (activities: Activities) => Promise<T>,
  maximumAttempts = 10,
): Promise<T> {
  const silent: string[] = [];
  for (let silences = 0; silences < SILENCE_LIMIT; silences++) {
    const stalls = silent.length - new Set(silent).size;
    const activities = proxyActivities<Activities>({
      summary: label.slice(0, 120),
      // It is the heartbeat that finds a dead worker; this only ends a step that hangs.
      startToCloseTimeout: '24h',
      heartbeatTimeout: PATIENCE[stalls] ?? PATIENCE.at(-1),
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
      const silence = silenceIn(error);
      if (!silence) throw error;
      const process = (silence.lastHeartbeatDetails as Heartbeat | undefined)?.process;
      if (process) silent.push(process);
    }
  }
  throw finalFailure(
    `Its worker died or fell silent ${SILENCE_LIMIT} times: check whether it runs out of memory, and lower --slots or --memory.`,
    'WorkerLost',
  );
}
