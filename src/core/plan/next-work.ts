// Finds what a run does next, from where it is and what has failed.

import { blocks } from '../common/diagnostics.js';
import { memoize } from '../common/memoize.js';
import type { Cursor, Failed, Run } from '../common/run.js';
import type { CodeDiagnostic } from '../compile/binding/code-diagnostic.js';
import { dependenciesOf } from '../define/graph.js';
import type { Asset, Step } from '../define/model.js';
import { lastBuild } from '../lake/provenance.js';
import { findCodeErrors } from './binding.js';
import { type RecordedFailure, readFailures } from './failures.js';
import { resolveInput } from './mapping.js';
import type { PlanItem } from './planner.js';
import { planRun, type Survey } from './survey.js';
import { type RunTableChecks, TableCheck } from './table-checks.js';
import { isPending, LAST_WAVE, nextWave, wasHandedOut, workOfWave } from './waves.js';
import type { Workspace } from './workspace.js';

export interface NextWork {
  items: PlanItem[];
  work: PlanItem[];
  cursor: Cursor;
  retried: Failed;
  /** In place of any work: for each step with errors, the one item that is to fail with them. */
  doomed?: [PlanItem, CodeDiagnostic[]][];
}

/** The failed partitions that read, or are checked against, a partition which has been built since they failed. */
async function outdatedFailures(
  { lake }: Workspace,
  { request: { scope, state } }: Survey,
  failed: Failed,
): Promise<Failed> {
  const records = Object.keys(failed).length > 0 ? await readFailures(lake) : [];
  const outdated = scope.map(({ step }): [string, string[]] => {
    const partitions = new Set(failed[step.key]);
    const isOutdated = ({ partition, failedAt }: RecordedFailure): boolean =>
      dependenciesOf(step).some((input) =>
        [...resolveInput(input, step.partitioning.point(partition), state).keys()].some(
          (id) => (lastBuild(state(input.asset).get(id))?.builtAt ?? '') > failedAt,
        ),
      );
    const own = records.filter((record) => record.step === step.key && partitions.has(record.partition));
    return [step.key, own.filter(isOutdated).map(({ partition }) => partition)];
  });
  return Object.fromEntries(outdated.filter(([, partitions]) => partitions.length > 0));
}

const sets = memoize<readonly string[], Set<string>>();

function has(partitions: readonly string[] | undefined, id: string): boolean {
  return partitions !== undefined && sets(partitions, '', () => new Set(partitions)).has(id);
}

/** The next work, with the cursor of its wave. Without work, the run is over. */
export function findWork(
  survey: Survey,
  run: Run,
  from: Cursor,
  failed: Failed,
  outdated: Failed = {},
  stopped = new Set<Step>(),
): NextWork {
  let cursor = from;
  let retried: Failed = {};
  const planAt = (): PlanItem[] =>
    planRun(survey, run, {
      hasFailed: ({ key }, partition) => has(failed[key], partition) && !has(retried[key], partition),
      wasHandedOut: (step, partition) => wasHandedOut(cursor, step, partition),
      stopped,
    });
  for (let items = planAt(); ; ) {
    const work = cursor.wave === 0 ? [] : workOfWave(items, cursor);
    // Later months may have mended a failure of an early wave, so it gets one more try once they are all built.
    if (work.length === 0 && cursor.through === LAST_WAVE && cursor.repeats === 0) {
      retried = Object.fromEntries(
        Object.entries(outdated).filter(([key]) => ![...stopped].some((step) => step.key === key)),
      );
      if (Object.keys(retried).length > 0) items = planAt();
    }
    const next = work.length === 0 ? nextWave(items, cursor) : undefined;
    if (!next) return { items, work, cursor, retried: work.length > 0 ? retried : {} };
    const hasFailures = items.some(({ action }) => action === 'failed' || action === 'blocked');
    cursor = next;
    if (hasFailures) items = planAt();
  }
}

/** The items whose code will run. */
export const runsCode = (item: PlanItem): boolean => isPending(item) && !item.isVacant;

/** The tables that are about to be read and break `unique`. While one is being built, a row may be moving within it. */
async function tablesWithDuplicates(
  items: readonly PlanItem[],
  { strict }: Run,
  runChecks: RunTableChecks,
): Promise<Set<Asset>> {
  const pending = new Set(items.filter(isPending).map(({ step }) => step));
  const read = [...new Set([...pending].flatMap(dependenciesOf).map(({ asset }) => asset))];
  const settled = read.filter(({ step }) => !pending.has(step));
  const found = await runChecks(settled.flatMap(TableCheck.of).filter(({ rule }) => rule.kind === 'unique'));
  const broken = new Set(found.flatMap(({ severity, asset }) => (blocks(severity, strict) ? asset : [])));
  return new Set(settled.filter(({ key }) => broken.has(key)));
}

/** A step whose code has an error fails before anything is built, and in one partition. That blocks its others. */
export async function nextWork(
  workspace: Workspace,
  given: Survey,
  run: Run,
  from: Cursor,
  failed: Failed,
  runChecks: RunTableChecks,
): Promise<NextWork> {
  const outdated = await outdatedFailures(workspace, given, failed);
  const first = findWork(given, run, from, failed, outdated);
  const withDuplicates = await tablesWithDuplicates(first.items, run, runChecks);
  const survey = { ...given, request: { ...given.request, withDuplicates } };
  const found = withDuplicates.size > 0 ? findWork(survey, run, from, failed, outdated) : first;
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
  return findWork(survey, run, from, failed, outdated, new Set(errors.keys()));
}
