// What becomes of forks at the end of a run.
import { blocks } from '../common/diagnostics.js';
import { DataError, listSome } from '../common/errors.js';
import type { Run } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { lakePartition } from '../lake/asset-table.js';
import { dropBrokenPartitions, recordBase } from '../lake/base.js';
import { Fork } from '../lake/fork.js';
import { deleteForks, listForks, type Registration } from '../lake/forks.js';
import type { Lake } from '../lake/lake.js';
import type { StoredFile } from '../lake/stores/store.js';
import { diagnose } from '../plan/diagnose.js';
import { readFailures } from '../plan/failures.js';
import { type LakeView, viewLake } from '../plan/lake-view.js';
import type { PlanItem } from '../plan/planner.js';
import { incompleteSteps } from '../plan/replacements.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import { planRun, surveyRun } from '../plan/survey.js';
import type { Workspace } from '../plan/workspace.js';
import { refuseSwapOverExternalChanges } from './external-changes.js';
import { swapIn } from './swap.js';

/** The forks of some assets that were built for other columns or partitions than they have in this project. */
export async function forksOfOtherCode(lake: Lake, view: LakeView, assets: readonly Asset[]): Promise<Registration[]> {
  const idOf = (asset: Asset): string | undefined => {
    const table = view.table(asset);
    return table instanceof Fork ? table.id : undefined;
  };
  return (await listForks(lake)).filter(({ key, id }) =>
    assets.some((asset) => asset.key === key && idOf(asset) !== id),
  );
}

/** Deletes the replacements of one table, or of all, that were swapped in. A run with other code may be building any other. */
export async function deleteSwappedForks(lake: Lake, key?: string): Promise<StoredFile[]> {
  const swapped: Registration[] = [];
  for (const registration of lake.branch === undefined ? await listForks(lake, key) : []) {
    const fork = new Fork(lake, lake.table(registration.key), registration.id);
    if (!fork.isSwappedIn(await fork.snapshot())) continue;
    // A crash may have come between the swap and its checkpoint.
    await fork.parent.checkpoint();
    swapped.push(registration);
  }
  return deleteForks(lake, swapped);
}

/** Fails a run that has left replacements incomplete, unless it has already failed. */
async function refuseIncomplete(lake: Lake, run: Run, assets: readonly Asset[]): Promise<void> {
  if (assets.length === 0 || (await readFailures(lake)).some((failure) => failure.run === run.id)) return;
  throw new DataError(
    `${listSome(assets.map(({ key }) => key))} was not replaced, because partitions of its replacement are missing: ` +
      'another command deleted them, or their source changed during the run. The old table stays. Run the backfill again.',
  );
}

/** Notes which files of the lake a branch has been brought up to date with, for its promotion. */
async function recordBases(view: LakeView, assets: readonly Asset[], items: readonly PlanItem[]): Promise<void> {
  for (const asset of assets) {
    const fresh = items.filter(({ step, action }) => step === asset.step && action !== 'build');
    const names = new Set(fresh.map(({ step, partition }) => lakePartition(step, partition)));
    for (const settle of [dropBrokenPartitions, recordBase])
      await settle(view.table(asset) as Fork, view.snapshot(asset), names);
  }
}

/** Swaps in the run's replacements, or on a branch prepares its tables for promotion. Returns its tables as they are then. */
export async function settleForks(workspace: Workspace, run: Run, signal: AbortSignal): Promise<LakeView> {
  const { lake, graph } = workspace;
  const assets = outputsOf(scopeOfRun(graph, run, lake.branch !== undefined));
  const before = await viewLake(lake, assets);
  const hasForks = lake.branch !== undefined || assets.some((asset) => before.state(asset).replaces);
  if (hasForks) {
    const survey = await surveyRun(workspace, run, signal);
    const [{ view }, items] = [survey, planRun(survey, run)];
    const steps = incompleteSteps(survey.request, items);
    const replaced = assets.filter((asset) => view.state(asset).replaces);
    if (lake.branch === undefined) {
      const whole = replaced.filter(({ step }) => !steps.has(step));
      for (const asset of run.drop ? [] : whole) await refuseSwapOverExternalChanges(view, asset);
      for (const asset of whole) await swapIn(view, asset, run, signal);
    } else {
      await recordBases(view, assets, items);
      // A branch has one version of each table: that of its last run.
      await deleteForks(lake, await forksOfOtherCode(lake, view, assets));
    }
    const isStopped = diagnose(survey, items).some(({ severity }) => blocks(severity, run.strict));
    if (!isStopped)
      await refuseIncomplete(
        lake,
        run,
        replaced.filter(({ step }) => steps.has(step)),
      );
  }
  await deleteSwappedForks(lake);
  return hasForks ? viewLake(lake, assets) : before;
}
