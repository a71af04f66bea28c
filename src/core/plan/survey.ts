import { blocks, type Diagnostic, explain, gate } from '../common/diagnostics.js';
import { DataError, listSome, UsageError } from '../common/errors.js';
import { labelOf, type Run } from '../common/run.js';
import type { Step } from '../define/model.js';
import { hull } from '../define/partitions.js';
import { tableSchema } from '../lake/asset-table.js';
import { chunksIn } from '../lake/provenance.js';
import { evolve } from '../lake/schema.js';
import { followsNothing } from './coverage.js';
import { readKeys } from './keys.js';
import { type LakeView, viewLake } from './lake-view.js';
import { noSource } from './listings.js';
import { builtIds, type LakeState } from './mapping.js';
import { type Listing, type PlanItem, type PlanRequest, plan } from './planner.js';
import { replacedBy } from './replacement.js';
import { refusePartialReplacements } from './replacements.js';
import { outputsOf, scopeOfRun } from './run-scope.js';
import type { ScopedStep } from './scope.js';
import type { Workspace } from './workspace.js';

/** The lake and the sources as they are now, from which a run is planned. */
export interface Survey {
  request: PlanRequest;
  view: LakeView;
  isBranch: boolean;
  notices: string[];
  /** Data that the sources, or the tables of keys, leave out. */
  warnings: Diagnostic[];
}

export function warningOf(asset: string, message: string, partition = ''): Diagnostic {
  return { code: 'staleInputs', asset, partition, severity: 'warning', message };
}

export function refuseBlocking({ strict }: Run, diagnostics: readonly Diagnostic[]): void {
  const lines = diagnostics
    .filter(({ severity }) => blocks(severity, strict))
    .map((found) => `${labelOf({ step: found.asset, partition: found.partition })}: ${explain(found)}`);
  if (lines.length > 0) throw new DataError(listSome(lines));
}

async function listSources(
  { sources, code }: Workspace,
  run: Run,
  scope: readonly ScopedStep[],
  state: LakeState,
  signal: AbortSignal,
): Promise<Pick<Survey, 'notices' | 'warnings'> & { listings: Map<Step, Listing> }> {
  const listings = new Map<Step, Listing>();
  const notices: string[] = [];
  const warnings: Diagnostic[] = [];
  for (const { step, span } of scope.filter(({ step }) => step.source)) {
    const built = builtIds(step, state);
    const earlier = run.tick === undefined ? [] : built.map((id) => step.partitioning.point(id));
    const listed = await sources.list(step, { start: earlier.reduce(hull, span).start, end: span.end }, run, signal);
    notices.push(...listed.notices);
    warnings.push(
      ...gate(listed.findings, code.allowanceOf(step)).map((found) => ({ ...found, asset: step.key, partition: '' })),
    );
    if (listed.listing) listings.set(step, listed.listing);
    else if (built.length === 0) throw noSource(step);
    else notices.push(`${step.pipeline} has no source, so what the lake has loaded is used as it is.`);
  }
  for (const pipeline of new Set([...listings.keys()].map((step) => step.pipeline))) {
    const own = scope.filter(({ step }) => step.pipeline === pipeline && listings.has(step));
    if (own.some(({ step }) => listings.get(step)?.size)) continue;
    const nothing = `The source of ${pipeline} has nothing to load`;
    const isLoaded = own.some(({ step }) => builtIds(step, state).length + replacedBy(step, state).length > 0);
    const reasons = [...notices, ...warnings.map(({ message }) => message)];
    if ((run.from ?? run.to ?? run.tick) !== undefined || isLoaded) notices.push(`${nothing} in this range.`);
    else throw new UsageError([`${nothing}: check its path and the names of its files.`, ...reasons].join(' '));
  }
  return { listings, notices, warnings };
}

/** Reads what planning needs. It changes nothing. */
export async function surveyRun(workspace: Workspace, run: Run, signal: AbortSignal): Promise<Survey> {
  const { graph, lake } = workspace;
  const scope = scopeOfRun(graph, run);
  const view = await viewLake(lake, outputsOf(scope));
  for (const asset of outputsOf(scope))
    evolve(lake.table(asset.key).url, view.snapshot(asset).metadata, tableSchema(asset));
  const { state } = view;
  const { listings, notices, warnings } = await listSources(workspace, run, scope, state, signal);
  refuseBlocking(run, warnings);
  const code = workspace.code.forRun(run.id);
  const { keysOf, ...ofKeys } = await readKeys(
    workspace,
    view,
    scope.map(({ step }) => step),
  );
  return {
    request: { scope, state, code, run, listings, keysOf, catchUp: run.tick !== undefined },
    view,
    isBranch: lake.branch !== undefined,
    notices: [...notices, ...ofKeys.notices],
    warnings: [...warnings, ...ofKeys.warnings],
  };
}

/** Whether another engine has rewritten a source's partition, and nothing is left to say what it had loaded. */
function isUnaccountedFor({ step, partition }: PlanItem, state: LakeState): boolean {
  const files = Object.values(step.outputs).map((output) => state(output).get(partition) ?? []);
  return step.source !== undefined && files.some((some) => some.length > 0 && chunksIn(some).size === 0);
}

function refuseMistakes({ scope, state }: PlanRequest, items: readonly PlanItem[], run: Run): void {
  const dropped = items.flatMap((item) => item.dropped);
  if (dropped.length > 0 && !run.drop) {
    throw new UsageError(
      `This run would drop ${listSome(dropped, 24)}, which the lake has loaded and the source no longer has: ` +
        'check the source and its wildcard, or add --drop to drop them.',
    );
  }
  const unknown = items.find((item) => item.action === 'build' && isUnaccountedFor(item, state));
  if (unknown && !run.drop) {
    const effect = unknown.step.appendOnly
      ? 'adds all that the source has now to its rows'
      : 'replaces its rows with what the source has now';
    throw new UsageError(
      `Another engine wrote ${labelOf({ step: unknown.step.key, partition: unknown.partition })}, and the log no longer ` +
        `says which of the source's files it holds. Restore the table's log, or add --drop, which ${effect}.`,
    );
  }
  for (const { step, span } of scope) {
    const hasTimes = builtIds(step, state).length > 0 || replacedBy(step, state).some((old) => old.partitioning.time);
    if (followsNothing(step) && !Number.isFinite(span.start) && !hasTimes) {
      throw new UsageError(`${step.key} has no source or partitioned input to take its partitions from: add --from.`);
    }
  }
}

export function planRun(
  { request, isBranch }: Survey,
  run: Run,
  history: Pick<PlanRequest, 'hasFailed' | 'wasHandedOut' | 'mistaken'> = {},
): PlanItem[] {
  const items = plan({ ...request, ...history });
  refuseMistakes(request, items, run);
  // A branch may try a change on some partitions. It is the promotion that needs them all.
  if (!isBranch) refusePartialReplacements(request, items, run);
  return items;
}
