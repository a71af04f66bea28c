// A published copy carries no sign of being out of date, so tables that are not current are refused.
import type { Attempt } from '../build/chunk.js';
import { DataError, listSome, messageOf } from '../common/errors.js';
import { groupBy } from '../common/group-by.js';
import type { Asset } from '../define/model.js';
import { ALL_TIME } from '../define/partitions.js';
import { readFailures } from '../plan/failures.js';
import { type PlanItem, plan } from '../plan/planner.js';
import { outputsOf } from '../plan/run-scope.js';
import { scopeOf } from '../plan/scope.js';
import { describeCause } from '../plan/staleness.js';
import { type Survey, surveyScope } from '../plan/survey.js';
import { recordedTableFindings } from '../plan/table-checks.js';
import type { Workspace } from '../plan/workspace.js';

const PARTITIONS_SHOWN = 4;

/** A workspace that takes each source as the lake has loaded it. */
export function withoutSources(workspace: Workspace): Workspace {
  return { ...workspace, settings: { ...workspace.settings, source: () => undefined } };
}

/** Publishing may run on a machine that has the lake and not the sources. */
async function surveyOf(
  workspace: Workspace,
  assets: readonly Asset[],
  { signal, progress }: Attempt,
): Promise<Survey> {
  const scope = scopeOf(workspace.graph, assets, ALL_TIME);
  try {
    return await surveyScope(workspace, scope, undefined, signal);
  } catch (error) {
    const survey = await surveyScope(withoutSources(workspace), scope, undefined, signal);
    progress(`taking the sources as the lake has loaded them, since one cannot be listed: ${messageOf(error)}`);
    return survey;
  }
}

/** What is wrong with the partition itself. One that was never built holds no wrong rows. */
function faultsOf({ causes, recheck, isWorthBuildingNow }: PlanItem, hasFailed: boolean): string[] {
  if (causes[0]?.kind === 'never built') return hasFailed ? ['its build failed'] : [];
  return isWorthBuildingNow ? causes.map(describeCause) : recheck ? [recheck] : [];
}

/** Throws if a built partition of the assets, or one that it was made from, is stale, has failed or is not checked. */
export async function refuseStale(workspace: Workspace, assets: readonly Asset[], attempt: Attempt): Promise<void> {
  const { request } = await surveyOf(workspace, assets, attempt);
  const failures = new Set((await readFailures(workspace.lake)).map(({ step, partition }) => `${step} ${partition}`));
  const run = { ...request.run, ignoresRefresh: true };
  const steps = new Set(assets.map(({ step }) => step));
  const reached = new Set(plan({ ...request, run }).filter(({ step }) => steps.has(step)));
  // Readers of the same partitions share one list.
  const followed = new Set<readonly PlanItem[]>();
  for (const { awaits } of reached) {
    for (const [{ forwardOnly }, upstream] of awaits) {
      if (forwardOnly || followed.has(upstream)) continue;
      followed.add(upstream);
      for (const item of upstream) reached.add(item);
    }
  }
  const faulty = [...reached]
    .map((item) => ({ ...item, faults: faultsOf(item, failures.has(`${item.step.key} ${item.partition}`)) }))
    .filter(({ faults }) => faults.length > 0);
  const lines = groupBy(faulty, ({ step }) => step.key).map(([key, items]) => {
    const partitions = items.map(({ partition }) => partition);
    const causes = [...new Set(items.flatMap(({ faults }) => faults))].join(', ');
    return `${`${key} ${listSome(partitions, PARTITIONS_SHOWN)}`.trim()}: ${causes}`;
  });
  for (const asset of outputsOf(request.scope)) {
    const { replaces } = request.state(asset);
    if (replaces) lines.push(`${asset.key}: table to be replaced (${replaces.reason})`);
  }
  for (const asset of assets) {
    const found = await recordedTableFindings(workspace.lake, request.state, asset, request.code.allowance(asset.step));
    for (const { severity, check } of found) if (severity === 'error') lines.push(`${asset.key}: it fails ${check}`);
  }
  if (lines.length === 0) return;
  throw new DataError(
    `Nothing was published, because these are not up to date. Backfill first, with the same code and settings.\n${lines.join('\n')}`,
  );
}
