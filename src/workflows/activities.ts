// The activities as a workflow calls them: with labels, time-outs and retries.
import {
  ActivityCancellationType,
  ActivityFailure,
  isCancellation,
  proxyActivities,
  TimeoutFailure,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import { labelOf, labelOfJobs, type Run } from '../core/common/run.js';
import {
  type Activities,
  type Bundle,
  type BundleResult,
  FAILURE_TYPES,
  type Heartbeat,
  lakeQueue,
} from './contract.js';
import { applicationFailureIn, causeOf, finalFailure } from './failures.js';

const ATTEMPTS = 10;
/**
 * The heartbeat timeout is short, to find a dead worker soon, until one process has timed out twice: that one is
 * alive, and is starved or is running code that never yields.
 */
const HEARTBEAT_TIMEOUTS_MS = [10_000, 60_000, 600_000];
const HEARTBEATS_PER_TIMEOUT = 3;
/** After this many, the cause may be the system killing workers for their memory. */
const TIMEOUTS_BEFORE_ALONE = 2;
const TIMEOUT_LIMIT = 20;
const LABEL_LENGTH = 100;

function heartbeatTimeoutIn(error: unknown): TimeoutFailure | undefined {
  const cause = error instanceof ActivityFailure ? error.cause : undefined;
  return cause instanceof TimeoutFailure && cause.timeoutType === 'HEARTBEAT' ? cause : undefined;
}

function proxy({ lake, heartbeatMs = 0 }: Run, label: string, maximumAttempts: number, stalls = 0): Activities {
  // Cut between characters, since half of one is not valid text.
  const summary = [...label].slice(0, LABEL_LENGTH).join('');
  return proxyActivities<Activities>({
    summary,
    // `tctl` shows an activity's id, and not its summary.
    activityId: `${summary} #${uuid4().slice(0, 8)}`,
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
}

/** Calls one activity, and hands it to another worker whenever its own falls silent. */
async function perform<T>(
  run: Run,
  label: string,
  call: (activities: Activities, alone: true | undefined) => Promise<T>,
  attempts = ATTEMPTS,
): Promise<T> {
  const timedOutProcesses: string[] = [];
  for (let timeouts = 0; timeouts < TIMEOUT_LIMIT; timeouts++) {
    const stalls = timedOutProcesses.length - new Set(timedOutProcesses).size;
    try {
      return await call(proxy(run, label, attempts, stalls), timeouts >= TIMEOUTS_BEFORE_ALONE || undefined);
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

/** Temporal retries a lone job. Several get one attempt, after which those that are left are handed out singly. */
async function build(run: Run, bundle: Bundle): Promise<BundleResult> {
  const { jobs, attemptsUsed } = bundle;
  const [label, isLone] = [labelOfJobs(jobs), jobs.length === 1];
  try {
    return await (isLone
      ? perform(run, label, (activities, alone) => activities.build(run, { ...bundle, alone }), ATTEMPTS - attemptsUsed)
      : proxy(run, label, 1).build(run, bundle));
  } catch (error) {
    const failure = applicationFailureIn(error);
    if (isCancellation(error) || failure?.type === FAILURE_TYPES.refused) throw error;
    const { outcomes = [], fault } = (failure?.details?.[0] ?? {}) as Partial<BundleResult>;
    const message = fault?.message ?? causeOf(error);
    return { outcomes, fault: { message, isFinal: isLone || fault?.isFinal === true } };
  }
}

export const activities: Activities = {
  planPage: (run, cursor, failed) => perform(run, `plan ${run.select}`, (own) => own.planPage(run, cursor, failed)),
  build,
  recordFailure: (run, failure) =>
    perform(run, `record failure of ${labelOf(failure)}`, (own) => own.recordFailure(run, failure), 2),
  finishRun: (run) => perform(run, 'clean up and report', (own) => own.finishRun(run)),
  publish: (run, select) => perform(run, `publish ${select}`, (own) => own.publish(run, select)),
};
