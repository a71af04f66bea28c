import { JSDuckDBValueConverter } from '@duckdb/node-api';
import type { Step } from '../define/model.js';
import { holds } from '../engine/columns.js';
import type { Database, Session } from '../engine/session.js';

/**
 * What a step's code gets as `db`. DuckDB takes a literal such as 0.5 for a decimal, and a step with no decimal column
 * has always had those as numbers.
 */
export function databaseFor({ inputs, outputs }: Step, session: Session): Database {
  const tables = [...Object.values(inputs).map(({ asset }) => asset), ...Object.values(outputs)];
  if (tables.some(({ columns }) => Object.values(columns).some((type) => holds(type, 'decimal')))) return session;
  return {
    run: (statement) => session.run(statement),
    rows: (query) => session.rows(query, JSDuckDBValueConverter),
    batches: (query) => session.batches(query),
    load: (columns, batches) => session.load(columns, batches),
  };
}
