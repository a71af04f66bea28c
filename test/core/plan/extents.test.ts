import test from 'ava';
import { all, around, asset, daily, sql } from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from '../build/orders.js';

const threeMonths = () => filesOf(order(1, '2020-01-10'), order(2, '2020-02-10'), order(3, '2020-03-10'));
const totalOf = (orders) =>
  asset({
    key: 'p/gold/total',
    inputs: { orders: all(orders) },
    columns: { ids: 'long' },
    query: ({ orders }) => sql`SELECT sum(id) AS ids FROM ${orders}`,
  });
const MARCH = { from: '2020-03', to: '2020-03' };

test('a run with a range brings up to date what it reads outside that range', async (t) => {
  const [lake, files] = [createLake(t), threeMonths()];
  const raw = rawOrders(files);
  await lake.backfill(totalOf(cleanOrders(raw)));
  const edited = totalOf(cleanOrders(raw, {}, sql`id > 1`));
  await lake.backfill(edited, MARCH);
  t.deepEqual(await lake.rows(edited), ['5']);
  files.set('2020-02-10', [order(20, '2020-02-10')]);
  t.deepEqual((await lake.backfill(edited, MARCH)).built, ['raw 2020-02', 'orders 2020-02', 'total']);
  t.deepEqual(await lake.rows(edited), ['23']);
});

test('it loads no new month there, forces nothing there, and leaves alone what it does not read', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(threeMonths())];
  const orders = cleanOrders(raw);
  await lake.backfill(raw, { from: '2020-01', to: '2020-01' });
  const assets = [totalOf(orders), revenueOf(orders)];
  const { built } = await lake.backfill(assets, { ...MARCH, force: true });
  t.deepEqual(built.sort(), ['orders 2020-01', 'orders 2020-03', 'raw 2020-03', 'revenue 2020-03', 'total']);
  t.deepEqual(await lake.rows(assets[0]), ['4']);
});

test('an earlier file that holds late rows of the range is kept current too', async (t) => {
  const [lake, files] = [createLake(t), threeMonths()];
  files.get('2020-01-10').push(order(4, '2020-03-20'));
  const orders = cleanOrders(rawOrders(files));
  await lake.backfill(orders);
  files.get('2020-01-10').pop();
  await lake.backfill(orders, MARCH);
  t.deepEqual(await lake.rows(orders, sql`id`), ['1', '2', '3']);
});

test('a tick builds the earlier partitions that are stale or missing', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(threeMonths())];
  await lake.backfill(cleanOrders(raw), { to: '2020-02' });
  const revenue = revenueOf(
    cleanOrders(raw, { query: ({ raw }) => sql`SELECT id, at_time, customer, 7 AS amount FROM ${raw}` }),
  );
  await lake.backfill(revenue, { tick: Date.parse('2020-04-01') });
  t.deepEqual(await lake.rows(revenue), ['a 7 202001', 'a 7 202002', 'a 7 202003']);
});

function localDays(zone, window) {
  const rows = [
    [1, '2024-03-02 03:00:00Z', 'a', 1000],
    [2, '2024-03-02 20:00:00Z', 'a', 5],
  ];
  return asset({
    key: 'p/gold/sales',
    partitions: daily('local_day'),
    inputs: {
      orders: around(rawOrders(new Map([['2024-03-02', rows]]), { partitions: daily('utc_day') }), window),
    },
    columns: { total: 'long' },
    query: ({ orders }, { partition }) => sql`
      SELECT sum(amount) AS total FROM ${orders}
      WHERE timezone(${zone}, at_time)::DATE = ${partition.key}::DATE`,
  });
}

test('a window that looks back has the periods after its input ends, once they are over and asked for', async (t) => {
  const [lake, sales] = [createLake(t), localDays('Asia/Tokyo', { before: 1 })];
  const rowsAfter = (input) => lake.backfill(sales, input).then(() => lake.rows(sales));
  t.deepEqual(await rowsAfter({ startedAt: Date.parse('2024-03-03T23:00Z') }), ['1000 2024-03-02']);
  t.deepEqual(await rowsAfter({ to: '2024-03-02' }), ['1000 2024-03-02']);
  t.deepEqual(await rowsAfter({ tick: Date.parse('2024-04-01') }), ['5 2024-03-03', '1000 2024-03-02']);
  t.deepEqual(await rowsAfter({ to: '2024-03-02' }), ['5 2024-03-03', '1000 2024-03-02']);
  t.deepEqual((await lake.backfill(sales)).built, []);
});

test('a window that looks ahead has the periods before its input starts', async (t) => {
  const sales = localDays('America/Los_Angeles', { after: 1 });
  for (const range of [{}, { from: '2024-03-01', to: '2024-03-02' }]) {
    const lake = createLake(t);
    await lake.backfill(sales, range);
    t.deepEqual(await lake.rows(sales), ['5 2024-03-02', '1000 2024-03-01']);
  }
});

test('a run fails if another keeps changing its input', async (t) => {
  const lake = createLake(t);
  const first = (n) =>
    asset({ key: 'p/silver/a', columns: { n: 'long' }, version: 1, transform: () => sql`SELECT ${n} AS n` });
  let n = 0;
  const second = asset({
    key: 'p/gold/b',
    inputs: { a: first(0) },
    columns: { n: 'long' },
    version: 1,
    async transform({ a }, { db }) {
      const [row] = await db.rows(sql`FROM ${a}`);
      await lake.backfill(first(++n), { force: true });
      return sql`SELECT ${row.n} AS n`;
    },
  });
  await t.throwsAsync(lake.backfill(second), { message: /p\/gold\/b.*stale again each time \(input changed/ });
});
