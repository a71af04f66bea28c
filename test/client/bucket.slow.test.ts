import { join } from 'node:path';
import test from 'ava';
import { connect } from '../../src/client/index.js';
import { sql } from '../../src/index.js';
import { sales } from '../fixtures/months.config.js';
import { BUCKET, CLOUDS, startProxy } from '../support/emulators.js';
import { ingot, ROOT } from '../support/ingot.js';
import { createLake } from '../support/local-run.js';

test('in a bucket, it downloads only the partitions that it needs, and each once', async (t) => {
  const server = await CLOUDS.s3.start();
  t.teardown(() => server.stop());
  let downloads = [];
  const port = await startProxy(t, server.port, ({ method, url }, _, pass) => {
    const [, month] = /month_id=(\d+)\/.*parquet/.exec(decodeURIComponent(url)) ?? [];
    if (method === 'GET' && month) downloads.push(month);
    pass();
  });
  Object.assign(process.env, CLOUDS.s3.variables(port));
  const lake = `s3://${BUCKET}/lake`;
  await createLake(t, { lake }).backfill(sales, { from: '2020-01', to: '2020-03' });

  downloads = [];
  const client = await connect({ pipelines: [{ name: 'p', assets: [sales] }], lake });
  t.teardown(() => client.close());
  t.deepEqual(await client.query(sql`SELECT n FROM sales WHERE month_id = 202002`), [{ n: 1n }]);
  t.deepEqual(downloads, ['202002']);
  t.is((await client.rows(sales, { from: '2020-02' })).length, 2);
  t.deepEqual(downloads, ['202002', '202003']);

  downloads = [];
  const project = ['--config', join(ROOT, 'test/fixtures/months.config.ts'), '--lake', lake];
  const { stdout } = await ingot(['query', 'FROM sales WHERE month_id = 202001', '--format', 'csv', ...project]);
  t.deepEqual([stdout, downloads], ['n,month_id\n1,202001\n', ['202001']]);
});
