// `validate`, `preview` and `lineage`, through the command, in a project outside the checkout.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { filesIn, ingot, ingotJson, writeFile } from '../support/ingot.js';
import { edit, starterProject } from './starter.js';

const MORE = `
import { readFile, writeFile } from 'node:fs/promises';
import { artifact, asset, byKey, check, defineConfig, monthly, multiAsset, newestByKey, pipeline, previous, references, sql, warning } from 'ingot';
import { orders } from './assets/orders.js';
import { revenue } from './assets/revenue.js';

const partitions = monthly('month_id');
const running = asset({
  key: 'shop/gold/running', partitions, inputs: { orders, before: previous() }, columns: { n: 'long' },
  query: ({ orders, before }, { setting }) =>
    sql\`SELECT count(*) * \${Number(setting('weight') ?? 1)} + coalesce((SELECT n FROM \${before}), 0) AS n FROM \${orders}\`,
});
const { small } = multiAsset({
  key: 'shop/gold/split', partitions: [partitions, byKey('size', ['s', 'l'])], inputs: { orders }, chunkBy: { orders: 'order_id' }, allow: { unprovenChunks: true },
  outputs: {
    small: { columns: { id: 'long' }, checks: [references('id', orders, 'order_id')] },
    big: { columns: { id: 'long' }, checks: [warning(check('few', ({ table }) => sql\`FROM \${table}\`))] },
  },
  query: ({ orders }) => ({
    small: sql\`SELECT order_id AS id FROM \${orders}\`,
    big: sql\`SELECT 9007199254740993 AS id FROM \${orders} WHERE order_id = (SELECT min(order_id) FROM \${orders})\`,
  }),
});
const diary = artifact({
  key: 'shop/gold/diary', partitions, inputs: { revenue, before: previous() },
  async transform({ before }, { folder, files, partition }) {
    const [earlier] = await files(before);
    await writeFile(folder + '/diary.txt', (earlier ? await readFile(earlier.path, 'utf8') : '') + partition.key);
  },
});
const fetched = asset({
  key: 'shop/bronze/fetched', columns: { text: 'string' },
  source: {
    async chunks({ downloads, run }) {
      if (run) await downloads.write('page.txt', 'hello');
      return [{ id: 'page', version: '1', data: downloads }];
    },
  },
  transform: async (_, { chunk }) => sql\`SELECT \${String(await chunk.read('page.txt'))} AS text\`,
});
const failing = asset({
  key: 'shop/gold/failing', columns: { n: 'long' },
  transform(_, { secret }) {
    throw new Error('Refused ' + secret('token'));
  },
});
const latest = newestByKey({ key: 'shop/gold/latest', from: orders, by: 'product', time: 'placed_at' });
export default defineConfig({
  pipelines: [pipeline({ name: 'shop', assets: [running, small, diary, fetched, failing, latest] })],
  sources: { shop: 'data' },
});
`;

