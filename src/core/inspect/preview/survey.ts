// Which partitions a preview runs, and what is wrong with the lake's copy of their inputs.
import { listSome, UsageError } from '../../common/errors.js';
import type { Run } from '../../common/run.js';
import { dependenciesOf, orderingInputs } from '../../define/graph.js';
import type { Asset, Step } from '../../define/model.js';
import { overlaps, spanBetween } from '../../define/partitions.js';
import { followsNothing } from '../../plan/coverage.js';
import { diagnose } from '../../plan/diagnose.js';
import { noSource } from '../../plan/listings.js';
import { type PlanItem, plan } from '../../plan/planner.js';
import { scopeOfRun } from '../../plan/run-scope.js';
import { hasAskedKeys, type ScopedStep } from '../../plan/scope.js';
import { describeCause } from '../../plan/staleness.js';
import { refuseBlocking, surveyScope } from '../../plan/survey.js';
import type { Workspace } from '../../plan/workspace.js';

export interface PreviewSurvey {
  /** Oldest first. */
  partitions: string[];
  /** The tables that it reads, and that have nothing yet. */
  unbuilt: Asset[];
  notices: string[];
  /** Why the rows may not be those that a backfill would give. */
  warnings: string[];
}

function describeWait({ key }: Asset, waits: readonly PlanItem[]): string[] {
  const isUnbuilt = ({ causes }: PlanItem): boolean => causes[0]?.kind === 'never built';
  const [unbuilt, stale] = [waits.filter(isUnbuilt), waits.filter((item) => !isUnbuilt(item))];
  const where = (items: readonly PlanItem[]): string =>
    items[0]?.partition ? ` in ${listSome(items.map(({ partition }) => partition).sort(), 4)}` : '';
  const causes = [...new Set(stale.flatMap((item) => item.causes.map(describeCause)))].join(', ');
  return [
    unbuilt.length > 0 && `${key} is not built${where(unbuilt)}, and is read as empty there`,
    stale.length > 0 && `${key} is stale${where(stale)} (${causes}), and is read as the lake has it`,
  ].filter((warning) => warning !== false);
}

/** The partitions of other tables, and its own earlier ones, that a backfill would build before these. */
function waitsOf(step: Step, chosen: readonly PlanItem[], items: readonly PlanItem[]): Map<Asset, PlanItem[]> {
  const waits = new Map<Asset, Set<PlanItem>>();
  const previewed = new Set(chosen);
  const add = (asset: Asset, others: readonly PlanItem[]): void => {
    const known = waits.get(asset) ?? new Set();
    for (const other of others) if (!previewed.has(other)) known.add(other);
    waits.set(asset, known);
  };
  for (const { awaits } of chosen) for (const [{ asset }, others] of awaits) add(asset, others);
  for (const { asset } of orderingInputs(step)) {
    add(
      asset,
      items.filter((item) => item.step === asset.step && item.action === 'build'),
    );
  }
  return new Map([...waits].map(([asset, others]) => [asset, [...others]]));
}

/** Other steps' sources are asked only what they know without the network, as `status` asks them. */
export async function surveyPreview(
  workspace: Workspace,
  step: Step,
  run: Run,
  signal: AbortSignal,
): Promise<PreviewSurvey> {
  const { graph, settings, sources } = workspace;
  const scope = scopeOfRun(graph, run);
  const scoped = scope.find((other) => other.step === step) as ScopedStep;
  const own = step.source && (await sources.list(step, scoped.span, run, signal));
  if (own && !own.listing) throw noSource(step);
  const warnings: string[] = [];
  const { view, request, ...survey } = await surveyScope(workspace, scope, undefined, signal).catch((error: Error) => {
    warnings.push(`whether its inputs are fresh is not known. ${error.message}`);
    return surveyScope({ ...workspace, settings: { ...settings, source: () => undefined } }, scope, undefined, signal);
  });
  const listings = new Map([...request.listings, ...(own?.listing ? [[step, own.listing] as const] : [])]);
  const items = plan({ ...request, run, listings });
  const findings = own ? own.findings.map((finding) => [step, finding] as const) : survey.findings;
  const diagnostics = diagnose({ ...survey, request, findings }, items).filter(({ asset }) => asset === step.key);
  refuseBlocking(run, diagnostics);
  warnings.push(...diagnostics.map(({ message }) => message));

  const range = spanBetween(run.from, run.to, step.partitioning.zone);
  const chosen = items.filter(
    ({ step: other, partition, isVacant, action }) =>
      other === step &&
      !isVacant &&
      action !== 'orphaned' &&
      (own?.listing?.has(partition) ?? true) &&
      overlaps(step.partitioning.point(partition), range) &&
      hasAskedKeys(scoped, partition),
  );
  const waits = waitsOf(step, chosen, items);
  const tables = [...new Set(dependenciesOf(step).map(({ asset }) => asset))];
  const unbuilt = tables.filter(
    (asset) => view.state(asset).size === 0 && (chosen.length === 0 || (waits.get(asset)?.length ?? 0) > 0),
  );
  if (chosen.length === 0 && unbuilt.length === 0 && followsNothing(step) && run.from === undefined)
    throw new UsageError(`${step.key} has no source or partitioned input to take its partitions from: add --from.`);
  return {
    partitions: chosen.map(({ partition }) => partition),
    unbuilt,
    notices: own?.notices ?? [],
    warnings: [...warnings, ...[...waits].flatMap(([asset, others]) => describeWait(asset, others))],
  };
}
