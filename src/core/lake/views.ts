import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { readTable } from './forks.js';
import type { Lake } from './lake.js';
import type { Scanner } from './scan.js';
import { schemaOf, type TableSchema } from './schema.js';

/** All of a table as it is now. One that was never built is empty, with the columns it is declared to have. */
export async function scanTable(lake: Lake, scanner: Scanner, key: string, declared: TableSchema): Promise<Sql> {
  const { table, snapshot } = await readTable(lake, key);
  const { metadata, partitions } = snapshot;
  return scanner.scan(table, metadata ? schemaOf(metadata) : declared, [...partitions.values()].flat());
}

/**
 * Gives a session a view named `<pipeline>.<layer>.<name>` for each table. The bare name works too; where two
 * tables share one, it means the later of them.
 */
export async function createViews(session: Session, tables: ReadonlyMap<string, Sql>): Promise<void> {
  for (const [key, relation] of tables) {
    const [pipeline, layer, name] = key.split('/').map(sql.id) as [Sql, Sql, Sql];
    await session.run(sql`
      ATTACH IF NOT EXISTS ':memory:' AS ${pipeline};
      CREATE SCHEMA IF NOT EXISTS ${pipeline}.${layer};
      CREATE OR REPLACE VIEW ${pipeline}.${layer}.${name} AS FROM ${relation}`);
  }
  const schemas = [...tables.keys()].reverse().map((key) =>
    key
      .split('/', 2)
      .map((part) => sql.id(part).text)
      .join('.'),
  );
  await session.run(sql`SET search_path = ${['memory.main', ...new Set(schemas)].join()}`);
}
