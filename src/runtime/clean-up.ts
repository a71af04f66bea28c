import type { Run } from '../common/run.js';
import type { Asset } from '../graph/model.js';
import { type Interval, intervalOf, keyOfValue, overlaps } from '../graph/partitions.js';
import { PARTIAL_FOLDER } from '../lake/stores/disk.js';
import { deleteFiles, vacuum } from '../lake/sweep.js';
import { scopeOfRun } from './run-scope.js';
import { sweepStaging } from './staging.js';
import { tableSchema, type Workspace } from './workspace.js';

/** How long another run may stand between its files and its commit before they count as abandoned. */
const COMMIT_GRACE_MS = 5000;

/** Removes what crashed or overtaken attempts left in the tables of a run. Fails if they lack a live file. */
export async function cleanUp({ graph, lake }: Workspace, run: Run): Promise<void> {
  const scope = scopeOfRun(graph, run);
  const vacuumAsset = (asset: Asset, span: Interval): Promise<unknown> => {
    const { partitions } = asset.step;
    const isInRun = (value: string): boolean => overlaps(span, intervalOf(partitions, keyOfValue(partitions, value)));
    return vacuum(lake.table(asset.key), tableSchema(asset), COMMIT_GRACE_MS, isInRun);
  };
  await Promise.all(
    scope.flatMap(({ step, span }) => Object.values(step.outputs).map((asset) => vacuumAsset(asset, span))),
  );
  await Promise.all([
    ...scope.filter(({ step }) => step.source || step.chunkBy).map(({ step }) => sweepStaging(lake, step)),
    lake.store.list(PARTIAL_FOLDER).then((files) => deleteFiles(lake.store, files)),
  ]);
}
