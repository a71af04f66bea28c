import { setTimeout as sleep } from 'node:timers/promises';
import {
  ApplicationFailure,
  CancelledFailure,
  TerminatedFailure,
  WorkflowFailedError,
  type WorkflowHandle,
} from '@temporalio/client';
import { UsageError } from '../core/common/errors.js';
import type { Summary } from '../core/common/run.js';
import { waitAtMost } from '../core/common/wait-at-most.js';
import { isTerminatedByHand, summaryOf } from '../temporal/endings.js';
import { FAILURE_TYPES, type Progress } from '../workflows/contract.js';
import type { ProgressDisplay } from './progress.js';
import { stopRequested } from './signals.js';

/** Words a worker's refusal of the command's project, given the digests of the worker's own. */
type ExplainRefusal = (parts: Record<string, string>) => string;

const ACCEPTANCE = { waitMs: 10_000, askEveryMs: 200 };

/** A workflow's failure as the command's own. */
function errorOf(error: unknown, display: ProgressDisplay, explain?: ExplainRefusal): unknown {
  const cause = error instanceof WorkflowFailedError ? error.cause : error;
  if (cause instanceof TerminatedFailure) return new Error(`The run was terminated: ${cause.message}`, { cause });
  if (!(cause instanceof ApplicationFailure)) return cause ?? error;
  const parts = cause.type === FAILURE_TYPES.refused && (cause.details?.[0] as Record<string, string> | undefined);
  const message = parts && explain ? explain(parts) : display.reveal(cause.message);
  return new (cause.type === FAILURE_TYPES.usage ? UsageError : Error)(message, { cause });
}

/** Waits for a run, showing its progress. Ctrl-C cancels it. */
export async function awaitRun(
  handle: WorkflowHandle,
  display: ProgressDisplay,
  explain?: ExplainRefusal,
): Promise<Summary | 'cancelled'> {
  void display.follow(handle);
  void stopRequested().then(() => {
    display.say('Cancelling. What is committed stays, and the same command carries on. Ctrl-C again leaves at once.');
    return handle.cancel().catch(() => {});
  });
  try {
    return await summaryOf(handle.result());
  } catch (error) {
    if (error instanceof WorkflowFailedError && error.cause instanceof CancelledFailure) return 'cancelled';
    throw errorOf(error, display, explain);
  } finally {
    display.stop();
  }
}

/** Waits for a run that an earlier command started. Unless a person stops it, its failure is not this command's. */
export function awaitOlderRun(
  handle: WorkflowHandle,
  display: ProgressDisplay,
): Promise<Summary | 'cancelled' | undefined> {
  return awaitRun(handle, display).catch((error: unknown) => {
    const { cause } = error as Error;
    if (cause instanceof ApplicationFailure || (cause instanceof TerminatedFailure && !isTerminatedByHand(cause)))
      return undefined;
    throw error;
  });
}

/** Waits a little for the workers to plan a run, and throws if they refuse it. */
export async function awaitAcceptance(
  handle: WorkflowHandle,
  display: ProgressDisplay,
  explain: ExplainRefusal,
): Promise<void> {
  const deadline = Date.now() + ACCEPTANCE.waitMs;
  async function watch(): Promise<void> {
    // A query needs a worker, and there may be none just now.
    const { state = 'planning' } = (await handle.query<Progress>('progress').catch(() => undefined)) ?? {};
    if (state === 'failed') await summaryOf(handle.result());
    else if (state === 'planning' && Date.now() < deadline) await sleep(ACCEPTANCE.askEveryMs).then(watch);
  }
  await waitAtMost(ACCEPTANCE.waitMs, watch()).catch((error: unknown) => {
    throw errorOf(error, display, explain);
  });
}
