import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { connect } from '../../src/client/index.js';
import { asset, byKey, monthly, sql } from '../../src/index.js';
import { ROOT } from '../support/ingot.js';
import { createLake } from '../support/local-run.js';

const salesOf = (n = 1) =>
  asset({
    key: 'p/gold/sales',
    partitions: [monthly('month_id'), byKey('shop', ['a', "b's"])],
    columns: { n: 'long', price: 'decimal(9,2)' },
    query: () => sql`SELECT ${n} AS n, 1.5 AS price`,
  });
const unbuilt = asset({ key: 'p/gold/unbuilt', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` });

async function open(t, ...others) {
  const [lake, sales] = [createLake(t), salesOf()];
  await lake.backfill(sales, { from: '2020-01', to: '2020-03' });
  const client = await connect({ pipelines: [{ name: 'p', assets: [sales, unbuilt, ...others] }], lake: lake.path });
  t.teardown(() => client.close());
  return { lake, sales, client };
}

test('it reads only the partitions that a range or a WHERE clause leaves', async (t) => {
  const { lake, sales, client } = await open(t);
  // Whatever opens January's files now fails.
  rmSync(join(lake.path, 'p/gold/sales/month_id=202001'), { recursive: true });
  await t.throwsAsync(client.rows(sales));
  t.deepEqual(await client.rows(sales, { from: '2020-03', partition: { shop: "b's" } }), [
    { n: 1n, price: '1.50', month_id: 202003n, shop: "b's" },
  ]);
  t.like(await client.rows(sales.key, { where: sql`month_id > 202001`, orderBy: sql`month_id DESC, shop`, limit: 1 }), [
    { month_id: 202003n, shop: 'a' },
  ]);
  for (const [rows, count] of [
    [sql`sales WHERE month_id BETWEEN 202002 AND 202003 AND n > 0 AND shop = 'a'`, 2],
    [sql`p.gold.sales AS s WHERE s.month_id IN ${[202002]}`, 2],
    [sql`sales AS a JOIN sales AS b USING (shop) WHERE a.month_id = 202002 AND b.month_id IN (202002, 202003)`, 4],
    [sql`sales WHERE month_id = 1999`, 0],
    [sql`p.sales WHERE month_id = 202002`, 2],
    [sql`(WITH sales AS (FROM sales WHERE month_id = 202002) FROM sales)`, 2],
    [sql`(DESCRIBE sales)`, 4],
    [sql`information_schema.columns WHERE table_name = 'sales'`, 4],
  ])
    t.deepEqual(await client.query(sql`SELECT count(*) AS n FROM ${rows};`, { n: 'integer' }), [{ n: count }]);
});

test('a filter never removes a partition that the result depends on', async (t) => {
  const { client } = await open(t);
  for (const [rows, count] of [
    [sql`sales WHERE month_id = 202001 OR n = 1`, 6],
    [sql`sales WHERE month_id = 202001 AND n < (SELECT count(*) - 4 FROM sales)`, 2],
    [sql`(SELECT 202001 AS m) LEFT JOIN sales ON month_id = m WHERE month_id IS NULL`, 0],
    [sql`sales AS s(month_id, price, m) WHERE month_id = 1`, 6],
    [sql`(FROM sales WHERE shop = 'a' UNION ALL FROM sales WHERE month_id = 202001)`, 5],
    [sql`(FROM sales WHERE month_id = 202001 UNION ALL FROM query_table('sales'))`, 8],
    [sql`(PIVOT sales ON shop USING sum(n))`, 3],
    [sql`(WITH a AS (FROM sales), sales AS (FROM sales WHERE shop = 'a') FROM a UNION ALL FROM sales)`, 9],
  ])
    t.deepEqual(await client.query(sql`SELECT count(*)::INT AS n FROM ${rows}`), [{ n: count }]);
});

test('it leaves out files by their least and greatest values, and never a row', async (t) => {
  const events = asset({
    key: 'p/gold/events',
    partitions: monthly('month_id'),
    columns: { at: 'timestamp', day: 'date', id: 'long' },
    query: (_, { partition: { start, end } }) => sql`
      SELECT unnest([${start}, ${end} - INTERVAL 1 MICROSECOND]) AS "at", "at"::DATE AS day, month("at") AS id`,
  });
  const { lake, client } = await open(t, events);
  await lake.backfill(events, { from: '2020-01', to: '2020-04' });
  const values = {
    '"at"': ["'2020-02-01'", "DATE '2020-02-29'", "TIMESTAMP '2020-02-29 23:59:59.999999'", "'2020-03-01 01:00:00+01'"],
    day: ["'2020-02-29'", "TIMESTAMPTZ '2020-02-29 12:00:00'"],
    'events.id': ['2', '2.5', "'3'", 'NULL'],
  };
  const idsWhere = (from, where) =>
    client.query(sql.raw(`SELECT "at"::VARCHAR FROM ${from} WHERE ${where} ORDER BY 1`));
  for (const [column, limits] of Object.entries(values))
    for (const limit of limits)
      for (const where of [
        ...['<', '<=', '=', '>=', '>', '<>'].flatMap((is) => [`${column} ${is} ${limit}`, `${limit} ${is} ${column}`]),
        ...['', 'NOT'].map((not) => `${column} ${not} BETWEEN ${limits[0]} AND ${limit}`),
      ])
        t.deepEqual(await idsWhere('events', where), await idsWhere('(FROM events) AS events', where), where);

  for (const month of [202001, 202003]) rmSync(join(lake.path, `p/gold/events/month_id=${month}`), { recursive: true });
  t.is((await idsWhere('events', `"at" > '2020-02-01' AND "at" < DATE '2020-02-01' + INTERVAL 1 MONTH`)).length, 1);
  t.is((await idsWhere('events', `day BETWEEN '2020-02-01' AND '2020-02-29'`)).length, 2);
});

test('reads see whole commits while their files are replaced and deleted', async (t) => {
  const tableOf = (n) =>
    asset({ key: 'p/gold/same', columns: { n: 'long' }, query: () => sql`SELECT ${n} AS n FROM range(5000)` });
  const { lake, client } = await open(t, tableOf(0));
  await lake.backfill(tableOf(0));
  const batches = client.batches('p/gold/same');
  let rows = (await batches.next()).value.numRows;
  let isWriting = true;
  const reading = (async () => {
    while (isWriting)
      t.deepEqual(await client.query(sql`SELECT count(*) AS a, count(DISTINCT n) AS b FROM same`), [
        { a: 5000n, b: 1n },
      ]);
  })();
  for (const n of [1, 2, 3]) await lake.backfill(tableOf(n), {}, { retain: '0s' });
  isWriting = false;
  await reading;
  for await (const batch of batches) rows += batch.numRows;
  t.is(rows, 5000);
  t.deepEqual(await client.rows('p/gold/same', { limit: 1 }), [{ n: 3n }]);
});

test('it reads views, and tables whose columns are inferred', async (t) => {
  const total = asset({ key: 'p/gold/total', query: () => sql`SELECT 2::BIGINT AS n` });
  const twice = asset({
    key: 'p/gold/twice',
    view: true,
    inputs: { total },
    query: ({ total }) => sql`SELECT n * 2 AS m FROM ${total}`,
  });
  const { lake, client } = await open(t, twice);
  await lake.backfill(total);
  t.deepEqual(await client.rows(twice), [{ m: 4n }]);
  t.deepEqual(await client.query(sql`FROM total, twice`), [{ n: 2n, m: 4n }]);
});

test('a wrong call is a clear error', async (t) => {
  const { sales, client } = await open(t);
  for (const [call, message] of [
    [() => client.rows(unbuilt), /p\/gold\/unbuilt has not been built/],
    [() => client.rows('sales'), /no asset sales/],
    [() => client.rows(sales, { form: '2020-01' }), /form.*from/s],
    [() => client.rows(sales, { partition: { n: '1' } }), /not partitioned by the key "n"/],
    [() => client.rows(unbuilt, { from: '2020-01' }), /no partitions by time/],
    [() => client.query('FROM sales'), /sql`...`/],
    [() => client.query(sql`FROM sales; FROM sales`), /one query that only reads/],
    [() => client.query(sql`CREATE TABLE t AS SELECT 1`), /one query that only reads/],
    [() => client.backfill({ select: sales, from: 'March' }), /must be a month/],
    [() => client.close().then(() => client.rows(sales)), /closed/],
  ])
    await t.throwsAsync(call, { message });
});

test('a program that reads loads no Temporal, gets no hooks and ends without close', async (t) => {
  const { lake } = await open(t);
  const program = `
    import fs from 'node:fs';
    import { createRequire } from 'node:module';
    const hooked = () => [fs.readFileSync, fetch, process.exit, process.env, Date, console.log, process.stdout.write, process.eventNames().join()];
    const before = hooked();
    const [{ asset, sql }, { connect }] = [await import('ingot'), await import('ingot/client')];
    const sales = asset({ key: 'p/gold/sales', columns: { n: 'long' }, query: () => sql\`SELECT 1 AS n\` });
    const lake = await connect({ pipelines: [{ name: 'p', assets: [sales] }], lake: process.argv[1] });
    const { length } = await lake.query(sql\`FROM sales\`);
    const temporal = Object.keys(createRequire(process.cwd()).cache).filter((path) => path.includes('@temporalio'));
    console.log(JSON.stringify([length, temporal, hooked().filter((one, at) => one !== before[at]).map(String)]));`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, lake.path], {
    cwd: ROOT,
  });
  t.deepEqual(JSON.parse(stdout), [6, [], []]);
});
