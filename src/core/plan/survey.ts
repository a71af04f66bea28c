import { randomUUID } from 'node:crypto';
import type { Finding } from '../common/diagnostics.js';
import { blocks, type Diagnostic } from '../common/diagnostics.js';
import { DataError, listSome, UsageError } from '../common/errors.js';
import { labelOf, lineOf, type Run } from '../common/run.js';
import type { Step } from '../define/model.js';
import type { Interval } from '../define/partitions.js';
import { hull } from '../define/partitions.js';
import { selectAssets } from '../define/selection.js';
import { tableSchema } from '../lake/asset-table.js';
import { chunksIn } from '../lake/provenance.js';
import { evolve } from '../lake/schema.js';
import { followsNothing } from './coverage.js';
import { diagnose, type Findings } from './diagnose.js';
import { type Extent, extentsOf, isWithin } from './extents.js';
import { readKeys } from './keys.js';
import { type LakeView, viewLake } from './lake-view.js';
import { noSource } from './listings.js';
import { fateOfLost } from './losses.js';
import { builtIds, type LakeState } from './mapping.js';
import { type Listing, type PlanItem, type PlanRequest, plan } from './planner.js';
import { replacedBy } from './replacement.js';
import { refusePartialReplacements } from './replacements.js';
import { mayRunOnBranch, outputsOf, scopeOfRun } from './run-scope.js';
import type { ScopedStep } from './scope.js';
import { readTimes } from './times.js';
import type { Workspace } from './workspace.js';

/** The lake and the sources as they are now, from which a run is planned. */
export interface Survey extends Findings {
  view: LakeView;
  isBranch: boolean;
  notices: string[];
}

export function refuseBlocking({ strict }: Run, diagnostics: readonly Diagnostic[]): void {
  const lines = diagnostics.filter(({ severity }) => blocks(severity, strict)).map(lineOf);
  if (lines.length > 0) throw new DataError(listSome(lines));
}

type Listed = Pick<Survey, 'notices' | 'findings'> & { listings: Map<Step, Listing> };

/** Without a run, it asks only the sources that are configured, and only for what they know without the network. */
async function listSources(
  { sources, settings }: Workspace,
  run: Run | undefined,
  { scope, state, extents }: Required<Pick<PlanRequest, 'scope' | 'state' | 'extents'>>,
  signal: AbortSignal,
): Promise<Listed> {
  const listings = new Map<Step, Listing>();
  const notices: string[] = [];
  const findings: [Step, Finding][] = [];
  for (const { step, span } of scope.filter(({ step }) => step.source)) {
    const isConfigured = settings.source(step.pipeline) !== undefined;
    if (!run && !isConfigured) continue;
    const built = builtIds(step, state);
    const keptCurrent = built.filter((id) => isWithin(step, extents.get(step) as Extent, id));
    const wanted = keptCurrent.map((id): Interval => step.partitioning.point(id)).reduce(hull, span);
    const listed = await sources.list(step, wanted, run, signal);
    notices.push(...listed.notices);
    for (const finding of listed.findings) findings.push([step, finding]);
    if (listed.listing) listings.set(step, listed.listing);
    if (listed.listing || !run) continue;
    if (built.length === 0) throw noSource(step);
    if (isConfigured) findings.push([step, UNREACHABLE]);
    else notices.push(`${step.pipeline} has no source, so what the lake has loaded is used as it is.`);
  }
  return { listings, notices, findings };
}

const UNREACHABLE: Finding = {
  code: 'unreachableSource',
  message: 'its source is configured but could not be listed, so the table may be out of date',
  remedy: 'check the source',
};

/** Refuses a first run whose source is empty, which is most likely a wrong path. */
function emptySourceNotices({ request: { scope, state, listings }, notices, findings }: Survey, run: Run): string[] {
  return [...new Set([...listings.keys()].map((step) => step.pipeline))].flatMap((pipeline) => {
    const own = scope.filter(({ step }) => step.pipeline === pipeline && listings.has(step));
    if (own.some(({ step }) => listings.get(step)?.size)) return [];
    const nothing = `The source of ${pipeline} has nothing to load`;
    const isLoaded = own.some(({ step }) => builtIds(step, state).length + replacedBy(step, state).length > 0);
    if ((run.from ?? run.to ?? run.tick) !== undefined || isLoaded) return `${nothing} in this range.`;
    const reasons = [...notices, ...findings.map(([, { message }]) => message)];
    throw new UsageError([`${nothing}: check its path and the names of its files.`, ...reasons].join(' '));
  });
}

