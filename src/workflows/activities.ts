import { ActivityCancellationType, proxyActivities, rootCause } from '@temporalio/workflow';
import type { Activities } from './contract.js';

const MESSAGE_LIMIT = 1500;

/** The activities, under a label for Temporal's timeline. */
export function labelled(summary: string, maximumAttempts = 10): Activities {
  return proxyActivities<Activities>({
    summary: summary.slice(0, 120),
    // It is the heartbeat that finds a dead worker; this only ends a step that hangs.
    startToCloseTimeout: '24h',
    heartbeatTimeout: '10s',
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: { initialInterval: '500ms', maximumInterval: '15s', maximumAttempts },
  });
}

/** The words of the activity itself, without Temporal's wrappers. */
export function causeOf(error: unknown): string {
  return (rootCause(error) ?? String(error)).slice(0, MESSAGE_LIMIT);
}
