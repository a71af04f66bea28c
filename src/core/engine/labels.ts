// An input is a subquery, which has no name. A comment after it says by which name a query may call it.
import { type Sql, sql } from './sql.js';

const LABEL = /\/\*table ([0-9a-f]+)\*\//g;

export const labelOf = (name: string): string => `/*table ${Buffer.from(name.toLowerCase()).toString('hex')}*/`;

/** A subquery that a query may call by this name, as it would a table: `SELECT orders.id FROM ${orders}`. */
export function labelled(name: string, rows: Sql): Sql {
  return sql.join([rows, sql.raw(labelOf(name))], sql.raw(''));
}

/** The labelled subqueries whose names stand before a dot. */
export function qualifiersIn(text: string): string[] {
  const names = new Set([...text.matchAll(LABEL)].map(([, hex = '']) => Buffer.from(hex, 'hex').toString()));
  const lower = names.size > 0 ? text.toLowerCase() : '';
  return [...names].filter((name) => lower.includes(`${name}.`) || lower.includes(`${sql.id(name).text}.`));
}
