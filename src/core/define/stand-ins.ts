// A step's queries over empty tables, in the form in which DuckDB analyses them.

import { memoize } from '../common/memoize.js';
import { describeSql, type Returned, type StandIn, standIn } from '../engine/analysis/bind.js';
import { Refusal } from '../engine/analysis/thread.js';
import type { Columns } from '../engine/columns.js';
import { duckdbType } from '../engine/columns.js';
import { isSql, type Sql, sql } from '../engine/sql.js';
import { statementsOf } from '../engine/sql-tokens.js';
import type { Input, QueryContext, Step } from './model.js';

export interface AnalysedQuery {
  name: string;
  text: string;
  /** For one of `shared`: the table that stands for it in the queries after it. */
  table?: string;
}

const standIns = memoize<Columns, StandIn>();

export function standInFor(name: string, { asset: { columns } }: Input): StandIn {
  const typed = (): Returned =>
    Object.entries(columns).map(([column, type]) => ({ name: column, type: duckdbType(type) }));
  return standIns(columns, name, () => standIn(name, typed()));
}

/** Those of `shared` first. It throws what the author's function throws, or DuckDB's refusal of a shared query. */
export function* queriesOverStandIns(step: Step, context: QueryContext<string>): Iterable<AnalysedQuery> {
  const inputs = Object.entries(step.inputs).map(([name, input]) => [name, standInFor(name, input).rows]);
  const { shared, outputs } = step.queries(Object.fromEntries(inputs), context);
  const tables: Sql[] = [];
  const textOf = (query: Sql): string => {
    if (!isSql(query)) throw new Refusal(`A query must return sql\`...\`, not ${typeof query}.`);
    if (tables.length === 0) return query.text;
    return `WITH ${sql.join(tables).text} FROM (${statementsOf(query.text).join(';')}\n)`;
  };
  for (const [name, query] of Object.entries(shared)) {
    const text = textOf(query);
    const returned = describeSql(text);
    if (returned instanceof Refusal) throw returned;
    const { table } = standIn(`shared ${name}`, returned);
    yield { name, text, table };
    tables.push(sql`${sql.id(name)} AS (FROM ${sql.id(table)})`);
  }
  for (const [name, query] of Object.entries(outputs)) yield { name, text: textOf(query) };
}
