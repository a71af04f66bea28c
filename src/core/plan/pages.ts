// Cuts a plan into pages: the next few hundred activities of one stage of one wave.

import { groupBy } from '../common/group-by.js';
import type { Batch, Cursor, Failed, PlannedTask, PlanPage, Run } from '../common/run.js';
import { lineageDigest } from '../compile/fingerprints.js';
import type { Step } from '../define/model.js';
import { rangeId } from '../define/ranges.js';
import { createBranch } from '../lake/branches.js';
import { formatMistakes } from './binding.js';
import { openingNotices } from './cautions.js';
import { Cutter } from './cuts.js';
import { Inputs } from './inputs.js';
import { findWork, type NextWork, nextWork } from './next-work.js';
import type { PlanItem } from './planner.js';
import type { ScopedStep } from './scope.js';
import { assess } from './staleness.js';
import { type Survey, surveyRun } from './survey.js';
import { verdictOf } from './verdict.js';
import { BEFORE_FIRST_WAVE, isPending } from './waves.js';
import { workloadOf } from './workload.js';
import type { Workspace } from './workspace.js';

// With at most this many activities and children in a page, no history or payload comes near Temporal's limits. A step
// with more chunks than that has a page to itself.
const PAGE_ACTIVITIES = 400;
const PAGE_MONTHS = 60;
const PAGE_MISTAKES = 10;
const MISTAKE_LENGTH = 4000;
const KEYS_SHOWN = 20;
/** How often the activities of a page may report their progress: each, and all together. */
const REPORTS = { each: 20, inAll: 500 };
/** The part of a chunked step's bytes that stands for its checks and its commit. */
const COMMIT_SHARE = 0.05;

const BUNDLE = { chunks: 32, bytes: 16e6 };
const SMALL_TASK_BYTES = 2e6;

const monthOf = ({ step, partition }: PlanItem): string => step.partitioning.month(partition);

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

/** How many chunks each activity builds. An activity costs more than reading a few small files does. */
function bundlesOf(chunks: PlanItem['chunks']): number[] {
  const counts: number[] = [];
  let room = 0;
  for (const chunk of chunks) {
    const bytes = chunk.bytes || Number.POSITIVE_INFINITY;
    const fits = bytes <= room && (counts.at(-1) ?? 0) < BUNDLE.chunks;
    counts.push(fits ? (counts.pop() ?? 0) + 1 : 1);
    room = (fits ? room : BUNDLE.bytes) - bytes;
  }
  return counts;
}

function taskOf(item: PlanItem, chunks: PlanItem['chunks'], bytes: number): PlannedTask {
  const bundles = bundlesOf(chunks);
  // The activity that commits builds a lone bundle.
  const apart = bundles.length > 1 ? chunks : [];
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
    bundles: bundles.length < apart.length ? bundles : undefined,
    isCut: item.step.chunkBy && true,
    isSmall: (item.step.isQuery && apart.length === 0 && bytes <= SMALL_TASK_BYTES) || undefined,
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

/** The page of a run that has nothing to build. */
export const EMPTY_PAGE: PlanPage = { batches: [], cursor: BEFORE_FIRST_WAVE, remaining: 0, outline: {}, notices: [] };

async function pageOf(
  workspace: Workspace,
  survey: Survey,
  run: Run,
  { items, work, cursor, retried, doomed = [] }: NextWork,
  { isFirst, failed, signal }: { isFirst: boolean; failed: Failed; signal: AbortSignal },
): Promise<PlanPage> {
  if (survey.isBranch) await createBranch(workspace.lake);
  const { scope, state } = survey.request;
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
  const handedOut = Object.fromEntries([...tasks.values()].map(({ step, partition }) => [step, partition]));
  for (const [item, mistakes] of doomed.slice(0, PAGE_MISTAKES))
    tasks.set(item, { ...taskOf(item, [], 0), mistake: formatMistakes(mistakes).slice(0, MISTAKE_LENGTH) });
  const reports = Math.min(REPORTS.each, Math.floor(REPORTS.inAll / Math.max(1, activities)));
  const stages = stageNames(scope);
  const stageOf = ({ step }: PlanItem): string => stages.get(step) as string;
  const batches = groupBy([...tasks.keys()], (item) => `${monthOf(item)} ${item.step.pipeline}`).map(
    ([, group]): Batch => {
      const first = group[0] as PlanItem;
      const own = group.map((item) => ({ ...(tasks.get(item) as PlannedTask), reports }));
      return { pipeline: first.step.pipeline, stage: stageOf(first), month: monthOf(first), tasks: own };
    },
  );

  const isOver = tasks.size === 0;
  const warnings = isOver ? verdictOf(survey, items, run, failed) : undefined;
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
    notices: isFirst ? await openingNotices(workspace, survey, items, run) : [],
    warnings,
  };
}

export async function nextPage(
  workspace: Workspace,
  run: Run,
  from: Cursor | null,
  failed: Failed,
  signal: AbortSignal,
): Promise<PlanPage> {
  const survey = await surveyRun(workspace, run, signal);
  // A run that the first release started has a cursor of stages, and starts over. What it built is fresh.
  const next = await nextWork(workspace, survey, run, from?.handedOut ? from : BEFORE_FIRST_WAVE, failed);
  return pageOf(workspace, survey, run, next, { isFirst: !from, failed, signal });
}

/** A run's first page, if that is also its last. */
export async function pageIfIdle(workspace: Workspace, run: Run, signal: AbortSignal): Promise<PlanPage | undefined> {
  const survey = await surveyRun(workspace, run, signal);
  const next = findWork(survey, run, BEFORE_FIRST_WAVE, {});
  return next.items.some(isPending)
    ? undefined
    : pageOf(workspace, survey, run, next, { isFirst: true, failed: {}, signal });
}
