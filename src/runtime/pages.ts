// Cuts a plan into pages: the next few hundred activities of one stage of one wave.
import { DataError, listSome, UsageError } from '../common/errors.js';
import { groupBy } from '../common/group-by.js';
import type { Batch, Cursor, Failed, PlannedTask, PlanPage, Run } from '../common/run.js';
import { lineageDigest } from '../graph/fingerprints.js';
import type { Step } from '../graph/model.js';
import type { PlanItem } from '../graph/planner.js';
import { rangeId } from '../graph/ranges.js';
import type { ScopedStep } from '../graph/scope.js';
import { assess } from '../graph/staleness.js';
import {
  BEFORE_FIRST_WAVE,
  isPending,
  LAST_WAVE,
  nextWave,
  seesLaterMonths,
  wasHandedOut,
  workOfWave,
} from '../graph/waves.js';
import { workloadOf } from '../graph/workload.js';
import { closingWarnings, openingNotices, outsideNotices } from './cautions.js';
import { Cutter } from './cuts.js';
import { Inputs } from './inputs.js';
import { planRun, refuseIfStrict, type Survey, surveyRun } from './plan.js';
import type { Workspace } from './workspace.js';

// With at most this many activities and children in a page, no history or payload comes near Temporal's limits. A step
// with more chunks than that has a page to itself.
const PAGE_ACTIVITIES = 400;
const PAGE_MONTHS = 60;
const KEYS_SHOWN = 20;
/** How often the activities of a page may report their progress: each, and all together. */
const REPORTS = { each: 20, inAll: 500 };
/** The part of a chunked step's bytes that stands for its checks and its commit. */
const COMMIT_SHARE = 0.05;

const monthOf = ({ step, partition }: PlanItem): string => step.partitioning.month(partition);

/** The next work, with the cursor of its wave. Without work, the run is over. */
function findWork(
  survey: Survey,
  run: Run,
  from: Cursor,
  failed: Failed,
): { items: PlanItem[]; work: PlanItem[]; cursor: Cursor; retried: Failed } {
  let cursor = from;
  let retried: Failed = {};
  const planAt = (): PlanItem[] =>
    planRun(survey, run, {
      hasFailed: ({ key }, partition) => !retried[key] && (failed[key]?.includes(partition) ?? false),
      wasHandedOut: (step, partition) => wasHandedOut(cursor, step, partition),
    });
  for (let items = planAt(); ; ) {
    const work = cursor.wave === 0 ? [] : workOfWave(items, cursor);
    const next = work.length === 0 ? nextWave(items, cursor) : undefined;
    if (!next) return { items, work, cursor, retried };
    if (next.through === LAST_WAVE && cursor.through !== LAST_WAVE) {
      const mendable = survey.request.scope
        .map(({ step }) => step)
        .filter((step) => failed[step.key] && seesLaterMonths(step));
      retried = Object.fromEntries(mendable.map(({ key }) => [key, failed[key] ?? []]));
    }
    const isOutdated = items.some(({ action }) => action === 'failed' || action === 'blocked');
    cursor = next;
    if (isOutdated) items = planAt();
  }
}

/** The first stage's items, by month. Of a step that reads its own past, only those that await nothing of it. */
function firstStage(work: readonly PlanItem[]): PlanItem[] {
  const stage = work.reduce((first, item) => Math.min(first, item.stage), Number.POSITIVE_INFINITY);
  const inStage = work.filter((item) => item.stage === stage);
  const timeOf = ({ step, partition }: PlanItem): string => step.partitioning.point(partition).time;
  const firstTimes = new Map(inStage.toReversed().map((item) => [item.step, timeOf(item)]));
  const ready = inStage.filter((item) => !item.step.readsItself || timeOf(item) === firstTimes.get(item.step));
  return groupBy(ready, monthOf)
    .slice(0, PAGE_MONTHS)
    .flatMap(([, items]) => items);
}

/** The chunks to build, each with a weight. A step with `chunkBy` is cut now that its inputs are there. */
async function chunksOf(
  workspace: Workspace,
  { request, view }: Survey,
  item: PlanItem,
  signal: AbortSignal,
): Promise<PlanItem['chunks']> {
  const { step, partition, isForced, isVacant, action } = item;
  if (!step.chunkBy || isVacant || action !== 'build') return item.chunks;
  const subject = { step, partition, state: request.state, code: request.code, run: request.run, isForced };
  const { build, keep } = assess(subject);
  if (build.length === 0) return [];
  const cutter = new Cutter(workspace, new Inputs(workspace.lake, view, subject), signal);
  const stale = build.map(({ range }) => range);
  // An input that cannot be read fails its own step, and not the run.
  const ranges = await cutter.cut(stale, keep.size > 0).catch(() => stale);
  signal.throwIfAborted();
  return ranges.map((range) => ({ id: rangeId(step.chunkBy?.scale, range) }));
}

function taskOf(item: PlanItem, chunks: PlanItem['chunks'], bytes: number): PlannedTask {
  // The activity that commits builds a lone chunk.
  const apart = chunks.length > 1 ? chunks : [];
  const weights = apart.map((chunk) => (chunk.bytes ?? 0) + 1);
  const total = weights.reduce((a, b) => a + b, 0);
  return {
    step: item.step.key,
    partition: item.partition,
    force: item.isForced,
    lineage: lineageDigest(item.step),
    vacant: item.isVacant || undefined,
    checkOnly: item.action === 'check' || undefined,
    again: item.isBuiltByRun || undefined,
    chunks: apart.map(({ id }) => id),
    isCut: item.step.chunkBy && true,
    bytes,
    chunkBytes: weights.map((weight) => Math.floor((bytes * (1 - COMMIT_SHARE) * weight) / total)),
  };
}

