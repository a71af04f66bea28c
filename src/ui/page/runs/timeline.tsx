// A lane for each step, with one path for all of its bars of one outcome, so that thousands of them cost little.
import type { JSX, TargetedMouseEvent, TargetedPointerEvent } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import { groupBy } from '../../../core/common/group-by.js';
import type { RunDetail } from '../../../core/common/history.js';
import { labelOf } from '../../../core/common/run.js';
import { formatCount, formatElapsed, partsOf, plural } from '../format.js';
import { hrefWith, Link, navigate, parameter } from '../location.js';
import { Card, Scroll } from '../parts.js';
import { useSize } from '../size.js';
import { type Bar, type Lane, lanesOf, type Span, ticksIn } from './lanes.js';
import { elapsedOf, Outcome } from './parts.js';

const LANE_HEIGHT = 20;
const THINNEST_TRACK = 4;
/** In pixels: how near a bar a pointer must be, and how far it must move to be a drag. */
const REACH = 5;
const ZOOM_STEP = 2;
const SHORTEST_SPAN_MS = 20;

const trackHeight = ({ tracks }: Lane): number => Math.max(THINNEST_TRACK, LANE_HEIGHT / tracks);

function describe({ record, start, end }: Bar): string {
  const rows = record.rows === null ? '' : `, ${plural(record.rows, 'row')}`;
  return `${labelOf(record)}: ${record.outcome}, ${formatElapsed(end - start)}${rows}`;
}

