// Cuts a plan into pages: the next few hundred jobs of one wave.

import { groupBy } from '../common/group-by.js';
import type { Cursor, Failed, PlannedTask, PlanPage, Run } from '../common/run.js';
import { sum } from '../common/sum.js';
import { formatCodeDiagnostics } from '../compile/binding/code-diagnostic.js';
import type { Step } from '../define/model.js';
import { prepareForRun } from '../lake/branches.js';
import { findWork, type NextWork, nextWork } from './next-work.js';
import { openingNotices } from './notices.js';
import type { PlanItem } from './planner.js';
import { monthOf, roundsOf } from './rounds.js';
import type { ScopedStep } from './scope.js';
import { type Survey, surveyRun } from './survey.js';
import type { RunTableChecks } from './table-checks.js';
import { chunksOf, type Entry, taskOf } from './tasks.js';
import { verdictOf } from './verdict.js';
import { BEFORE_FIRST_WAVE, isPending, wasHandedOut } from './waves.js';
import { workloadOf } from './workload.js';
import type { Workspace } from './workspace.js';

// With at most this many jobs in a page, no history or payload comes near Temporal's limits. A step with more chunks
// than that has a page to itself.
const PAGE_JOBS = 400;
const PAGE_CODE_ERRORS = 10;
const CODE_ERROR_LENGTH = 4000;
const KEYS_SHOWN = 20;
const RUNS_KEPT = 4;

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

/** A plan's work, from which pages are cut. */
interface Agenda {
  survey: Survey;
  /** Where the run was when it was planned. */
  cursor: Cursor;
  /** In the order of their rounds. */
  entries: readonly Entry[];
  totals: PlanPage['totals'];
}

function stageNames(scope: readonly ScopedStep[]): Map<Step, string> {
  const stages = groupBy(scope, ({ stage, step }) => `${stage} ${step.pipeline}`);
  return new Map(
    stages.flatMap(([, peers]) => {
      const layers = [...new Set(peers.map(({ step }) => step.key.split('/')[1]))].join('-');
      return peers.map(({ step, stage }) => [step, `${stage + 1}-${layers}`]);
    }),
  );
}

function totalsOf(items: readonly PlanItem[], isOver: boolean): PlanPage['totals'] {
  const isFresh = ({ action }: PlanItem): boolean => action === 'fresh' || (isOver && action === 'check');
  return {
    fresh: items.filter((item) => isFresh(item) && !item.isBuiltByRun).length,
    blocked: items.filter(({ action }) => action === 'blocked').length,
  };
}

function agendaOf(survey: Survey, { items, work, cursor }: NextWork): Agenda {
  const { scope, state } = survey.request;
  const pending = items.filter(isPending);
  const [workload, stages] = [workloadOf(pending, scope, state), stageNames(scope)];
  const rounds = new Map(roundsOf(survey, items, work).flatMap((some, round) => some.map((item) => [item, round])));
  const entries = [...new Set([...rounds.keys(), ...pending])].map((item) => ({
    item,
    round: rounds.get(item) ?? Number.POSITIVE_INFINITY,
    stage: stages.get(item.step) as string,
    month: monthOf(item),
    bytes: workload.get(item) ?? 0,
  }));
  return { survey, cursor, entries, totals: totalsOf(items, false) };
}

const hasRound = (entry: Entry | undefined): boolean => Number.isFinite(entry?.round);

