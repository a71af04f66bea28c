import { DataError, listSome, UsageError } from '../common/errors.js';
import type { Cursor, Failed, Run } from '../common/run.js';
import type { Graph } from '../graph/graph.js';
import { builtKeys, drivesPartitions, type LakeState } from '../graph/mapping.js';
import type { Step } from '../graph/model.js';
import { hull, type Interval, intervalOf, keyAt, monthRange, type Period, widen } from '../graph/partitions.js';
import { type Listing, type PlanItem, plan } from '../graph/planner.js';
import { type ScopedStep, scopeOf } from '../graph/scope.js';
import { selectAssets, withUpstream } from '../graph/selection.js';
import { evolve } from '../lake/schema.js';
import { noSource } from './listings.js';
import { tableSchema, viewLake, type Workspace } from './workspace.js';

export interface Plan {
  scope: ScopedStep[];
  items: PlanItem[];
  notices: string[];
}

/** The month that a partition is filed under: for a week, that of its Thursday. */
export function monthOf(step: Step, partition: string): string {
  const { start, end } = intervalOf(step.partitions, partition);
  return step.partitions ? keyAt('month', (start + end) / 2) : 'all';
}

export function isBehind(
  cursor: Cursor | null,
  { step, stage }: Pick<ScopedStep, 'step' | 'stage'>,
  partition: string,
): boolean {
  if (!cursor) return false;
  return stage < cursor.stage || (stage === cursor.stage && monthOf(step, partition) <= cursor.month);
}

/** The last whole period before a tick, in the partitions of the most upstream step that has any. */
function periodBefore(tick: number, steps: readonly Step[]): Interval {
  const period: Period = steps.find((step) => step.partitions)?.partitions?.period ?? 'day';
  const { start } = widen(period, { start: tick, end: tick + 1 });
  return widen(period, { start: start - 1, end: start });
}

export function scopeOfRun(
  graph: Graph,
  { select, from, to, tick }: Pick<Run, 'select' | 'from' | 'to' | 'tick'>,
): ScopedStep[] {
  const assets = selectAssets(graph, select);
  return scopeOf(
    graph,
    assets,
    tick === undefined ? monthRange(from, to) : periodBefore(tick, withUpstream(graph, assets)),
  );
}

export function outputsOf(scope: readonly Pick<ScopedStep, 'step'>[]) {
  return scope.flatMap(({ step }) => Object.values(step.outputs));
}

async function listSources(
  { sources }: Workspace,
  run: Run,
  scope: readonly ScopedStep[],
  state: LakeState,
  signal: AbortSignal,
): Promise<{ listings: Map<Step, Listing>; notices: string[] }> {
  const listings = new Map<Step, Listing>();
  const notices: string[] = [];
  for (const { step, span } of scope.filter(({ step }) => step.source)) {
    const built = builtKeys(step, state);
    const earlier = run.tick === undefined ? [] : built.map((key) => intervalOf(step.partitions, key));
    const listed = await sources.list(step, { start: earlier.reduce(hull, span).start, end: span.end }, run, signal);
    notices.push(...listed.notices, ...listed.warnings);
    if (run.strict && listed.warnings.length > 0) throw new DataError(`${step.key}: ${listed.warnings.join(' ')}`);
    if (listed.listing) listings.set(step, listed.listing);
    else if (built.length === 0) throw noSource(step);
    else notices.push(`${step.pipeline} has no source, so what the lake has loaded is used as it is.`);
  }
  for (const pipeline of new Set([...listings.keys()].map((step) => step.pipeline))) {
    const own = scope.filter(({ step }) => step.pipeline === pipeline && listings.has(step));
    if (own.some(({ step }) => listings.get(step)?.size)) continue;
    const nothing = `The source of ${pipeline} has nothing to load`;
    const isLoaded = own.some(({ step }) => builtKeys(step, state).length > 0);
    if ((run.from ?? run.to ?? run.tick) !== undefined || isLoaded) notices.push(`${nothing} in this range.`);
    else throw new UsageError([`${nothing}: check its path and the names of its files.`, ...notices].join(' '));
  }
  return { listings, notices };
}

function refuseMistakes({ scope, items }: Plan, run: Run): void {
  const dropped = items.flatMap((item) => item.dropped);
  if (dropped.length > 0 && !run.force) {
    throw new UsageError(
      `This run would drop ${listSome(dropped, 24)}, which the lake has loaded and the source no longer has: ` +
        'check the source and its wildcard, or add --force to drop them.',
    );
  }
  for (const { step, span } of scope) {
    const followsNothing = step.partitions && !step.source && !Object.values(step.inputs).some(drivesPartitions);
    if (followsNothing && !Number.isFinite(span.start) && !items.some((item) => item.step === step)) {
      throw new UsageError(`${step.key} has no source or partitioned input to take its partitions from: add --from.`);
    }
  }
}

/** Plans a run from the lake and the sources as they are now. It changes nothing. */
export async function planRun(
  workspace: Workspace,
  run: Run,
  { cursor = null, failed = {}, signal }: { cursor?: Cursor | null; failed?: Failed; signal: AbortSignal },
): Promise<Plan> {
  const { graph, lake } = workspace;
  const scope = scopeOfRun(graph, run);
  const { state, snapshot } = await viewLake(lake, outputsOf(scope));
  for (const asset of outputsOf(scope)) evolve(lake.table(asset.key).url, snapshot(asset).metadata, tableSchema(asset));

  const ahead = scope.filter(({ stage }) => stage >= (cursor?.stage ?? 0));
  const { listings, notices } = await listSources(workspace, run, ahead, state, signal);
  // A source that is behind the cursor needs no listing: what it did not build is in `failed`.
  for (const { step } of scope.filter((scoped) => scoped.step.source && !ahead.includes(scoped))) {
    listings.set(step, new Map([...builtKeys(step, state), ...(failed[step.key] ?? [])].map((key) => [key, []])));
  }
  const items = plan({
    scope,
    state,
    listings,
    now: run.startedAt,
    forcedBy: run.force ? run.id : undefined,
    strict: run.strict,
    catchUp: run.tick !== undefined,
    isPast: (scoped, partition) => isBehind(cursor, scoped, partition),
    hasFailed: (step, partition) => failed[step.key]?.includes(partition) ?? false,
  });
  const result = { scope, items, notices };
  refuseMistakes(result, run);
  return result;
}