test.serial('validate reports all mistakes with no lake, and preview says what must be built first', async (t) => {
  const cwd = starterProject(t);
  t.like(await ingot(['validate', '--lake', 'package.json/no-folder'], { cwd }), { status: 0 });
  const unbuilt = await ingot(['preview', 'shop/gold/revenue'], { cwd });
  t.is(unbuilt.status, 2);
  t.regex(unbuilt.stderr, /not built: run "ingot backfill shop\/silver\/orders"/);
  t.like(await ingotJson(['preview', 'shop/bronze/exports'], { cwd }), { assets: [{ rowCount: 7 }] });
  t.like(await ingotJson(['lineage', 'shop/gold'], { cwd }), {
    assets: [{ columns: [{ column: 'product' }, { from: [{ asset: 'shop/silver/orders', column: 'amount' }] }] }],
  });

  edit(cwd, 'assets/revenue.ts', 'sum(amount)', 'sum(amont)');
  edit(cwd, 'assets/orders.ts', 'amount FROM', 'amount AS price FROM');
  const { status, stdout } = await ingot(['validate'], { cwd });
  t.is(status, 1);
  t.regex(stdout, /Did you mean "amount"\?\n {2}at assets\/revenue.ts:\d+\n[\s\S]*sum\(amont\).*\n +\| +\^/);
  t.regex(stdout, / {4}price: '[\s\S]*2 errors/);
  t.false(stdout.includes(cwd));
  t.like(await ingotJson(['preview', 'shop/gold/revenue'], { cwd, status: 1 }), {
    mistakes: [{ file: 'assets/revenue.ts' }],
  });
  t.false(existsSync(join(cwd, 'lake')));
});

test.serial('preview runs every kind of asset as a backfill would, and leaves the lake as it is', async (t) => {
  const cwd = starterProject(t);
  writeFile(join(cwd, 'ingot.config.ts'), MORE);
  await ingotJson(['backfill', 'shop/gold/running,shop/gold/revenue'], { cwd });
  const lake = () => filesIn(join(cwd, 'lake')).map((path) => [path, readFileSync(join(cwd, 'lake', path), 'hex')]);
  const before = lake();
  const preview = (name, args = [], status = 0) => ingotJson(['preview', `shop/${name}`, ...args], { cwd, status });
  const rowsOf = async (name, args?) => (await preview(name, args)).assets[0].rows;

  t.deepEqual(await rowsOf('gold/revenue'), await ingotJson(['query', 'FROM revenue ORDER BY 3, 1'], { cwd }));
  const totals = async (...args) => (await rowsOf('gold/running', ['--set', 'weight=10', ...args])).map(({ n }) => n);
  t.deepEqual(await totals(), [40, 60]);
  const february = await preview('gold/running', ['--set', 'weight=10', '--from', '2024-02']);
  t.like(february, { partitions: ['2024-02'], assets: [{ rows: [{ n: 24 }] }] });
  t.regex(february.warnings[0], /running is stale in 2024-01 \(setting changed/);

  const narrowed = ['--to', '2024-01', '--partition', 'size=s', '--limit', '1'];
  const split = await ingot(['preview', 'shop/gold/big', ...narrowed, '--json'], { cwd });
  t.like(JSON.parse(split.stdout), {
    partitions: ['2024-01/size=s'],
    assets: [{ rowCount: 4, rows: { length: 1 }, checks: [{ failures: 0 }] }, { checks: [{ failures: 1 }] }],
  });
  t.regex(split.stdout, /9007199254740993/);
  await preview('gold/big', ['--strict'], 1);
  t.like(await rowsOf('gold/diary'), [{ bytes: 7 }, { bytes: 14 }]);
  t.deepEqual(await rowsOf('bronze/fetched'), [{ text: 'hello' }]);
  const products = await ingotJson(['query', 'SELECT DISTINCT product FROM orders'], { cwd });
  t.is((await rowsOf('gold/latest')).length, products.length);
  const failing = await ingot(['preview', 'shop/gold/failing', '--set', 'token=hunter2'], { cwd });
  t.is(failing.status, 1);
  t.regex(failing.stderr, /Refused <secret>\nat ingot.config.ts:\d+\n.*throw new Error/);

  edit(cwd, 'assets/revenue.ts', 'SELECT product,', "SELECT 'all' AS product,");
  edit(cwd, 'assets/revenue.ts', 'GROUP BY product', 'GROUP BY orders.product');
  writeFile(join(cwd, 'data/orders-2024-03.csv'), 'order_id,placed_at,product,amount\n99,2024-03-05T10:00:00Z,tea,1\n');
  const broken = await ingot(['preview', 'shop/gold/revenue'], { cwd });
  t.is(broken.status, 1);
  t.regex(broken.stdout, /failed: 2024-01: unique\(product\): 1 row, \{"product":"all"/);
  t.regex(broken.stderr, /warning: shop\/silver\/orders is not built in 2024-03/);
  t.deepEqual(lake(), before);
});
