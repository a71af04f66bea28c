import { type Check, check, type Sql, sql } from '../../../index.js';

/** The sum of the pushes' sizes: 0 with no push, and NULL if one of them has no size. */
export function commitCount(isPush: Sql, size: Sql): Sql {
  return sql`CASE WHEN NOT bool_or(${isPush} AND ${size} IS NULL) THEN sum(CASE WHEN ${isPush} THEN ${size} ELSE 0 END) END`;
}

/** A fact's counts add up to the rows of its input, or to those that have a value in `counted`. */
export function addsUp(measure: string, source: string, counted?: string): Check<never> {
  const rows = counted === undefined ? sql`*` : sql.id(counted);
  return check(
    `${measure} adds up to the ${source}`,
    ({ table, input }) => sql`
      FROM (SELECT coalesce(sum(${sql.id(measure)}), 0) AS total FROM ${table}),
        (SELECT count(${rows}) AS expected FROM ${input(source)})
      WHERE total <> expected`,
  );
}
