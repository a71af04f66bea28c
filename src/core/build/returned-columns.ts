// Planning is most of a small step's cost, and asking DuckDB for a query's columns plans it one more time. So a query is
// first taken to return what its asset's last one did, and DuckDB verifies that as it binds the statement that writes it.
import type { Returned } from '../compile/binding/columns.js';
import type { Asset } from '../define/model.js';
import { duckdbErrorKind } from '../engine/faults.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';

const ERRORS_BEFORE_RUNNING = ['Parser', 'Catalog', 'Binder'];

const lastReturned = new WeakMap<Asset, Returned>();

/** The same rows, or a binder error if their columns have other names, types or places. */
function expecting(query: Sql, returned: Returned): Sql {
  const fields = sql.join(returned.map(({ name, type }) => sql`${sql.id(name)} ${sql.raw(type)}`));
  const verdict = sql`(typeof("whole row") = typeof(NULL::STRUCT(${fields})))::VARCHAR`;
  // The binder looks a field up by its name. The line break ends a comment on the query's last line.
  return sql`FROM (${query}
    ) AS "whole row" WHERE struct_extract({'true': true}, ${verdict})`;
}

/** Calls `write` with a query and its columns. It may be called again, if its statement did not bind. */
export async function withReturnedColumns<T>(
  session: Session,
  asset: Asset,
  query: Sql,
  write: (query: Sql, returned: Returned) => Promise<T>,
): Promise<T> {
  const last = lastReturned.get(asset);
  try {
    if (last) return await write(expecting(query, last), last);
  } catch (error) {
    if (!ERRORS_BEFORE_RUNNING.includes(duckdbErrorKind(error) ?? '')) throw error;
  }
  const returned = await session.describe(query);
  const written = await write(query, returned);
  lastReturned.set(asset, returned);
  return written;
}
