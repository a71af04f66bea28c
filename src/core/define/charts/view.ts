export type TimeStep = 'hour' | 'day' | 'week' | 'month';

/** The columns of a plot. For several series, either list them in `y` or name the column that tells them apart. */
interface Axes {
  x: string;
  y: string | readonly string[];
  series?: string;
}

/** How a chart's rows are drawn. */
export type View =
  /** A tile for each column of the only row. */
  | { kind: 'numbers' }
  /** `bar` is a column to draw as bars. A click in the column `link` sets the filter that has the column's name. */
  | { kind: 'table'; bar?: string; link?: string }
  /** Upright bars, in the order of the rows. */
  | ({ kind: 'bars' } & Axes)
  /** Lines over the time in `x`. A NULL, or a `step` with no row, is a gap. */
  | ({ kind: 'lines'; step: TimeStep } & Axes);
