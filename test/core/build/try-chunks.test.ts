import test from 'ava';
import { asset, notNull, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { order, rawOrders } from './orders.js';

const raw = rawOrders(new Map());
const inputs = {
  raw: [order(1, '2020-01-06'), order(2, '2020-01-07'), order(3, '2020-01-07', 'b')].map(([id, at_time, customer]) => ({
    id,
    at_time,
    customer,
  })),
};
const cutBy = (column, select, options = {}) =>
  asset({
    key: 'p/gold/counts',
    inputs: { raw },
    chunkBy: { raw: column },
    columns: { n: 'double' },
    transform: ({ raw }) => sql`FROM ${raw} SELECT ${select}`,
    ...options,
  });

test('a transform that gives other rows in chunks is refused', async (t) => {
  await t.throwsAsync(testAsset(cutBy('id', sql`count(*) AS n GROUP BY customer`), { inputs }), {
    message: /p\/gold\/counts has 3 rows in place of 2 when its input is cut by id/,
  });
  await t.throwsAsync(testAsset(cutBy('at_time', sql`row_number() OVER (ORDER BY id) AS n`), { inputs }), {
    message: /has other values when its input is cut by at_time/,
  });
});

test('one that keeps to its column passes, also with random values', async (t) => {
  const counts = [{ n: 1 }, { n: 2 }];
  t.deepEqual((await testAsset(cutBy('customer', sql`count(*) AS n GROUP BY customer`), { inputs })).rows, counts);
  t.deepEqual((await testAsset(cutBy('at_time', sql`count(*) AS n GROUP BY at_time::DATE`), { inputs })).rows, counts);
  t.is((await testAsset(cutBy('id', sql`random() AS n`), { inputs })).rows.length, 3);
});

test('a test may leave out the checks, and so the columns that only they need', async (t) => {
  const checked = cutBy('id', sql`amount AS n`, { checks: [notNull('n')] });
  await t.throwsAsync(testAsset(checked, { inputs }), { message: /notNull\(n\)/ });
  t.like(await testAsset(checked, { inputs, checks: false }), { rows: [{ n: null }], checks: [] });
});
