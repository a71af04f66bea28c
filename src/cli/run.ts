import {
  ApplicationFailure,
  CancelledFailure,
  TerminatedFailure,
  WorkflowFailedError,
  type WorkflowHandle,
} from '@temporalio/client';
import { UsageError } from '../core/common/errors.js';
import { FAILURE_TYPES, type Summary } from '../workflows/contract.js';
import type { ProgressDisplay } from './progress.js';
import { stopRequested } from './signals.js';

/** Waits for a run, showing its progress. Ctrl-C cancels it. */
export async function awaitRun(handle: WorkflowHandle, display: ProgressDisplay): Promise<Summary | 'cancelled'> {
  void display.follow(handle);
  void stopRequested().then(() => {
    display.say('Cancelling. What is committed stays, and the same command carries on. Ctrl-C again leaves at once.');
    return handle.cancel().catch(() => {});
  });
  try {
    return (await handle.result()) as Summary;
  } catch (error) {
    const cause = error instanceof WorkflowFailedError ? error.cause : error;
    if (cause instanceof CancelledFailure) return 'cancelled';
    if (cause instanceof ApplicationFailure && cause.type === FAILURE_TYPES.steps) return cause.details?.[0] as Summary;
    if (cause instanceof TerminatedFailure) throw new Error(`The backfill was terminated: ${cause.message}`);
    if (!(cause instanceof ApplicationFailure)) throw cause ?? error;
    throw new (cause.type === FAILURE_TYPES.usage ? UsageError : Error)(display.reveal(cause.message));
  } finally {
    display.stop();
  }
}
