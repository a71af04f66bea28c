// Makes a branch's tables the lake's, each in one commit, upstream first. Running it again carries on after a crash.
import type { Diagnostic } from '../common/diagnostics.js';
import { listSome, UsageError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { Report } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { selectAssets } from '../define/selection.js';
import { lakePartition } from '../lake/asset-table.js';
import { hasParentMoved } from '../lake/base.js';
import { assertBranchExists, emptyBranch } from '../lake/branches.js';
import { brokenPartitions, Fork, layersOf } from '../lake/fork.js';
import { listForks } from '../lake/forks.js';
import { isVacant } from '../lake/provenance.js';
import type { BranchStore } from '../lake/stores/branch.js';
import { type LakeView, viewLake, viewParent } from '../plan/lake-view.js';
import type { PartitionStatus } from '../plan/partition-status.js';
import { partsIn } from '../plan/replacement.js';
import { lostInSwap } from '../plan/replacements.js';
import { tableTotals } from '../plan/report.js';
import { readStatus } from '../plan/status.js';
import { type Workspace, workspaceOn } from '../plan/workspace.js';
import { checkTables } from './check-tables.js';
import type { Attempt } from './chunk.js';
import { COMMIT_GRACE_MS, clearPartialFiles, vacuumAsset } from './clean-up.js';
import { refuseSwapOverExternalChanges } from './external-changes.js';
import { moveRenamedTables } from './prepare-tables.js';
import { type SwappingRun, swapIn } from './swap.js';

/** New files of a source, and time that passes, are no reason to hold back what the branch has built. */
const FROM_OUTSIDE = ['source changed', 'due for a refresh'];

/** The assets that a branch has built something of. It refuses tables that are not of the project's code. */
async function branchAssets({ graph, lake }: Workspace): Promise<{ assets: Asset[]; view: LakeView }> {
  const forks = await listForks(lake);
  const view = await viewLake(
    lake,
    graph.assets.filter((asset) => forks.some(({ key }) => key === asset.key)),
  );
  const assets = graph.assets.filter(
    (asset) => forks.some(({ key }) => key === asset.key) && layersOf(view.snapshot(asset)).own.metadata,
  );
  const others: string[] = [];
  for (const { key, id } of forks.filter(({ key }) => !assets.some((asset) => asset.key === key))) {
    if ((await new Fork(lake, lake.trunk.table(key), id).own?.snapshot())?.metadata) others.push(key);
  }
  if (others.length === 0) return { assets, view };
  throw new UsageError(
    `The branch ${lake.branch} has ${listSome(others)} from other code than this project's: run this with the branch's code, or delete the branch and build it again.`,
  );
}

function obstaclesOf(view: LakeView, asset: Asset, partitions: readonly PartitionStatus[]): string[] {
  const { owned, schemaConflict } = layersOf(view.snapshot(asset));
  const stale = partitions.filter(
    ({ partition, causes, unchecked }) =>
      owned.has(lakePartition(asset.step, partition)) &&
      (unchecked || causes.some((cause) => !FROM_OUTSIDE.includes(cause))),
  );
  const unbuilt = partitions.filter(
    ({ partition }) => schemaConflict !== undefined && !view.state(asset).has(partition),
  );
  const causes = [
    ...new Set(stale.flatMap(({ causes, unchecked }) => (causes.length > 0 ? causes : (unchecked ?? [])))),
  ];
  const broken = brokenPartitions(view.snapshot(asset));
  return [
    broken.length > 0 && `${asset.key} has ${plural(broken.length, 'partition')} built on files that have changed`,
    stale.length > 0 && `${asset.key} has ${plural(stale.length, 'stale partition')} (${listSome(causes, 3)})`,
    unbuilt.length > 0 && `${asset.key} replaces the lake's table and lacks ${plural(unbuilt.length, 'partition')}`,
  ].filter((obstacle) => obstacle !== false);
}

async function refuseUnlessCurrent(
  workspace: Workspace,
  view: LakeView,
  assets: readonly Asset[],
  signal: AbortSignal,
): Promise<void> {
  const { graph, lake } = workspace;
  const statuses = await readStatus(workspace, graph.assets);
  const obstacles = statuses
    .filter(({ partitions }) => partitions.some(({ state }) => state === 'failed'))
    .map(({ asset }) => `${asset} has failed in it`);
  for (const asset of assets) {
    const hasMoved = await hasParentMoved(view.table(asset) as Fork, view.snapshot(asset));
    if (hasMoved === undefined) obstacles.push(`its backfill of ${asset.key} did not end`);
    if (hasMoved) obstacles.push(`the lake's ${asset.key} has moved on since it was built`);
    obstacles.push(...obstaclesOf(view, asset, statuses[graph.assets.indexOf(asset)]?.partitions ?? []));
  }
  for (const { severity, asset, message } of await checkTables(workspace, assets, signal))
    if (severity === 'error') obstacles.push(`in ${asset}, ${message}`);
  if (obstacles.length === 0) return;
  throw new UsageError(
    `The branch ${lake.branch} cannot be promoted: ${listSome(obstacles, 6)}. Backfill it again with --branch, look at its diff, and promote it then.`,
  );
}

async function refuseLosses(view: LakeView, asset: Asset): Promise<void> {
  const state = view.state(asset);
  const old = await viewParent(view.table(asset) as Fork, view.snapshot(asset));
  const ids = [...state.keys()].filter((id) => !isVacant(state.get(id)));
  const lost = lostInSwap(asset.step, old, ids, partsIn(state));
  if (lost.length === 0) return;
  throw new UsageError(
    `Promoting would drop ${listSome(lost, 24)} from ${asset.key}: backfill them in the branch, or add --drop to drop them.`,
  );
}

/** What the branch's runs left out, and is now stale in the lake. */
async function behindWarnings(workspace: Workspace, promoted: readonly Asset[]): Promise<Diagnostic[]> {
  const assets = promoted.length > 0 ? selectAssets(workspace.graph, promoted.map(({ key }) => `${key}+`).join()) : [];
  return (await readStatus(workspace, assets)).flatMap(({ asset, partitions }) => {
    const behind = partitions.filter(({ state }) => state !== 'fresh' && state !== 'archived').length;
    const message = `it has ${plural(behind, 'missing or stale partition')}: run a backfill`;
    return behind === 0 ? [] : { code: 'stale', asset, partition: '', severity: 'warning', message };
  });
}

export async function promote(workspace: Workspace, run: SwappingRun, { signal, progress }: Attempt): Promise<Report> {
  const { lake } = workspace;
  await assertBranchExists(lake);
  const { assets, view: unmoved } = await branchAssets(workspace);
  const waiting = assets.filter((asset) => !(unmoved.table(asset) as Fork).isSwappedIn(unmoved.snapshot(asset)));
  await refuseUnlessCurrent(workspace, unmoved, waiting, signal);
  for (const asset of run.drop ? [] : waiting) {
    await refuseLosses(unmoved, asset);
    await refuseSwapOverExternalChanges(unmoved, asset);
  }

  await moveRenamedTables(workspace, signal);
  const hasMoved = assets.some((asset) => unmoved.table(asset).key !== asset.key);
  const view = hasMoved ? await viewLake(lake, assets) : unmoved;
  for (const { path } of await (lake.store as BranchStore).looseFiles())
    await lake.trunk.store.copy(lake.pathInTrunk(path), path);
  for (const [index, asset] of waiting.entries()) {
    progress(`promoting ${asset.key}`, index / waiting.length);
    await swapIn(view, asset, run, signal);
  }
  // A crash may have come between a swap and its checkpoint.
  for (const asset of assets) if (!waiting.includes(asset)) await lake.trunk.table(asset.key).checkpoint();
  const trunk = workspaceOn(workspace, lake.trunk);
  for (const asset of assets) await vacuumAsset(trunk, asset, COMMIT_GRACE_MS, () => false);
  await emptyBranch(lake);
  await clearPartialFiles(lake);
  const [now, warnings] = [await viewLake(lake.trunk, assets), await behindWarnings(trunk, assets)];
  const tables = assets.map((asset) => ({
    asset: asset.key,
    partitions: now.state(asset).size,
    ...tableTotals(now, asset),
  }));
  return { tables, warnings, warningCount: warnings.length };
}
