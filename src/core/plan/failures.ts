import type { Failure, Run, Task } from '../common/run.js';
import { overlaps } from '../define/partitions.js';
import { pathNameOf } from '../lake/asset-table.js';
import type { Lake } from '../lake/lake.js';
import { scopeOfRun } from './run-scope.js';
import { hasAskedKeys } from './scope.js';
import type { Workspace } from './workspace.js';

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

/** A run in which nothing failed outdates the earlier failures in its scope, such as that of a file which was withdrawn. */
export async function clearOutdatedFailures({ graph, lake }: Workspace, run: Run): Promise<void> {
  const failures = await readFailures(lake);
  if (failures.some((failure) => failure.run === run.id)) return;
  const scope = scopeOfRun(graph, run);
  const isOutdated = ({ step, partition, failedAt }: RecordedFailure): boolean =>
    Date.parse(failedAt) < run.startedAt &&
    scope.some(
      (scoped) =>
        scoped.step.key === step &&
        hasAskedKeys(scoped, partition) &&
        overlaps(scoped.step.partitioning.point(partition), scoped.span),
    );
  await Promise.all(failures.filter(isOutdated).map((failure) => clearFailure(lake, failure)));
}
