// The real command, with its own Temporal server, on the small project in the fixtures.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { filesIn, ingot, ingotJson, ROOT, tempFolder, writeFile } from '../../support/ingot.js';
import { readDelta, readPlainParquet } from '../../support/python.js';

const order = (id, day, customer = 'a', amount = 10) => ({ id, at: `${day}T12:00:00Z`, customer, amount });

function shop(t) {
  const folder = tempFolder(t);
  const [source, lake] = [join(folder, 'source'), join(folder, 'lake')];
  const env = { INGOT_CONFIG: join(ROOT, 'test/fixtures/shop.config.ts'), INGOT_LAKE: lake, INGOT_SOURCE: source };
  const put = (name, ...orders) => writeFile(join(source, `${name}.json`), JSON.stringify(orders));
  put('2015-01-05-0', order(1, '2015-01-05'));
  put('2015-01-31-0', order(2, '2015-01-31'));
  put('2015-02-01-0', order(3, '2015-02-01', 'b'));
  return {
    source,
    lake,
    put,
    run: (args, extra = {}) => ingot(args, { env: { ...env, ...extra } }),
    json: (args, extra = {}, status = 0) => ingotJson(args, { env: { ...env, ...extra }, status }),
    table: (name) => readDelta(join(lake, 'shop', name)),
  };
}

const states = ({ assets }, key) =>
  assets.find(({ asset }) => asset === key).partitions.map(({ partition, state }) => `${partition} ${state}`);

test('a backfill builds all, then nothing, then only what a new file or an edit touches', async (t) => {
  const { lake, put, json, table } = shop(t);
  t.like(await json(['backfill', 'shop']), { built: 12, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 3 });
  t.deepEqual(table('gold/weeks'), [
    { order_count: 1, week_id: 201502 },
    { order_count: 2, week_id: 201505 },
  ]);
  const tableFiles = () => filesIn(lake).filter((path) => !path.startsWith('_ingot/history/'));
  const before = tableFiles();
  t.like(await json(['backfill', 'shop']), { built: 0, fresh: 12 });
  t.deepEqual(tableFiles(), before);

  put('2015-01-05-1', order(4, '2015-01-05'));
  t.deepEqual(states(await json(['status']), 'shop/gold/revenue'), ['2015-01 stale', '2015-02 fresh']);
  t.like(await json(['backfill', 'shop']), { built: 9, fresh: 3, chunksBuilt: 1 });
  t.deepEqual(readPlainParquet(join(lake, 'shop/gold/total')), [{ revenue: 40 }]);

  const edit = { SHOP_EXTRA_COLUMN: '1' };
  const { steps } = await json(['plan', 'shop'], edit);
  t.deepEqual(
    steps.map(({ step, partition, causes }) => [step, partition, ...causes].join(' ')),
    [
      'shop/gold/revenue 2015-01 code changed',
      'shop/gold/revenue 2015-02 code changed',
      'shop/gold/total  input changed (shop/gold/revenue)',
    ],
  );
  await json(['backfill', 'shop/gold/revenue', '--from', '2015-02'], edit);
  t.deepEqual(
    table('gold/revenue').map(({ largest }) => largest),
    [null, 10],
  );
});

test('a late row reaches its month, and --force builds only the selection again', async (t) => {
  const { put, json, table } = shop(t);
  put('2015-02-02-0', order(9, '2014-06-30'));
  await json(['backfill', 'shop', '--from', '2015-02', '--to', '2015-02']);
  t.deepEqual(
    table('silver/orders').map(({ id, month_id }) => [id, month_id]),
    [
      [3, 201502],
      [9, 201406],
    ],
  );
  t.like(await json(['backfill', 'shop/gold/revenue', '--force', '--from', '2015-02', '--to', '2015-02']), {
    built: 2,
    chunksBuilt: 0,
  });
});

