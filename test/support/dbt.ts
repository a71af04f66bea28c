import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pythonEnvironment } from './python.js';

/** The `bin` folder that has dbt and its Python. From 1.12 on, installing dbt-core downloads a parser from outside PyPI. */
export const dbtEnvironment = () => pythonEnvironment('dbt-core==1.10.15', 'dbt-duckdb==1.10.0', 'duckdb==1.5.6');

/** Runs dbt in a project that has its own profiles.yml, with telemetry off. */
export function dbt(project, ...args) {
  const env = { ...process.env, DO_NOT_TRACK: '1', DBT_SEND_ANONYMOUS_USAGE_STATS: 'false', DBT_PROFILES_DIR: project };
  return execFileSync(join(dbtEnvironment(), 'dbt'), args, { cwd: project, env, encoding: 'utf8' });
}
