import type { Failure, Task } from '../common/run.js';
import type { Lake } from '../lake/lake.js';
import { pathNameOf } from './workspace.js';

const FAILURES = '_ingot/failures';

export interface RecordedFailure extends Failure {
  /** The message with a failed check's sample rows, which Temporal never sees. */
  detail?: string;
  run?: string;
  failedAt: string;
}

function pathOf({ step, partition }: Pick<Task, 'step' | 'partition'>): string {
  return `${FAILURES}/${step}/${pathNameOf(partition)}.json`;
}

export async function readFailure(
  { store }: Lake,
  task: Pick<Task, 'step' | 'partition'>,
): Promise<RecordedFailure | undefined> {
  const content = await store.read(pathOf(task));
  return content && (JSON.parse(content.toString()) as RecordedFailure);
}

/** Keeps a step's last failure in the lake, where `status` finds it after Temporal has forgotten the run. */
export async function recordFailure(lake: Lake, failure: Failure & { detail?: string }, run: string): Promise<void> {
  const known = await readFailure(lake, failure).catch(() => undefined);
  // The step itself has recorded more than the workflow knows.
  if (!failure.detail && known?.run === run && known.message.startsWith(failure.message)) return;
  await lake.store.write(pathOf(failure), JSON.stringify({ ...failure, run, failedAt: new Date().toISOString() }));
}

export function clearFailure(lake: Lake, task: Pick<Task, 'step' | 'partition'>): Promise<void> {
  return lake.store.delete(pathOf(task));
}

export async function readFailures({ store }: Lake): Promise<RecordedFailure[]> {
  const contents = await Promise.all((await store.list(FAILURES)).map(({ path }) => store.read(path)));
  return contents.flatMap((content) => (content ? [JSON.parse(content.toString()) as RecordedFailure] : []));
}
