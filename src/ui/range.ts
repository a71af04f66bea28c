import type { ChartRange } from '../core/define/charts/chart.js';
import type { TimeStep } from '../core/define/charts/view.js';
import type { Input } from '../core/define/model.js';
import { ALL_TIME, hull, type Interval, overlaps, rezone, timeIdAt, widen } from '../core/define/partitions.js';
import { drivesPartitions, type LakeState, resolveInput } from '../core/plan/mapping.js';
import type { ChartAnswer } from './api.js';

const MAX_POINTS = 1500;
const STEP_HOURS: [TimeStep, number][] = [
  ['hour', 1],
  ['day', 24],
  ['week', 168],
];
const HOUR_MS = 3_600_000;

/** How many rows a chart reads when no first month was chosen. */
const ROW_BUDGET = 100_000_000;

type Piece = Interval & { rows: number };

/** The spans of time that an input has rows in, by its files' partitions or statistics. */
export function piecesOf(input: Input, state: LakeState): Piece[] {
  if (!drivesPartitions(input)) return [];
  return [...resolveInput(input, ALL_TIME, state)].flatMap(([key, files]) =>
    files.flatMap(({ rows, times }) => {
      const point = input.asset.step.partitioning.point(key);
      if (input.kind !== 'time') return [{ ...rezone(point, point.zone, undefined), rows }];
      const spans = times[input.column] ?? [];
      return spans.map(([start, last]) => ({ start, end: last + 1, rows: rows / spans.length }));
    }),
  );
}

/**
 * The span that a chart reads: what was asked for, within what its inputs hold. With no first month, it is as many
 * of the newest months as fit the budget, so that opening a page does not start a scan of years.
 */
export function fitRange(
  inputs: readonly Input[],
  asked: Interval,
  state: LakeState,
  startsWith?: Input,
): { span: Interval; shortened: boolean } | undefined {
  const earliest =
    startsWith && piecesOf(startsWith, state).reduce((first, { start }) => Math.min(first, start), Infinity);
  const allowed = { start: Math.max(asked.start, earliest ?? -Infinity), end: asked.end };
  const pieces = inputs
    .flatMap((input) => piecesOf(input, state))
    .filter((piece) => allowed.start < allowed.end && overlaps(piece, allowed))
    .sort((a, b) => b.end - a.end);
  if (pieces.length === 0) return undefined;
  let rows = 0;
  const kept = pieces.filter((piece, index) => {
    rows += piece.rows;
    return index === 0 || rows <= ROW_BUDGET || Number.isFinite(asked.start);
  });
  const held = widen('month', (kept as Interval[]).reduce(hull));
  const span = { start: Math.max(allowed.start, held.start), end: Math.min(asked.end, held.end) };
  return { span, shortened: pieces.some((piece) => !overlaps(piece, span)) };
}

const COARSEST_FIRST = ['month', 'week', 'day'] as const;

/** An input that is not read by time gives whole partitions, so a range that cuts one grows, and says so. */
export function wholePartitions(
  inputs: readonly Input[],
  asked: Interval,
): { span: Interval; widened?: ChartAnswer['widened'] } {
  const isWhole = (period: (typeof COARSEST_FIRST)[number]): boolean => {
    const { start, end } = widen(period, asked);
    return start === asked.start && end === asked.end;
  };
  // Months are what the page offers, and they take in the weeks that touch them.
  for (const period of isWhole('month') ? [] : COARSEST_FIRST) {
    const input = inputs.find(
      ({ kind, asset }) => kind === 'window' && asset.step.partitioning.time?.period === period,
    );
    if (!input || isWhole(period)) continue;
    const span = widen(period, asked);
    const [from, to] = [span.start, span.end - 1].map((time) =>
      Number.isFinite(time) ? timeIdAt('day', time) : undefined,
    );
    return { span, widened: { asset: input.asset.key, period, from, to } };
  }
  return { span: asked };
}

export function chartRange({ start, end }: Interval): ChartRange {
  const [step = 'month'] = STEP_HOURS.find(([, hours]) => end - start <= MAX_POINTS * hours * HOUR_MS) ?? [];
  return { start: new Date(start), end: new Date(end), step };
}
