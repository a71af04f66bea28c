import { Client, Connection } from '@temporalio/client';
import { SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { type Target, unreachable } from './target.js';

const WORKFLOW_QUEUE = 1;
// Temporal lists a poller for five minutes; a live one asks again every minute.
const POLLER_LIFE_MS = 75_000;

export async function withClient<T>(target: Target, use: (client: Client) => Promise<T>): Promise<T> {
  const connection = await Connection.connect({ connectTimeout: '5s', ...target.connection }).catch(() => {
    throw unreachable(target);
  });
  try {
    return await use(new Client({ connection, namespace: target.namespace }));
  } finally {
    await connection.close();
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
