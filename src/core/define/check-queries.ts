import { type Sql, sql } from '../engine/sql.js';
import type { Check } from './model.js';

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
