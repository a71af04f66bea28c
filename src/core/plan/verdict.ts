import type { Diagnostic } from '../common/diagnostics.js';
import { blocks } from '../common/diagnostics.js';
import { listSome, UsageError } from '../common/errors.js';
import { groupBy } from '../common/group-by.js';
import type { Failed, Run } from '../common/run.js';
import { lastBuild } from '../lake/provenance.js';
import { diagnose } from './diagnose.js';
import type { PlanItem } from './planner.js';
import type { ScopedStep } from './scope.js';
import { describeCause } from './staleness.js';
import type { Survey } from './survey.js';
import { isPending } from './waves.js';

/** Work that is left though the run has been over it several times. Another run's refresh is as good as this one's. */
function unsettled({ request: { state } }: Survey, items: readonly PlanItem[], run: Run): Diagnostic[] {
  const isDoneByOther = ({ step, partition, causes }: PlanItem): boolean =>
    causes.length > 0 &&
    causes.every(({ kind }) => kind === 'forced' || kind === 'due for a refresh') &&
    Object.values(step.outputs).every(
      (asset) => Date.parse(lastBuild(state(asset).get(partition))?.builtAt ?? '') >= run.startedAt,
    );
  const left = items.filter((item) => isPending(item) && item.awaits.size === 0 && !isDoneByOther(item));
  return groupBy(left, ({ step }) => step.key).map(([asset, own]) => {
    const causes = new Set(own.flatMap(({ causes, recheck }) => recheck ?? causes.map(describeCause)));
    const where = own[0]?.partition
      ? ` in ${listSome(
          own.map(({ partition }) => partition),
          4,
        )}`
      : '';
    return {
      code: 'unsettled',
      severity: 'error',
      asset,
      partition: '',
      count: own.length,
      message: `it could not be brought up to date${where}: it was stale again each time (${[...causes].join(', ')})`,
      remedy:
        'Check that all workers have the same code and sources, and that no other run is changing its inputs. Then run it again.',
    };
  });
}

/** Asked last, because a key may appear during the run. */
export function refuseUnknownKeys(scope: readonly ScopedStep[], items: readonly PlanItem[]): void {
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
  const diagnostics = [...diagnose(survey, items), ...unsettled(survey, items, run)];
  const hasStoppedShort =
    Object.keys(failed).length > 0 || diagnostics.some(({ severity }) => blocks(severity, run.strict));
  if (!hasStoppedShort) refuseUnknownKeys(survey.request.scope, items);
  return diagnostics;
}
