// A run's range says what to build. What that reads must be current too, even where it lies outside the range.
import { dependenciesOf } from '../define/graph.js';
import { lazyTargetsOf } from '../define/lazy-references.js';
import type { Input, Step } from '../define/model.js';
import type { Slice } from '../define/partitioning.js';
import { ALL_TIME, hull, type Interval, isBounded, overlaps } from '../define/partitions.js';
import { type LakeState, resolveInput, upstreamSpan } from './mapping.js';
import { hasAskedKeys, type KeyFilter, type ScopedStep } from './scope.js';

/** The partitions of a step that a run keeps current. Outside the step's span it loads no new partition of a source. */
export interface Extent {
  span: Interval;
  keys: KeyFilter;
}

export function isWithin(step: Step, { span, keys }: Extent, id: string): boolean {
  return overlaps(step.partitioning.point(id), span) && hasAskedKeys({ step, keys }, id);
}

function spanRead(input: Input, span: Slice, state: LakeState): Interval {
  if (input.kind !== 'time' || !isBounded(span)) return upstreamSpan(input, span);
  const holders = [...resolveInput(input, span, state).keys()];
  return holders.map((id): Interval => input.asset.step.partitioning.point(id)).reduce(hull, span);
}

/** A schedule's tick also answers for all earlier periods, since nobody is there to backfill them. */
export function extentsOf(scope: readonly ScopedStep[], state: LakeState, isTick: boolean): Map<Step, Extent> {
  const extents = new Map<Step, Extent>(scope.map(({ step, span, keys }) => [step, { span, keys }]));
  // Such a target is read whole, like any other, but comes later in the scope than what refers to it.
  for (const target of scope.flatMap(({ step }) => lazyTargetsOf(step)))
    extents.set(target.step, { span: ALL_TIME, keys: {} });
  for (const { step } of scope.toReversed()) {
    const own = extents.get(step) as Extent;
    if (isTick || step.readsItself) own.span = { ...own.span, start: ALL_TIME.start };
    for (const input of dependenciesOf(step)) {
      const upstream = extents.get(input.asset.step) as Extent;
      const isShared = ([name]: [string, unknown]): boolean =>
        input.kind !== 'all' && step.partitioning.hasKey(name) && name in own.keys;
      const slice = step.partitioning.time ? { ...own.span, zone: step.partitioning.zone } : ALL_TIME;
      upstream.span = hull(upstream.span, spanRead(input, slice, state));
      upstream.keys = Object.fromEntries(Object.entries(upstream.keys).filter(isShared));
    }
  }
  return extents;
}
