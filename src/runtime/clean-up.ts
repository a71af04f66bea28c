import type { Run } from '../common/run.js';
import { PARTIAL_FOLDER } from '../lake/stores/disk.js';
import { deleteFiles, vacuum } from '../lake/sweep.js';
import { outputsOf, scopeOfRun } from './plan.js';
import { sweepStaging } from './staging.js';
import { tableSchema, type Workspace } from './workspace.js';

/** How long another run may stand between its files and its commit before they count as abandoned. */
const COMMIT_GRACE_MS = 5000;

/** Removes what crashed or overtaken attempts left in the tables of a run. */
export async function cleanUp({ graph, lake }: Workspace, run: Run): Promise<void> {
  const scope = scopeOfRun(graph, run);
  await Promise.all(
    outputsOf(scope).map((asset) => vacuum(lake.table(asset.key), tableSchema(asset), COMMIT_GRACE_MS)),
  );
  await Promise.all([
    ...scope.filter(({ step }) => step.source).map(({ step }) => sweepStaging(lake, step)),
    lake.store.list(PARTIAL_FOLDER).then((files) => deleteFiles(lake.store, files)),
  ]);
}