test('a failed check keeps the old partition, blocks its dependants and lets the rest finish', async (t) => {
  const { put, run, json, table } = shop(t);
  await json(['backfill', 'shop']);
  put('2015-01-06-0', order(1, '2015-01-06'));
  put('2015-02-20-0', order(5, '2015-02-20'));
  const { status, stdout, stderr } = await run(['backfill', 'shop', '--json']);
  t.is(status, 1);
  t.regex(stderr, /shop\/silver\/orders 2015-01: .*unique\(id\): 1 row, \{"id":1,"copies":2\}/);
  t.like(JSON.parse(stdout), { failed: 1, blocked: 6 });
  t.deepEqual(
    table('silver/orders').map(({ id }) => id),
    [1, 2, 3, 5],
  );
  t.deepEqual(table('gold/revenue').filter(({ month_id }) => month_id === 201502).length, 2);
  t.deepEqual(states(await json(['status']), 'shop/silver/orders'), ['2015-01 failed', '2015-02 fresh']);

  put('2015-01-06-0', order(6, '2015-01-06'));
  t.like(await json(['backfill', 'shop']), { failed: 0, blocked: 0 });
  t.deepEqual(table('gold/total'), [{ revenue: 50 }]);
  t.deepEqual(states(await json(['status']), 'shop/silver/orders'), ['2015-01 fresh', '2015-02 fresh']);
});

test("bad SQL fails with DuckDB's reason, and a warning fails only a strict run", async (t) => {
  const { put, json, table } = shop(t);
  put('2015-02-02-0', order(7, '2015-02-02', 'b', -5));
  const broken = await json(['backfill', 'shop'], { SHOP_REVENUE: 'sum(amout)' }, 1);
  t.like(broken, {
    failed: 1,
    blocked: 2,
    warnings: [{ asset: 'shop/bronze/records', partition: '2015-02', severity: 'warning' }],
  });
  t.regex(broken.failures[0].message, /^Binder Error: Referenced column "amout" not found/);
  t.is(table('gold/weeks').length, 3);
  const strict = await json(['backfill', 'shop', '--strict'], {}, 1);
  t.like(strict.failures, [{ step: 'shop/bronze/days', partition: '2015-02' }]);
});

test('a run that would drop loaded files stops and names them, unless it may drop them', async (t) => {
  const { source, run, json, table } = shop(t);
  await json(['backfill', 'shop/silver']);
  const narrower = ['shop/silver', '--source', join(source, '2015-01-0*.json')];
  t.like(await run(['backfill', ...narrower]), { status: 2, stdout: '' });
  t.regex((await run(['plan', ...narrower])).stderr, /^ingot: This run would drop 2015-01-31-0.json, .*--drop/);
  t.is(table('silver/orders').length, 3);
  t.is((await run(['backfill', ...narrower, '--force'])).status, 2);
  await json(['backfill', ...narrower, '--drop', '--to', '2015-01']);
  t.deepEqual(
    table('silver/orders').map(({ id }) => id),
    [1, 3],
  );

  rmSync(source, { recursive: true });
  mkdirSync(source);
  t.regex((await run(['plan', 'shop'])).stderr, /would drop 2015-01-05-0.json, 2015-02-01-0.json/);
  await json(['backfill', 'shop/silver', '--drop', '--from', '2015-02']);
  t.like(table('silver/orders'), { length: 1, 0: { id: 1 } });
});

test('a wrong call gets one sentence and exit 2', async (t) => {
  const { run, source } = shop(t);
  writeFile(join(source, '../empty/.keep'), '');
  rmSync(join(source, '../empty/.keep'));
  for (const [args, message, env] of [
    [['backfill', 'shop', '--from', '2015-13'], /"from" must be a month such as 2015-01, not "2015-13"/],
    [['backfill', 'shop/gold/revenu'], /did you mean shop\/gold\/revenue\?/],
    [['backfill', 'shop', '--forc'], /unknown option '--forc'.*--force/],
    [['backfill', 'shop', '--memory', 'lots'], /"memory" must be a size such as/],
    [['backfill', 'shop', '--source', '/no/such/folder'], /\/no\/such\/folder does not exist/],
    [['plan', 'shop', '--source', join(source, '../empty')], /has nothing to load/],
    [['plan', 'shop'], /shop has no source: pass --source/, { INGOT_SOURCE: '' }],
    [['status', '--config', 'nope.ts'], /nope.ts does not exist/],
    [['bakfill'], /unknown command 'bakfill'/],
  ]) {
    const { status, stdout, stderr } = await run(args, env);
    t.deepEqual([status, stdout, stderr.trimEnd().split('\n').length], [2, '', 1], `${args.join(' ')}: ${stderr}`);
    t.regex(stderr, message);
  }
});
