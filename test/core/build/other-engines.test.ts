// Backfills of tables that delta-rs has compacted, reordered or changed.
import test from 'ava';
import { monthly, multiAsset, notNull, sql } from '../../../src/index.js';
import { createLake, runLocally, sourceOf } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from './orders.js';

const other = startOtherEngine();
test.after.always(other.stop);

const threeDays = () => filesOf(order(1, '2020-01-06'), order(2, '2020-01-07'), order(3, '2020-01-08'));
const ids = (lake, table) => lake.rows(table, sql`id`).then((rows) => rows.join());

test('a compaction makes nothing stale, even with a new check, and a later change replaces the partition whole', async (t) => {
  const [lake, files] = [createLake(t), threeDays()];
  const revenue = revenueOf(cleanOrders(rawOrders(files)));
  await lake.backfill(revenue);
  t.is(await other('compact', lake, rawOrders(files)), 1);
  await other('vacuum', lake, rawOrders(files));
  t.deepEqual((await lake.backfill(revenue)).built, []);
  const checked = revenueOf(cleanOrders(rawOrders(files, { checks: [notNull('id')] })));
  t.like(await lake.backfill(checked), { built: { length: 0 }, checked: ['raw 2020-01'] });
  t.like(await lake.backfill(checked), { built: { length: 0 }, checked: { length: 0 } });
  files.set('2020-01-09', [order(4, '2020-01-09')]);
  await lake.backfill(checked);
  t.is(await ids(lake, rawOrders(files)), '1,2,3,4');
  t.deepEqual(await lake.rows(revenue), ['a 40 202001']);
});

for (const upkeep of [['compact'], ['compact', 'allow removal'], ['z-order', 'vacuum', 'clean log', 'allow removal']]) {
  test(`an append-only table keeps every row once after: ${upkeep.join(', ')}`, async (t) => {
    const [lake, files] = [createLake(t), threeDays()];
    const raw = rawOrders(files, { appendOnly: true });
    const orders = cleanOrders(raw);
    await lake.backfill(orders);
    files.delete('2020-01-06');
    for (const id of [4, 5]) {
      for (const action of upkeep) await other(action, lake, raw);
      files.set(`2020-01-1${id}`, [order(id, `2020-01-1${id}`)]);
      t.deepEqual((await lake.backfill(orders, { force: id === 5 })).failures, []);
    }
    t.is(await ids(lake, orders), '1,2,3,4,5');
    t.is((await other('rows', lake, raw)).length, 5);
    t.deepEqual((await lake.backfill(orders)).built, []);
  });
}

test('the guard names a lost file after a Z-order and a log clean-up, and in a chunk of any size', async (t) => {
  const [lake, files] = [createLake(t), threeDays()];
  const raw = rawOrders(files);
  await lake.backfill(raw);
  files.delete('2020-01-07');
  for (const action of ['z-order', 'clean log']) {
    await other(action, lake, raw);
    await t.throwsAsync(lake.backfill(raw), { message: /would drop 2020-01-07,/ });
  }
  await lake.backfill(raw, { drop: true });
  t.is(await ids(lake, raw), '1,3');

  const parts = Array.from({ length: 300 }, (_, index) => `file-${index}`);
  const chunks = async () => [
    { id: 'all', time: new Date('2020-01-06'), version: parts.join(), parts, data: [order(1, '2020-01-06')] },
  ];
  const [wide, many] = [createLake(t), rawOrders(files, { source: { chunks } })];
  await wide.backfill(many);
  parts[250] = 'another';
  await t.throwsAsync(wide.backfill(many), { message: /would drop file-250,/ });
});

test('rows that another engine has deleted are built again only with --drop', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(threeDays())];
  const orders = cleanOrders(raw);
  await lake.backfill(revenueOf(orders));
  for (const table of [orders, raw]) {
    t.is(await other('delete first id', lake, table), 1);
    t.is((await lake.status(table, table.key, { source: ['given'] })).partitions[0].state, 'stale');
    const { failures } = await lake.backfill(revenueOf(orders), { force: true });
    t.regex(failures[0].message, /^Another engine has changed the rows of p.* 202001, .* add --drop/);
    t.is(await ids(lake, table), '2,3');
    await lake.backfill(revenueOf(orders), { drop: true });
    t.is(await ids(lake, table), '1,2,3');
  }
  t.deepEqual(await lake.rows(revenueOf(orders)), ['a 30 202001']);
});

