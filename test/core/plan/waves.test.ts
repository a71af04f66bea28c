import test from 'ava';
import { pinnedProject } from '../../../src/core/runs/expected-project.js';
import { all, asset, monthly, references, rowCount, sql } from '../../../src/index.js';
import { createLake, runLocally } from '../../support/local-run.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from '../build/orders.js';

const months = (count) => Array.from({ length: count }, (_, index) => `2020-0${index + 1}`);
const filesFor = (count) => filesOf(...months(count).map((month, at) => order(at, `${month}-10`, `c${at}`)));
const customersOf = (orders) =>
  asset({
    key: 'p/gold/customers',
    inputs: { orders: all(orders) },
    columns: { customer: 'string' },
    query: ({ orders }) => sql`SELECT DISTINCT customer FROM ${orders}`,
  });

function star(files) {
  const orders = cleanOrders(rawOrders(files));
  const customers = customersOf(orders);
  const revenue = revenueOf(orders, { checks: [references('customer', customers, 'customer')] });
  const shares = revenueOf(orders, { key: 'p/gold/shares', inputs: { orders, customers } });
  return { orders, customers, revenue, shares, assets: [revenue, shares] };
}

test('early months reach gold before later ones load, and what reads all months waits for the last', async (t) => {
  const [lake, files] = [createLake(t), filesFor(7)];
  files.get('2020-07-10').push(order(99, '2020-01-15', 'late'));
  const { assets, revenue } = star(files);
  const { built, fresh } = await lake.backfill(assets);
  t.true(built.indexOf('revenue 2020-02') < built.indexOf('raw 2020-03'));
  t.true(built.indexOf('revenue 2020-06') < built.indexOf('raw 2020-07'));
  t.true(built.indexOf('shares 2020-01') > built.indexOf('raw 2020-07'));
  t.deepEqual(built.filter((label, at) => built.indexOf(label) < at).sort(), [
    'customers',
    'customers',
    'orders 2020-01',
    'revenue 2020-01',
  ]);
  t.is(fresh, 0);
  t.true((await lake.rows(revenue)).includes('late 10 202001'));
  t.like(await lake.backfill(assets), { built: { length: 0 }, checked: { length: 0 }, fresh: 29 });
});

test('a run of three months is one wave, and builds nothing twice', async (t) => {
  const { built } = await createLake(t).backfill(star(filesFor(3)).assets);
  t.is(new Set(built).size, built.length);
});

test('a run that is stopped halfway leaves gold whose keys resolve', async (t) => {
  const [lake, { assets, revenue, customers }] = [createLake(t), star(filesFor(4))];
  const beforeTask = (label) => {
    if (label === 'raw 2020-04') throw new Error('Stopped.');
  };
  await t.throwsAsync(lake.backfill(assets, {}, {}, { beforeTask }), { message: 'Stopped.' });
  t.deepEqual(await lake.rows(revenue, sql`customer`), ['c0', 'c1']);
  t.deepEqual(await lake.rows(customers), ['c0', 'c1']);
});

test('a check that only a later month can satisfy does not fail the run', async (t) => {
  const files = filesFor(4);
  files.get('2020-04-10').push(order(9, '2020-04-10', 'c3'));
  const orders = cleanOrders(rawOrders(files));
  const customers = customersOf(orders);
  const query = () => sql`SELECT 'c3' AS customer, 1 AS revenue`;
  const ahead = revenueOf(orders, { query, checks: [references('customer', customers, 'customer')] });
  const lake = createLake(t);
  t.like(await lake.backfill(ahead), { failures: { length: 0 }, blocked: 0 });
  t.is((await lake.rows(ahead)).length, 4);
});

function withInserted(raw) {
  const between = asset({
    key: 'p/bronze/between',
    partitions: monthly('m'),
    inputs: { raw },
    columns: ORDER,
    query: ({ raw }) => sql`SELECT * EXCLUDE (file_month) FROM ${raw}`,
  });
  return cleanOrders(between);
}

test('a run whose workers get a new upstream asset stops, and the next run builds that first', async (t) => {
  for (const moment of ['raw 2020-02', 'orders 2020-01', 'orders 2020-02', 'revenue 2020-01']) {
    const [lake, raw] = [createLake(t), rawOrders(filesFor(2))];
    const [before, after] = [revenueOf(cleanOrders(raw)), revenueOf(withInserted(raw))];
    const sizes = [];
    await lake.open(before, (old) =>
      lake.open(after, async (replaced) => {
        let worker = old;
        const beforeTask = async (label) => {
          if (label === moment) worker = replaced;
          const { partitions } = await old.lake.table('p/silver/orders').snapshot();
          sizes.push(...[...partitions.values()].flat().map(({ rows }) => rows));
          return worker;
        };
        const input = { select: 'p', project: pinnedProject(old, { select: 'p' }) };
        await t.throwsAsync(runLocally(old, input, { beforeTask, beforePage: () => worker }), {
          message: /other code/,
        });
        t.deepEqual((await runLocally(replaced, { select: 'p' }, { beforeTask })).failures, []);
      }),
    );
    t.false(sizes.includes(0), moment);
    t.deepEqual(await lake.rows(after), ['c0 10 202001', 'c1 10 202002']);
    t.deepEqual((await lake.backfill(after)).built, []);
  }
});

test('a run whose steps all go to workers with another graph fails, and builds nothing with them', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(filesFor(1))];
  const [before, after] = [cleanOrders(raw), withInserted(raw)];
  await lake.open(after, (other) =>
    t.throwsAsync(lake.backfill(before, {}, {}, { beforeTask: () => other }), {
      message: /p\/silver\/orders: it could not be brought up to date/,
    }),
  );
  t.deepEqual(await lake.rows(before), []);
});

test('a new asset in front of a table over all months is built for all of them, whatever the range', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(filesFor(3))];
  await lake.backfill(customersOf(raw));
  const customers = customersOf(withInserted(raw));
  await lake.backfill(customers, { from: '2020-03' });
  t.deepEqual(await lake.rows(customers), ['c0', 'c1', 'c2']);
});

test('a failure of an early wave is tried again only if a later month has changed what it reads', async (t) => {
  const files = filesFor(5);
  files.get('2020-05-10').push(order(99, '2020-02-15', 'late'));
  const orders = cleanOrders(rawOrders(files), { checks: [rowCount({ min: 2 })] });
  const tried = [];
  const { failures, built } = await createLake(t).backfill(
    orders,
    {},
    {},
    { beforeTask: (label) => void tried.push(label) },
  );
  t.deepEqual(
    tried.filter((label, at) => tried.indexOf(label) < at),
    ['orders 2020-02'],
  );
  t.true(built.includes('orders 2020-02'));
  t.deepEqual(
    failures.map(({ partition }) => partition),
    ['2020-01', '2020-03', '2020-04', '2020-05'],
  );
});
