import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { sql } from '../../src/core/engine/sql.js';
import { ingotJson } from './ingot.js';
import { pythonEnvironment } from './python.js';

/** The `bin` folder that has dbt and its Python. From 1.12 on, installing dbt-core downloads a parser from outside PyPI. */
export const dbtEnvironment = () => pythonEnvironment('dbt-core==1.10.15', 'dbt-duckdb==1.10.0', 'duckdb==1.5.6');

/** Runs dbt in a project that has its own profiles.yml, with telemetry off. */
export function dbt(project, ...args) {
  const env = { ...process.env, DO_NOT_TRACK: '1', DBT_SEND_ANONYMOUS_USAGE_STATS: 'false', DBT_PROFILES_DIR: project };
  return execFileSync(join(dbtEnvironment(), 'dbt'), args, { cwd: project, env, encoding: 'utf8' });
}

/**
 * For each of dbt's tables and views, its rows and the number in which the Ingot project's differs, column by column.
 * `names` gives Ingot's name for each of dbt's.
 */
export async function compareWithDbt(database, project, names: Record<string, string>) {
  const instance = await DuckDBInstance.create(database, { access_mode: 'read_only' });
  const connection = await instance.connect();
  await connection.run(sql`SET file_search_path = ${dirname(database)}`.text);
  const counts = [];
  for (const [theirs, ours] of Object.entries(names)) {
    const file = join(dirname(database), `${ours}.parquet`);
    // Parquet has no 128-bit integer, and would get a double.
    const columns = (await connection.runAndReadAll(`DESCRIBE ${theirs}`)).getRowsJS();
    const exact = columns.map(
      ([name, type]) => sql`${sql.id(name)}${type === 'HUGEINT' ? sql`::DECIMAL(38,0)` : sql``}`,
    );
    await connection.run(sql`COPY (SELECT ${sql.join(exact)} FROM ${sql.raw(theirs)}) TO ${file}`.text);
    const [a, b] = [sql`FROM read_parquet(${file})`, sql`FROM ${sql.id(ours)}`];
    counts.push(sql`SELECT ${ours} AS name, (SELECT count(*) ${a}) AS rows,
      (SELECT count(*) FROM ((${a} EXCEPT ALL ${b}) UNION ALL (${b} EXCEPT ALL ${a}))) AS differing`);
  }
  connection.closeSync();
  instance.closeSync();
  return ingotJson(['query', sql.join(counts, sql` UNION ALL `).text], { cwd: project });
}