test('nor does a run overwrite a partition that another engine has emptied, or replace a table that it changed', async (t) => {
  const [lake, raw] = [
    createLake(t),
    rawOrders(filesOf(order(1, '2020-01-06'), order(7, '2020-02-06'), order(3, '2020-02-07'))),
  ];
  const orders = cleanOrders(raw);
  await lake.backfill(orders);
  await other('delete first id', lake, orders);
  t.like((await lake.backfill(orders)).failures, [{ step: orders.key, partition: '2020-01' }]);
  await other('delete id 7', lake, orders);
  const retyped = cleanOrders(raw, { columns: { ...ORDER, id: 'double' } });
  await t.throwsAsync(lake.backfill(retyped), { message: /Another engine has changed the rows/ });
  t.is(await ids(lake, orders), '3');
});

for (const [action, isChange] of [
  ['z-order', false],
  ['delete id 7', true],
  ['update id 7', true],
])
  test(`without the log, a run builds over a compaction and never over a change: ${action}`, async (t) => {
    const [lake, files] = [
      createLake(t),
      filesOf(order(1, '2020-01-06'), order(7, '2020-01-07'), order(3, '2020-01-07')),
    ];
    const raw = rawOrders(files);
    const orders = cleanOrders(raw);
    await lake.backfill(orders);
    // The first has no receipt. The second has one, and gains a file meanwhile.
    for (const table of [orders, raw]) {
      for (const each of [action, 'clean log']) await other(each, lake, table);
      const before = await ids(lake, table);
      if (table === raw) files.set('2020-01-09', [order(9, '2020-01-09')]);
      const { failures } = await lake.backfill(orders);
      t.is(failures.length, Number(isChange));
      if (!isChange) continue;
      t.regex(failures[0].message, /or only compacted them.* add --drop/);
      t.is(await ids(lake, table), before);
      await lake.backfill(orders, { drop: true });
    }
    t.is(await ids(lake, orders), '1,3,7,9');
  });

test('without the log, it still shows that another engine has deleted whole files', async (t) => {
  const lake = createLake(t);
  const raw = rawOrders(filesOf(order(1, '2020-01-06'), order(3, '2020-01-07'), order(7, '2020-02-06')));
  const orders = cleanOrders(raw);
  const refused = async (table) =>
    (await lake.backfill(table)).failures.map(
      ({ message }) => /^Another engine has changed the rows of \S+ (\d+)/.exec(message)?.[1],
    );
  await lake.backfill(orders);
  for (const action of ['delete id 7', 'clean log']) await other(action, lake, orders);
  t.deepEqual(await refused(orders), ['202002']);
  for (const action of ['delete first id', 'delete id 7', 'clean log']) await other(action, lake, raw);
  t.deepEqual(await refused(raw), ['202001', '202002']);
  t.deepEqual([await ids(lake, raw), await ids(lake, orders)], ['3', '1,3']);
});

test('without the log, a partition that Ingot itself has emptied is built again', async (t) => {
  const [lake, orders] = [createLake(t), cleanOrders(rawOrders(threeDays()))];
  await lake.backfill(orders);
  await lake.open(orders, async (workspace) => {
    const table = workspace.lake.table(orders.key);
    const base = await table.snapshot();
    await table.commitAll({
      base,
      partitions: [{ partition: '202001', add: [], remove: base.partitions.get('202001') }],
    });
  });
  await other('clean log', lake, orders);
  t.like(await lake.backfill(orders), { built: ['orders 2020-01'] });
});

test('a crash between the tables of an append-only multi-asset loses and doubles no row', async (t) => {
  const [lake, files] = [createLake(t), threeDays()];
  const outputs = { first: { columns: { id: 'long' } }, second: { columns: { id: 'long' } } } as const;
  const { first, second } = multiAsset({
    ...{ key: 'p/l/both', partitions: monthly('m'), source: sourceOf(files), appendOnly: true, outputs, version: 1 },
    async transform(_, { chunk, write }) {
      for (const name of ['first', 'second'] as const) await write(name, sql`SELECT ${chunk[0][0]} AS id`);
    },
  });
  await lake.backfill(first);
  files.set('2020-01-09', [order(4, '2020-01-09')]);
  await lake.open(first, async (workspace) => {
    workspace.lake.table(second.key).claim = () => Promise.reject(new TypeError('Crashed.'));
    t.is((await runLocally(workspace, { select: 'p' })).failures.length, 1);
  });
  t.deepEqual([await ids(lake, first), await ids(lake, second)], ['1,2,3,4', '1,2,3']);
  await lake.backfill(first);
  t.deepEqual([await ids(lake, first), await ids(lake, second)], ['1,2,3,4', '1,2,3,4']);
});
