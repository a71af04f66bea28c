import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, UsageError } from '../common/errors.js';
import { emptyRelation } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { INCARNATION } from '../lake/schema.js';
import type { Workspace } from '../plan/workspace.js';
import { liveRows } from './duckdb-live-rows.js';
import { type BuiltTable, builtTables } from './tables.js';

const FOLDER = sql`_ingot_folder`;

/**
 * DuckDB opens a view's files when the view is made, which for a bucket needs an extension. It does not for a macro
 * with a parameter, so the view is made over an empty one, which is then replaced.
 */
function defineView(url: string, { asset, name, schema, snapshot }: BuiltTable): Sql {
  const macro = sql`_ingot.${sql.id(name)}`;
  const incarnation = snapshot.metadata?.configuration[INCARNATION] ?? null;
  const comments = Object.entries(asset.descriptions)
    .filter(([column, text]) => text && column in schema.columns)
    .map(([column, text = '']) => sql`COMMENT ON COLUMN ${sql.id(name)}.${sql.id(column)} IS ${text};`);
  return sql`
    CREATE MACRO ${macro}(${FOLDER}) AS TABLE FROM ${emptyRelation(schema.columns)};
    CREATE VIEW ${sql.id(name)} AS FROM ${macro}(${sql.paths([url])}[1]);
    COMMENT ON VIEW ${sql.id(name)} IS ${asset.description};
    ${sql.join(comments, sql` `)}
    CREATE OR REPLACE MACRO ${macro}(${FOLDER}) AS TABLE ${liveRows(FOLDER, schema, incarnation)}`;
}

async function assertReplaceable(session: Session, path: string): Promise<void> {
  const holdsOnlyOurs = async (): Promise<boolean> => {
    await session.run(sql`ATTACH ${path} AS earlier (TYPE duckdb, READ_ONLY)`);
    const [found] = await session.rows<{ ours: boolean }>(sql`
      SELECT EXISTS (FROM duckdb_schemas() WHERE database_name = 'earlier' AND schema_name = '_ingot')
        AND NOT EXISTS (FROM duckdb_tables() WHERE database_name = 'earlier')
        AND NOT EXISTS (FROM duckdb_views() WHERE database_name = 'earlier' AND NOT internal AND NOT contains(sql, '_ingot.'))
        AS ours`);
    await session.run(sql`DETACH earlier`);
    return found?.ours === true;
  };
  const replaceable = await holdsOnlyOurs().catch((error: unknown) => {
    if (/lock/i.test(messageOf(error))) throw new UsageError(`${path} is open for writing: close it, and try again.`);
    return false;
  });
  if (!replaceable)
    throw new UsageError(`${path} holds more than Ingot's views: move it away, or choose another name.`);
}

/** Writes a DuckDB database with a view of each built table, and returns the views' names. */
export async function publishToDuckDb(workspace: Workspace, file: string): Promise<string[]> {
  const { graph, lake, engine } = workspace;
  const tables = await builtTables(workspace, graph.assets);
  const path = resolve(file);
  const partial = `${path}.${randomUUID()}.partial`;
  await engine.withSession(async (session) => {
    if (existsSync(path)) await assertReplaceable(session, path);
    try {
      await mkdir(dirname(path), { recursive: true });
      await session.run(sql`ATTACH ${partial} AS views (TYPE duckdb)`);
    } catch {
      throw new UsageError(`Cannot write ${path}: check its folder.`);
    }
    try {
      await session.run(sql`USE views; CREATE SCHEMA _ingot`);
      for (const table of tables) await session.run(defineView(lake.table(table.asset.key).url, table));
      await session.run(sql`USE memory; DETACH views`);
      await rename(partial, path);
    } finally {
      for (const left of [partial, `${partial}.wal`]) await rm(left, { force: true });
    }
  });
  return tables.map(({ name }) => name);
}
