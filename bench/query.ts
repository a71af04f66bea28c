import { strict as assert } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { withWorkspace } from '../src/core/plan/workspace.js';
import { BUCKET, CLOUDS, startProxy } from '../test/support/emulators.js';
import { BIN, ROOT } from '../test/support/ingot.js';
import { projectOf, runLocally } from '../test/support/local-run.js';
import { pythonEnvironment } from '../test/support/python.js';
import { emptyFolder, ingot, type Line, ratio, seconds } from './bench.js';
import { type Measurement, measure, rounds } from './measure.js';
import { orders, visits } from './query.config.js';

const CONFIG = ['--config', join(ROOT, 'bench/query.config.ts')];
const SCRIPT = `import duckdb, sys
duckdb.sql("SET TimeZone = 'UTC'")
duckdb.sql(sys.argv[1])`;

async function python(statement: string): Promise<Measurement> {
  return measure(join(pythonEnvironment('duckdb==1.5.6'), 'python'), ['-c', SCRIPT, statement]);
}

/** Both sides are whole processes, which read the same Parquet files and write the same bytes. */
export async function queryExport({ runs }: { runs: number }): Promise<Line[]> {
  const folder = emptyFolder('query');
  const [lake, own, theirs] = ['lake', 'own', 'theirs'].map((name) => join(folder, name));
  await ingot('backfill', orders.key, ...CONFIG, '--lake', lake);
  const lines: Line[] = [];
  for (const [format, options] of Object.entries({ csv: 'FORMAT csv', json: 'FORMAT json, ARRAY' })) {
    const command = [process.execPath, BIN, 'query', 'FROM orders', '--format', format, ...CONFIG, '--lake', lake];
    const { query, copy } = await rounds(runs, async () => ({
      query: await measure('/bin/sh', ['-c', 'exec "$@" > "$0"', own, ...command]),
      copy: await python(`COPY (FROM '${lake}/${orders.key}/*.parquet') TO '${theirs}' (${options})`),
    }));
    const [ownLines, theirLines] = [own, theirs].map((file) =>
      String(execFileSync('/bin/sh', ['-c', 'LC_ALL=C tr -d , < "$0" | LC_ALL=C sort | cksum', file])),
    );
    assert.equal(ownLines, theirLines);
    const result = `${ratio(query, copy)} (${seconds(query)}; DuckDB ${seconds(copy)})`;
    lines.push([`query of 5 million rows to ${format.toUpperCase()}, over DuckDB's COPY`, result, '2 or less']);
  }
  return lines;
}

export async function queryBucket(): Promise<Line[]> {
  const server = await CLOUDS.s3.start();
  const teardowns = [() => server.stop()];
  let months: string[] = [];
  try {
    const port = await startProxy({ teardown: (end) => teardowns.push(end) }, server.port, ({ url }, _, pass) => {
      months.push(...(/month_id=(\d+)\/.*parquet/.exec(decodeURIComponent(url))?.slice(1) ?? []));
      pass();
    });
    Object.assign(process.env, CLOUDS.s3.variables(port));
    const lake = `s3://${BUCKET}/lake`;
    await withWorkspace(projectOf([visits], { lake }), (workspace) =>
      runLocally(workspace, { select: '*', from: '2015-01', to: '2023-04' }),
    );
    months = [];
    const text = 'SELECT count(*) AS n FROM visits WHERE month_id = 201903';
    const query = await ingot('query', text, ...CONFIG, '--lake', lake);
    assert.deepEqual(JSON.parse(query.stdout), [{ n: 1000 }]);
    const result = `${new Set(months).size} downloaded, in ${seconds(query)}`;
    return [['query of one month, from a table of 100 in a bucket', result, 'only that month']];
  } finally {
    for (const end of teardowns) end();
  }
}