function stageNames(scope: readonly ScopedStep[]): Map<Step, string> {
  return new Map(
    scope.map(({ stage, step }) => {
      const peers = scope.filter((other) => other.stage === stage && other.step.pipeline === step.pipeline);
      return [step, [stage + 1, ...new Set(peers.map((other) => other.step.key.split('/')[1]))].join('-')];
    }),
  );
}

/** Work that no worker did, though it was handed out again and again, fails the run. */
function refuseUndone(items: readonly PlanItem[]): void {
  const isUndone = ({ action, isBuiltByRun, causes }: PlanItem): boolean =>
    action === 'build' && !isBuiltByRun && causes.some(({ kind }) => kind !== 'input changed');
  const steps = new Set(items.filter(isUndone).map(({ step }) => step.key));
  if (steps.size === 0) return;
  throw new DataError(
    `${listSome([...steps])} could not be brought up to date, because the workers differ: give them all the same code and sources.`,
  );
}

/** Asked last, because a key may appear during the run. */
function refuseUnknownKeys(scope: readonly ScopedStep[], items: readonly PlanItem[]): void {
  for (const [name, keys] of Object.entries(scope[0]?.keys ?? {})) {
    const found = new Set(items.map(({ step, partition }) => step.partitioning.point(partition).keys[name]));
    const unknown = keys.filter((key) => !found.has(key)).map((key) => JSON.stringify(key));
    if (unknown.length > 0)
      throw new UsageError(
        `No partition in this range has the ${name} ${listSome(unknown)}: "ingot status" lists the keys.`,
      );
  }
}

export async function nextPage(
  workspace: Workspace,
  run: Run,
  from: Cursor | null,
  failed: Failed,
  signal: AbortSignal,
): Promise<PlanPage> {
  const survey = await surveyRun(workspace, run, signal);
  const { scope, state } = survey.request;
  // A run that the first release started has a cursor of stages, and starts over. What it built is fresh.
  const { items, work, cursor, retried } = findWork(survey, run, from?.handedOut ? from : BEFORE_FIRST_WAVE, failed);
  const pending = items.filter(isPending);
  const workload = workloadOf(pending, scope, state);

  const tasks = new Map<PlanItem, PlannedTask>();
  let activities = 0;
  for (const item of firstStage(work)) {
    const task = taskOf(item, await chunksOf(workspace, survey, item, signal), workload.get(item) ?? 0);
    if (activities > 0 && activities + 1 + task.chunks.length > PAGE_ACTIVITIES) break;
    activities += 1 + task.chunks.length;
    tasks.set(item, task);
  }
  const reports = Math.min(REPORTS.each, Math.floor(REPORTS.inAll / activities));
  const stages = stageNames(scope);
  const stageOf = ({ step }: PlanItem): string => stages.get(step) as string;
  const batches = groupBy([...tasks.keys()], (item) => `${monthOf(item)} ${item.step.pipeline}`).map(
    ([, group]): Batch => {
      const first = group[0] as PlanItem;
      const own = group.map((item) => ({ ...(tasks.get(item) as PlannedTask), reports }));
      return { pipeline: first.step.pipeline, stage: stageOf(first), month: monthOf(first), tasks: own };
    },
  );

  const isOver = work.length === 0;
  if (isOver) refuseUndone(items);
  if (isOver && Object.keys(failed).length === 0) refuseUnknownKeys(scope, items);
  const warnings = isOver ? closingWarnings(items) : [];
  refuseIfStrict(run, isOver ? [...survey.warnings, ...warnings] : []);
  const handedOut = Object.fromEntries([...tasks.values()].map(({ step, partition }) => [step, partition]));
  const ahead = isOver ? [] : pending;
  return {
    batches,
    cursor: { ...cursor, handedOut: { ...cursor.handedOut, ...handedOut } },
    retried,
    totals: {
      fresh: items.filter(
        ({ action, isBuiltByRun }) => (action === 'fresh' || (isOver && action === 'check')) && !isBuiltByRun,
      ).length,
      blocked: items.filter(({ action }) => action === 'blocked').length,
    },
    remaining: ahead.length,
    remainingBytes: ahead.reduce((sum, item) => sum + (workload.get(item) ?? 0), 0),
    outline: Object.fromEntries(
      groupBy(ahead, stageOf).map(([stage, group]) => [stage, [...new Set(group.map(monthOf))]]),
    ),
    keysLeft: groupBy(ahead, ({ step, partition }) => step.partitioning.series(partition).replace(/^\//, ''))
      .filter(([keys]) => keys !== '')
      .slice(0, KEYS_SHOWN)
      .map(([keys, group]) => [keys.slice(0, 100), group.length]),
    notices: [
      ...(from ? [] : await openingNotices(workspace, survey, items, run)),
      ...(isOver ? outsideNotices(survey, items) : []),
    ],
    warnings: isOver ? [...survey.warnings, ...warnings] : undefined,
  };
}
