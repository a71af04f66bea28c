import test from 'ava';
import { asset, daily, notNull, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake } from '../../support/local-run.js';
import { filesOf, order, rawOrders } from './orders.js';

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

test('a backfill tries a transform the first time that it cuts its input, and commits nothing if the rows differ', async (t) => {
  const files = filesOf(...[1, 2, 3, 4].map((id) => order(id, `2020-01-0${id}`)));
  const options = { inputs: { raw: rawOrders(files) } };
  // The first chunk has two days, and then only one.
  for (const chunkRows of ['2', '1']) {
    const [lake, wrong] = [createLake(t, { chunkRows }), cutBy('at_time', sql`count(*) AS n`, options)];
    t.regex((await lake.backfill(wrong)).failures[0].message, /2 rows in place of 1 when its input is cut by at_time/);
    t.deepEqual(await lake.rows(wrong), []);
  }
  let calls = 0;
  const transform = ({ raw }) => {
    calls++;
    return sql`SELECT count(*) AS n FROM ${raw} GROUP BY at_time`;
  };
  const [lake, right] = [createLake(t, { chunkRows: '1' }), cutBy('at_time', undefined, { ...options, transform })];
  await lake.backfill(right);
  t.is(calls, 4 + 3);
  await lake.backfill(right, { force: true });
  t.is(calls, 4 + 3 + 4);
});

test.serial('a partition fails if Node and DuckDB have different rules for its zone in that period', async (t) => {
  const zone = 'Asia/Dushanbe';
  const { DateTimeFormat } = Intl;
  t.teardown(() => Object.assign(Intl, { DateTimeFormat }));
  // As if this Node knew of a change on 3 March that DuckDB does not.
  Intl.DateTimeFormat = class extends DateTimeFormat {
    format = (time) => `GMT+0${time < Date.parse('2024-03-03T10:00Z') ? 5 : 6}:00`;
  };
  const partitions = daily('day', { zone });
  const days = asset({ key: 'p/l/days', partitions, columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` });
  const { built, failures } = await createLake(t).backfill(days, { from: '2024-03-02', to: '2024-03-03' });
  t.deepEqual(built, ['days 2024-03-02']);
  t.regex(
    failures[0].message,
    /2024-03-03 10:00 UTC is 2024-03-03 16:00 there for Node, and 2024-03-03 15:00 for DuckDB/,
  );
});
