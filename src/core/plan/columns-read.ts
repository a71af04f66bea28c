// The columns of an input that a step's rows follow from.
import { digest } from '../common/digest.js';
import { memoize } from '../common/memoize.js';
import type { Code } from '../compile/code.js';
import type { Graph } from '../define/graph.js';
import type { Asset, Input, Step } from '../define/model.js';
import type { Columns } from '../engine/columns.js';
import type { ColumnSet } from '../lake/versions.js';

export interface Reader {
  step: Step;
  partition: string;
  code: Code;
}

/** The columns that the step's code reads, in an order that changes only if it may matter. `undefined` is for all. */
function usedByCode({ step, partition, code }: Reader, name: string): ColumnSet | undefined {
  const { picked, asset } = step.inputs[name] as Input;
  if (picked) return picked;
  const read = code.columnsRead(step, partition, name);
  if (!read?.isPositional) return read?.names.toSorted();
  return Object.keys(asset.columns).filter((column) => read.names.includes(column));
}

/** Those, and the ones by which Ingot selects the rows: that of `byTime`, and `cutBy` in a chunk. */
export function columnsRead(reader: Reader, name: string, cutBy?: string): ColumnSet | undefined {
  const input = reader.step.inputs[name] as Input;
  const used = usedByCode(reader, name);
  const selectors = [input.kind === 'time' ? input.column : [], cutBy ?? []].flat();
  return used && [...new Set([...used, ...selectors])].sort();
}

const shapes = memoize<Columns, string>();

/** Changes when the step would see other columns of an input, as `SELECT *` does, even if no file has changed. */
export function shapeDigest(reader: Reader, name: string): string {
  const { columns } = (reader.step.inputs[name] as Input).asset;
  const used = usedByCode(reader, name);
  return shapes(columns, used?.join() ?? '*', () =>
    digest((used ?? Object.keys(columns)).map((column) => [column, columns[column]])),
  );
}

const setsByCode = memoize<Code, ColumnSet[]>();

/**
 * What each reader of a table reads of it, unless that is all, and the keys that must be unique across it. Only these
 * are worth comparing when it is rebuilt.
 */
export function columnSetsRead(graph: Graph, code: Code, asset: Asset): ColumnSet[] {
  return setsByCode(code, asset.key, () => {
    const sets = graph.steps.flatMap((step) =>
      Object.keys(step.inputs)
        .filter((name) => step.inputs[name]?.asset === asset)
        .flatMap((name) => {
          const reader = { step, partition: step.partitioning.example, code };
          return [columnsRead(reader, name), columnsRead(reader, name, step.chunkBy?.columns[name])];
        }),
    );
    for (const rule of asset.checks) if (rule.kind === 'unique' && rule.across === 'table') sets.push(rule.columns);
    return [...new Map(sets.flatMap((set) => (set ? [[set.join(), set] as const] : []))).values()];
  });
}
