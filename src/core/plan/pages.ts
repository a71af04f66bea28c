// Cuts a plan into pages: the next few hundred jobs of one stage of one wave.

import { groupBy } from '../common/group-by.js';
import type { Cursor, Failed, PlannedTask, PlanPage, Run } from '../common/run.js';
import { sum } from '../common/sum.js';
import { formatCodeDiagnostics } from '../compile/binding/code-diagnostic.js';
import { lineageDigest } from '../compile/fingerprints.js';
import type { Step } from '../define/model.js';
import { rangeId } from '../define/ranges.js';
import { prepareForRun } from '../lake/branches.js';
import { Cutter } from './cuts.js';
import { Inputs } from './inputs.js';
import { findWork, type NextWork, nextWork } from './next-work.js';
import { openingNotices } from './notices.js';
import type { PlanItem } from './planner.js';
import type { ScopedStep } from './scope.js';
import { assess } from './staleness.js';
import { type Survey, surveyRun } from './survey.js';
import { verdictOf } from './verdict.js';
import { BEFORE_FIRST_WAVE, isPending } from './waves.js';
import { workloadOf } from './workload.js';
import type { Workspace } from './workspace.js';

// With at most this many jobs in a page, no history or payload comes near Temporal's limits. A step with more chunks
// than that has a page to itself.
const PAGE_JOBS = 400;
const PAGE_CODE_ERRORS = 10;
const CODE_ERROR_LENGTH = 4000;
const KEYS_SHOWN = 20;
/** The part of a chunked step's bytes that stands for its checks and its commit. */
const COMMIT_SHARE = 0.05;

/** So few chunks are not worth staging: the job that commits them builds them too. */
const UNSTAGED = { chunks: 32, bytes: 16e6 };
const SMALL_TASK_BYTES = 2e6;

const monthOf = ({ step, partition }: PlanItem): string => step.partitioning.month(partition);

/** The first stage's items, by month. Of a step that reads its own past, only those that await nothing of it. */
function firstStage(work: readonly PlanItem[]): PlanItem[] {
  const stage = work.reduce((first, item) => Math.min(first, item.stage), Number.POSITIVE_INFINITY);
  const inStage = work.filter((item) => item.stage === stage);
  const timeOf = ({ step, partition }: PlanItem): string => step.partitioning.point(partition).time;
  const firstTimes = new Map(inStage.toReversed().map((item) => [item.step, timeOf(item)]));
  const ready = inStage.filter((item) => !item.step.readsItself || timeOf(item) === firstTimes.get(item.step));
  return groupBy(ready, monthOf).flatMap(([, items]) => items);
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

function taskOf(item: PlanItem, stage: string, chunks: PlanItem['chunks'], bytes: number): PlannedTask {
  const { step } = item;
  // A chunk of no stated size may be of any.
  const sourceBytes = sum(chunks.map((chunk) => chunk.bytes || Number.POSITIVE_INFINITY));
  const isStaged = chunks.length > UNSTAGED.chunks || (chunks.length > 1 && sourceBytes > UNSTAGED.bytes);
  const weightOf = (chunk: PlanItem['chunks'][number]): number => (chunk.bytes ?? 0) + 1;
  const total = sum(chunks.map(weightOf));
  const staged = (isStaged ? chunks : []).map((chunk) => ({
    id: chunk.id,
    bytes: Math.floor((bytes * (1 - COMMIT_SHARE) * weightOf(chunk)) / total),
    isSmall: (!!chunk.bytes && chunk.bytes <= UNSTAGED.bytes) || undefined,
  }));
  return {
    task: {
      step: step.key,
      partition: item.partition,
      force: item.isForced,
      lineage: lineageDigest(step),
      vacant: item.isVacant || undefined,
      checkOnly: item.action === 'check' || undefined,
      again: item.isBuiltByRun || undefined,
      limits: step.limits,
    },
    stage,
    month: monthOf(item),
    chunks: staged,
    isCut: step.chunkBy && true,
    // The time that a transform takes does not follow from its bytes.
    isSmall: (step.isQuery && !isStaged && bytes <= SMALL_TASK_BYTES) || undefined,
    bytes: bytes - sum(staged.map((chunk) => chunk.bytes)),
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
export const EMPTY_PAGE: PlanPage = {
  tasks: [],
  cursor: BEFORE_FIRST_WAVE,
  retried: {},
  totals: { fresh: 0, blocked: 0 },
  remaining: 0,
  remainingBytes: 0,
  outline: {},
  keysLeft: [],
  notices: [],
  warnings: [],
};

async function pageOf(
  workspace: Workspace,
  survey: Survey,
  run: Run,
  { items, work, cursor, retried, doomed = [] }: NextWork,
  { isFirst, failed, signal }: { isFirst: boolean; failed: Failed; signal: AbortSignal },
): Promise<PlanPage> {
  if (isFirst) await prepareForRun(workspace.lake);
  const { scope, state } = survey.request;
  const pending = items.filter(isPending);
  const workload = workloadOf(pending, scope, state);

  const stages = stageNames(scope);
  const stageOf = ({ step }: PlanItem): string => stages.get(step) as string;

  const tasks: PlannedTask[] = [];
  let jobs = 0;
  for (const item of firstStage(work)) {
    const chunks = await chunksOf(workspace, survey, item, signal);
    const planned = taskOf(item, stageOf(item), chunks, workload.get(item) ?? 0);
    jobs += 1 + planned.chunks.length;
    if (tasks.length > 0 && jobs > PAGE_JOBS) break;
    tasks.push(planned);
  }
  const handedOut = Object.fromEntries(tasks.map(({ task }) => [task.step, task.partition]));
  for (const [item, errors] of doomed.slice(0, PAGE_CODE_ERRORS)) {
    const planned = taskOf(item, stageOf(item), [], 0);
    tasks.push({
      ...planned,
      task: { ...planned.task, mistake: formatCodeDiagnostics(errors).slice(0, CODE_ERROR_LENGTH) },
    });
  }

  const isOver = tasks.length === 0;
  const warnings = isOver ? verdictOf(survey, items, run, failed) : [];
  const ahead = isOver ? [] : pending;
  return {
    tasks,
    cursor: { ...cursor, handedOut: { ...cursor.handedOut, ...handedOut } },
    retried,
    totals: {
      fresh: items.filter(
        ({ action, isBuiltByRun }) => (action === 'fresh' || (isOver && action === 'check')) && !isBuiltByRun,
      ).length,
      blocked: items.filter(({ action }) => action === 'blocked').length,
    },
    remaining: ahead.length,
    remainingBytes: sum(ahead.map((item) => workload.get(item) ?? 0)),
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
  const plan = async (): Promise<PlanPage> => {
    const survey = await surveyRun(workspace, run, signal);
    const next = await nextWork(workspace, survey, run, from ?? BEFORE_FIRST_WAVE, failed);
    return pageOf(workspace, survey, run, next, { isFirst: !from, failed, signal });
  };
  const page = await plan();
  // A run does not end on a listing whose files have changed while it ran.
  return from && page.tasks.length === 0 && (await workspace.sources.forgetOutdated(run)) ? plan() : page;
}

/** A run's first page, if that is also its last. */
export async function pageIfIdle(workspace: Workspace, run: Run, signal: AbortSignal): Promise<PlanPage | undefined> {
  const survey = await surveyRun(workspace, run, signal);
  const next = findWork(survey, run, BEFORE_FIRST_WAVE, {});
  return next.items.some(isPending)
    ? undefined
    : pageOf(workspace, survey, run, next, { isFirst: true, failed: {}, signal });
}
