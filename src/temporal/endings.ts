// What Temporal says of a run, in the terms of the history.
import {
  ApplicationFailure,
  CancelledFailure,
  type Client,
  TerminatedFailure,
  type WorkflowExecutionInfo,
  WorkflowFailedError,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { digest } from '../core/common/digest.js';
import { messageOf } from '../core/common/errors.js';
import type { RunRecord } from '../core/common/history.js';
import type { Run, Summary } from '../core/common/run.js';
import { type Ending, endingWith } from '../core/runs/history/ending.js';
import { type Result, resultOfSummary } from '../core/runs/history/record.js';
import { asKilled, hasLeaseExpired, type OpenRun, presume } from '../core/runs/history/runs.js';
import { FAILURE_TYPES, OTHER_RELEASE, type Progress } from '../workflows/contract.js';
import type { Target } from './target.js';

const QUERY_TIMEOUT_MS = 1500;
/** A run that no worker has planned has few events. */
const UNPLANNED_EVENTS = 50;
const LISTED_LIMIT = 5000;
const ASK_TIMEOUT_MS = 5000;

export function serverIdOf({ connection, namespace }: Target): string {
  return digest([connection.address, namespace]);
}

/** The summary of a workflow that ran to its end, in which steps may have failed. Throws how it ended otherwise. */
export function summaryOf(result: Promise<unknown>): Promise<Summary> {
  return result.then(
    (summary) => summary as Summary,
    (error: unknown) => {
      const cause = error instanceof WorkflowFailedError ? error.cause : undefined;
      if (cause instanceof ApplicationFailure && cause.type === FAILURE_TYPES.steps)
        return cause.details?.[0] as Summary;
      throw error;
    },
  );
}

/** Whether a person terminated the run, and not a worker that could not replay it. */
export function isTerminatedByHand(cause: unknown): boolean {
  return cause instanceof TerminatedFailure && cause.message !== OTHER_RELEASE;
}

async function resultOf(client: Client, workflowId: string, runId: string): Promise<Result> {
  try {
    // A run of another release may have ended while no worker was there, and its summary may lack this.
    const absent = { errors: [] };
    return resultOfSummary({ ...absent, ...(await summaryOf(client.workflow.result(workflowId, runId))) });
  } catch (error) {
    if (!(error instanceof WorkflowFailedError)) throw error;
    const { cause } = error;
    if (cause instanceof CancelledFailure) return { outcome: 'cancelled', error: null };
    return { outcome: isTerminatedByHand(cause) ? 'terminated' : 'failed', error: messageOf(cause ?? error) };
  }
}

/** Nothing while the run is going. Throws `WorkflowNotFoundError` if Temporal does not have it. */
export async function endingOf(client: Client, record: RunRecord): Promise<Ending | undefined> {
  const { id, workflowId } = record;
  // The first execution of a long run may be forgotten before the last has ended, so the newest is asked first.
  const newest = await client.workflow.getHandle(workflowId).describe();
  const isSameRun = (newest.raw.workflowExecutionInfo?.firstRunId || id) === id;
  const { status, runId, closeTime } = isSameRun ? newest : await client.workflow.getHandle(workflowId, id).describe();
  if (status.name === 'RUNNING' || (isSameRun && status.name === 'CONTINUED_AS_NEW')) return undefined;
  const result = await resultOf(client, workflowId, runId);
  const endedAt = status.name === 'CONTINUED_AS_NEW' ? newest.startTime : (closeTime ?? new Date());
  return endingWith(record, result, endedAt);
}

/** How an open run has ended, or that it is `going`, or `elsewhere`: on another server, where workers still see it. */
export async function askAbout(client: Client, target: Target, open: OpenRun): Promise<Ending | 'going' | 'elsewhere'> {
  try {
    const ending = await endingOf(client, open.record);
    return ending ? { ...ending, run: open.run } : 'going';
  } catch (error) {
    if (!(error instanceof WorkflowNotFoundError)) throw error;
    const isLost = open.server === serverIdOf(target) || hasLeaseExpired(open);
    return isLost ? { record: asKilled(open), run: open.run, failures: [] } : 'elsewhere';
  }
}

/** For a reader of the history, since a run may have ended while no worker was there to see it. */
export function resolveBy(client: Client, target: Target): (open: OpenRun) => Promise<RunRecord> {
  return async (open) => {
    const ask = () => client.withDeadline(Date.now() + ASK_TIMEOUT_MS, () => askAbout(client, target, open));
    const answer = open.record.isPrivate ? undefined : await ask().catch(() => undefined);
    if (answer === 'going' && (await isPaused(client, open.record))) return { ...open.record, outcome: 'paused' };
    return typeof answer === 'object' ? answer.record : presume(open);
  };
}

/** Only a worker can answer, and there may be none. */
async function isPaused(client: Client, { workflowId }: RunRecord): Promise<boolean> {
  const query = (): Promise<Progress> => client.workflow.getHandle(workflowId).query<Progress>('progress');
  const progress = await client.withDeadline(Date.now() + QUERY_TIMEOUT_MS, query).catch(() => undefined);
  return progress?.state === 'paused';
}

/** The short runs of a task queue that have ended badly since some time. No worker may have seen them. */
export async function listShortFailures(
  client: Client,
  taskQueue: string,
  since: Date,
): Promise<WorkflowExecutionInfo[]> {
  const query = [
    "WorkflowType IN ('backfill', 'scheduledRun', 'promote')",
    "ExecutionStatus IN ('Failed', 'Canceled', 'Terminated', 'TimedOut')",
    `CloseTime > '${since.toISOString()}'`,
  ].join(' AND ');
  const found: WorkflowExecutionInfo[] = [];
  for await (const info of client.workflow.list({ query })) {
    if (info.taskQueue === taskQueue && info.historyLength <= UNPLANNED_EVENTS) found.push(info);
    if (found.length === LISTED_LIMIT) break;
  }
  return found;
}

/** The run that a workflow was asked for, if it ended before any worker had planned it. */
export async function unplannedRunOf(client: Client, info: WorkflowExecutionInfo): Promise<Run | undefined> {
  const events = (await client.workflow.getHandle(info.workflowId, info.runId).fetchHistory()).events ?? [];
  const started = events[0]?.workflowExecutionStartedEventAttributes;
  if (started?.continuedExecutionRunId || events.some((event) => event.activityTaskStartedEventAttributes))
    return undefined;
  const [payload] = started?.input?.payloads ?? [];
  let input: unknown;
  try {
    input = payload && client.options.loadedDataConverter.payloadConverter.fromPayload(payload);
  } catch {
    // An input that is not JSON is a reason for such a run.
  }
  const { TemporalScheduledById: [scheduleId] = [], TemporalScheduledStartTime: [tick] = [] } = info.searchAttributes;
  return {
    select: '',
    ...(typeof input === 'object' ? input : {}),
    promote: info.type === 'promote' || undefined,
    id: info.runId,
    startedAt: info.startTime.getTime(),
    scheduleId: scheduleId as string | undefined,
    tick: (tick as Date | undefined)?.getTime(),
  };
}
