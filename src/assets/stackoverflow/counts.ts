import { type Sql, sql } from '../../index.js';

/** The count for what has no row in a table: 0, or NULL if the source lacks the table altogether. */
export function zeroIfLoaded(table: Sql): Sql {
  return sql`(SELECT 0 FROM ${table} LIMIT 1)`;
}
