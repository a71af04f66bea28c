import type { Failure, Task } from '../common/run.js';
import type { Lake } from '../lake/lake.js';

const FAILURES = '_ingot/failures';

export interface RecordedFailure extends Failure {
  failedAt: string;
}

function pathOf({ step, partition }: Pick<Task, 'step' | 'partition'>): string {
  return `${FAILURES}/${step}/${partition || 'all'}.json`;
}

/** Keeps a step's last failure in the lake, where `status` finds it after Temporal has forgotten the run. */
export function recordFailure(lake: Lake, failure: Failure): Promise<void> {
  return lake.store.write(pathOf(failure), JSON.stringify({ ...failure, failedAt: new Date().toISOString() }));
}

export function clearFailure(lake: Lake, task: Pick<Task, 'step' | 'partition'>): Promise<void> {
  return lake.store.delete(pathOf(task));
}

export async function readFailures({ store }: Lake): Promise<RecordedFailure[]> {
  const contents = await Promise.all((await store.list(FAILURES)).map(({ path }) => store.read(path)));
  return contents.flatMap((content) => (content ? [JSON.parse(content.toString()) as RecordedFailure] : []));
}
