import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { makeGraph } from '../../../src/core/compile/compile-project.js';
import { sqlAssets } from '../../../src/core/compile/sql-assets/index.js';
import { validateStep } from '../../../src/core/plan/binding.js';
import { asset, newestByKey, pipeline, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { tempFolder } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';

const orders = asset({
  key: 'p/bronze/orders',
  query: () => sql`SELECT range AS id, 's' || range % 2 AS shop, DATE '2024-01-30' + range::INT AS day FROM range(4)`,
});

function folderOf(t, files) {
  const folder = join(tempFolder(t), 'models');
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return sqlAssets(folder);
}
const load = (...assets) => makeGraph([pipeline({ name: 'p', assets: [orders, ...assets] })]).assetsAndViews;
const named = (assets, key) => assets.find((one) => one.key === `p/${key}`);

test('.sql files and TypeScript assets read each other, however the files are saved', async (t) => {
  const models = folderOf(t, {
    'silver/Orders.SQL':
      "\uFEFF-- Note: it's the orders, café.\r\nWITH orders AS (FROM ORDERS WHERE id > 0)\r\nSELECT * FROM orders;\r\n-- end",
    'gold/deep/shops.sql': 'SELECT shop, count(silver.orders.id) AS n FROM "silver".orders GROUP BY shop',
    'last.sql': `WITH RECURSIVE r(n) AS (SELECT max(n) FROM p.gold.doubled UNION ALL SELECT n + 1 FROM r WHERE n < 5)
      SELECT sum(r.n) AS n FROM r, o: bronze.orders WHERE o.id = (SELECT min(id) FROM silver.orders)`,
    'gold/wide.sql': Buffer.from("\uFEFFPIVOT shops ON shop IN ('s0', 's1') USING sum(n)", 'utf16le'),
    'gold/prose.sql':
      '-- inputs: orders and nothing else\n-- author: me\n\n-- view: true\n\n-- It is: short.\nFROM shops',
    'gold/.#shops.sql': 'not SQL',
  });
  const doubled = asset({
    key: 'p/gold/doubled',
    inputs: { shops: models.asset('p/gold/shops') },
    query: ({ shops }) => sql`SELECT 2 * n AS n FROM ${shops}`,
  });
  const assets = load(models, doubled);
  t.true(named(assets, 'gold/prose').step.isView);
  const lake = createLake(t);
  t.deepEqual((await lake.backfill(assets)).failures, []);
  t.deepEqual(await lake.rows(named(assets, 'gold/wide')), ['1 2']);
  t.deepEqual(await lake.rows(named(assets, 'models/last')), ['9']);
  const { rows } = await testAsset(models.asset('p/gold/shops'), { inputs: { orders: [{ id: 1, shop: 'x' }] } });
  t.deepEqual(rows, [{ shop: 'x', n: 1n }]);
});

const MONTHS = `/*
Orders of each month. Careful: prose.

description: Orders by month.
partitions: [{ monthly: month_id }, { byKey: shop, keys: [s0, s1] }]
inputs:
  orders: { byTime: day }
settings: { least: 0 }
tags: [sales]
checks:
  - unique: n
  - notNull: [n, starts]
  - check: no more than there are
    sql: FROM months WHERE n > (SELECT count(*) FROM orders WHERE day >= $start)
*/
SELECT count(*) AS n, $start::DATE AS starts FROM orders WHERE shop = $shop AND id >= $least::INT`;

test('a leading comment gives the options, and an edit of it rebuilds nothing', async (t) => {
  const project = (text) => load(folderOf(t, { 'gold/months.sql': text }));
  const [assets, lake] = [project(MONTHS), createLake(t)];
  const months = named(assets, 'gold/months');
  t.like(months, { description: 'Orders by month.', step: { tags: ['sales'] } });
  t.deepEqual((await lake.backfill(assets)).failures, []);
  t.deepEqual(await lake.rows(months, sql`starts, shop, n`), [
    '2024-01-01 s0 1',
    '2024-01-01 s1 1',
    '2024-02-01 s0 1',
    '2024-02-01 s1 1',
  ]);
  t.deepEqual(
    (await lake.backfill(project(MONTHS.replace('by month', 'monthly').replace('AS n,', 'as n, -- count\n')))).built,
    [],
  );
  const { rows } = await testAsset(months, {
    partition: '2024-01',
    keys: { shop: 's1' },
    settings: { least: '2' },
    inputs: { orders: [{ id: 1, shop: 's1', day: '2024-01-02' }] },
  });
  t.is(rows[0].n, 0n);
  t.regex(
    (await lake.backfill(project(MONTHS.replace('n > (', 'n < (')))).failures[0].message,
    /no more than there are/,
  );
});

test("a setting's default is the text that is written", async (t) => {
  const text = "-- settings: { zip: 01234, release: 1.10, name: 'a b' }\nSELECT $zip AS z, $release AS r, $name AS n";
  const { rows } = await testAsset(named(load(folderOf(t, { 'gold/a.sql': text })), 'gold/a'));
  t.deepEqual(rows, [{ z: '01234', r: '1.10', n: 'a b' }]);
});

test('a reference to a table downstream is no cycle', async (t) => {
  const project = (where) =>
    load(
      folderOf(t, {
        'silver/a.sql': '-- checks:\n--   - references: { column: id, table: b, to: id }\nSELECT id FROM orders',
        'gold/b.sql': `SELECT id FROM a WHERE ${where}`,
      }),
    );
  const lake = createLake(t);
  t.deepEqual((await lake.backfill(project('true'))).failures, []);
  await t.throwsAsync(lake.backfill(project('id > 0')), { message: /references\(id, p\/gold\/b.id\)/ });
});

test('an error names its cause and its place in the file', async (t) => {
  const cases = [
    [
      { 'gold/a.sql': "-- é\nSELECT 'é'\nFROM ordres" },
      /No asset is named "ordres". Did you mean "orders"\?\nat gold\/a.sql:3:6/,
    ],
    [
      { 'gold/a.sql': 'FROM orders', 'silver/orders.sql': 'FROM orders' },
      /ambiguous: write bronze.orders or silver.orders/,
    ],
    [{ 'gold/a.sql': 'FROM b', 'gold/b.sql': 'FROM a' }, /cycle.*p\/gold\/a -> p\/gold\/b -> p\/gold\/a/],
    [{ 'gold/a.sql': 'FROM a' }, /reads itself/],
    [{ 'gold/a.sql': 'SELECT 1\r\nFROM FROM' }, /syntax error.*\nat gold\/a.sql:2:6/],
    [{ 'gold/a.sql': 'SELECT 1; SELECT 2' }, /one SELECT/],
    [{ 'gold/a.sql': 'DROP TABLE orders' }, /one SELECT/],
    [{ 'gold/a.sql': '' }, /one SELECT/],
    [{ 'gold/a-b.sql': 'FROM orders' }, /"a-b" cannot be part of a key/],
    [{ 'gold/a.sql': 'FROM orders', 'gold/x/a.sql': 'FROM orders' }, /both make p\/gold\/a/],
    [
      { 'gold/a.sql': '-- chekcs:\n--  - unique: id\nFROM orders' },
      /unknown option "chekcs". Did you mean "checks"\?\nat gold\/a.sql/,
    ],
    [{ 'gold/a.sql': '-- checks: [uniqe: id]\nFROM orders' }, /must be a check.*Did you mean "unique"/],
    [{ 'gold/a.sql': '-- view: true\n-- description: a: b\nFROM orders' }, /not valid YAML.*\nat gold\/a.sql:2:/],
    [{ 'gold/a.sql': '-- inputs: { order: all }\nFROM orders' }, /"order", which its query does not read/],
  ];
  for (const [files, message] of cases) t.throws(() => load(folderOf(t, files)), { message });

  const assets = load(
    folderOf(t, {
      'silver/v.sql': '\uFEFF-- view: true\r\nSELECT id,\r\n  shpo FROM orders',
      'gold/a.sql': 'FROM v',
      'gold/b.sql': 'SELECT $regoin AS r',
    }),
  );
  await createLake(t).open(assets, async (workspace) => {
    const errors = async (key) => (await validateStep(workspace, named(assets, key).step)).errors;
    for (const key of ['silver/v', 'gold/a'])
      t.like((await errors(key))[0], { file: 'silver/v.sql', line: 3, column: 3 });
    t.regex((await errors('gold/b'))[0].message, /\$regoin has no value/);
  });
});

test('the folder is relative to the file that names it', (t) => {
  t.throws(() => sqlAssets('modles'), {
    message: `sqlAssets finds no folder ${join(process.cwd(), 'test/core/compile/modles')}.`,
  });
});

test('newestByKey may read a file that has a setting, and shows where that file is wrong', async (t) => {
  const project = (text) => {
    const models = folderOf(t, { 'silver/a.sql': text, 'silver/b.sql': 'FROM a' });
    return load(models, newestByKey({ key: 'p/gold/last', from: models.asset('p/silver/b'), by: 'shop', time: 'day' }));
  };
  const [assets, lake] = [project('FROM orders WHERE id < $most::INT'), createLake(t, { set: ['most=3'] })];
  t.deepEqual((await lake.backfill(assets)).failures, []);
  t.deepEqual(await lake.rows(named(assets, 'gold/last'), sql`id`), ['1', '2']);
  t.throws(() => project('FROM orders\nWHERE idd < 3'), { message: /p\/silver\/a .*"idd".*\nat silver\/a.sql:2:7/ });
});
