import { select } from 'd3-selection';
import { type D3ZoomEvent, type ZoomTransform, zoom, zoomIdentity, zoomTransform } from 'd3-zoom';
import type { ComponentChildren, JSX, TargetedKeyboardEvent, TargetedPointerEvent } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { useSize } from '../size.js';
import type { Layout } from './layout.js';

interface Point {
  x: number;
  y: number;
}

interface ViewportProps {
  layout: Layout;
  /** What to open at, if the whole is too large to read. Default: its top left. */
  start: Point | undefined;
  /** The whole in small, in the layout's own units. */
  overview: ComponentChildren;
  children: ComponentChildren;
}

const MARGIN = 36;
/** The least scale at which a graph opens, and that below which names give way to colours. */
const READABLE = 0.76;
const ILLEGIBLE = 0.42;
const ZOOM_STEP = 1.4;
const PAN_STEP = 80;
const OVERVIEW = { width: 150, height: 190 };

/** A window on a drawing, moved by mouse, touch and keyboard. */
export function Viewport({ layout, start, overview, children }: ViewportProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const size = useSize(frame);
  const [view, setView] = useState(zoomIdentity);
  const opened = useRef<{ layout: Layout; view: ZoomTransform }>(undefined);
  const behaviour = useMemo(() => zoom<HTMLDivElement, unknown>().clickDistance(4), []);
  const target = () => select(frame.current as HTMLDivElement);
  const { width, height, columns } = layout;
  const fitting = Math.min(1, (size.width - MARGIN) / width, (size.height - 2 * MARGIN) / height);

  const centre = ({ x, y }: Point): void => behaviour.translateTo(target(), x, y);
  const scale = (by: number): void => behaviour.scaleBy(target(), by);
  const fit = (): void => {
    const [x, y] = [(size.width - fitting * width) / 2, (size.height - fitting * height) / 2];
    behaviour.transform(target(), zoomIdentity.translate(x, y).scale(fitting));
  };

  useLayoutEffect(() => {
    behaviour
      // The wheel scrolls the page until the graph is clicked. A touchpad's pinch comes as a wheel with Ctrl.
      .filter((event: MouseEvent) =>
        event.type === 'wheel'
          ? event.ctrlKey || frame.current?.contains(document.activeElement) === true
          : !event.button,
      )
      .wheelDelta(({ deltaY, deltaMode }: WheelEvent) =>
        Math.max(-0.3, Math.min(0.3, -deltaY * (deltaMode ? 0.05 : 0.01))),
      )
      .on('start', ({ sourceEvent }: D3ZoomEvent<HTMLDivElement, unknown>) => {
        if (sourceEvent?.type === 'mousedown' && !sourceEvent.target.closest('a'))
          frame.current?.focus({ preventScroll: true });
      })
      .on('zoom', ({ transform }: D3ZoomEvent<HTMLDivElement, unknown>) => setView(transform));
    target().call(behaviour);
  }, []);
  useLayoutEffect(() => {
    if (size.width === 0) return;
    // A graph that does not fit leaves room at its sides for the overview.
    const side = fitting >= READABLE ? MARGIN / 2 : Math.min(OVERVIEW.width, size.width / 12);
    const opening = fitting >= READABLE ? fitting : Math.min(1, Math.max(READABLE, (size.width - 2 * side) / width));
    behaviour.scaleExtent([Math.min(fitting, READABLE), 2]).translateExtent([
      [-side / opening, -MARGIN / opening],
      [width + side / opening, height + (fitting >= READABLE ? MARGIN : OVERVIEW.height) / opening],
    ]);
    // A change of size does not undo what the reader has done.
    const { layout: last, view: left } = opened.current ?? {};
    if (last === layout && left !== zoomTransform(frame.current as Element)) return;
    behaviour.scaleTo(target(), opening);
    // A narrow window could have nothing in it at the very top.
    const firstY = Math.min(...layout.boxes.flatMap(({ column, y }) => (column === 0 ? y : [])));
    centre(start ?? { x: 0, y: opening * width <= size.width ? 0 : firstY });
    opened.current = { layout, view: zoomTransform(frame.current as Element) };
  }, [layout, size.width, size.height]);

  const press = (event: TargetedKeyboardEvent<HTMLDivElement>): void => {
    const pan = (x: number, y: number) => (): void =>
      behaviour.translateBy(target(), (x * PAN_STEP) / view.k, (y * PAN_STEP) / view.k);
    const actions: Record<string, () => void> = {
      ArrowLeft: pan(1, 0),
      ArrowRight: pan(-1, 0),
      ArrowUp: pan(0, 1),
      ArrowDown: pan(0, -1),
      '+': () => scale(ZOOM_STEP),
      '=': () => scale(ZOOM_STEP),
      '-': () => scale(1 / ZOOM_STEP),
      '0': fit,
    };
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
  /** Brings into view what the Tab key has reached. */
  const reveal = ({ target: reached }: FocusEvent): void => {
    if (!(reached instanceof HTMLAnchorElement && reached.matches(':focus-visible'))) return;
    const [own, all] = [reached.getBoundingClientRect(), (frame.current as HTMLElement).getBoundingClientRect()];
    const isInside = own.left >= all.left && own.right <= all.right && own.top >= all.top && own.bottom <= all.bottom;
    const [x, y] = view.invert([own.x + own.width / 2 - all.x, own.y + own.height / 2 - all.y]);
    if (view.k < ILLEGIBLE) behaviour.scaleTo(target(), READABLE);
    if (!isInside || view.k < ILLEGIBLE) centre({ x, y });
  };
  const jump = (event: TargetedPointerEvent<SVGSVGElement>): void => {
    if (event.buttons !== 1) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    const own = event.currentTarget.getBoundingClientRect();
    centre({ x: ((event.clientX - own.x) / own.width) * width, y: ((event.clientY - own.y) / own.height) * height });
  };

  const shrunk = Math.min(Math.min(OVERVIEW.width, size.width / 4) / width, OVERVIEW.height / height);
  return (
    <div class="viewport" style={{ '--height': `${height + 2 * MARGIN + 24}px` }}>
      <div
        ref={frame}
        class={view.k < ILLEGIBLE ? 'window far' : 'window'}
        role="application"
        aria-label="The graph. Arrow keys move it, plus and minus zoom, and 0 fits it."
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it takes keys.
        tabIndex={0}
        onKeyDown={press}
        onFocusIn={reveal}
      >
        <div class="plane" style={{ transform: `translate(${view.x}px, ${view.y}px) scale(${view.k})` }}>
          {children}
        </div>
        <div class="headings" aria-hidden="true">
          {columns.map(({ left, width, layer }) => (
            <span
              key={left}
              class="layer"
              data-layer={layer}
              style={{ left: `${view.applyX(left + width / 2)}px`, maxWidth: `${view.k * (width + 60)}px` }}
            >
              {layer}
            </span>
          ))}
        </div>
      </div>
      <div class="zoom">
        <button type="button" aria-label="Zoom in" onClick={() => scale(ZOOM_STEP)}>
          +
        </button>
        <button type="button" aria-label="Zoom out" onClick={() => scale(1 / ZOOM_STEP)}>
          −
        </button>
        <button type="button" onClick={fit}>
          Fit
        </button>
      </div>
      {size.width > 0 && view.k > fitting * 1.1 && (
        <svg
          class="overview"
          aria-hidden="true"
          viewBox={`0 0 ${width} ${height}`}
          preserveAspectRatio="none"
          width={Math.max(48, width * shrunk)}
          height={Math.max(32, height * shrunk)}
          onPointerDown={jump}
          onPointerMove={jump}
        >
          {overview}
          <rect
            class="seen"
            x={view.invertX(0)}
            y={view.invertY(0)}
            width={size.width / view.k}
            height={size.height / view.k}
          />
        </svg>
      )}
    </div>
  );
}
