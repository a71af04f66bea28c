import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { AssetInfo, AssetSummary, State } from '../../api.js';
import { partsOf } from '../format.js';
import { hrefWith, Link } from '../location.js';
import { Mark, worstState } from '../parts.js';
import { arrange, type Box, rowOf } from './layout.js';
import { Viewport } from './viewport.js';

/** With more edges than this they are faint, until a table is pointed at. */
const MANY_EDGES = 120;

interface DrawingProps {
  assets: readonly AssetInfo[];
  summaries: Record<string, AssetSummary> | undefined;
  focus: string | undefined;
}

export function Drawing({ assets, summaries, focus }: DrawingProps): JSX.Element {
  const layout = useMemo(() => arrange(assets), [assets]);
  const { boxes, edges } = layout;
  const [pointed, setPointed] = useState<string>();
  const boxOf = (key: string | undefined): Box | undefined => boxes.find(({ keys }) => keys.includes(key ?? ''));
  const stateOf = (key: string): State | undefined => summaries?.[key] && worstState(summaries[key]);

  const pointedBox = boxOf(pointed);
  const [litKey, litBox] = pointedBox ? [pointed, pointedBox] : [focus, boxOf(focus)];
  const lit = edges.filter(({ from, to }) => from === litKey || to === litBox?.step);
  const isRelated = (key: string, { step }: Box): boolean =>
    key === litKey || lit.some(({ from, to }) => from === key || (to === step && from === litKey));
  const focusBox = boxOf(focus);
  const start = focusBox && { x: focusBox.x, y: rowOf(focusBox, focus as string) };

  const overview = boxes.map(({ step, keys, x, y, width, height }) => (
    <rect
      key={step}
      class={keys.some((key) => stateOf(key) === 'failed') ? 'failed' : undefined}
      data-layer={partsOf(step).layer}
      x={x - width / 2}
      y={y - height / 2}
      width={width}
      height={height}
    />
  ));
  return (
    <Viewport layout={layout} start={start} overview={overview}>
      <div class={pointedBox ? 'lineage pointed' : 'lineage'}>
        <svg aria-hidden="true">
          <path class={edges.length > MANY_EDGES ? 'many' : undefined} d={edges.map(({ path }) => path).join('')} />
          <path class="lit" d={lit.map(({ path }) => path).join('')} />
        </svg>
        {boxes.map((box) => {
          const { step, keys, caption, x, y, width, height } = box;
          const place = { left: `${x - width / 2}px`, top: `${y - height / 2}px`, width: `${width}px` };
          return (
            <div key={step} class="step" data-layer={partsOf(step).layer} style={place}>
              {caption && <small>{caption}</small>}
              {keys.map((key) => {
                const state = stateOf(key);
                return (
                  <Link
                    key={key}
                    href={key === focus ? `/${key}` : hrefWith({ focus: key })}
                    title={state ? `${key}: ${state}` : key}
                    class={`${state ?? ''} ${isRelated(key, box) ? 'lit' : ''}`}
                    aria-current={key === focus}
                    draggable={false}
                    onClick={() => setPointed(undefined)}
                    onMouseMove={() => setPointed(key)}
                    onMouseLeave={() => setPointed(undefined)}
                    onFocus={() => setPointed(key)}
                    onBlur={() => setPointed(undefined)}
                  >
                    {state && <Mark state={state} />}
                    <span>{partsOf(key).name}</span>
                  </Link>
                );
              })}
            </div>
          );
        })}
      </div>
    </Viewport>
  );
}
