import { randomUUID } from 'node:crypto';
import type { Client, WorkflowHandleWithFirstExecutionRunId } from '@temporalio/client';
import { digest } from '../core/common/digest.js';
import { UsageError } from '../core/common/errors.js';
import type { Trigger } from '../core/common/history.js';
import { printable } from '../core/common/printable.js';
import type { BackfillInput, RunInput } from '../core/common/run.js';
import { lakeIdOf } from '../core/plan/places.js';
import type { Settings } from '../core/plan/settings.js';
import { hasWorker, lakesOfWorkers } from './client.js';

const ID_LENGTH = 200;

export interface Starter {
  trigger: Extract<Trigger, 'command' | 'page'>;
  /** It runs a worker of its own, for its own lake. */
  hasWorker?: boolean | undefined;
}

export interface StartedRun {
  /** Its `firstExecutionRunId` is the run's id in the history. */
  handle: WorkflowHandleWithFirstExecutionRunId;
  /** It was already running, so it may have listed its sources before they last changed. */
  isJoined: boolean;
  /** Set if no worker is there to take the run. */
  warning?: string;
}

/** A key is any text, so the digest keeps it from being taken for a part of the id. */
function describeKeys(partition: NonNullable<BackfillInput['partition']>): string {
  const pairs = Object.entries(partition)
    .flatMap(([name, keys]) => [keys].flat().map((key) => `${name}=${key}`))
    .sort();
  return `${printable(pairs.join())}-${digest(pairs).slice(0, 8)}`;
}

/** Starts a backfill, or joins the same one if it is running: its id is made from its input and its `place`. */
function start(
  client: Client,
  taskQueue: string,
  input: RunInput,
  memo: { trigger: Starter['trigger']; request?: string },
  place: readonly string[],
): Promise<WorkflowHandleWithFirstExecutionRunId> {
  const { select, from, to, partition, force, drop, strict, branch, lake, project, promote } = input;
  const type = promote ? 'promote' : 'backfill';
  const words = [
    !promote && select,
    from && `from-${from}`,
    to && `to-${to}`,
    partition && describeKeys(partition),
    branch && `branch-${branch}-${digest(branch).slice(0, 8)}`,
    force && 'force',
    drop && 'drop',
    strict && 'strict',
  ].filter(Boolean);
  // Cut between characters, since half of one is not valid text.
  const cut = (whole: string, length: number): string => [...whole].slice(0, length).join('');
  const text = words.join('-');
  return client.workflow.start(type, {
    taskQueue,
    workflowId: [type, text.length > ID_LENGTH ? `${cut(text, ID_LENGTH)}-${digest(text)}` : text, ...place].join('-'),
    workflowIdConflictPolicy: 'USE_EXISTING',
    args: [promote ? { branch, drop, lake, project } : input],
    memo: { lake, ...memo },
    staticSummary: cut(words.join(' '), 95),
  });
}

/** The id names the lake only if `isAside`, so that a run for another lake than the workers' is never joined by theirs. */
async function startOrJoin(
  client: Client,
  taskQueue: string,
  input: RunInput,
  trigger: Starter['trigger'],
  isAside: boolean,
): Promise<StartedRun> {
  const { lake } = input;
  const place = [...(taskQueue === 'ingot' ? [] : [taskQueue]), ...(isAside ? [`lake-${lake ?? 'of-workers'}`] : [])];
  const request = randomUUID();
  const handle = await start(client, taskQueue, input, { trigger, request }, place);
  const { memo } = await client.workflow.getHandle(handle.workflowId, handle.firstExecutionRunId).describe();
  const started = { handle, isJoined: memo?.request !== request };
  if (isAside) return started;
  // It may have been started for another lake while no worker was there.
  const theirs = memo?.lake ?? lake;
  const lakes = lake === undefined ? await lakesOfWorkers(client, taskQueue) : new Set([lake]);
  return theirs === undefined || lakes.size === 0 || lakes.has(String(theirs))
    ? started
    : startOrJoin(client, taskQueue, input, trigger, true);
}

/**
 * Starts or joins a backfill or a promotion, on the branch of the settings. One for a lake that was named, and that the
 * workers do not have, is refused.
 */
export async function startBackfill(
  client: Client,
  settings: Pick<Settings, 'lake' | 'isLakeNamed' | 'branch' | 'taskQueue'>,
  input: Omit<RunInput, 'lake'>,
  starter: Starter,
): Promise<StartedRun> {
  const { taskQueue, branch } = settings;
  const own = lakeIdOf(settings);
  // A branch that has no worker of its own is built by the lake's.
  const isServed = starter.hasWorker || (branch !== undefined && (await hasWorker(client, taskQueue, own)));
  // A folder of the project is elsewhere on another machine, but a bucket is the same everywhere.
  const named = settings.isLakeNamed || settings.lake.includes('://') ? lakeIdOf({ lake: settings.lake }) : undefined;
  const lake = isServed ? own : named;
  const lakes = await lakesOfWorkers(client, taskQueue);
  const isAside = lake !== undefined && [...lakes].some((other) => other !== lake);
  if (isAside && !isServed && !lakes.has(lake)) {
    const mend = starter.trigger === 'command' ? ': add --worker to build it here, or name theirs with --lake' : '';
    throw new UsageError(
      `The workers of the task queue "${taskQueue}" have another lake than ${settings.lake}${mend}.`,
    );
  }
  const started = await startOrJoin(client, taskQueue, { ...input, branch, lake }, starter.trigger, isAside);
  if (isServed || (await hasWorker(client, taskQueue, lake))) return started;
  const which = lake === undefined ? '' : ' on this lake';
  return {
    ...started,
    warning: `no worker is polling the task queue "${taskQueue}". The run waits until "ingot worker" is started${which}.`,
  };
}

/** Starts a command's run on its own server, where there is no other run, worker or lake. */
export function startPrivately(client: Client, taskQueue: string, input: RunInput): Promise<StartedRun['handle']> {
  return start(client, taskQueue, input, { trigger: 'command' }, []);
}
