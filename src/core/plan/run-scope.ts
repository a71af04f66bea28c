import { UsageError } from '../common/errors.js';
import type { Run } from '../common/run.js';
import type { Graph } from '../define/graph.js';
import type { Asset, Step } from '../define/model.js';
import {
  ALL_TIME,
  type Interval,
  type Period,
  rezone,
  spanBetween,
  widen,
  type ZonedPeriod,
} from '../define/partitions.js';
import { delayOf } from '../define/schedules.js';
import { selectAssets, withUpstream } from '../define/selection.js';
import type { Zone } from '../define/zones.js';
import { type KeyFilter, type ScopedStep, scopeOf } from './scope.js';

const REQUEST_FIELDS = [
  'select',
  'from',
  'to',
  'partition',
  'tick',
  'previousTick',
  'tickGapMs',
  'watched',
  'scheduleId',
] as const;
type Request = Pick<Run, (typeof REQUEST_FIELDS)[number]>;

const SHORTEST_MS: Record<Period, number> = { hour: 36e5, day: 864e5, week: 7 * 864e5, month: 28 * 864e5 };

/**
 * The periods that have ended since the last tick, at least one. A schedule that ticks more often than they end also
 * builds the one in progress. With a delay, a period counts only once it has been over for that long.
 */
function rangeOfTick(
  periods: ZonedPeriod,
  tick: number,
  { previousTick = tick, tickGapMs }: Request,
  delayMs: number,
): Interval {
  const { start: current } = widen(periods, { start: tick - delayMs, end: tick + 1 });
  const { start } = widen(periods, { start: Math.min(previousTick - delayMs, current - 1), end: current });
  const isFrequent = tickGapMs !== undefined && tickGapMs < SHORTEST_MS[periods.period];
  return { start, end: isFrequent && delayMs === 0 ? tick + 1 : current };
}

/** The range that a run asks of a selected step, in the step's own zone. */
function rangeOf(graph: Graph, request: Request, steps: readonly Step[]): (step: Step) => Interval {
  const { from, to, tick, scheduleId } = request;
  if (tick === undefined) {
    const dates = spanBetween(from, to);
    return ({ partitioning }) => rezone(dates, undefined, partitioning.zone);
  }
  const delayMs = delayOf(graph, scheduleId);
  const times = steps.flatMap(({ partitioning }) => partitioning.time ?? []);
  // A tick follows the periods of the most upstream step of each zone.
  const rangeIn = (zone: Zone): Interval =>
    rangeOfTick(times.find((time) => time.zone === zone) ?? { period: 'day' }, tick, request, delayMs);
  // A step without time passes its range on as dates, so it takes those of the zone that is furthest behind.
  const [dates = rangeIn(undefined)] = [...new Set(times.map(({ zone }) => zone))]
    .map((zone) => rezone(rangeIn(zone), zone, undefined))
    .sort((a, b) => a.end - b.end);
  return ({ partitioning }) => (partitioning.time ? rangeIn(partitioning.zone) : dates);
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

function findScope(graph: Graph, request: Request, isBranch: boolean): ScopedStep[] {
  const { select } = request;
  const assets = selectAssets(graph, select, { withViews: true }).filter(
    ({ step }) => !isBranch || mayRunOnBranch(step, select),
  );
  const steps = withUpstream(graph, assets);
  const range = rangeOf(graph, request, steps);
  // A file that arrives may be of any period.
  return scopeOf(graph, assets, range, keyFilterOf(request, steps)).map((scoped) =>
    request.watched?.includes(scoped.step.key)
      ? { ...scoped, span: { ...scoped.span, start: ALL_TIME.start } }
      : scoped,
  );
}

/** A run asks for its scope many times over. */
const lastScopes = new WeakMap<Graph, { key: string; scope: readonly ScopedStep[] }>();

export function scopeOfRun(graph: Graph, request: Request, isBranch = false): readonly ScopedStep[] {
  const key = JSON.stringify([REQUEST_FIELDS.map((field) => request[field]), isBranch]);
  const last = lastScopes.get(graph);
  const scope = last?.key === key ? last.scope : findScope(graph, request, isBranch);
  lastScopes.set(graph, { key, scope });
  return scope;
}

export function outputsOf(scope: readonly Pick<ScopedStep, 'step'>[]): Asset[] {
  return scope.flatMap(({ step }) => Object.values(step.outputs));
}
