import {
  ActivityCancellationType,
  ActivityFailure,
  proxyActivities,
  TimeoutFailure,
  workflowInfo,
} from '@temporalio/workflow';
import { type Activities, type Heartbeat, lakeQueue, type Run } from './contract.js';
import { finalFailure } from './failures.js';

/**
 * The heartbeat timeout is short, to find a dead worker soon, until one process has timed out twice: that one is
 * alive, and is starved or is running code that never yields.
 */
const HEARTBEAT_TIMEOUTS_MS = [10_000, 60_000, 600_000];
const HEARTBEATS_PER_TIMEOUT = 3;
/** After this many, the cause may be the system killing workers for their memory. */
const TIMEOUTS_BEFORE_ALONE = 2;
const TIMEOUT_LIMIT = 20;

function heartbeatTimeoutIn(error: unknown): TimeoutFailure | undefined {
  const cause = error instanceof ActivityFailure ? error.cause : undefined;
  return cause instanceof TimeoutFailure && cause.timeoutType === 'HEARTBEAT' ? cause : undefined;
}

/** Calls one activity, under a label for Temporal's timeline. */
export async function perform<T>(
  { lake, heartbeatMs = 0 }: Run,
  label: string,
  call: (activities: Activities, alone: true | undefined) => Promise<T>,
  maximumAttempts = 10,
): Promise<T> {
  const timedOutProcesses: string[] = [];
  for (let timeouts = 0; timeouts < TIMEOUT_LIMIT; timeouts++) {
    const stalls = timedOutProcesses.length - new Set(timedOutProcesses).size;
    const activities = proxyActivities<Activities>({
      summary: label.slice(0, 120),
      // It is the heartbeat that finds a dead worker; this only ends a step that hangs.
      startToCloseTimeout: '24h',
      heartbeatTimeout: Math.max(HEARTBEATS_PER_TIMEOUT * heartbeatMs, ...HEARTBEAT_TIMEOUTS_MS.slice(0, stalls + 1)),
      taskQueue: lake && lakeQueue(workflowInfo().taskQueue, lake),
      cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
      retry: {
        initialInterval: '500ms',
        maximumInterval: '15s',
        maximumAttempts,
        nonRetryableErrorTypes: ['TemporalTimeout:Heartbeat'],
      },
    });
    try {
      return await call(activities, timeouts >= TIMEOUTS_BEFORE_ALONE || undefined);
    } catch (error) {
      const timeout = heartbeatTimeoutIn(error);
      if (!timeout) throw error;
      const process = (timeout.lastHeartbeatDetails as Heartbeat | undefined)?.process;
      if (process) timedOutProcesses.push(process);
    }
  }
  throw finalFailure(
    `Its worker died or fell silent ${TIMEOUT_LIMIT} times: check whether it runs out of memory, and lower --slots or --memory.`,
    'WorkerLost',
  );
}
