import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { compileProject } from '../../../src/core/compile/compile-project.js';
import { Graph } from '../../../src/core/define/graph.js';
import { columnLineage } from '../../../src/core/inspect/lineage.js';
import {
  acceptedValues,
  all,
  asset,
  byKey,
  byTime,
  check,
  daily,
  monthly,
  notNull,
  references,
  rowCount,
  sql,
  unique,
} from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';

const ordersOf = (count = 4) =>
  asset({
    key: 'p/bronze/orders',
    query: () =>
      sql`SELECT range AS id, range * 10 AS cents, DATE '2024-01-30' + range::INT AS day FROM range(${count})`,
  });
const viewOf = (orders, where = 'id > 0', more = {}) =>
  asset({
    key: 'p/silver/paid',
    view: true,
    inputs: { orders },
    query: ({ orders }) =>
      sql`SELECT orders.id, cents AS amount, day AS paid_on FROM ${orders} WHERE ${sql.raw(where)}; -- end`,
    ...more,
  });
const totalOf = (paid, more = {}) =>
  asset({
    key: 'p/gold/total',
    inputs: { paid },
    query: ({ paid }) => sql`SELECT sum(paid.amount) AS total FROM ${paid}`,
    ...more,
  });

test('a view stores nothing, and its readers follow its SQL and its tables', async (t) => {
  const lake = createLake(t);
  const project = (count?, where?) => {
    const paid = viewOf(ordersOf(count), where);
    const outer = asset({
      key: 'p/silver/outer',
      view: true,
      inputs: { paid },
      query: ({ paid }) => sql`FROM ${paid}`,
    });
    const copy = asset({
      key: 'p/gold/copy',
      inputs: { paid },
      columns: { id: 'long' },
      version: 1,
      transform: ({ paid }) => sql`SELECT id FROM ${paid}`,
    });
    return [totalOf(outer), copy];
  };
  const built = async (...given) => (await lake.backfill(project(...given))).built.toSorted();
  t.deepEqual(await built(), ['copy', 'orders', 'total']);
  t.false(existsSync(join(lake.path, 'p/silver')));
  t.deepEqual(await built(4, 'id  >  0 /* paid */'), []);
  t.deepEqual(await built(4, 'id > 1'), ['copy', 'total']);
  t.deepEqual(await built(5, 'id > 1'), ['copy', 'orders', 'total']);
  const [total, copy] = project();
  t.deepEqual([await lake.rows(total), await lake.rows(copy)], [['90'], ['2', '3', '4']]);
  t.deepEqual(await lake.open(total, (workspace) => columnLineage(workspace, total)), [
    { column: 'total', from: [{ asset: 'p/bronze/orders', column: 'cents' }] },
  ]);
});

test("a view's checks run before its readers, and again when its rows change", async (t) => {
  const lake = createLake(t);
  const fewer = check('fewer', ({ table, input }) => sql`FROM ${table} ANTI JOIN ${input('orders')} USING (id)`);
  const checks = [unique('id'), notNull('id'), acceptedValues('id', [1, 2, 3]), rowCount({ min: 1 }), fewer];
  const project = (count) => totalOf(viewOf(ordersOf(count), undefined, { checks }));
  t.deepEqual((await lake.backfill(project(4))).failures, []);
  t.deepEqual((await lake.backfill(project(4))).built, []);
  const { failures } = await lake.backfill(project(5));
  t.regex(failures[0].message, /acceptedValues\(id\)/);
  t.deepEqual(await lake.rows(project(5)), ['60']);
});

test('a reference may lead to a view', async (t) => {
  const lake = createLake(t);
  const project = (where) =>
    asset({
      key: 'p/gold/refunds',
      checks: [references('id', viewOf(ordersOf(), where), 'id')],
      query: () => sql`SELECT 1 AS id`,
    });
  t.deepEqual((await lake.backfill(project('true'))).failures, []);
  t.regex((await lake.backfill(project('id > 1'))).failures[0].message, /references\(id, p\/silver\/paid.id\)/);
});

