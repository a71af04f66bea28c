import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';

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
