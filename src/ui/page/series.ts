import type { TimeStep, View } from '../../core/define/charts/view.js';
import type { Cell, Rows } from '../api.js';
import { labelOf } from './format.js';

export interface Point<X = Cell> {
  x: X;
  y: number | null;
  /** `y` as it came, which for a decimal is exact. */
  exact: Cell;
  series: string;
}

const HOUR_MS = 3_600_000;
const LONGEST_STEP_HOURS: Record<TimeStep, number> = { hour: 1, day: 24, week: 168, month: 744 };

/** A point for each row and each `y` column. */
export function pointsOf({ columns, rows }: Rows, view: Extract<View, { x: string }>): Point[] {
  const at = (name: string): number => columns.findIndex((column) => column.name === name);
  const measures = [view.y].flat();
  return rows.flatMap((row) =>
    measures.map((measure) => {
      const names = view.series === undefined ? [] : [String(row[at(view.series)] ?? 'unknown')];
      if (measures.length > 1 || names.length === 0) names.push(labelOf(measure));
      const y = row[at(measure)] ?? null;
      return { x: row[at(view.x)] ?? null, y: y === null ? null : Number(y), exact: y, series: names.join(': ') };
    }),
  );
}

/** The stretches in which a series has a value at every step. Nothing is drawn between two of them. */
export function unbrokenRuns(points: readonly Point[], step: TimeStep): Point<Date>[][] {
  const known = points.filter(({ x, y }) => x !== null && y !== null);
  const timed = known.map((point) => ({ ...point, x: new Date(String(point.x)) })).sort((a, b) => +a.x - +b.x);
  const runs: Point<Date>[][] = [];
  const open = new Map<string, Point<Date>[]>();
  for (const point of timed) {
    const run = open.get(point.series) ?? [];
    const last = run.at(-1);
    if (last && +point.x - +last.x <= LONGEST_STEP_HOURS[step] * HOUR_MS) {
      run.push(point);
    } else {
      const next = [point];
      runs.push(next);
      open.set(point.series, next);
    }
  }
  return runs;
}
