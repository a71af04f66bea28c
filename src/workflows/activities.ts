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
import { type Limits, labelOf, labelOfJobs, type Run } from '../core/common/run.js';
import {
  type Activities,
  type Bundle,
  type BundleResult,
  FAILURE_TYPES,
  type Heartbeat,
  lakeQueue,
} from './contract.js';
import { applicationFailureIn, causeOf, finalFailure } from './failures.js';

const DEFAULT_RETRY = { attempts: 10, delayMs: 500, maxDelayMs: 15_000 };
/** It is the heartbeat that finds a dead worker. This only ends a step that hangs, and has no `timeout`. */
const HANG_MS = 86_400_000;
/**
 * The heartbeat timeout is short, to find a dead worker soon, until one process has timed out twice: that one is
 * alive, and is starved or is running code that never yields.
 */
const HEARTBEAT_TIMEOUTS_MS = [10_000, 60_000, 600_000] as const;
const HEARTBEATS_PER_TIMEOUT = 3;
/** After this many, the cause may be the system killing workers for their memory. */
const TIMEOUTS_BEFORE_ALONE = 2;
const TIMEOUT_LIMIT = 20;
const LABEL_LENGTH = 100;

function heartbeatTimeoutIn(error: unknown): TimeoutFailure | undefined {
  const cause = error instanceof ActivityFailure ? error.cause : undefined;
  return cause instanceof TimeoutFailure && cause.timeoutType === 'HEARTBEAT' ? cause : undefined;
}

interface Policy {
  retry: NonNullable<Limits['retry']>;
  timeoutMs?: number | undefined;
}

const withAttempts = (attempts: number): Policy => ({ retry: { ...DEFAULT_RETRY, attempts } });

/** `patienceMs` is the heartbeat timeout. */
function proxy(
  { lake, heartbeatMs = 0 }: Run,
  label: string,
  { retry, timeoutMs = 0 }: Policy,
  patienceMs: number = HEARTBEAT_TIMEOUTS_MS[0],
): Activities {
  // Cut between characters, since half of one is not valid text.
  const summary = [...label].slice(0, LABEL_LENGTH).join('');
  return proxyActivities<Activities>({
    summary,
    // `tctl` shows an activity's id, and not its summary.
    activityId: `${summary} #${uuid4().slice(0, 8)}`,
    startToCloseTimeout: HANG_MS + timeoutMs,
    heartbeatTimeout: Math.max(HEARTBEATS_PER_TIMEOUT * heartbeatMs, patienceMs),
    taskQueue: lake && lakeQueue(workflowInfo().taskQueue, lake),
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: {
      initialInterval: retry.delayMs,
      maximumInterval: retry.maxDelayMs,
      maximumAttempts: retry.attempts,
      nonRetryableErrorTypes: ['TemporalTimeout:Heartbeat'],
    },
  });
}

/** Calls one activity, and hands it to another worker whenever its own falls silent. */
async function perform<T>(
  run: Run,
  label: string,
  call: (activities: Activities, alone: true | undefined) => Promise<T>,
  policy: Policy = { retry: DEFAULT_RETRY },
): Promise<T> {
  const timedOutProcesses: string[] = [];
  for (let timeouts = 0; timeouts < TIMEOUT_LIMIT; timeouts++) {
    const stalls = timedOutProcesses.length - new Set(timedOutProcesses).size;
    // The silence may have been a busy loop, so the next worker gets the time to end one and report it.
    const loopMs = timeouts > 0 ? (policy.timeoutMs ?? 0) : 0;
    const patienceMs = loopMs + Math.max(...HEARTBEAT_TIMEOUTS_MS.slice(0, stalls + 1));
    try {
      return await call(proxy(run, label, policy, patienceMs), timeouts >= TIMEOUTS_BEFORE_ALONE || undefined);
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
  const { retry = DEFAULT_RETRY, timeout } = jobs[0]?.task.limits ?? {};
  const policy = { retry: { ...retry, attempts: retry.attempts - attemptsUsed }, timeoutMs: timeout?.ms };
  try {
    return await (isLone
      ? perform(run, label, (activities, alone) => activities.build(run, { ...bundle, alone }), policy)
      : proxy(run, label, withAttempts(1)).build(run, bundle));
  } catch (error) {
    const failure = applicationFailureIn(error);
    if (isCancellation(error) || failure?.type === FAILURE_TYPES.refused) throw error;
    const { outcomes = [], fault, following } = (failure?.details?.[0] ?? {}) as Partial<BundleResult>;
    const message = fault?.message ?? causeOf(error);
    return { outcomes, following, fault: { message, isFinal: isLone || fault?.isFinal === true } };
  }
}

export const activities: Activities = {
  planPage: (run, cursor, failed) => perform(run, `plan ${run.select}`, (own) => own.planPage(run, cursor, failed)),
  build,
  recordFailure: (run, failure) =>
    perform(run, `record failure of ${labelOf(failure)}`, (own) => own.recordFailure(run, failure), withAttempts(2)),
  finishRun: (run) => perform(run, 'clean up and report', (own) => own.finishRun(run)),
  publish: (run, select) => perform(run, `publish ${select}`, (own) => own.publish(run, select)),
};
