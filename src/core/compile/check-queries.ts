import { DataError } from '../common/errors.js';
import { didYouMean } from '../common/nearest.js';
import type { Asset, Check, Step } from '../define/model.js';
import { type Sql, sql } from '../engine/sql.js';

/** The table behind a check's `input(name)` or `output(name)`. */
export function askedTable(step: Step, kind: 'input' | 'output', name: string): Asset {
  const tables = kind === 'input' ? step.inputs : step.outputs;
  const table = Object.hasOwn(tables, name) ? tables[name] : undefined;
  if (table) return 'asset' in table ? table.asset : table;
  const guess = didYouMean(String(name), Object.keys(tables));
  throw new DataError(`A check asks for the ${kind} "${name}", which its asset does not have.${guess}`);
}

export function strayValues({ column, values }: Check & { kind: 'acceptedValues' }, rows: Sql): Sql {
  const accepted = sql.join(values.filter((value) => value !== null));
  return sql`SELECT ${sql.id(column)} FROM ${rows} WHERE ${sql.id(column)} NOT IN (${accepted})`;
}

export function orphans(rule: Check & { kind: 'references' }, rows: Sql, target: Sql): Sql {
  const column = sql.id(rule.column);
  return sql`
    SELECT own.${column} FROM ${rows} AS own ANTI JOIN ${target} AS target ON own.${column} = target.${sql.id(rule.targetColumn)}
    WHERE own.${column} IS NOT NULL`;
}
