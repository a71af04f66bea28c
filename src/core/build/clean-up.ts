import type { Run } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { overlaps } from '../define/partitions.js';
import { sweepArtifacts } from '../lake/artifact-files.js';
import { lakePartition, tableSchema } from '../lake/asset-table.js';
import { Fork } from '../lake/fork.js';
import { type Destination, destinationOf, listForks } from '../lake/forks.js';
import { FORMAT_VERSION, formatOf } from '../lake/format.js';
import type { Lake } from '../lake/lake.js';
import { writeRefusal } from '../lake/protocol.js';
import { deleteExpired, storeRetention } from '../lake/retention.js';
import { evolve } from '../lake/schema.js';
import { PARTIAL_FOLDER } from '../lake/stores/disk.js';
import type { StoredFile } from '../lake/stores/store.js';
import { deleteFiles } from '../lake/stores/store.js';
import { vacuum } from '../lake/sweep.js';
import { type LakeView, viewLake } from '../plan/lake-view.js';
import { scopeOfRun } from '../plan/run-scope.js';
import type { Workspace } from '../plan/workspace.js';
import { settleForks } from './settle.js';
import { sweepStaging } from './staging.js';

/** How long another run may take between uploading its files and committing them, before they count as abandoned. */
export const COMMIT_GRACE_MS = 5000;

/**
 * Deletes the dead files of an asset's table and of its fork. Fails if a partition that `mustBeWhole`, by its name in
 * the lake, lacks a live one.
 */
export async function vacuumAsset(
  { lake }: Workspace,
  asset: Asset,
  graceMs = 0,
  mustBeWhole?: (name: string) => boolean,
): Promise<StoredFile[]> {
  const { table } = await destinationOf(lake, asset.key, tableSchema(asset));
  return vacuumDestination(lake, asset, table, graceMs, mustBeWhole);
}

async function vacuumDestination(
  lake: Lake,
  asset: Asset,
  table: Destination,
  graceMs: number,
  mustBeWhole?: (name: string) => boolean,
): Promise<StoredFile[]> {
  let deleted: StoredFile[] = [];
  const tables = table instanceof Fork ? [table.own, lake.branch === undefined && table.parent] : [table];
  for (const each of tables)
    if (each) deleted = deleted.concat(await vacuum(each, tableSchema(asset), graceMs, mustBeWhole));
  if (!asset.step.makesFiles) return deleted;
  // A table and its replacements share a folder of artifacts, and a view lists those of only one of them.
  if (lake.branch === undefined && (table instanceof Fork || (await listForks(lake, asset.key)).length > 0))
    return deleted;
  const artifacts = await sweepArtifacts(lake, asset, async () => {
    const { snapshot, state } = await viewLake(lake, [asset]);
    return { snapshot: snapshot(asset), files: [...state(asset).values()].flat() };
  });
  return [...deleted, ...artifacts];
}

/** Deletes what crashes left of files that were being written. */
export async function clearPartialFiles({ trunk: { store } }: Lake): Promise<StoredFile[]> {
  return deleteFiles(store, await store.list(PARTIAL_FOLDER));
}

/** A new format or description makes nothing stale, so no step's commit may have brought it to the table. */
async function updateMetadata(view: LakeView, asset: Asset, run: Run): Promise<void> {
  const [table, base, schema] = [view.table(asset), view.snapshot(asset), tableSchema(asset)];
  if (table instanceof Fork || !base.metadata || writeRefusal(table.url, base)) return;
  if (formatOf(base.metadata) !== FORMAT_VERSION) await table.migrate();
  if (evolve(table.url, base.metadata, schema)) await table.commitAll({ schema, run: run.id, base, partitions: [] });
}

/**
 * Ends a run: swaps in the tables that it has replaced, and removes what crashed or conflicting attempts left. Fails if
 * its tables lack a live file.
 */
export async function cleanUp(
  workspace: Workspace,
  run: Run,
  signal: AbortSignal = new AbortController().signal,
): Promise<void> {
  const { graph, lake } = workspace;
  const scope = scopeOfRun(graph, run, lake.branch !== undefined);
  await storeRetention(lake);
  const view = await settleForks(workspace, run, signal);
  await Promise.all(
    scope.flatMap(({ step, span }) =>
      Object.values(step.outputs).map(async (asset) => {
        const ids = [...view.state(asset).keys()];
        const inRun = new Set(
          ids.filter((id) => overlaps(span, step.partitioning.point(id))).map((id) => lakePartition(step, id)),
        );
        await updateMetadata(view, asset, run);
        await vacuumDestination(lake, asset, view.table(asset), COMMIT_GRACE_MS, (name) => inRun.has(name));
      }),
    ),
  );
  await Promise.all([
    ...scope.filter(({ step }) => step.source || step.chunkBy).map(({ step }) => sweepStaging(lake, step)),
    clearPartialFiles(lake),
    deleteExpired(lake),
  ]);
}
