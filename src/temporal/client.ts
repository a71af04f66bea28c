import { hostname } from 'node:os';
import { Client, Connection, isGrpcServiceError } from '@temporalio/client';
import { lakeQueue, SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { type Target, unreachable } from './target.js';

const GUEST = ' for one command';
const GRPC_UNAVAILABLE = 14;
const ACTIVITY_QUEUE = 2;
// Temporal lists a poller for five minutes; a live one asks again every minute.
const POLLER_LIFE_MS = 75_000;

/** The server's own answer behind the SDK's "Failed to ..." errors. */
export function grpcErrorIn(error: unknown): { code: number; details: string } | undefined {
  if (isGrpcServiceError(error)) return error;
  return error instanceof Error ? grpcErrorIn(error.cause) : undefined;
}

/**
 * For a command, whose connection ends with its process. Closing it sooner would make a call that the SDK is about
 * to retry throw from a timer.
 */
export async function withClient<T>(
  target: Target,
  use: (client: Client) => Promise<T>,
  connectTimeout = 10_000,
): Promise<T> {
  const connection = await Connection.connect({ connectTimeout, ...target.connection }).catch(() => {
    throw unreachable(target);
  });
  try {
    return await use(new Client({ connection, namespace: target.namespace }));
  } catch (error) {
    const answer = grpcErrorIn(error);
    if (!answer) throw error;
    throw answer.code === GRPC_UNAVAILABLE ? unreachable(target) : new Error(`Temporal refused: ${answer.details}`);
  }
}

export function workerIdentity(lake: string, isGuest: boolean): string {
  return `${process.pid}@${hostname()}${isGuest ? GUEST : ''} lake ${lake}`;
}

async function pollersOf({ workflowService, options }: Client, name: string): Promise<string[]> {
  const { pollers } = await workflowService.describeTaskQueue({
    namespace: options.namespace,
    taskQueue: { name },
    taskQueueType: ACTIVITY_QUEUE,
  });
  return pollers
    .filter(({ lastAccessTime }) => Date.now() - Number(lastAccessTime?.seconds) * 1000 < POLLER_LIFE_MS)
    .map(({ identity }) => identity ?? '');
}

/** Whether a standing worker takes the runs that name this lake, or those that name none. */
export async function hasWorker(client: Client, taskQueue: string, lake?: string): Promise<boolean> {
  const identities = await pollersOf(client, lake === undefined ? taskQueue : lakeQueue(taskQueue, lake));
  return identities.some((identity) => !identity.includes(GUEST));
}

/** The ids of the lakes that a task queue's standing workers have. */
export async function lakesOfWorkers(client: Client, taskQueue: string): Promise<Set<string>> {
  const identities = await pollersOf(client, taskQueue);
  return new Set(identities.flatMap((identity) => / lake (\w+)$/.exec(identity)?.[1] ?? []));
}

/** Asks by using them in a query, which needs no operator's rights and works on Temporal Cloud too. */
export function hasSearchAttributes(client: Client): Promise<boolean> {
  const query = Object.values(SEARCH_ATTRIBUTES)
    .map((name) => `${name} = 'none'`)
    .join(' AND ');
  return client.workflow.count(query).then(
    () => true,
    () => false,
  );
}
