// Finds what a run does next, from where it is and what has failed.
import type { Cursor, Failed, Run } from '../common/run.js';
import type { CodeDiagnostic } from '../compile/binding/code-diagnostic.js';
import type { Step } from '../define/model.js';
import { findCodeErrors } from './binding.js';
import type { PlanItem } from './planner.js';
import { planRun, type Survey } from './survey.js';
import { isPending, LAST_WAVE, nextWave, seesLaterMonths, wasHandedOut, workOfWave } from './waves.js';
import type { Workspace } from './workspace.js';

export interface NextWork {
  items: PlanItem[];
  work: PlanItem[];
  cursor: Cursor;
  retried: Failed;
  /** In place of any work: for each step with errors, the one item that is to fail with them. */
  doomed?: [PlanItem, CodeDiagnostic[]][];
}

/** The next work, with the cursor of its wave. Without work, the run is over. */
export function findWork(survey: Survey, run: Run, from: Cursor, failed: Failed, stopped = new Set<Step>()): NextWork {
  let cursor = from;
  let retried: Failed = {};
  const planAt = (): PlanItem[] =>
    planRun(survey, run, {
      hasFailed: ({ key }, partition) => !retried[key] && (failed[key]?.includes(partition) ?? false),
      wasHandedOut: (step, partition) => wasHandedOut(cursor, step, partition),
      stopped,
    });
  for (let items = planAt(); ; ) {
    const work = cursor.wave === 0 ? [] : workOfWave(items, cursor);
    const next = work.length === 0 ? nextWave(items, cursor) : undefined;
    if (!next) return { items, work, cursor, retried };
    if (next.through === LAST_WAVE && cursor.through !== LAST_WAVE) {
      const mendable = survey.request.scope
        .map(({ step }) => step)
        .filter((step) => failed[step.key] && seesLaterMonths(step) && !stopped.has(step));
      retried = Object.fromEntries(mendable.map(({ key }) => [key, failed[key] ?? []]));
    }
    const isOutdated = items.some(({ action }) => action === 'failed' || action === 'blocked');
    cursor = next;
    if (isOutdated) items = planAt();
  }
}

/** The items whose code will run. */
export const runsCode = (item: PlanItem): boolean => isPending(item) && !item.isVacant;

/** A step whose code has an error fails before anything is built, and in one partition. That blocks its others. */
export async function nextWork(
  workspace: Workspace,
  survey: Survey,
  run: Run,
  from: Cursor,
  failed: Failed,
): Promise<NextWork> {
  const found = findWork(survey, run, from, failed);
  const candidates = found.items.filter(runsCode);
  const errors = await findCodeErrors(workspace, candidates);
  if (errors.size === 0) return found;
  const doomed = [...errors]
    .filter(([{ key }]) => !failed[key])
    .map(([step, own]): [PlanItem, CodeDiagnostic[]] => [
      candidates.find((item) => item.step === step) as PlanItem,
      own,
    ]);
  if (doomed.length > 0) return { items: found.items, work: [], cursor: from, retried: {}, doomed };
  return findWork(survey, run, from, failed, new Set(errors.keys()));
}
