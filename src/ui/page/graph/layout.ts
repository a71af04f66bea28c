// Lays the graph out in columns. All the edges from one table share a lane through the columns that they cross, which
// keeps a table that a hundred others read from burying the rest.
import { groupBy } from '../../../core/common/group-by.js';
import type { AssetInfo } from '../../api.js';
import { layerOf, partsOf } from '../format.js';
import { type Link, type Slot, stack } from './stacking.js';

export type Table = Pick<AssetInfo, 'key' | 'step' | 'inputs'>;

/** A step, so that a multi-asset is one box however many tables it has. `x` and `y` are its middle. */
export interface Box extends Slot {
  step: string;
  keys: string[];
  inputs: string[];
  /** Its pipeline and layer, where the heading of its column does not give them. */
  caption: string;
  x: number;
  width: number;
}

export interface Edge {
  /** A table's key. */
  from: string;
  /** A step's key. */
  to: string;
  path: string;
}

export interface Column {
  left: number;
  width: number;
  /** The layer of all its boxes, if they have but one. */
  layer: string | undefined;
}

export interface Layout {
  boxes: Box[];
  edges: Edge[];
  columns: Column[];
  width: number;
  height: number;
}

// As in the style sheet.
const ROW = 22;
const CAPTION = 13;
const PADDING = 3;

const LETTER = 6.6;
const LONGEST_NAME = 44;
const COLUMN_GAP = 72;

/** Each box's column: to the right of its inputs, and of every box of an earlier layer of its pipeline. */
function columnsOf(boxes: readonly Box[], boxOf: (key: string) => Box): Map<Box, number> {
  const firstColumns = new Map<string, number>();
  const place = (): Map<Box, number> => {
    const columns = new Map<Box, number>();
    for (const box of boxes) {
      const after = box.inputs.map((key) => (columns.get(boxOf(key)) ?? 0) + 1);
      columns.set(box, Math.max(firstColumns.get(layerOf(box.step)) ?? 0, ...after));
    }
    return columns;
  };
  const lastOf = (columns: Map<Box, number>, own: readonly Box[]): number =>
    Math.max(...own.map((box) => columns.get(box) ?? 0));
  const depths = place();
  const layers = groupBy(boxes, ({ step }) => layerOf(step));
  const next = new Map<string, number>();
  for (const [layer, own] of layers.sort(([, a], [, b]) => lastOf(depths, a) - lastOf(depths, b))) {
    const { pipeline } = partsOf(layer);
    firstColumns.set(layer, next.get(pipeline) ?? 0);
    next.set(pipeline, lastOf(place(), own) + 1);
  }
  const columns = place();
  const used = [...new Set(columns.values())].sort((a, b) => a - b);
  return new Map([...columns].map(([box, column]) => [box, used.indexOf(column)]));
}

function boxesOf(tables: readonly Table[]): Map<string, Box> {
  const shown = new Set(tables.map(({ key }) => key));
  const byStep = new Map<string, Box>();
  return new Map(
    tables.map(({ key, step, inputs: all }) => {
      const inputs = all.filter((input) => shown.has(input));
      const box = byStep.get(step) ?? {
        step,
        keys: [],
        inputs,
        caption: '',
        column: 0,
        x: 0,
        y: 0,
        width: 0,
        height: 0,
      };
      box.keys.push(key);
      byStep.set(step, box);
      return [key, box];
    }),
  );
}

/** Gives each box its caption, its size and its `x`. */
function fillColumns(boxes: readonly Box[]): Column[] {
  const pipelines = new Set(boxes.map(({ step }) => partsOf(step).pipeline));
  const columns: Column[] = [];
  for (let left = 0; boxes.some(({ column }) => column === columns.length); ) {
    const own = boxes.filter(({ column }) => column === columns.length);
    const [layer, other] = new Set(own.map(({ step }) => partsOf(step).layer));
    for (const box of own) box.caption = pipelines.size > 1 || other ? layerOf(box.step) : '';
    const lengths = own.flatMap(({ keys, caption }) => [
      caption.length - 5,
      ...keys.map((key) => partsOf(key).name.length),
    ]);
    const width = 42 + LETTER * Math.min(LONGEST_NAME, Math.max(10, ...lengths));
    for (const box of own) {
      const height = 2 * PADDING + ROW * box.keys.length + (box.caption ? CAPTION : 0);
      Object.assign(box, { x: left + width / 2, width, height });
    }
    columns.push({ left, width, layer: other ? undefined : layer });
    left += width + COLUMN_GAP;
  }
  return columns;
}

/** The middle of a table's row in its box. */
export function rowOf({ keys, y, height }: Box, key: string): number {
  return y + height / 2 - PADDING - ROW * (keys.length - keys.indexOf(key) - 0.5);
}

/** Within a box, the tables that others read go near their readers, so that fewer edges cross. */
function nearReaders(box: Box, boxes: readonly Box[]): string[] {
  const wanted = (key: string): number => {
    const readers = boxes.filter(({ inputs }) => inputs.includes(key));
    return readers.length > 0 ? readers.reduce((sum, { y }) => sum + y, 0) / readers.length : rowOf(box, key);
  };
  return box.keys.toSorted((a, b) => wanted(a) - wanted(b));
}

/** Takes tables that each come after their inputs, and draws the edges between them. */
export function arrange(tables: readonly Table[]): Layout {
  const byKey = boxesOf(tables);
  const boxOf = (key: string): Box => byKey.get(key) as Box;
  const boxes = [...new Set(byKey.values())];
  for (const [box, column] of columnsOf(boxes, boxOf)) box.column = column;
  const columns = fillColumns(boxes);

  const slots: Slot[] = [];
  const links: Link[] = [];
  /** For each table: its box, and then its lane in each further column. */
  const lanes = new Map([...byKey].map(([key, box]): [string, Slot[]] => [key, [box]]));
  const routes = boxes.flatMap((to) => {
    slots.push(to);
    return to.inputs.map((key) => {
      const lane = lanes.get(key) as Slot[];
      const length = to.column - boxOf(key).column;
      while (lane.length < length) {
        const [from, next] = [lane.at(-1) as Slot, { column: boxOf(key).column + lane.length, y: 0, height: 0 }];
        links.push({ from, to: next });
        slots.push(next);
        lane.push(next);
      }
      links.push({ from: lane[length - 1] as Slot, to });
      return { key, to, stops: [...lane.slice(1, length), to] };
    });
  });
  const height = stack(slots, links);
  for (const box of boxes) box.keys = nearReaders(box, boxes);

  const edges = routes.map(({ key, to, stops }) => {
    const from = boxOf(key);
    let y = Math.round(rowOf(from, key));
    const curves = stops.map((stop) => {
      const { left } = columns[stop.column] as Column;
      const [start, middle, end] = [y, left - COLUMN_GAP / 2, Math.round(stop.y)];
      y = end;
      return `H${left - COLUMN_GAP}C${middle} ${start} ${middle} ${end} ${left} ${end}`;
    });
    return {
      from: key,
      to: to.step,
      path: `M${from.x + from.width / 2} ${Math.round(rowOf(from, key))}${curves.join('')}`,
    };
  });
  return { boxes, edges, columns, width: Math.max(0, ...columns.map(({ left, width }) => left + width)), height };
}
