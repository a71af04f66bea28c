// 200 small models in Ingot, dbt, SQLMesh and Dagster.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../test/support/ingot.js';
import { pythonEnvironment } from '../test/support/python.js';
import { emptyFolder, ingot, type Line } from './bench.js';
import { measure } from './measure.js';

const RIVALS = {
  dbt: { name: 'dbt', packages: ['dbt-core==1.11.*', 'dbt-duckdb'] },
  sqlmesh: { name: 'SQLMesh', packages: ['sqlmesh'] },
  dagster: { name: 'Dagster', packages: ['dagster'] },
};
const TARGETS = { 'from nothing': 0.5, 'nothing to do': 0.4, 'one leaf': 0.9 };
const READ_DAGSTER =
  'import duckdb, json, sys; print(json.dumps(duckdb.connect(sys.argv[1]).sql(sys.argv[2]).fetchall()))';

/** Both of Ingot's projects must have the rows that Dagster's has in the edited model. */
async function checkLeaf(folder: string, python: string, leaf: string): Promise<void> {
  const query = `SELECT id::INT, v::INT FROM ${leaf} ORDER BY id`;
  const wanted = JSON.parse(
    String(execFileSync(python, ['-c', READ_DAGSTER, join(folder, 'dagster/db.duckdb'), query])),
  );
  deepStrictEqual(wanted.length, 60);
  for (const project of ['ingot', 'ingot-sql']) {
    const { stdout } = await ingot('query', query, '--config', join(folder, project, 'ingot.config.ts'));
    deepStrictEqual(JSON.parse(stdout).map(Object.values), wanted);
  }
}

export async function rivals({ runs, layers = 10, width = 20 }: Record<string, number>): Promise<Line[]> {
  const folder = emptyFolder('rivals');
  const bins = Object.fromEntries(
    Object.entries(RIVALS).map(([tool, { packages }]) => [tool, pythonEnvironment('duckdb>=1.5,<1.6', ...packages)]),
  );
  const flags = Object.entries({ ...bins, layers, width, rounds: runs }).map(([name, value]) => `--${name}=${value}`);
  const { stdout } = await measure('python3', [join(ROOT, 'bench/rivals_baseline.py'), ROOT, folder, ...flags]);
  await checkLeaf(folder, join(bins.dagster, 'python'), `m${layers - 1}_${width - 1}`);
  const times: Record<string, Record<string, number>> = JSON.parse(stdout);
  return Object.entries(TARGETS).flatMap(([when, target]): Line[] => {
    const theirs = Object.entries(RIVALS).map(([tool, { name }]) => ({ name, seconds: times[tool][when] }));
    const fastest = Math.min(...theirs.map(({ seconds }) => seconds));
    const own = (tool: string): string => `${(times[tool][when] / fastest).toFixed(2)} (${times[tool][when]} s)`;
    return [
      [`${layers * width} small models, ${when}`, theirs.map(({ name, seconds }) => `${name} ${seconds} s`).join(', ')],
      ["Ingot's time over the fastest rival's", own('ingot'), `${target} or less`],
      ['The same as .sql files', own('ingot-sql'), `${target} or less`],
    ];
  });
}
