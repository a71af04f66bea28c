import { UsageError } from '../common/errors.js';
import type { Run } from '../common/run.js';
import type { Graph } from '../define/graph.js';
import type { Asset, Step } from '../define/model.js';
import { ALL_TIME, type Interval, type Period, spanBetween, widen } from '../define/partitions.js';
import { selectAssets, withUpstream } from '../define/selection.js';
import { type KeyFilter, type ScopedStep, scopeOf } from './scope.js';

type Request = Pick<Run, 'select' | 'from' | 'to' | 'partition' | 'tick' | 'previousTick' | 'tickGapMs' | 'watched'>;

const SHORTEST_MS: Record<Period, number> = { hour: 36e5, day: 864e5, week: 7 * 864e5, month: 28 * 864e5 };

/** That of the most upstream step that has one. */
function periodOf(steps: readonly Step[]): Period {
  return steps.find((step) => step.partitioning.time)?.partitioning.time?.period ?? 'day';
}

/**
 * The periods that have ended since the last tick, at least one, in the partitions of the most upstream step that has
 * any. A schedule that ticks more often than those end also builds the one in progress.
 */
function rangeOfTick(tick: number, { previousTick = tick, tickGapMs }: Request, steps: readonly Step[]): Interval {
  const period = periodOf(steps);
  const { start: current } = widen(period, { start: tick, end: tick + 1 });
  const { start } = widen(period, { start: Math.min(previousTick, current - 1), end: current });
  return { start, end: tickGapMs !== undefined && tickGapMs < SHORTEST_MS[period] ? tick + 1 : current };
}

/** An artifact may have effects outside the lake, so a branch builds it only when that is asked for. */
export function mayRunOnBranch(step: Step, select: string): boolean {
  return step.runsOnBranches || select.split(/[\s,]+/).some((term) => term.replace(/^\d*\+|\+\d*$/g, '') === step.key);
}

export function keyFilterOf({ select, partition = {} }: Request, steps: readonly Step[]): KeyFilter {
  const names = [...new Set(steps.flatMap(({ partitioning }) => partitioning.keyed.map(({ column }) => column)))];
  const unknown = Object.keys(partition).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const mend =
      names.length > 0
        ? `its keys are ${names.join(', ')}`
        : 'it has no partitions by key, and time is narrowed by "from" and "to"';
    throw new UsageError(`Nothing in "${select}" is partitioned by "${unknown}": ${mend}.`);
  }
  return Object.fromEntries(Object.entries(partition).map(([name, keys]) => [name, [keys].flat()]));
}

export function scopeOfRun(graph: Graph, request: Request, isBranch = false): ScopedStep[] {
  const { select, from, to, tick } = request;
  const assets = selectAssets(graph, select).filter(({ step }) => !isBranch || mayRunOnBranch(step, select));
  const steps = withUpstream(graph, assets);
  const range = tick === undefined ? spanBetween(from, to) : rangeOfTick(tick, request, steps);
  // A file that arrives may be of any period.
  return scopeOf(graph, assets, range, keyFilterOf(request, steps)).map((scoped) =>
    request.watched?.includes(scoped.step.key)
      ? { ...scoped, span: { ...scoped.span, start: ALL_TIME.start } }
      : scoped,
  );
}

export function outputsOf(scope: readonly Pick<ScopedStep, 'step'>[]): Asset[] {
  return scope.flatMap(({ step }) => Object.values(step.outputs));
}
