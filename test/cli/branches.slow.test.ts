// Branches and dropped tables from the command line, through workers and on a bucket.
import { join } from 'node:path';
import test from 'ava';
import { filesOf, order, rawOrders } from '../core/build/orders.js';
import { startCluster } from '../support/cluster.js';
import { BUCKET, CLOUDS } from '../support/emulators.js';
import { SHOP, writeOrders } from '../support/faults.js';
import { filesIn, ingot, ingotJson, startIngot, tempFolder, writeFile } from '../support/ingot.js';
import { createLake } from '../support/local-run.js';

test('a branch of a bucket is built beside workers with other code, and promoted by workers with its own', async (t) => {
  const [server, cluster] = await Promise.all([CLOUDS.s3.start(), startCluster(t)]);
  t.teardown(server.stop);
  const project = {
    ...CLOUDS.s3.variables(server.port),
    INGOT_CONFIG: SHOP,
    INGOT_LAKE: `s3://${BUCKET}/lake`,
    INGOT_SOURCE: writeOrders(tempFolder(t), { '2020-01-06': 2 }),
  };
  const edited = { ...project, SHOP_REVENUE: '2 * sum(amount)' };
  const run = (args, variables = edited, status = 0) =>
    ingotJson(args, { env: { ...cluster.env, ...variables }, status });
  const total = async (...flags) => (await run(['query', 'FROM total', ...flags]))[0].revenue;
  const old = await cluster.startWorker([], project);
  await run(['backfill', 'shop'], project);

  t.like(await run(['backfill', 'shop', '--branch', 'x', '--worker']), { built: 2 });
  t.deepEqual([await total(), await total('--branch', 'x')], [3, 6]);
  t.like(await run(['diff', '--branch', 'x']), {
    tables: [{ table: 'shop/gold/revenue' }, { table: 'shop/gold/total' }],
  });
  const refused = await ingot(['promote', '--branch', 'x'], { env: { ...cluster.env, ...edited } });
  t.is(refused.status, 1);
  t.regex(refused.stderr, /other code.*shop\/gold\/revenue/);

  old.child.kill('SIGTERM');
  await Promise.all([old.ended, cluster.startWorker([], edited)]);
  t.like(await run(['backfill', 'shop', '--branch', 'y']), { built: 2 });
  t.is(await total(), 3);
  t.is((await run(['promote', '--branch', 'x'])).tables.length, 2);
  t.is(await total(), 6);
  t.like(await run(['backfill', 'shop']), { built: 0 });
  await run(['branch', 'delete', 'x']);
  t.like(await run(['branch', 'list']), { branches: { length: 1, 0: { name: 'y' } } });
  t.regex(
    (await ingot(['query', 'FROM total', '--branch', 'x'], { env: project })).stderr,
    /has no branch "x": it has y/,
  );
});

test('status names a table that no asset declares, and drop removes it once it is confirmed', async (t) => {
  const [lake, files] = [createLake(t), filesOf(order(1, '2020-01-06'))];
  await lake.backfill([rawOrders(files), rawOrders(files, { key: 'p/bronze/journal', appendOnly: true })]);
  writeFile(join(lake.path, 'p/bronze/raw/NOTES.txt'), 'Not a part of the table.');
  const env = { INGOT_CONFIG: SHOP, INGOT_LAKE: lake.path };
  const drop = (answer, ...args) => {
    const { child, ended } = startIngot(['drop', ...args], { env });
    child.stdin.end(answer);
    return ended;
  };
  t.like(await ingotJson(['status'], { env }), { undeclared: ['p/bronze/journal', 'p/bronze/raw'] });
  const before = filesIn(lake.path);
  const refusals = {
    'Nothing was dropped': ['', 'p/bronze/raw'],
    'still declares': ['y\n', 'shop/gold/total'],
    'has no table p/bronze': ['y\n', 'p/bronze'],
    'append-only': ['y\n', 'p/bronze/journal'],
  };
  for (const [cause, args] of Object.entries(refusals)) {
    const { status, stderr } = await drop(...args);
    t.deepEqual([status, stderr.includes(cause)], [2, true], stderr);
  }
  t.deepEqual(filesIn(lake.path), before);
  t.like(await drop('y\n', 'p/bronze/raw'), { status: 0 });
  t.like(await drop('', 'p/bronze/journal', '--yes', '--force'), { status: 0 });
  t.deepEqual(filesIn(lake.path), ['_ingot/code/1.json', 'p/bronze/raw/NOTES.txt']);
});
