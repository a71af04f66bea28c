// Decides what is news: a fault is alerted when it appears and when it is over, and not in between.
import type { RunRecord } from '../../common/history.js';
import type { Failure } from '../../common/run.js';
import type { Graph } from '../../define/graph.js';
import { selectAssets, withUpstream } from '../../define/selection.js';
import { readFailures } from '../../plan/failures.js';
import { viewLake } from '../../plan/lake-view.js';
import { lastBuiltAt, whyOverdue } from '../../plan/report.js';
import { readStatus } from '../../plan/status.js';
import type { Workspace } from '../../plan/workspace.js';
import type { Ending } from '../history/ending.js';
import { causeId, causeWithoutData } from './causes.js';
import { type Alert, failureAlert, onTimeAlert, overdueAlert, type Problem, recoveryAlert } from './messages.js';
import type { AlertState, Fault } from './state.js';

/** A fault whose cause keeps changing is alerted this often at most. */
const CAUSES_ALERTED = 3;
const RUNS_REMEMBERED = 100;

type Place = Pick<Failure, 'step' | 'partition'>;

const keyOf = ({ step, partition }: Place): string => `${step} ${partition}`;
const subjectOf = ({ schedule, select }: RunRecord): string => schedule ?? select;
const problemAt = ({ step, partition }: Place, cause = ''): Problem => ({ asset: step, partition, cause });

/** None, for a selection that is wrong. */
function stepsOf(graph: Graph, select: string): string[] {
  try {
    return withUpstream(graph, selectAssets(graph, select, { withViews: true })).map(({ key }) => key);
  } catch {
    return [];
  }
}

/** Notes a cause of a fault, and says whether it is to be alerted. */
function isNewCause({ causes }: Fault, cause: string): boolean {
  if (causes.includes(causeId(cause)) || causes.length >= CAUSES_ALERTED) return false;
  causes.push(causeId(cause));
  return true;
}

/** The run's result has only the first few failures, and the lake may lack those that it was itself the cause of. */
async function failuresOf({ lake }: Workspace, { record, failures }: Ending): Promise<Failure[]> {
  if (record.outcome !== 'failed') return [];
  const recorded = (await readFailures(lake).catch(() => [])).filter(({ run }) => run === record.id);
  const all = new Map([...recorded, ...failures].map((failure) => [keyOf(failure), failure]));
  return [...all.values()].sort((a, b) => keyOf(a).localeCompare(keyOf(b)));
}

function noteFailures(state: AlertState, record: RunRecord, failures: readonly Failure[]): Problem[] {
  const subject = subjectOf(record);
  const known = new Map(state.steps.map((fault) => [keyOf(fault), fault]));
  const news = failures.flatMap(({ step, partition, message }) => {
    const fault = known.get(keyOf({ step, partition })) ?? { step, partition, subject, causes: [] };
    known.set(keyOf(fault), fault);
    const cause = causeWithoutData(message);
    return isNewCause(fault, cause) ? problemAt(fault, cause) : [];
  });
  state.steps = [...known.values()];
  const isSchedule = record.schedule !== null;
  const isOfSteps = record.outcome === 'failed' && failures.length > 0 && record.failed + record.errors.length > 0;
  if (isOfSteps && !isSchedule) return news;
  const same = state.runs.find((fault) => fault.subject === subject && fault.isSchedule === isSchedule);
  const fault = same ?? { subject, select: record.select, isSchedule, causes: [], failedAt: '' };
  if (!same) state.runs.push(fault);
  if (record.startedAt > fault.failedAt) fault.failedAt = record.startedAt;
  const cause = causeWithoutData(record.error ?? '');
  return !isOfSteps && isNewCause(fault, cause) ? [...news, { asset: null, partition: null, cause }] : news;
}

