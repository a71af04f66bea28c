// A table whose columns or partitions no longer fit is built again as a fork, and swapped in at the end of the run.

import { listSome, UsageError } from '../common/errors.js';
import { plural } from '../common/quantities.js';
import type { Run } from '../common/run.js';
import { dependenciesOf } from '../define/graph.js';
import type { Step } from '../define/model.js';
import { missingParts } from '../lake/provenance.js';
import { followsNothing } from './coverage.js';
import type { OldTable } from './mapping.js';
import type { PlanItem, PlanRequest } from './planner.js';
import { leftOut, partsIn, replacedBy, withoutSuccessor } from './replacement.js';

/** What the old table has from a source or a key, and a new one with these partitions and parts would lack. */
export function lostInSwap(step: Step, old: OldTable, ids: readonly string[], parts: readonly string[]): string[] {
  const gone = missingParts(partsIn(old.files), parts);
  if (gone.length > 0) return gone;
  // Any other partition follows its inputs, and is emptied without asking when they no longer feed it.
  const isGuarded = step.source !== undefined || step.partitioning.keyed.length > 0;
  return isGuarded ? withoutSuccessor(old, step.partitioning, ids).map((id) => `the partition ${id}`) : [];
}

/** The steps that have, or follow from one that has, a partition that was never built. */
export function incompleteSteps({ scope }: PlanRequest, items: readonly PlanItem[]): Set<Step> {
  const isUnbuilt = ({ action, causes }: PlanItem): boolean =>
    action === 'failed' || action === 'blocked' || causes[0]?.kind === 'never built';
  const incomplete = new Set(items.filter(isUnbuilt).map(({ step }) => step));
  for (const { step } of scope)
    if (dependenciesOf(step).some(({ asset }) => incomplete.has(asset.step))) incomplete.add(step);
  return incomplete;
}

/** Stops a run whose replacement of a table would have less than the table has. */
export function refusePartialReplacements(request: PlanRequest, items: readonly PlanItem[], run: Run): void {
  const { scope, state, listings } = request;
  for (const scoped of scope) {
    const { step } = scoped;
    for (const old of replacedBy(step, state)) {
      const outside = leftOut(scoped, old, followsNothing(step));
      if (outside.length > 0) {
        throw new UsageError(
          `${old.key} must be replaced whole, because ${old.reason}, and this run leaves out ` +
            `${plural(outside.length, 'partition')} (${listSome(outside, 4)}): backfill it without --from, --to and --partition.`,
        );
      }
      // A key may still appear while anything upstream is to be built.
      if (run.drop || (!step.source && incompleteSteps(request, items).has(step))) continue;
      const ids = items.filter((item) => item.step === step && !item.isVacant).map(({ partition }) => partition);
      const listing = listings.get(step);
      const loaded = Object.values(step.outputs).flatMap((asset) => partsIn(state(asset)));
      const parts = listing ? [...listing.values()].flat().flatMap((chunk) => chunk.parts ?? []) : loaded;
      const lost = lostInSwap(step, old, ids, parts);
      if (lost.length === 0) continue;
      throw new UsageError(
        `Replacing ${old.key} would drop ${listSome(lost, 24)}, which the lake has and its ${step.source ? 'source no longer has' : 'keys no longer name'}: ` +
          'check that, or add --drop to drop them.',
      );
    }
  }
}

export function replacementNotices({ scope, state }: PlanRequest): string[] {
  return scope
    .flatMap(({ step }) => replacedBy(step, state))
    .map(
      ({ key, reason }) =>
        `${key} will be replaced, because ${reason}. Readers see the old table until the new one is whole.`,
    );
}