export function Timeline({ run, now }: { run: RunDetail; now: number }): JSX.Element {
  const origin = Date.parse(run.startedAt);
  const end = origin + elapsedOf(run, now);
  const lanes = useMemo(() => lanesOf(run.steps, origin, end), [run.steps, origin, end]);
  const whole = {
    start: 0,
    end: lanes.flatMap(({ bars }) => bars).reduce((last, bar) => Math.max(last, bar.end), Math.max(1, end - origin)),
  };
  const axis = useRef<HTMLDivElement>(null);
  const { width } = useSize(axis);
  const [zoomed, setZoomed] = useState<Span>();
  const [drag, setDrag] = useState<Span>();
  const [pointed, setPointed] = useState<Bar>();
  const span = zoomed ?? whole;
  const length = span.end - span.start;
  const xOf = (time: number): number => ((time - span.start) / length) * width;
  const timeAt = ({ clientX }: MouseEvent): number =>
    span.start + length * Math.max(0, Math.min(1, (clientX - (axis.current?.getBoundingClientRect().x ?? 0)) / width));

  const show = (middle: number, wanted: number): void => {
    const size = Math.max(SHORTEST_SPAN_MS, wanted);
    const start = Math.max(0, Math.min(whole.end - size, middle - size / 2));
    setZoomed(size < whole.end ? { start, end: start + size } : undefined);
  };
  const move = (by: number, scale: number): void => show(span.start + length * (0.5 + by), length * scale);
  const barAt = (lane: Lane, event: TargetedMouseEvent<SVGSVGElement>): Bar | undefined => {
    const [x, y] = [xOf(timeAt(event)), event.clientY - event.currentTarget.getBoundingClientRect().y];
    const distance = (bar: Bar): number =>
      Math.max(0, xOf(bar.start) - x, x - xOf(bar.end)) +
      (bar.record.outcome === 'failed'
        ? 0
        : Math.max(0, Math.abs(y - (bar.track + 0.5) * trackHeight(lane)) - trackHeight(lane) / 2));
    const near = lane.bars.filter((bar) => distance(bar) <= REACH).sort((a, b) => distance(a) - distance(b));
    return near.find(({ record }) => record.outcome === 'failed') ?? near[0];
  };
  const release = (lane: Lane, event: TargetedPointerEvent<SVGSVGElement>): void => {
    setDrag(undefined);
    if (!drag) return;
    const [from, to] = [drag.start, timeAt(event)];
    const bar = barAt(lane, event);
    if (Math.abs(xOf(to) - xOf(from)) > REACH) show((from + to) / 2, Math.abs(to - from));
    else if (bar) navigate(hrefWith({ step: lane.step, find: bar.record.partition, outcome: undefined }));
  };

  const drawings = useMemo(() => {
    const pathOf = (lane: Lane, bars: readonly Bar[]): string => {
      const height = trackHeight(lane);
      const boxes = bars.map(({ start, end, track, record }) => {
        const left = Math.max(0, xOf(start));
        // One failure among thousands must not vanish, so it takes the whole height of its lane.
        const [top, tall] = record.outcome === 'failed' ? [0, height * lane.tracks] : [track * height, height];
        const size = Math.max(record.outcome === 'failed' ? 4 : 1.5, Math.min(width, xOf(end)) - left - 1);
        return `M${Math.min(left, width - size).toFixed(1)} ${top}h${size.toFixed(1)}v${tall - 1}h-${size.toFixed(1)}z`;
      });
      return boxes.join('');
    };
    return lanes.map((lane) => {
      const seen = lane.bars.filter((bar) => bar.end >= span.start && bar.start <= span.end);
      return groupBy(seen, ({ record }) => record.outcome)
        .sort(([a], [b]) => Number(a === 'failed') - Number(b === 'failed'))
        .map(([outcome, bars]) => <path key={outcome} data-outcome={outcome} d={pathOf(lane, bars)} />);
    });
  }, [lanes, span.start, span.end, width]);
  const outcomes = useMemo(() => [...new Set(run.steps.map(({ outcome }) => outcome))], [run.steps]);
  const isOnePipeline = new Set(lanes.map(({ step }) => partsOf(step).pipeline)).size === 1;
  const ticks = ticksIn(span, Math.max(3, width / 90));

  const buttons: [label: string, sign: string, by: number, scale: number][] = [
    ['Earlier', '←', -0.5, 1],
    ['Later', '→', 0.5, 1],
    ['Zoom out', '−', 0, ZOOM_STEP],
    ['Zoom in', '+', 0, 1 / ZOOM_STEP],
    ['The whole run', 'Fit', 0, Number.POSITIVE_INFINITY],
  ];
  const actions = buttons.map(([label, sign, by, scale]) => (
    <button
      key={label}
      type="button"
      aria-label={label}
      title={label}
      disabled={!zoomed && scale >= 1}
      onClick={() => move(by, scale)}
    >
      {sign}
    </button>
  ));
  return (
    <Card
      title="Timeline"
      description={`${plural(lanes.length, 'lane')}. Drag across one to zoom, and click a bar for its details.`}
      actions={actions}
      wide
    >
      <Scroll>
        <div class="timeline">
          <div class="lane axis">
            <span />
            <div ref={axis}>
              {ticks.map((time) => (
                <span key={time} style={{ left: `${xOf(time)}px` }}>
                  {xOf(time) < width - 50 && (time === 0 ? '0' : formatElapsed(time))}
                </span>
              ))}
            </div>
          </div>
          {lanes.map((lane, index) => (
            <div key={lane.step} class="lane" aria-current={lane.step === parameter('step')}>
              <Link href={hrefWith({ step: lane.step, find: undefined })} title={lane.step}>
                <span class={lane.hasFailure ? 'error' : undefined}>
                  {isOnePipeline ? lane.step.replace(/^[^/]*\//, '') : lane.step}
                </span>
                {lane.bars.length > 1 && <small>{formatCount(lane.bars.length)}</small>}
              </Link>
              <svg
                aria-hidden="true"
                height={trackHeight(lane) * lane.tracks}
                onPointerDown={(event) => {
                  if (event.button !== 0) return;
                  event.currentTarget.setPointerCapture(event.pointerId);
                  setDrag({ start: timeAt(event), end: timeAt(event) });
                }}
                onPointerMove={(event) =>
                  drag ? setDrag({ ...drag, end: timeAt(event) }) : setPointed(barAt(lane, event))
                }
                onPointerUp={(event) => release(lane, event)}
                onPointerCancel={() => setDrag(undefined)}
                onPointerLeave={() => setPointed(undefined)}
              >
                {drawings[index]}
              </svg>
            </div>
          ))}
          <div class="rules" aria-hidden="true">
            {ticks.map((time) => (
              <i key={time} style={{ left: `${xOf(time)}px` }} />
            ))}
            {drag && (
              <b
                style={{
                  left: `${xOf(Math.min(drag.start, drag.end))}px`,
                  width: `${Math.abs(xOf(drag.end) - xOf(drag.start))}px`,
                }}
              />
            )}
          </div>
        </div>
      </Scroll>
      <p class="readout">
        {pointed ? describe(pointed) : outcomes.map((outcome) => <Outcome key={outcome} outcome={outcome} />)}
      </p>
    </Card>
  );
}
