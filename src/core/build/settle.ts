// What becomes of forks at the end of a run.
import type { Run } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { lakePartition } from '../lake/asset-table.js';
import { recordBase } from '../lake/base.js';
import { Fork } from '../lake/fork.js';
import { deleteForks, listForks } from '../lake/forks.js';
import type { Lake } from '../lake/lake.js';
import { type LakeView, viewLake } from '../plan/lake-view.js';
import { incompleteSteps } from '../plan/replacements.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import { planRun, surveyRun } from '../plan/survey.js';
import type { Workspace } from '../plan/workspace.js';
import { swapIn } from './swap.js';

/** Deletes the forks of some assets that were built for other columns or partitions than they have now. */
export async function deleteUnusedForks(
  lake: Lake,
  view: LakeView,
  assets: readonly Asset[],
): ReturnType<typeof deleteForks> {
  const idOf = (asset: Asset): string | undefined => {
    const table = view.table(asset);
    return table instanceof Fork ? table.id : undefined;
  };
  const forks = await listForks(lake);
  return deleteForks(
    lake,
    forks.filter(({ key, id }) => assets.some((asset) => asset.key === key && idOf(asset) !== id)),
  );
}

async function swapReplacements(workspace: Workspace, run: Run, signal: AbortSignal): Promise<void> {
  const survey = await surveyRun(workspace, run, signal);
  const { view, request } = survey;
  const incomplete = incompleteSteps(request, planRun(survey, run));
  for (const asset of outputsOf(request.scope)) {
    if (!view.state(asset).replaces || incomplete.has(asset.step)) continue;
    await swapIn(view, asset, signal);
  }
}

/** Notes which files of the lake a branch has been brought up to date with, for its promotion. */
async function recordBases(workspace: Workspace, run: Run, signal: AbortSignal): Promise<void> {
  const survey = await surveyRun(workspace, run, signal);
  const { view, request } = survey;
  const fresh = planRun(survey, run).filter(({ action }) => action !== 'build');
  for (const asset of outputsOf(request.scope)) {
    const names = fresh
      .filter(({ step }) => step === asset.step)
      .map((item) => lakePartition(item.step, item.partition));
    await recordBase(view.table(asset) as Fork, view.snapshot(asset), new Set(names));
  }
  await deleteUnusedForks(workspace.lake, view, outputsOf(request.scope));
}

export async function settleForks(workspace: Workspace, run: Run, signal: AbortSignal): Promise<void> {
  const { lake, graph } = workspace;
  if (lake.branch !== undefined) return recordBases(workspace, run, signal);
  const assets = outputsOf(scopeOfRun(graph, run));
  const { state } = await viewLake(lake, assets);
  if (assets.some((asset) => state(asset).replaces)) await swapReplacements(workspace, run, signal);
  // Any other fork may be that of a run with other code, which is still building it.
  const forks = await listForks(lake);
  const spent = [];
  for (const registration of forks) {
    const fork = new Fork(lake, lake.table(registration.key), registration.id);
    if (fork.isSwappedIn(await fork.snapshot())) spent.push(registration);
  }
  await deleteForks(lake, spent);
}
