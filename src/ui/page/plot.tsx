import * as Plot from '@observablehq/plot';
import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { TimeStep, View } from '../../core/define/charts/view.js';
import type { Rows } from '../api.js';
import { formatCell, formatCompact, formatTime, labelOf } from './format.js';
import { type Point, pointsOf, unbrokenRuns } from './series.js';
import { useSize } from './size.js';

type PlotView = Extract<View, { x: string }>;

const COLOURS = [
  '#3d7be0',
  '#e39a1c',
  '#1fa88a',
  '#e0596b',
  '#9470dc',
  '#4db8dd',
  '#8aa832',
  '#d972b8',
  '#a1785a',
  '#8a94a3',
];
const MARGINS = { marginLeft: 44, marginRight: 16, marginTop: 12 };
/** With more points than this, only those that stand alone get a dot. */
const DOTTED_POINTS = 60;
const TILTED_LABELS = 16;

function periodOf(points: readonly Point[], step: TimeStep): string {
  const days = points.flatMap(({ x }) => (x === null ? [] : String(x).slice(0, step === 'month' ? 7 : 10))).sort();
  return `By ${step}, ${[...new Set([days[0], days.at(-1)])].join(' to ')} UTC`;
}

function lines(points: readonly Point[], step: TimeStep, width: number): Plot.PlotOptions {
  const runs = unbrokenRuns(points, step);
  const known = runs.flatMap((run, index) => run.map((point) => ({ ...point, run: index })));
  const times = [...new Set(known.map(({ x }) => +x))];
  const dots = runs.filter((run) => run.length === 1 || times.length <= DOTTED_POINTS).flat();
  const spell = (time: Date): string => formatTime(time.toJSON()).slice(0, step === 'month' ? 7 : 16);
  const tip = ({ x, exact, series }: Point<Date>): string =>
    `${series}: ${formatCell(exact, 'number')}\n${step === 'week' ? 'Week of ' : ''}${spell(x)}`;
  const room = Math.floor(width / 110);
  // Left to itself, an axis over three months would have ticks for days.
  const ticks =
    times.length <= room && step !== 'hour'
      ? { ticks: times.map((time) => new Date(time)), tickFormat: spell }
      : { ticks: room };
  return {
    x: { type: 'utc', label: null, inset: times.length <= room ? 24 : 4, ...ticks },
    marks: [
      Plot.line(known, { x: 'x', y: 'y', z: 'run', stroke: 'series', strokeWidth: times.length > 400 ? 1 : 1.75 }),
      Plot.dot(dots, { x: 'x', y: 'y', fill: 'series', r: 2.5 }),
      Plot.tip(known, Plot.pointer({ x: 'x', y: 'y', title: tip, fill: 'var(--card)', maxRadius: 80 })),
    ],
  };
}

function bars(points: readonly Point[], label: string, width: number): Plot.PlotOptions {
  const named = points.map((point) => ({ ...point, x: formatTime(String(point.x ?? 'unknown')) }));
  const domain = [...new Set(named.map(({ x }) => x))];
  const labelWidth = 8 + 6 * Math.max(...domain.map((x) => x.length));
  const room = (width - MARGINS.marginLeft - MARGINS.marginRight) / domain.length;
  // Crowded labels are tilted, and only a long run of them is thinned out.
  const tilted = labelWidth > room && domain.length <= TILTED_LABELS;
  const ticks = domain.filter((_, index) => tilted || index % Math.ceil(labelWidth / room) === 0);
  const axis = { domain, ticks, tickSize: 0, ...(tilted ? { tickRotate: -40, label: null } : { label }) };
  const title = ({ x, exact, series }: Point): string => `${series}: ${formatCell(exact, 'number')}\n${label}: ${x}`;
  const known = named.filter(({ y }) => y !== null);
  return {
    // A facet for each x, so that its series stand side by side.
    fx: { ...axis, axis: 'bottom', padding: 0.2 },
    x: { axis: null, padding: 0.05, domain: [...new Set(named.map(({ series }) => series))] },
    marks: [Plot.barY(known, { fx: 'x', x: 'series', y: 'y', fill: 'series', title, tip: { fill: 'var(--card)' } })],
  };
}

export function Figure({ rows, view, title }: { rows: Rows; view: PlotView; title: string }): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const { width } = useSize(box);
  const [hidden, setHidden] = useState<readonly string[]>([]);
  const points = useMemo(() => pointsOf(rows, view), [rows, view]);
  const series = useMemo(() => {
    const totals = new Map<string, number>();
    for (const point of points) totals.set(point.series, (totals.get(point.series) ?? 0) + (point.y ?? 0));
    const largestFirst = view.kind === 'lines' && view.series !== undefined;
    return [...totals].sort((a, b) => (largestFirst ? b[1] - a[1] : 0)).map(([name]) => name);
  }, [points, view]);

  useLayoutEffect(() => {
    if (width === 0) return;
    const shown = points.filter((point) => !hidden.includes(point.series));
    const { marks = [], ...scales } =
      view.kind === 'lines' ? lines(shown, view.step, width) : bars(shown, labelOf(view.x), width);
    const largest = Math.max(0, ...shown.map(({ y }) => Math.abs(y ?? 0)));
    const areCounts = shown.every(({ y }) => Number.isInteger(y ?? 0));
    const figure = Plot.plot({
      ...MARGINS,
      ...scales,
      width,
      height: 250,
      marginBottom: 38,
      ariaLabel: title,
      style: { font: 'inherit', fontSize: '11px', overflow: 'visible' },
      y: {
        label: null,
        zero: true,
        nice: true,
        grid: view.kind === 'lines',
        tickSize: 0,
        ticks: areCounts ? Math.min(5, largest || 1) : 5,
        tickFormat: formatCompact,
      },
      color: { type: 'categorical', domain: series, range: COLOURS },
      marks: [Plot.ruleY([0], { strokeOpacity: 0.3 }), ...marks],
    });
    box.current?.replaceChildren(figure);
  }, [points, series, hidden, view, width, title]);

  const toggle = (name: string): void =>
    setHidden(hidden.includes(name) ? hidden.filter((other) => other !== name) : [...hidden, name]);
  return (
    <>
      <div class="legend">
        {series.map((name, index) => (
          <button type="button" key={name} aria-pressed={!hidden.includes(name)} onClick={() => toggle(name)}>
            <i style={{ background: COLOURS[index % COLOURS.length] }} />
            {name}
          </button>
        ))}
        {view.kind === 'lines' && <span class="quiet">{periodOf(points, view.step)}</span>}
      </div>
      <div class="figure" ref={box} />
    </>
  );
}
