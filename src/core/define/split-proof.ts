import { describeSql, planOf } from '../engine/analysis/bind.js';
import { type Flow, flowOf, isWholeKey, NotSplittable, splitTable } from '../engine/analysis/split.js';
import { Refusal } from '../engine/analysis/thread.js';
import type { Input, QueryContext, Step } from './model.js';
import type { Partitions } from './partitions.js';
import { scaleOfType } from './ranges.js';
import { queriesOverStandIns, standInFor } from './stand-ins.js';

export type SplitProof =
  /** `keys` are the columns of the last output that hold the key. */
  | { isProven: true; keys: string[] }
  /** `reason` follows "because". `isUndecided` says that the SQL could not be analysed. */
  | { isProven: false; reason: string; isUndecided: boolean };

/** Whether a step's queries may be run on one range at a time of these columns of its inputs, in a step of this period. */
export function proveSplit(
  step: Step,
  columns: Readonly<Record<string, string>>,
  context: QueryContext<string>,
  period: Partitions['period'] | undefined,
): SplitProof {
  const flows = new Map<string, Flow>();
  let isTime = false;
  for (const [name, column] of Object.entries(columns)) {
    const input = step.inputs[name] as Input;
    flows.set(standInFor(name, input).table, splitTable(Object.keys(input.asset.columns), column));
    isTime = scaleOfType(input.asset.columns[column]) === 'time';
  }
  const unit = period === 'day' || period === 'hour' ? 'hour' : 'day';
  let keys: string[] = [];
  try {
    for (const { text, table } of queriesOverStandIns(step, context)) {
      const [plan, returned] = [planOf(text), describeSql(text)];
      if (returned instanceof Refusal) throw returned;
      if (plan instanceof Refusal) throw new NotSplittable('DuckDB cannot show its plan');
      const flow = flowOf(plan, { flowOf: (name) => flows.get(name), unit: isTime ? unit : undefined });
      if (table !== undefined) flows.set(table, flow);
      else if (flow.sides.length === 0)
        throw new NotSplittable('it reads no split input, so every range would repeat its rows');
      keys = returned.filter((_, at) => isWholeKey(flow.columns[at])).map(({ name }) => name);
    }
  } catch (error) {
    if (error instanceof NotSplittable) return { isProven: false, reason: error.message, isUndecided: false };
    return { isProven: false, reason: 'DuckDB cannot plan it without its data', isUndecided: true };
  }
  return { isProven: true, keys };
}
