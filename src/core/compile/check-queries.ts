import { DataError } from '../common/errors.js';
import { didYouMean } from '../common/nearest.js';
import type { Asset, Step } from '../define/model.js';

/** The table behind a check's `input(name)` or `output(name)`. */
export function askedTable(step: Step, kind: 'input' | 'output', name: string): Asset {
  const tables = kind === 'input' ? step.inputs : step.outputs;
  const table = Object.hasOwn(tables, name) ? tables[name] : undefined;
  if (table) return 'asset' in table ? table.asset : table;
  const guess = didYouMean(String(name), Object.keys(tables));
  throw new DataError(`A check asks for the ${kind} "${name}", which its asset does not have.${guess}`);
}

export { orphans, strayValues } from '../define/check-queries.js';