/** Removes and returns the failed partitions of the run's steps that `ingot status` no longer shows as such. */
async function takeMendedSteps(
  workspace: Workspace,
  state: AlertState,
  record: RunRecord,
  failures: readonly Failure[],
): Promise<Problem[]> {
  const { graph } = workspace;
  const [steps, failing] = [stepsOf(graph, record.select), new Set(failures.map(keyOf))];
  const doubtful = state.steps.filter((fault) => steps.includes(fault.step) && !failing.has(keyOf(fault)));
  const assets = graph.assets.filter(({ step }) => doubtful.some((fault) => fault.step === step.key));
  if (assets.length === 0) return [];
  const stillFailed = new Set(
    (await readStatus(workspace, assets)).flatMap(({ partitions }, index) =>
      partitions
        // A run that failed may not have come to a partition whose failure was never recorded.
        .filter(({ state }) => state === 'failed' || (record.outcome !== 'succeeded' && state !== 'fresh'))
        .map(({ partition }) => keyOf({ step: assets[index]?.step.key ?? '', partition })),
    ),
  );
  const mended = new Set(doubtful.filter((fault) => !stillFailed.has(keyOf(fault))));
  state.steps = state.steps.filter((fault) => !mended.has(fault));
  return [...mended].map((fault) => problemAt(fault));
}

/** Removes the run's own schedule, and the selections that it covers, and says whether any had failed. */
function takeMendedRuns(graph: Graph, state: AlertState, record: RunRecord): boolean {
  const steps = stepsOf(graph, record.select);
  const before = state.runs.length;
  state.runs = state.runs.filter(({ subject, select, isSchedule, failedAt }) => {
    // An earlier run may be reviewed late.
    if (failedAt > (record.endedAt ?? '')) return true;
    if (isSchedule) return subject !== record.schedule;
    const theirs = stepsOf(graph, select);
    return theirs.length === 0 || !theirs.every((step) => steps.includes(step));
  });
  return state.runs.length < before;
}

/** A run that a person stopped calls for no alert, and nor does one on a branch. */
function isAlertable({ branch, outcome }: RunRecord): boolean {
  return branch === null && outcome !== 'cancelled' && outcome !== 'terminated';
}

/** As much of `reviewRun` as needs no lake. */
export function reviewFailure(state: AlertState, { record, failures }: Ending): Alert[] {
  const news = isAlertable(record) && record.outcome !== 'succeeded' ? noteFailures(state, record, failures) : [];
  return news.length > 0 ? [failureAlert(record, news)] : [];
}

/** The alerts that a run's end calls for. */
export async function reviewRun(workspace: Workspace, state: AlertState, ending: Ending): Promise<Alert[]> {
  const { record } = ending;
  const { id, outcome } = record;
  const token = `${id} ${outcome}`;
  if (!isAlertable(record) || state.reviewed.includes(token)) return [];
  const failures = await failuresOf(workspace, ending);
  const wentThrough = outcome === 'succeeded' || failures.length > 0;
  const mended = wentThrough ? await takeMendedSteps(workspace, state, record, failures) : [];
  const hasRecovered = outcome === 'succeeded' && takeMendedRuns(workspace.graph, state, record);
  const failed = reviewFailure(state, { record, failures });
  const left = state.steps.filter(({ subject }) => subject === subjectOf(record)).map((fault) => problemAt(fault));
  const alerts = [...(mended.length > 0 || hasRecovered ? [recoveryAlert(record, mended, left)] : []), ...failed];
  if (alerts.length > 0 || outcome !== 'succeeded') state.reviewed = [...state.reviewed, token].slice(-RUNS_REMEMBERED);
  state.runs = state.runs.slice(-RUNS_REMEMBERED);
  return alerts;
}

/** An asset stays overdue until it is built again, so workers that disagree on its `freshness` do not take turns. */
export async function reviewFreshness({ graph, lake }: Workspace, state: AlertState): Promise<Alert[]> {
  const assets = graph.assets.filter(({ step }) => step.freshness);
  const view = await viewLake(lake, assets);
  const late: Problem[] = [];
  const mended: Problem[] = [];
  for (const asset of assets) {
    const builtAt = lastBuiltAt(view.state(asset));
    const known = state.overdue.find((fault) => fault.asset === asset.key);
    const cause = whyOverdue(asset, builtAt, Date.now());
    if (builtAt !== undefined && cause && !known) {
      state.overdue.push({ asset: asset.key, builtAt });
      late.push({ asset: asset.key, partition: null, cause });
    } else if (builtAt !== undefined && !cause && known && builtAt > known.builtAt) {
      state.overdue = state.overdue.filter((fault) => fault !== known);
      mended.push({ asset: asset.key, partition: null, cause: '' });
    }
  }
  return [...(mended.length > 0 ? [onTimeAlert(mended)] : []), ...(late.length > 0 ? [overdueAlert(late)] : [])];
}
