import type { Run } from '../common/run.js';
import type { Asset } from '../graph/model.js';
import { overlaps } from '../graph/partitions.js';
import { PARTIAL_FOLDER } from '../lake/stores/disk.js';
import type { StoredFile } from '../lake/stores/store.js';
import { deleteFiles, vacuum } from '../lake/sweep.js';
import { sweepArtifacts } from './artifacts.js';
import { viewLake } from './lake-view.js';
import { scopeOfRun } from './run-scope.js';
import { sweepStaging } from './staging.js';
import { lakePartition, tableSchema, type Workspace } from './workspace.js';

/** How long another run may stand between its files and its commit before they count as abandoned. */
const COMMIT_GRACE_MS = 5000;

/** Deletes an asset's dead files. Fails if a partition that `mustBeWhole`, by its name in the lake, lacks a live one. */
export async function vacuumAsset(
  { lake }: Workspace,
  asset: Asset,
  graceMs = 0,
  mustBeWhole?: (name: string) => boolean,
): Promise<StoredFile[]> {
  const deleted = await vacuum(lake.table(asset.key), tableSchema(asset), graceMs, mustBeWhole);
  if (!asset.step.makesFiles) return deleted;
  const artifacts = await sweepArtifacts(lake, asset, async () => {
    const { snapshot, state } = await viewLake(lake, [asset]);
    return { snapshot: snapshot(asset), files: [...state(asset).values()].flat() };
  });
  return [...deleted, ...artifacts];
}

/** Removes what crashed or overtaken attempts left in the tables of a run. Fails if they lack a live file. */
export async function cleanUp(workspace: Workspace, run: Run): Promise<void> {
  const { graph, lake } = workspace;
  const scope = scopeOfRun(graph, run);
  await Promise.all(
    scope.flatMap(({ step, span }) =>
      Object.values(step.outputs).map(async (asset) => {
        const ids = [...(await viewLake(lake, [asset])).state(asset).keys()];
        const inRun = new Set(
          ids.filter((id) => overlaps(span, step.partitioning.point(id))).map((id) => lakePartition(step, id)),
        );
        await vacuumAsset(workspace, asset, COMMIT_GRACE_MS, (name) => inRun.has(name));
      }),
    ),
  );
  await Promise.all([
    ...scope.filter(({ step }) => step.source || step.chunkBy).map(({ step }) => sweepStaging(lake, step)),
    lake.store.list(PARTIAL_FOLDER).then((files) => deleteFiles(lake.store, files)),
  ]);
}
