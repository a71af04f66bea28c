import { memoize } from '../common/memoize.js';
import { sum } from '../common/sum.js';
import type { Asset, Input } from '../define/model.js';
import type { Slice } from '../define/partitioning.js';
import { type LakeState, resolveInput, signatureOf, type TableState } from './mapping.js';
import type { PlanItem } from './planner.js';
import type { ScopedStep } from './scope.js';

/** What a task costs besides its reading, so that small ones count too. */
const TASK_BYTES = 200_000;
/** A guess at the size of a table that is not built yet, against what it is made from. */
const SHRINKAGE = 0.6;

const stored = memoize<TableState, number>();

/** The part of an upstream partition that lies in the reader's span of time. */
function shareRead(input: Input, reader: Slice, id: string): number {
  const { start, end } = input.asset.step.partitioning.point(id);
  const share = (Math.min(end, reader.end) - Math.max(start, reader.start)) / (end - start);
  return input.kind === 'time' && Number.isFinite(share) ? Math.max(0, share) : 1;
}

/**
 * The bytes that each item of a plan will read, for progress. A source's bytes are exact. A table's bytes count once,
 * shared among its readers, and are guessed until it is built.
 */
export function workloadOf(
  items: readonly PlanItem[],
  scope: readonly ScopedStep[],
  state: LakeState,
): Map<PlanItem, number> {
  const readers = new Map<Asset, number>();
  for (const { asset } of scope.flatMap(({ step }) => Object.values(step.inputs)))
    readers.set(asset, (readers.get(asset) ?? 0) + 1);
  const tablesRead = ({ step }: Asset): number =>
    Object.values(step.outputs).filter((output) => readers.has(output)).length;
  const workload = new Map<PlanItem, number>();
  const coming = memoize<readonly PlanItem[], number>();

  function inputBytes(item: PlanItem, input: Input): number {
    const table = state(input.asset);
    const point = item.step.partitioning.point(item.partition);
    const signature = signatureOf(input, point);
    const awaited = item.awaits.get(input);
    const sizeOf = (id: string): number =>
      sum((table.get(id) ?? []).map(({ size }) => size)) * shareRead(input, point, id);
    const guessOf = (other: PlanItem): number =>
      ((workload.get(other) ?? 0) * SHRINKAGE * shareRead(input, point, other.partition)) / tablesRead(input.asset);
    const built = stored(table, signature, () => sum([...resolveInput(input, point, state).keys()].map(sizeOf)));
    const guessed = awaited ? coming(awaited, signature, () => sum(awaited.map(guessOf))) : 0;
    return Math.max(built, guessed) / (readers.get(input.asset) ?? 1);
  }

  for (const item of items) {
    const fromSource = sum(item.chunks.map(({ bytes = 0 }) => bytes));
    const inputs = item.action === 'build' ? Object.values(item.step.inputs) : [];
    workload.set(item, Math.round(TASK_BYTES + fromSource + sum(inputs.map((input) => inputBytes(item, input)))));
  }
  return workload;
}
