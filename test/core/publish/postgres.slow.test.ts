import test from 'ava';
import { publishToPostgres } from '../../../src/core/publish/postgres.js';
import { asset, byKey, monthly, sql } from '../../../src/index.js';
import { attempt, createLake, sourceOf, valuesOf } from '../../support/local-run.js';
import { startPostgres } from '../../support/postgres.js';
import { BIG, typedTable } from './typed.js';

const PASSWORD = 'p@ss/word-1';
let server;
test.before(async () => {
  server = await startPostgres(PASSWORD);
});
test.after.always(() => server?.stop());

/** A lake that publishes to a schema of its own. */
function publisher(t, publishSchema) {
  const lake = createLake(t, { publishUrl: server.url, publishSchema });
  const send = (tables, flags = {}, own = attempt) =>
    lake.open(tables, (workspace) => publishToPostgres(workspace, '*', own), flags);
  async function publish(tables, input = {}) {
    t.like(await lake.backfill(tables, input), { failures: [] });
    return (await send(tables))[0];
  }
  return { lake, send, publish };
}

const texts = async (query) => (await server.run(query)).map((row) => Object.values(row).join(' '));
const salesOf = (days, columns = { n: 'long' }) =>
  asset({
    key: 'p/gold/sales',
    partitions: monthly('month_id'),
    source: sourceOf(days),
    columns,
    version: 1,
    transform: valuesOf(columns),
  });

test('only changed partitions are copied, and a table keeps its indexes when its columns change', async (t) => {
  const days = new Map([
    ['2020-01-01', [[1]]],
    ['2020-02-01', [[2]]],
    ['2020-03-01', [[3]]],
  ]);
  const [{ publish, send }, sales] = [publisher(t, 'public'), salesOf(days)];
  t.like(await publish(sales), { table: 'sales', replaced: 3, rows: 3 });
  await server.run('CREATE INDEX by_n ON sales (n)');
  const [january] = await texts('SELECT xmin FROM sales WHERE n = 1');
  days.set('2020-02-02', [[20]]);
  days.delete('2020-03-01');
  t.like(await publish(sales, { drop: true }), { unchanged: 1, rows: 2 });
  t.deepEqual(await texts('SELECT * FROM sales ORDER BY n'), ['1 202001', '2 202002', '20 202002']);
  t.deepEqual(await texts('SELECT xmin FROM sales WHERE n = 1'), [january]);
  t.like(await send(sales), [{ replaced: 0, dropped: 0 }]);

  await publish(salesOf(days, { n: 'string' }));
  t.deepEqual(await texts('SELECT DISTINCT pg_typeof(n), count(*) OVER () FROM sales'), ['text 3']);
  t.deepEqual(await texts(`SELECT indexname FROM pg_indexes WHERE tablename = 'sales'`), ['by_n']);
});

test('readers see the old rows during a publish and after one that fails, and two at once load once', async (t) => {
  const days = new Map([['2020-01-01', [['old']]]]);
  const [{ lake, publish, send }, sales] = [publisher(t, 'atomic'), salesOf(days, { n: 'string' })];
  await publish(sales);
  days.set('2020-01-01', [['new']]).set('2020-02-01', [['no \0 in text']]);
  await lake.backfill(sales);
  let during;
  const progress = () => {
    during = texts('SELECT n FROM atomic.sales');
  };
  await t.throwsAsync(send(sales, {}, { ...attempt, progress }), {
    message: /Cannot publish to postgres:\/\/127.*0x00/,
  });
  t.deepEqual([await during, await texts('SELECT n FROM atomic.sales')], [['old'], ['old']]);

  days.set('2020-02-01', [['more']]);
  await lake.backfill(sales);
  const both = await Promise.all([send(sales), send(sales)]);
  t.deepEqual(both.map(([{ rows }]) => rows).sort(), [0, 2]);
  t.deepEqual(await texts('SELECT n FROM atomic.sales ORDER BY n'), ['more', 'new']);
});

