import { graphlib, layout } from '@dagrejs/dagre';
import type { AssetInfo } from '../api.js';
import { partsOf } from './format.js';

/** A step, so that a multi-asset is one box however many tables it has. `x` and `y` are its middle. */
interface Box {
  step: string;
  keys: string[];
  inputs: string[];
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface Edge {
  /** A table's key. */
  from: string;
  /** A step's key. */
  to: string;
  path: string;
}

// As in the style sheet.
const ROW = 22;
const PADDING = 3;
const LETTER = 6.6;

/** Each box's column: to the right of its inputs, and of every box of an earlier layer. */
function columnsOf(boxes: readonly Box[], boxOf: (key: string) => Box): Map<Box, number> {
  const place = (firstColumns: ReadonlyMap<string, number>): Map<Box, number> => {
    const columns = new Map<Box, number>();
    for (const box of boxes) {
      const after = box.inputs.map((key) => (columns.get(boxOf(key)) ?? 0) + 1);
      columns.set(box, Math.max(firstColumns.get(partsOf(box.step).layer) ?? 0, ...after));
    }
    return columns;
  };
  const lastOf = (columns: Map<Box, number>, layer: string): number =>
    Math.max(...[...columns].filter(([{ step }]) => partsOf(step).layer === layer).map(([, column]) => column));
  const firstColumns = new Map<string, number>();
  const depths = place(firstColumns);
  const layers = [...new Set(boxes.map(({ step }) => partsOf(step).layer))];
  let next = 0;
  for (const layer of layers.sort((a, b) => lastOf(depths, a) - lastOf(depths, b))) {
    next = lastOf(place(firstColumns.set(layer, next)), layer) + 1;
  }
  return place(firstColumns);
}

function nearReaders({ keys, y, height }: Box, boxes: readonly Box[]): string[] {
  const wanted = (key: string): number => {
    const readers = boxes.filter(({ inputs }) => inputs.includes(key));
    const own = y - height / 2 + ROW * keys.indexOf(key);
    return readers.length > 0 ? readers.reduce((sum, reader) => sum + reader.y, 0) / readers.length : own;
  };
  return keys.toSorted((a, b) => wanted(a) - wanted(b));
}

/** Takes assets that each come after their inputs. An input from another pipeline gets a box of its own. */
export function arrange(assets: readonly AssetInfo[]): { boxes: Box[]; edges: Edge[]; width: number; height: number } {
  const byStep = new Map<string, Box>();
  const byKey = new Map<string, Box>();
  for (const key of new Set(assets.flatMap(({ key, inputs }) => [...inputs, key]))) {
    const { step = key, inputs = [] } = assets.find((asset) => asset.key === key) ?? {};
    const box = byStep.get(step) ?? { step, keys: [], inputs, x: 0, y: 0, width: 0, height: 2 * PADDING };
    box.keys.push(key);
    box.height += ROW;
    byStep.set(step, box);
    byKey.set(key, box);
  }
  const boxes = [...byStep.values()];
  const boxOf = (key: string): Box => byKey.get(key) as Box;
  const columns = columnsOf(boxes, boxOf);
  const columnOf = (box: Box): number => columns.get(box) ?? 0;
  const widthOf = (column: number): number => {
    const keys = boxes.filter((box) => columnOf(box) === column).flatMap((box) => box.keys);
    return 40 + LETTER * Math.max(12, ...keys.map((key) => partsOf(key).name.length));
  };

  const graph = new graphlib.Graph().setGraph({ rankdir: 'LR', nodesep: 8, edgesep: 0, ranksep: 110, marginy: 32 });
  const [first] = boxes.toSorted((a, b) => columnOf(a) - columnOf(b));
  for (const box of boxes) {
    graph.setNode(box.step, Object.assign(box, { width: widthOf(columnOf(box)) }));
    // An edge that is not drawn holds a box with no inputs in its column.
    const sources = box.inputs.length > 0 || columnOf(box) === 0 ? box.inputs.map(boxOf) : [first as Box];
    for (const from of sources) graph.setEdge(from.step, box.step, { minlen: columnOf(box) - columnOf(from) });
  }
  layout(graph);

  // Within a box, the tables that others read go near their readers, so that fewer edges cross.
  for (const box of boxes) box.keys = nearReaders(box, boxes);

  const edges = boxes.flatMap((to) =>
    to.inputs.map((key) => {
      const from = boxOf(key);
      // dagre bends an edge between each two columns and in each; the latter keep it clear of the boxes.
      const bends = (graph.edge(from.step, to.step).points as { x: number; y: number }[]).slice(1, -1);
      const stops = [...bends.filter((_, index) => index % 2 === 1), to];
      let y = from.y - from.height / 2 + PADDING + ROW * (from.keys.indexOf(key) + 0.5);
      let x = from.x + from.width / 2;
      let path = `M${x} ${y}`;
      for (const [index, stop] of stops.entries()) {
        const half = widthOf(columnOf(from) + index + 1) / 2;
        const middle = (x + stop.x - half) / 2;
        path += `H${x}C${middle} ${y} ${middle} ${stop.y} ${stop.x - half} ${stop.y}`;
        [x, y] = [stop.x + half, stop.y];
      }
      return { from: key, to: to.step, path };
    }),
  );
  const { width = 0, height = 0 } = graph.graph();
  return { boxes, edges, width, height };
}