test('a partitioned reader narrows the tables of a view, where that cannot change its rows', async (t) => {
  const partitions = monthly('month_id');
  const orders = ordersOf();
  const byDay = totalOf(byTime(viewOf(orders), 'paid_on'), { partitions });
  const months = asset({
    key: 'p/silver/months',
    partitions,
    inputs: { orders: byTime(orders, 'day') },
    query: ({ orders }) => sql`FROM ${orders}`,
  });
  for (const total of [byDay, totalOf(viewOf(months), { partitions })]) {
    const lake = createLake(t);
    t.deepEqual((await lake.backfill(total)).failures, []);
    t.deepEqual(await lake.rows(total), ['10 202401', '50 202402']);
  }
  const first = 'true QUALIFY row_number() OVER (ORDER BY id) = 1';
  t.throws(() => totalOf(viewOf(months, first), { partitions }), { message: /window.*all\(paid\)/ });
  t.throws(() => totalOf(byTime(viewOf(orders, first), 'paid_on'), { partitions }), {
    message: /byTime needs "paid_on"/,
  });
  t.notThrows(() => totalOf(all(viewOf(months, first)), { partitions }));
  t.throws(() => viewOf(orders, 'true', { partitions }), { message: /takes no partitions/ });
});

const viewOver = (orders, query, more = {}) => viewOf(orders, '', { query, ...more });

test("a daily reader takes a view by the date of its table's time", async (t) => {
  const orders = asset({
    key: 'p/bronze/orders',
    query: () => sql`SELECT TIMESTAMPTZ '2024-01-30 00:00:00Z' + to_hours(range * 10) AS placed_at FROM range(4)`,
  });
  const days = viewOver(
    orders,
    ({ orders }) => sql`SELECT placed_at::DATE AS paid_on, count(*) AS amount FROM ${orders} GROUP BY 1`,
  );
  for (const [options, counts] of [
    [{}, ['3', '1']],
    [{ zone: 'Asia/Tokyo' }, ['2', '2']],
  ]) {
    const [lake, total] = [createLake(t), totalOf(byTime(days, 'paid_on'), { partitions: daily('day', options) })];
    t.deepEqual((await lake.backfill(total)).failures, []);
    t.deepEqual(await lake.rows(total, sql`day, total`), [`2024-01-30 ${counts[0]}`, `2024-01-31 ${counts[1]}`]);
  }
});

test("a view that is read by time must keep its reader's keys apart too", (t) => {
  const orders = asset({
    key: 'p/bronze/orders',
    partitions: byKey('shop', ['a', 'b']),
    query: () => sql`SELECT DATE '2024-01-30' AS day`,
  });
  const reader = (by) => {
    const query = ({ orders }) => sql`SELECT day, count(*) OVER (PARTITION BY ${by}) AS amount FROM ${orders}`;
    return totalOf(byTime(viewOver(orders, query), 'day'), { partitions: [monthly('month_id'), byKey('shop')] });
  };
  t.throws(() => reader(sql`day`), { message: /one shop at a time, because it has a window/ });
  t.notThrows(() => reader(sql`day, shop`));
});

test('a view that needs a setting must keep partitions apart, like any other', (t) => {
  const partitions = byKey('shop', ['a', 'b']);
  const orders = asset({ key: 'p/bronze/orders', partitions, query: () => sql`SELECT 1 AS cents` });
  const sums = viewOver(
    orders,
    ({ orders }, { setting }) => sql`SELECT sum(cents) AS amount FROM ${orders} WHERE cents > ${setting('least')}::INT`,
  );
  const total = totalOf(sums, { partitions });
  const graph = new Graph([{ name: 'p', assets: [total] }]);
  t.throws(() => compileProject({ graph, settings: { setting: () => '0' } }), { message: /one shop at a time/ });
});

test('a run fails on a view with an error that nothing reads', async (t) => {
  const { failures } = await createLake(t).backfill(viewOf(ordersOf(), 'idd > 0'));
  t.regex(failures[0].message, /"idd" not found/);
});

test("a view's stamp does not excuse its reader's use of the clock", (t) => {
  const stamped = viewOf(ordersOf(), 'now() IS NOT NULL', { refresh: 'never' });
  t.is(totalOf(stamped).step.refreshMs, undefined);
  t.is(totalOf(viewOf(ordersOf(), 'day < today()')).step.refreshMs, 0);
  t.is(totalOf(stamped, { query: ({ paid }) => sql`FROM ${paid} WHERE paid_on < today()` }).step.refreshMs, 0);
});