test('a table that is not this lake’s is left alone, and no message has the password', async (t) => {
  const sales = salesOf(new Map([['2020-01-01', [[1]]]]));
  const { publish, send } = publisher(t, 'owned');
  await publish(sales);
  await t.throwsAsync(publisher(t, 'owned').publish(sales), { message: /published from another lake/ });
  await server.run('ALTER TABLE owned.sales ADD remark text; UPDATE owned.sales SET remark = n');
  t.like(await send(sales), [{ unchanged: 1 }]);
  await t.throwsAsync(send(salesOf(new Map(), { n: 'string' })), { message: /Nothing was published/ });
  for (const change of ['UPDATE owned.sales SET n = 2', 'DELETE FROM owned.sales']) {
    await server.run(change);
    await t.throwsAsync(send(sales), { message: /something else has changed it/ });
  }
  await server.run(`DROP TABLE owned.sales; CREATE TABLE owned.sales AS SELECT 'mine' AS n`);
  await t.throwsAsync(send(sales), { message: /owned.sales exists, and Ingot did not make it/ });
  t.deepEqual(await texts('SELECT * FROM owned.sales'), ['mine']);
  await server.run('DROP TABLE owned.sales');
  t.like(await send(sales), [{ rows: 1 }]);

  for (const publishUrl of [
    server.url.replace('word-1', 'word-2'),
    `postgres://reader:${PASSWORD}@127.0.0.1:${server.port}/x`,
  ]) {
    const { message } = await t.throwsAsync(send(sales, { publishUrl }), { name: 'UsageError' });
    t.notRegex(message, /word-\d/);
  }
  await t.throwsAsync(send(sales, { publishUrl: undefined }), { message: /pass --url/ });
});

test('every type arrives exactly', async (t) => {
  const text = 'a "b", \\.\n\\N {日本}';
  const scalars = asset({
    key: 'p/l/scalars',
    partitions: byKey('shop', ["it's/a", 'b']),
    columns: {
      big: 'long',
      ratios: 'double[]',
      at: 'timestamp',
      day: 'date',
      bytes: 'binary',
      words: 'string[]',
      text: 'string',
      blank: 'string',
      none: 'long[]',
      flag: 'boolean',
    },
    query: () => sql`SELECT 9223372036854775807 AS big, [0.1::DOUBLE + 0.2, 'nan', '-inf', 5e-324] AS ratios,
      TIMESTAMPTZ '2024-03-10 09:59:59.999999Z' AS "at", DATE '0001-01-01' AS day, unhex('00ff5c') AS bytes,
      [${text}, NULL, 'NULL', ''] AS words, ${text} AS text, '' AS blank, []::BIGINT[] AS none, true AS flag`,
  });
  await publisher(t, 'Typed "x"').publish([scalars, typedTable(new Map([['2020-01-01', [[1], [101]]]]))]);
  const exact = `SELECT words, text, shop FROM "Typed ""x""".scalars WHERE big = 9223372036854775807
    AND ratios = ARRAY[0.1::float8 + 0.2, 'NaN', '-Infinity', '5e-324'] AND at = '2024-03-10 09:59:59.999999Z'
    AND day = '0001-01-01' AND bytes = '\\x00ff5c' AND blank = '' AND "none" = '{}' AND flag AND shop != 'b'`;
  t.deepEqual(await server.run(exact), [{ words: [text, null, 'NULL', ''], text, shop: "it's/a" }]);
  const nested = `SELECT small, price, wide, pg_typeof(wide), raw::text, grid::text, rates::text, lines::text, place::text FROM "Typed ""x""".typed ORDER BY id`;
  const [full, empty] = (await server.run(nested)).map(Object.values);
  t.deepEqual(full, [
    '-0.50',
    BIG,
    `${BIG}000000000000000001`,
    'numeric',
    `{"n": ${BIG}}`,
    '[[1, null], null, []]',
    `{"a": ${BIG}}`,
    `[{"sku": "x", "note": {"n": ${BIG}}, "sent": "2020-01-02 03:04:05.000006+00"}, null]`,
    '{"city": "Oslo", "zone": {"rate": 0.08875}}',
  ]);
  t.deepEqual(empty.filter(Boolean), ['numeric']);
});
