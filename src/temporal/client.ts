import { Client, Connection, isGrpcServiceError } from '@temporalio/client';
import { SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { type Target, unreachable } from './target.js';

const GRPC_UNAVAILABLE = 14;
const WORKFLOW_QUEUE = 1;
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

export async function hasWorker({ workflowService, options }: Client, taskQueue: string): Promise<boolean> {
  const { pollers } = await workflowService.describeTaskQueue({
    namespace: options.namespace,
    taskQueue: { name: taskQueue },
    taskQueueType: WORKFLOW_QUEUE,
  });
  return pollers.some(({ lastAccessTime }) => Date.now() - Number(lastAccessTime?.seconds) * 1000 < POLLER_LIFE_MS);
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
