import { graphlib, layout } from '@dagrejs/dagre';
import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { AssetInfo, PipelineStatus } from '../api.js';
import { partsOf } from './format.js';
import { Link } from './location.js';
import { Mark, Scroll, worstState } from './parts.js';

interface Position {
  x: number;
  y: number;
}

const ROW = 22;
const HEAD = 20;
const LETTER = 6.6;

/** A box for each step, so that a multi-asset is one box however many tables it has. */
function arrange(assets: readonly AssetInfo[]) {
  const stepOf = (key: string): string => assets.find((asset) => asset.key === key)?.step ?? key;
  const keys = [...new Set(assets.flatMap(({ key, inputs }) => [...inputs, key]))];
  const graph = new graphlib.Graph().setGraph({
    rankdir: 'LR',
    nodesep: 12,
    edgesep: 3,
    ranksep: 40,
    marginx: 3,
    marginy: 3,
  });
  const boxes = [...new Set(keys.map(stepOf))].map((step) => {
    const own = keys.filter((key) => stepOf(key) === step);
    const width = 40 + LETTER * Math.max(9, ...own.map((key) => partsOf(key).name.length));
    const box = { step, keys: own, width, height: HEAD + ROW * own.length + 4, x: 0, y: 0 };
    graph.setNode(step, box);
    return box;
  });
  for (const { step, inputs } of assets) for (const input of inputs) graph.setEdge(stepOf(input), step, {});
  layout(graph);
  const edges = graph.edges().map(({ v, w }) => {
    const [from, to] = [graph.node(v), graph.node(w)];
    // dagre bends an edge once between two columns and once in each; only the latter keep it clear of boxes.
    const between = (graph.edge(v, w).points as Position[]).slice(1, -1).filter((_, index) => index % 2 === 1);
    const half = (x: number): number =>
      Math.max(...boxes.filter((box) => Math.abs(box.x - x) < 1).map((box) => box.width / 2), 0);
    const stops: Position[] = [from, ...between, to];
    const path = stops.slice(1).map((stop, index) => {
      const last = stops[index] as Position;
      const [left, right] = [last.x + half(last.x), stop.x - half(stop.x)];
      return `H${left}C${(left + right) / 2} ${last.y} ${(left + right) / 2} ${stop.y} ${right} ${stop.y}`;
    });
    return { from: v, to: w, path: `M${from.x} ${from.y}${path.join('')}H${to.x - to.width / 2}` };
  });
  const { width = 0, height = 0 } = graph.graph();
  return { boxes, edges, width, height, stepOf };
}

export function Lineage({ assets, status }: { assets: AssetInfo[]; status: PipelineStatus | undefined }): JSX.Element {
  const { boxes, edges, width, height, stepOf } = useMemo(() => arrange(assets), [assets]);
  const [focus, setFocus] = useState<string>();
  const readers = assets.filter(({ inputs }) => inputs.includes(focus ?? ''));
  const inputs = assets.find(({ key }) => key === focus)?.inputs ?? [];
  const related = [focus, ...inputs, ...readers.map(({ key }) => key)];
  const isLit = ({ from, to }: { from: string; to: string }): boolean =>
    focus !== undefined &&
    (to === stepOf(focus) || (from === stepOf(focus) && readers.some(({ step }) => step === to)));
  const home = partsOf(assets.at(-1)?.key ?? '').pipeline;
  return (
    <Scroll>
      <div class={focus ? 'lineage focused' : 'lineage'} style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          {edges.map((edge) => (
            <path key={`${edge.from} ${edge.to}`} d={edge.path} class={isLit(edge) ? 'lit' : undefined} />
          ))}
        </svg>
        {boxes.map(({ step, keys, x, y, width, height }) => {
          const { pipeline, layer } = partsOf(step);
          const place = { left: `${x - width / 2}px`, top: `${y - height / 2}px`, width: `${width}px` };
          return (
            <div key={step} class="step" data-layer={layer} style={place}>
              <small>{pipeline === home ? layer : `${pipeline} / ${layer}`}</small>
              {keys.map((key) => (
                <Link
                  key={key}
                  href={`/${key}`}
                  class={related.includes(key) ? 'lit' : undefined}
                  onMouseEnter={() => setFocus(key)}
                  onMouseLeave={() => setFocus(undefined)}
                  onFocus={() => setFocus(key)}
                  onBlur={() => setFocus(undefined)}
                >
                  {status?.assets[key] && <Mark state={worstState(status.assets[key])} />}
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
