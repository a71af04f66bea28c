// A run moves through time in waves, and takes each to its last stage before the next. The last wave takes all that is
// left, which includes what late rows have touched.
import { memoize } from '../common/memoize.js';
import type { Cursor } from '../common/run.js';
import { dependenciesOf, orderingInputs } from '../define/graph.js';
import type { Input, Step } from '../define/model.js';
import { timeIdAt } from '../define/partitions.js';
import type { PlanItem } from './planner.js';

/** Sorts after every month. */
export const LAST_WAVE = 'end';
/** Waves start small, for early results, and double, since each builds the tables over all time again. */
const WAVE_MONTHS = [2, 4, 8, 12];
/** A run this short gains too little from early results to build some tables twice. */
const ONE_WAVE_MONTHS = 3;
const WAVE_SOURCE_BYTES = 2e9;
/** How often a run goes over its last wave again, for what changed beneath it. */
const REPEAT_LIMIT = 2;

export const isPending = ({ action }: PlanItem): boolean => action === 'build' || action === 'check';

export function wasHandedOut({ handedOut }: Cursor, step: Step, partition: string): boolean {
  const last = handedOut[step.key];
  return last !== undefined && partition <= last;
}

/** The month after which each item can be built for good: its own, or that of the last partition that it awaits. */
function dueMonths(items: readonly PlanItem[]): Map<PlanItem, string> {
  const due = new Map<PlanItem, string>();
  const latest = memoize<readonly PlanItem[], string>();
  const later = (a: string, b: string): string => (a > b ? a : b);
  for (const item of items) {
    const { partitioning } = item.step;
    const months = { period: 'month', zone: partitioning.zone } as const;
    const month = partitioning.time ? timeIdAt(months, partitioning.point(item.partition).end - 1) : '';
    const awaited = [...item.awaits.values()].map((some) =>
      latest(some, '', () => some.reduce((last, other) => later(last, due.get(other) ?? ''), '')),
    );
    // Late rows may touch it again in every wave, so it waits for the last.
    due.set(item, awaited.reduce(later, item.isBuiltByRun ? LAST_WAVE : month));
  }
  return due;
}

/** The steps without time that must be up to date before these can be checked, or know their keys. */
function interimSteps(steps: Iterable<Step>): Set<Step> {
  const found = new Set<Step>();
  const visit = ({ asset: { step } }: Input): void => {
    if (step.partitioning.time || found.has(step)) return;
    found.add(step);
    dependenciesOf(step).forEach(visit);
  };
  for (const step of steps) orderingInputs(step).forEach(visit);
  return found;
}

/** The work of the cursor's wave that has not been handed out, upstream first. */
export function workOfWave(items: readonly PlanItem[], cursor: Cursor): PlanItem[] {
  const pending = items.filter(isPending);
  const due = dueMonths(pending);
  const isDue = (item: PlanItem): boolean => (due.get(item) ?? '') <= cursor.through;
  const interim = interimSteps(new Set(pending.filter(isDue).map(({ step }) => step)));
  return pending.filter(
    (item) =>
      !wasHandedOut(cursor, item.step, item.partition) &&
      (isDue(item) || (item.isWorthBuildingNow && interim.has(item.step))),
  );
}

function nextHorizon(pending: readonly PlanItem[], { wave, through }: Cursor): string {
  // Whatever reads across the months of a table that is half replaced would lose rows until the next wave.
  if (pending.some(({ causes: [first] }) => first?.kind === 'never built' && first.schemaConflict)) return LAST_WAVE;
  const sourceBytes = new Map<string, number>();
  for (const [{ chunks }, month] of dueMonths(pending)) {
    const bytes = chunks.reduce((sum, chunk) => sum + (chunk.bytes ?? 0), 0);
    if (month > through && month !== LAST_WAVE) sourceBytes.set(month, (sourceBytes.get(month) ?? 0) + bytes);
  }
  const months = [...sourceBytes.keys()].sort();
  let bytes = 0;
  const isShort = wave === 0 && months.length <= ONE_WAVE_MONTHS;
  const taken = months
    .slice(0, isShort ? undefined : (WAVE_MONTHS[wave] ?? WAVE_MONTHS.at(-1)))
    .filter((month, index) => {
      bytes += sourceBytes.get(month) ?? 0;
      return index === 0 || bytes <= WAVE_SOURCE_BYTES;
    });
  return taken.length === months.length ? LAST_WAVE : (taken.at(-1) as string);
}

export const BEFORE_FIRST_WAVE: Cursor = { wave: 0, through: '', handedOut: {}, repeats: 0 };

/** The start of the wave after the cursor's, or nothing if the run is over. */
export function nextWave(items: readonly PlanItem[], cursor: Cursor): Cursor | undefined {
  const pending = items.filter(isPending);
  if (cursor.through !== LAST_WAVE) {
    return { wave: cursor.wave + 1, through: nextHorizon(pending, cursor), handedOut: {}, repeats: 0 };
  }
  const canRepeat = pending.length > 0 && cursor.repeats < REPEAT_LIMIT;
  return canRepeat ? { ...cursor, handedOut: {}, repeats: cursor.repeats + 1 } : undefined;
}