/** Reads what planning needs, and changes nothing. Without a run it is for `status`, which must not use the network. */
export async function surveyScope(
  workspace: Workspace,
  scope: readonly ScopedStep[],
  run: Run | undefined,
  signal: AbortSignal,
): Promise<Survey> {
  const { lake } = workspace;
  const steps = scope.map(({ step }) => step);
  const view = await viewLake(lake, outputsOf(scope));
  const { state } = view;
  const extents = extentsOf(scope, state, run?.tick !== undefined);
  const { listings, ...ofSources } = await listSources(workspace, run, { scope, state, extents }, signal);
  const { keysOf, ...ofKeys } = await readKeys(workspace, view, steps);
  const timesOf = await readTimes(lake, view, steps);
  const code = run ? workspace.code.forRun(run.id) : workspace.code.create();
  const isBranch = lake.branch !== undefined;
  return {
    request: {
      scope,
      state,
      code,
      run: run ?? { id: randomUUID(), startedAt: Date.now() },
      listings,
      keysOf,
      timesOf,
      extents,
    },
    view,
    isBranch,
    notices: [...ofSources.notices, ...ofKeys.notices],
    findings: [...ofSources.findings, ...ofKeys.findings],
    withheld: new Set(run && isBranch ? steps.filter((step) => !mayRunOnBranch(step, run.select)) : []),
  };
}

export async function surveyRun(workspace: Workspace, run: Run, signal: AbortSignal): Promise<Survey> {
  const { graph, lake } = workspace;
  const scope = scopeOfRun(graph, run, lake.branch !== undefined);
  const survey = await surveyScope(workspace, scope, run, signal);
  for (const asset of outputsOf(scope))
    evolve(lake.table(asset.key).url, survey.view.snapshot(asset).metadata, tableSchema(asset));
  const leftOut = (survey.isBranch ? selectAssets(graph, run.select) : [])
    .filter(({ step }) => !scope.some((scoped) => scoped.step === step))
    .map(
      ({ key }) =>
        `${key} is an artifact, so a branch builds it only if it is selected by its key or has onBranches: true.`,
    );
  return { ...survey, notices: [...survey.notices, ...emptySourceNotices(survey, run), ...leftOut] };
}

/** Whether another engine has rewritten a source's partition, and nothing is left to say what it had loaded. */
function isUnaccountedFor({ step, partition }: PlanItem, state: LakeState): boolean {
  const files = Object.values(step.outputs).map((output) => state(output).get(partition) ?? []);
  return step.source !== undefined && files.some((some) => some.length > 0 && chunksIn(some).size === 0);
}

function refuseLosses({ scope, state, code }: PlanRequest, items: readonly PlanItem[], run: Run): void {
  const losing = items.filter((item) => item.dropped.length > 0 && fateOfLost({ ...item, code, run }) !== 'drop');
  const [first] = losing;
  if (first) {
    const { limits, isBySetting } = code.allowance(first.step);
    const line = isBySetting ? '--set allow=archived' : `allow: { archived: true } to ${first.step.key}`;
    const range = limits.archived || run.drop ? ' with a --from and --to that cover them' : '';
    throw new UsageError(
      `This run would drop ${listSome(
        losing.flatMap(({ dropped }) => dropped),
        24,
      )}, which the lake has loaded and the source no longer has: ` +
        `check the source and its wildcard, or add --drop${range} to drop them.` +
        (limits.archived ? '' : ` If the source drops old files, add ${line} to keep their rows.`),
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

/** The plan of a run. A step with a diagnostic that blocks builds nothing, and so keeps its old partitions. */
export function planRun(
  survey: Survey,
  run: Run,
  history: Pick<PlanRequest, 'hasFailed' | 'wasHandedOut' | 'stopped'> = {},
): PlanItem[] {
  const { request, isBranch } = survey;
  let items = plan({ ...request, ...history });
  const blocked = new Set(
    diagnose(survey, items).flatMap(({ severity, asset }) => (blocks(severity, run.strict) ? asset : [])),
  );
  if (blocked.size > 0) {
    const steps = request.scope.map(({ step }) => step).filter(({ key }) => blocked.has(key));
    items = plan({ ...request, ...history, stopped: new Set([...steps, ...(history.stopped ?? [])]) });
  }
  refuseLosses(request, items, run);
  // A branch may try a change on some partitions. It is the promotion that needs them all.
  if (!isBranch) refusePartialReplacements(request, items, run);
  return items;
}
