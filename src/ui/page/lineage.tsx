import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { AssetInfo, PipelineStatus } from '../api.js';
import { partsOf } from './format.js';
import { arrange, type Edge } from './layout.js';
import { Link } from './location.js';
import { Mark, Scroll, worstState } from './parts.js';

export function Lineage({ assets, status }: { assets: AssetInfo[]; status: PipelineStatus | undefined }): JSX.Element {
  const { boxes, edges, width, height } = useMemo(() => arrange(assets), [assets]);
  const [focus, setFocus] = useState<string>();
  const readers = assets.filter(({ inputs }) => inputs.includes(focus ?? ''));
  const { inputs = [], step: focusedStep } = assets.find(({ key }) => key === focus) ?? {};
  const related = [focus, ...inputs, ...readers.map(({ key }) => key)];
  const isLit = ({ from, to }: Edge): boolean => from === focus || to === focusedStep;
  const headings = new Map(boxes.map(({ x, step }) => [x, partsOf(step).layer]));
  return (
    <Scroll>
      <div class={focus ? 'lineage focused' : 'lineage'} style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          {edges.map((edge) => (
            <path key={`${edge.from} ${edge.to}`} d={edge.path} class={isLit(edge) ? 'lit' : undefined} />
          ))}
        </svg>
        {[...headings].map(([x, layer]) => (
          <span key={x} class="layer" data-layer={layer} style={{ left: `${x}px` }}>
            {layer}
          </span>
        ))}
        {boxes.map(({ step, keys, x, y, width, height }) => {
          const place = { left: `${x - width / 2}px`, top: `${y - height / 2}px`, width: `${width}px` };
          return (
            <div key={step} class="step" data-layer={partsOf(step).layer} style={place}>
              {keys.map((key) => (
                <Link
                  key={key}
                  href={`/${key}`}
                  title={key}
                  class={related.includes(key) ? 'lit' : undefined}
                  onMouseEnter={() => setFocus(key)}
                  onMouseLeave={() => setFocus(undefined)}
                  onFocus={() => setFocus(key)}
                  onBlur={() => setFocus(undefined)}
                >
                  {status && (status.assets[key] ? <Mark state={worstState(status.assets[key])} /> : '↗ ')}
                  {partsOf(key).name}
                </Link>
              ))}
            </div>
          );
        })}
      </div>
    </Scroll>
  );
}