async function pageOf(workspace: Workspace, agenda: Agenda, cursor: Cursor, signal: AbortSignal): Promise<PlanPage> {
  const { survey, entries, totals } = agenda;
  const tasks: PlannedTask[] = [];
  let jobs = 0;
  for (const entry of entries.slice(0, PAGE_JOBS).filter(hasRound)) {
    const round = entry.round - (entries[0] as Entry).round;
    const planned = taskOf({ ...entry, round }, await chunksOf(workspace, survey, entry.item, signal));
    jobs += 1 + planned.chunks.length;
    if (tasks.length > 0 && jobs > PAGE_JOBS) break;
    tasks.push(planned);
  }
  return {
    ...EMPTY_PAGE,
    tasks,
    cursor,
    totals,
    remaining: entries.length,
    remainingBytes: sum(entries.map(({ bytes }) => bytes)),
    outline: Object.fromEntries(
      groupBy(entries, ({ stage }) => stage).map(([stage, group]) => [
        stage,
        [...new Set(group.map(({ month }) => month))].sort(),
      ]),
    ),
    keysLeft: groupBy(
      entries.filter(({ item }) => item.step.partitioning.keyed.length > 0),
      ({ item: { step, partition } }) => step.partitioning.series(partition).replace(/^\//, ''),
    )
      .slice(0, KEYS_SHOWN)
      .map(([keys, group]) => [keys.slice(0, 100), group.length]),
  };
}

/** The tasks that fail at once, each with the errors in its step's code. */
function doomedTasks({ entries }: Agenda, { doomed = [] }: NextWork): PlannedTask[] {
  return doomed.slice(0, PAGE_CODE_ERRORS).map(([item, errors]) => {
    const planned = taskOf({ ...(entries.find((entry) => entry.item === item) as Entry), round: 0, bytes: 0 }, []);
    return {
      ...planned,
      task: { ...planned.task, mistake: formatCodeDiagnostics(errors).slice(0, CODE_ERROR_LENGTH) },
    };
  });
}

function lastPage(survey: Survey, { items, cursor }: NextWork, run: Run, failed: Failed): PlanPage {
  return { ...EMPTY_PAGE, cursor, totals: totalsOf(items, true), warnings: verdictOf(survey, items, run, failed) };
}

async function openRun(workspace: Workspace, survey: Survey, { items }: NextWork, run: Run): Promise<string[]> {
  await prepareForRun(workspace.lake);
  return openingNotices(workspace, survey, items, run);
}

/** For each run, the agenda that its last page did not exhaust. A worker that lacks it plans again. */
const unfinished = new WeakMap<Workspace, Map<string, Agenda>>();

function keepAgenda(workspace: Workspace, run: Run, agenda: Agenda, { tasks }: PlanPage): void {
  const agendas = unfinished.get(workspace) ?? new Map<string, Agenda>();
  unfinished.set(workspace, agendas);
  if (hasRound(agenda.entries[tasks.length])) agendas.set(run.id, agenda);
  for (const id of [...agendas.keys()].slice(0, -RUNS_KEPT)) agendas.delete(id);
}

/** What is left of the run's agenda, if its next round still holds. Other workers may have cut pages meanwhile. */
function takeAgenda(workspace: Workspace, run: Run, cursor: Cursor): Agenda | undefined {
  const agenda = unfinished.get(workspace)?.get(run.id);
  unfinished.get(workspace)?.delete(run.id);
  if (agenda?.cursor.wave !== cursor.wave || agenda.cursor.repeats !== cursor.repeats) return undefined;
  const isIntact = agenda.cursor.stops === cursor.stops;
  const entries = agenda.entries
    .filter((entry) => !hasRound(entry) || !wasHandedOut(cursor, entry.item.step, entry.item.partition))
    .map((entry) => (isIntact || entry.round === 0 ? entry : { ...entry, round: Number.POSITIVE_INFINITY }));
  return hasRound(entries[0]) ? { ...agenda, entries } : undefined;
}

export async function nextPage(
  workspace: Workspace,
  run: Run,
  from: Cursor | null,
  failed: Failed,
  signal: AbortSignal,
  runChecks: RunTableChecks,
): Promise<PlanPage> {
  const kept = from && takeAgenda(workspace, run, from);
  if (kept) {
    const page = await pageOf(workspace, kept, from, signal);
    keepAgenda(workspace, run, kept, page);
    return page;
  }
  const plan = async (): Promise<PlanPage> => {
    const survey = await surveyRun(workspace, run, signal);
    const next = await nextWork(workspace, survey, run, from ?? BEFORE_FIRST_WAVE, failed, runChecks);
    const notices = from ? [] : await openRun(workspace, survey, next, run);
    if (next.work.length === 0 && !next.doomed) return { ...lastPage(survey, next, run, failed), notices };
    const agenda = agendaOf(survey, next);
    const page = { ...(await pageOf(workspace, agenda, next.cursor, signal)), retried: next.retried, notices };
    keepAgenda(workspace, run, agenda, page);
    return { ...page, tasks: [...page.tasks, ...doomedTasks(agenda, next)] };
  };
  const page = await plan();
  // A run does not end on a listing whose files have changed while it ran.
  return from && page.tasks.length === 0 && (await workspace.sources.forgetOutdated(run)) ? plan() : page;
}

/** A run's first page, if that is also its last. */
export async function pageIfIdle(workspace: Workspace, run: Run, signal: AbortSignal): Promise<PlanPage | undefined> {
  const survey = await surveyRun(workspace, run, signal);
  const next = findWork(survey, run, BEFORE_FIRST_WAVE, {});
  if (next.items.some(isPending)) return undefined;
  const notices = await openRun(workspace, survey, next, run);
  return { ...lastPage(survey, next, run, {}), notices };
}
