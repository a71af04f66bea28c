import type { Diagnostic } from '../common/diagnostics.js';
import { DataError, listSome, UsageError } from '../common/errors.js';
import type { Failed, Run } from '../common/run.js';
import { closingWarnings, outsideNotices } from './cautions.js';
import type { PlanItem } from './planner.js';
import type { ScopedStep } from './scope.js';
import { refuseBlocking, type Survey, warningOf } from './survey.js';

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

/** What is left to say once a run has been over everything. A diagnostic that blocks fails the run. */
export function verdictOf(survey: Survey, items: readonly PlanItem[], run: Run, failed: Failed): Diagnostic[] {
  refuseUndone(items);
  if (Object.keys(failed).length === 0) refuseUnknownKeys(survey.request.scope, items);
  const outside = outsideNotices(survey, items).map((message) => warningOf(run.select, message));
  const diagnostics = [...survey.warnings, ...closingWarnings(items), ...outside];
  refuseBlocking(run, diagnostics);
  return diagnostics;
}
