// What a plan shows to be wrong with whole assets. What is wrong with one partition's rows is found as it is built.
import { type Diagnostic, type Finding, gate } from '../common/diagnostics.js';
import { listSome } from '../common/errors.js';
import { groupBy } from '../common/group-by.js';
import { plural } from '../common/quantities.js';
import type { Step } from '../define/model.js';
import { isWithin } from './extents.js';
import type { PlanItem, PlanRequest } from './planner.js';
import { describeCause, distinctCauses } from './staleness.js';
import { timeInputsOf, unplacedRows } from './times.js';
import { mixedUnits } from './units.js';

/** A plan's request, with what was found while its facts were gathered. */
export interface Findings {
  request: PlanRequest;
  /** Of the sources, and of the tables that give keys. */
  findings: readonly (readonly [Step, Finding])[];
  /** Artifacts that this run may not build, because it is on a branch. */
  withheld: ReadonlySet<Step>;
}

type Verdict = Omit<Diagnostic, 'asset' | 'partition'>;

const idsOf = (items: readonly PlanItem[]): string => listSome(items.map(({ partition }) => partition || 'all'));

/** Partitions that stay though a build from nothing would not have them. */
function archives(items: readonly PlanItem[]): Finding[] {
  const orphans = items.filter(({ action }) => action === 'orphaned');
  const kept = items.filter(({ archived }) => archived);
  const outdated = kept.filter(({ archived = [] }) => archived.length > 0);
  const causes = distinctCauses(outdated.flatMap(({ archived = [] }) => archived)).map(describeCause);
  const note = outdated.length > 0 ? `; other code built ${idsOf(outdated)} (${causes.join(', ')})` : '';
  const remedy = 'add --drop to empty them';
  return [
    { count: orphans.length, message: `a key is gone, and its partitions are still there: ${idsOf(orphans)}` },
    {
      count: kept.length,
      message: `the source no longer has rows that are kept in ${plural(kept.length, 'archived partition')}: ${idsOf(kept)}${note}`,
    },
  ].flatMap((found) => (found.count > 0 ? { ...found, code: 'archived', remedy } : []));
}

/** An input's partition that is about to be built again is judged once it has been. */
function rowsWithoutTime(request: PlanRequest, step: Step, itemsOf: (step: Step) => readonly PlanItem[]): Verdict[] {
  return timeInputsOf(step).flatMap((input) => {
    const upstream = input.asset.step;
    const extent = request.extents?.get(upstream);
    const changing = new Set(
      itemsOf(upstream).flatMap(({ action, partition }) => (action === 'build' ? partition : [])),
    );
    return [...request.timesOf(input)].flatMap(([id, times]): Verdict[] => {
      if (changing.has(id) || (extent && !isWithin(upstream, extent, id))) return [];
      if (!times.error) return gate(unplacedRows(input, id, times), request.code.allowance(step));
      const message = `${`${input.asset.key} ${id}`.trim()} cannot be read (${times.error})`;
      return [{ code: 'unreadableInput', severity: 'error', message, remedy: 'Build it again with --force.' }];
    });
  });
}

function withheldArtifact(step: Step): Verdict {
  return {
    code: 'artifactOnBranch',
    severity: 'error',
    message:
      'this artifact is stale and the run needs it, but it may have effects outside the lake, so a branch does not run it unasked',
    remedy: `Add ${step.key} to the selection, or onBranches: true to the artifact.`,
  };
}

export function diagnose({ request, findings, withheld }: Findings, items: readonly PlanItem[]): Diagnostic[] {
  const byStep = new Map(groupBy(items, ({ step }) => step.key));
  const itemsOf = ({ key }: Step): readonly PlanItem[] => byStep.get(key) ?? [];
  return request.scope.flatMap(({ step }) => {
    const awaitsKeys = step.partitioning.keyed.some(
      ({ keys }) => keys && 'from' in keys && itemsOf(keys.from.step).some(({ action }) => action === 'build'),
    );
    const own = awaitsKeys
      ? []
      : [
          ...findings.flatMap(([other, finding]) => (other === step ? finding : [])),
          ...archives(itemsOf(step)),
          ...mixedUnits(step, request.state, itemsOf(step)),
        ];
    const isWithheld = withheld.has(step) && itemsOf(step).some(({ isWorthBuildingNow }) => isWorthBuildingNow);
    return [
      ...(own.length > 0 ? gate(own, request.code.allowance(step)) : []),
      ...rowsWithoutTime(request, step, itemsOf),
      ...(isWithheld ? [withheldArtifact(step)] : []),
    ].map((verdict) => ({ ...verdict, asset: step.key, partition: '' }));
  });
}
