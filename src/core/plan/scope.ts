import { dependenciesOf, type Graph } from '../define/graph.js';
import { requiredPart } from '../define/inputs.js';
import { lazyTargetsOf } from '../define/lazy-references.js';
import type { Asset, Input, Step } from '../define/model.js';
import { ALL_TIME, hull, type Interval, rezone, widen } from '../define/partitions.js';
import { withUpstream } from '../define/selection.js';
import { drivesPartitions, upstreamSpan } from './mapping.js';

export type KeyFilter = Readonly<Record<string, readonly string[]>>;

/** A step's place in a run. */
export interface ScopedStep {
  step: Step;
  /** Steps of one stage do not depend on each other. A stage is planned when the ones before it have ended. */
  stage: number;
  /** The whole partitions that the run asks for. */
  span: Interval;
  /** The keys that the run asks for, in the dimensions that it narrows. */
  keys: KeyFilter;
  /** False for a step that is here only because a selected one needs it. */
  selected: boolean;
}

/** What the assets are made from, and the tables that any of those refers to, though they may be downstream. */
function stepsNeeded(graph: Graph, assets: readonly Asset[]): Step[] {
  const steps = withUpstream(graph, assets);
  const targets = steps
    .flatMap(lazyTargetsOf)
    .filter(({ step }) => !steps.includes(step) && graph.steps.includes(step));
  return targets.length > 0 ? stepsNeeded(graph, [...assets, ...targets]) : steps;
}

/**
 * The steps that a selection needs, upstream first. An overlap or a window widens the span that is asked of its
 * input. `all` and `byTime` do not: they read what the lake has, so that one month never pulls in every other.
 * `range` is in UTC, unless it is a function that gives each selected step its own.
 */
export function scopeOf(
  graph: Graph,
  assets: readonly Asset[],
  range: Interval | ((step: Step) => Interval),
  keys: KeyFilter = {},
): ScopedStep[] {
  const rangeOf = typeof range === 'function' ? range : () => range;
  const steps = stepsNeeded(graph, assets);
  const selected = new Set(assets.map((asset) => asset.step));
  const asked = new Map([...selected].map((step) => [step, rangeOf(step)]));
  // Counted from the end, which puts all the leaves in one stage and so makes fewer child workflows.
  const height = new Map<Step, number>();
  const whole = (step: Step): Interval => {
    const span = asked.get(step) ?? rangeOf(step);
    const { time } = step.partitioning;
    // A running total needs all that came before it.
    const needsPast = step.readsItself && (step.source || Object.values(step.inputs).some(drivesPartitions));
    return time ? widen(time, needsPast ? { ...span, start: ALL_TIME.start } : span) : span;
  };

  const askedOf = (input: Input, step: Step): Interval => {
    const [own, theirs] = [step.partitioning, input.asset.step.partitioning];
    const span = asked.get(step) ?? rangeOf(step);
    // Where no instants connect the two, the range only passes through, and names the same dates upstream.
    if (!own.time || !theirs.time || input.kind === 'all') return rezone(span, own.zone, theirs.zone);
    const widens = input.kind === 'window' || (step.readsItself && input.kind === 'time');
    return widens ? upstreamSpan(requiredPart(input), whole(step)) : span;
  };

  for (const step of steps.toReversed()) {
    for (const input of dependenciesOf(step)) {
      const upstream = input.asset.step;
      const span = askedOf(input, step);
      asked.set(upstream, hull(asked.get(upstream) ?? span, span));
      height.set(upstream, Math.max(height.get(upstream) ?? 0, (height.get(step) ?? 0) + 1));
    }
  }
  const top = Math.max(0, ...height.values());
  return steps.map((step) => ({
    step,
    stage: top - (height.get(step) ?? 0),
    span: whole(step),
    keys,
    selected: selected.has(step),
  }));
}

export function hasAskedKeys({ step, keys }: Pick<ScopedStep, 'step' | 'keys'>, id: string): boolean {
  return Object.entries(step.partitioning.point(id).keys).every(([name, key]) => keys[name]?.includes(key) ?? true);
}
