// Small pieces of SQL that the conversions share.
import { duckdbType, type Type } from '../../../engine/columns.js';
import { type Sql, sql } from '../../../engine/sql.js';

/** White space as spreadsheets write it, with the spaces that do not break. Patterns here suit RE2 and JavaScript. */
export const SPACE = '[\\s\u00a0\u2009\u202f]';

/** Whether the whole text matches, but for white space around it. */
export function matches(text: Sql, pattern: string): Sql {
  return sql`regexp_full_match(${text}, ${`${SPACE}*(?:${pattern})${SPACE}*`})`;
}

/** The same test in JavaScript. */
export function matcher(pattern: string): (text: string) => boolean {
  const whole = new RegExp(`^(?:${pattern})$`, 'iu');
  return (text) => whole.test(text.trim());
}

export const literal = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

export const tryCast = (value: Sql, type: Type): Sql => sql`TRY_CAST(${value} AS ${sql.raw(duckdbType(type))})`;

export const when = (test: Sql, value: Sql): Sql => sql`CASE WHEN ${test} THEN ${value} END`;

/** The first that is not NULL. DuckDB computes each only for the rows that need it. */
export function firstOf(...values: (Sql | false | undefined)[]): Sql {
  return sql`coalesce(${sql.join(values.filter((value) => value !== false && value !== undefined))})`;
}

let lambdas = 0;

/** What `body` makes of each item of a list. */
export function mapList(list: Sql, body: (item: Sql) => Sql): Sql {
  const item = sql.id(`value ${lambdas++}`);
  try {
    return sql`list_transform(${list}, lambda ${item}: ${body(item)})`;
  } finally {
    lambdas--;
  }
}

/**
 * Computes a value once, however often `body` uses it. DuckDB compiles the patterns in `body` anew for each batch of
 * rows that reaches it, so this suits what is rare, and what is common stays outside.
 */
export function using(value: Sql, body: (value: Sql) => Sql): Sql {
  return sql`${mapList(sql`[${value}]`, body)}[1]`;
}
