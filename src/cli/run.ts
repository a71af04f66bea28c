import {
  ApplicationFailure,
  CancelledFailure,
  type Client,
  TerminatedFailure,
  WorkflowFailedError,
  type WorkflowHandle,
} from '@temporalio/client';
import { digest } from '../common/digest.js';
import { UsageError } from '../common/errors.js';
import { lakesOfWorkers } from '../temporal/client.js';
import { type BackfillInput, FAILURE_TYPES, type Summary } from '../workflows/contract.js';
import { printable } from './format.js';
import type { ProgressDisplay } from './progress.js';
import { stopRequested } from './signals.js';

const ID_LENGTH = 200;

/** A key is any text, so the digest keeps it from being taken for a part of the id. */
function describeKeys(partition: NonNullable<BackfillInput['partition']>): string {
  const pairs = Object.entries(partition)
    .flatMap(([name, keys]) => [keys].flat().map((key) => `${name}=${key}`))
    .sort();
  return `${printable(pairs.join())}-${digest(pairs).slice(0, 8)}`;
}

/**
 * Starts a backfill, or joins the same one if it is running: its id is made from its input. The id names the lake
 * only if `isAside`, so that a run for another lake than the workers' is never joined by theirs.
 */
export async function startBackfill(
  client: Client,
  taskQueue: string,
  input: BackfillInput,
  isAside = false,
): Promise<WorkflowHandle> {
  const { select, from, to, partition, force, strict, lake } = input;
  const words = [
    select,
    from && `from-${from}`,
    to && `to-${to}`,
    partition && describeKeys(partition),
    force && 'force',
    strict && 'strict',
  ].filter(Boolean);
  const place = [...(taskQueue === 'ingot' ? [] : [taskQueue]), ...(isAside ? [`lake-${lake ?? 'of-workers'}`] : [])];
  // Cut between characters, since half of one is not valid text.
  const cut = (whole: string, length: number): string => [...whole].slice(0, length).join('');
  const text = words.join('-');
  const handle = await client.workflow.start('backfill', {
    taskQueue,
    workflowId: ['backfill', text.length > ID_LENGTH ? `${cut(text, ID_LENGTH)}-${digest(text)}` : text, ...place].join(
      '-',
    ),
    workflowIdConflictPolicy: 'USE_EXISTING',
    args: [input],
    memo: { lake },
    staticSummary: cut(words.join(' '), 95),
  });
  if (isAside) return handle;
  // It may have been started for another lake while no worker was there.
  const theirs = (await handle.describe()).memo?.lake ?? lake;
  const lakes = lake === undefined ? await lakesOfWorkers(client, taskQueue) : new Set([lake]);
  return theirs === undefined || lakes.size === 0 || lakes.has(String(theirs))
    ? handle
    : startBackfill(client, taskQueue, input, true);
}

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
