import test from 'ava';

import { asset, byTime, daily, forwardOnly, previous, sql } from '../../../src/index.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const loaded = (name, columns, files, options = {}) =>
  asset({ key: `p/bronze/${name}`, columns, source: sourceOf(files), transform: valuesOf(columns), ...options });

function shop() {
  const tiers = new Map([['2024-01-01', [[1, 'free']]]]);
  const days = new Map([1, 2].map((day) => [`2024-01-0${day}`, [[1, new Date(`2024-01-0${day}`)]]]));
  const customers = loaded('customers', { id: 'long', tier: 'string' }, tiers);
  const orders = loaded('orders', { id: 'long', at_time: 'timestamp' }, days, { partitions: daily('day') });
  const salesOf = (wrap = forwardOnly, options = {}) =>
    asset({
      key: 'p/gold/sales',
      partitions: daily('day'),
      inputs: { orders, customers: wrap(customers) },
      columns: { tier: 'string' },
      query: ({ orders, customers }) => sql`SELECT tier FROM ${orders} JOIN ${customers} USING (id)`,
      ...options,
    });
  return { days, orders, salesOf, setTier: (tier) => tiers.set('2024-01-01', [[1, tier]]) };
}

const bare = (input) => input;
const statesOf = async (lake, table) => (await lake.status(table, table.key)).partitions.map(({ state }) => state);

test('a change of a forwardOnly input applies only to partitions that are built later', async (t) => {
  const [lake, { days, salesOf, setTier }] = [createLake(t, { source: ['given'] }), shop()];
  const sales = salesOf();
  await lake.backfill(sales);
  setTier('paid');
  t.deepEqual(await statesOf(lake, sales), ['fresh', 'fresh']);
  days.set('2024-01-03', [[1, new Date('2024-01-03')]]);
  const tick = await lake.backfill(sales, { tick: Date.parse('2024-01-04T02:00:00Z') });
  t.deepEqual(tick.built.sort(), ['customers', 'orders 2024-01-03', 'sales 2024-01-03']);
  t.deepEqual((await lake.backfill(sales, { from: '2024-01-01', to: '2024-01-03' })).built, []);
  t.deepEqual(await lake.rows(sales), ['free 2024-01-01', 'free 2024-01-02', 'paid 2024-01-03']);

  await lake.backfill(sales, { select: 'p/gold', from: '2024-01-02', to: '2024-01-02', force: true });
  t.deepEqual(await lake.rows(sales, sql`tier`), ['free', 'paid', 'paid']);
  const edited = salesOf(forwardOnly, { sortBy: ['tier'] });
  await lake.backfill(edited);
  t.deepEqual(await lake.rows(edited, sql`tier`), ['paid', 'paid', 'paid']);
});

test('the wrapper itself restates nothing, and without it the changes count again', async (t) => {
  const [lake, { salesOf, setTier }] = [createLake(t), shop()];
  await lake.backfill(salesOf(bare));
  t.deepEqual((await lake.backfill(salesOf())).built, []);
  t.deepEqual((await lake.backfill(salesOf(bare))).built, []);
  setTier('paid');
  t.deepEqual((await lake.backfill(salesOf())).built, ['customers']);
  t.deepEqual(await statesOf(lake, salesOf(bare)), ['stale', 'stale']);
});

test('a partition that another input makes stale is built from the present one in every chunk', async (t) => {
  const [lake, { days, salesOf, setTier }] = [createLake(t, { chunkRows: '1' }), shop()];
  days.set('2024-01-01 late', [[1, new Date('2024-01-01T20:00:00Z')]]);
  const sales = salesOf(forwardOnly, { chunkBy: { orders: 'at_time' } });
  t.true((await lake.backfill(sales)).chunks.some((chunk) => /sales 2024-01-01 .*\.\./.test(chunk)));
  setTier('paid');
  days.set('2024-01-01 late', [[1, new Date('2024-01-01T21:00:00Z')]]);
  await lake.backfill(sales);
  t.deepEqual(await lake.rows(sales), ['free 2024-01-02', 'paid 2024-01-01', 'paid 2024-01-01']);
});

test('it wraps byTime and previous, takes the late rows of its own run, and keeps what its input drops', async (t) => {
  const [lake, { days, orders }] = [createLake(t), shop()];
  for (const month of [2, 3, 4]) days.set(`2024-0${month}-01`, [[1, new Date('2024-01-01')]]);
  const totals = asset({
    key: 'p/gold/totals',
    partitions: daily('day'),
    inputs: { orders: forwardOnly(byTime(orders, 'at_time')), before: forwardOnly(previous()) },
    columns: { n: 'long' },
    query: ({ orders, before }) =>
      sql`SELECT count(*) + (SELECT coalesce(max(n), 0) FROM ${before}) AS n FROM ${orders}`,
  });
  await lake.backfill(totals);
  const rows = await lake.rows(totals);
  t.deepEqual(rows.slice(0, 2), ['4 2024-01-01', '5 2024-01-02']);
  days.delete('2024-01-02');
  t.deepEqual((await lake.backfill(totals, { drop: true })).built, ['orders 2024-01-02']);
  t.deepEqual((await lake.rows(totals)).slice(0, 2), rows.slice(0, 2));
});

test('a forwardOnly input that fails blocks only the partitions that are to be built', async (t) => {
  const [lake, { days, salesOf, setTier }] = [createLake(t), shop()];
  await lake.backfill(salesOf());
  setTier(sql`error('no tier')`);
  days.set('2024-01-03', [[1, new Date('2024-01-03')]]);
  const { failures, blocked } = await lake.backfill(salesOf());
  t.deepEqual([failures.length, blocked], [1, 1]);
});
