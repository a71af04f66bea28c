import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { undeclaredTables } from '../../../src/core/inspect/undeclared.js';
import { all, asset, fileAsset, monthly, sql } from '../../../src/index.js';
import { writeFile } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { readDelta } from '../../support/python.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from './orders.js';
import { eraseIn, newRun, undo } from './undoing.js';

const NOTHING = { built: { length: 0 }, failures: { length: 0 } };
const ROWS = ['a 1 202001', 'b 3 202002'];
const files = filesOf(order(1, '2020-01-06', 'a', 1), order(3, '2020-02-07', 'b', 3));
const SALES = { key: 'p/gold/sales', renamedFrom: 'p/silver/orders' };
const project = (ofClean = {}, ofRaw = {}, where = sql`true`) =>
  revenueOf(cleanOrders(rawOrders(files, ofRaw), ofClean, where));

test('a renamed table moves with its history, and nothing is built again, then or later', async (t) => {
  const lake = createLake(t);
  await lake.backfill(project());
  const sales = project(SALES).step.inputs.orders.asset;
  t.like((await lake.status(sales, sales.key)).partitions, [{ state: 'fresh' }, { state: 'fresh' }]);
  t.is((await lake.rows(sales)).length, 2);
  t.deepEqual(await lake.open(project(SALES), undeclaredTables), []);

  t.like(await lake.backfill(project(SALES)), NOTHING);
  t.false(existsSync(join(lake.path, 'p/silver')));
  t.deepEqual(
    [undefined, 0].map((version) => readDelta(join(lake.path, sales.key), version).length),
    [2, 1],
  );
  t.like(await lake.backfill(project({ key: SALES.key })), NOTHING);
  t.like(await lake.backfill(project({ key: 'p/gold/third', renamedFrom: SALES.key })), NOTHING);
  t.like(await lake.backfill(project({ renamedFrom: 'p/gold/third' })), NOTHING);
  t.deepEqual(await lake.rows(project()), ROWS);
});

test('an undo and an erasure follow the table', async (t) => {
  const [lake, moved] = [createLake(t), { key: 'p/bronze/in', renamedFrom: 'p/bronze/raw' }];
  await lake.backfill(project());
  const run = newRun();
  await lake.backfill(project({}, {}, sql`id = 1`), run);
  await lake.backfill(project(SALES, {}, sql`id = 1`));
  await undo(lake, project(SALES), run);
  t.like(await lake.backfill(project(SALES)), NOTHING);
  await lake.open(project(SALES), (workspace) => eraseIn(workspace, 'p/bronze/raw', 'id = 3'));
  await lake.backfill(project(SALES, moved));
  await lake.backfill(project(SALES, { key: moved.key }), { force: true });
  t.deepEqual(await lake.rows(project()), ROWS.slice(0, 1));
});

test('a branch reads the table where it is, and its promotion moves it', async (t) => {
  const [lake, edited] = [createLake(t), project(SALES, {}, sql`id = 1`)];
  await lake.backfill(project());
  t.like(await lake.backfill(project(SALES), {}, { branch: 'x' }), NOTHING);
  await lake.backfill(edited, {}, { branch: 'x' });
  t.like(await lake.backfill(project()), NOTHING);
  await lake.promote(edited, { branch: 'x' });
  t.false(existsSync(join(lake.path, 'p/silver')));
  t.like(await lake.backfill(edited), NOTHING);
  t.deepEqual(await lake.rows(edited), ROWS.slice(0, 1));
});

test('it refuses when both tables exist, or the former key is still declared', async (t) => {
  const lake = createLake(t);
  for (const options of [{}, { key: SALES.key }]) await lake.backfill(project(options));
  await t.throwsAsync(lake.backfill(project(SALES)), { message: /the lake has both tables/ });
  await t.throwsAsync(lake.backfill(project({ renamedFrom: 'p/bronze/raw' })), { message: /still declares/ });
});

function snapshots(t) {
  const lake = createLake(t);
  const source = join(lake.folder, 'data');
  const seen = (options = {}) => {
    const columns = { item: 'string', cents: 'integer' } as const;
    const { rows } = fileAsset({
      key: 'p/bronze/t',
      format: 'csv',
      snapshotAt: 'seen_at',
      partitions: monthly('m'),
      columns,
      ...options,
    });
    return asset({
      key: 'p/gold/seen',
      inputs: { rows: all(rows) },
      columns: { cents: 'double' },
      query: ({ rows }) => sql`SELECT DISTINCT cents FROM ${rows}`,
    });
  };
  async function load(text, options = {}, flags = {}) {
    writeFile(join(source, 'prices.csv'), text);
    const result = await lake.backfill(seen(options), {}, { source: [source], ...flags });
    t.deepEqual(result.failures, []);
    return result;
  }
  return { lake, seen, load };
}

test('a new key for a table of snapshots fails, until it says where the earlier ones are', async (t) => {
  const { lake, seen, load } = snapshots(t);
  for (const cents of [150, 175]) await load(`item,cents\npen,${cents}\n`);
  for (const more of [{}, { renamedFrom: 'p/bronze/typo' }]) {
    await t.throwsAsync(load('item,cents\npen,175\n', { key: 'p/bronze/t2', ...more }), {
      message:
        /earlier snapshots in the append-only p\/bronze\/t, .* would be left behind.*renamedFrom: 'p\/bronze\/t'/,
    });
  }
  t.like(await load('item,cents\npen,175\n', { key: 'p/bronze/t2', renamedFrom: 'p/bronze/t' }), NOTHING);
  t.deepEqual(await lake.rows(seen()), ['150', '175']);
  t.deepEqual(await lake.open(seen({ key: 'p/bronze/t2' }), undeclaredTables), []);
});

test('an append-only table gains a column and widens a type, and refuses to narrow one', async (t) => {
  const { lake, seen, load } = snapshots(t);
  await load('item,cents\npen,150\n');
  const columns = { item: 'string', cents: 'decimal(18,2)', colour: 'string' };
  const next = 'item,cents,colour\npen,1.75,red\n';
  await t.throwsAsync(load(next, { columns }, { branch: 'x' }), { message: /A branch cannot widen/ });
  await load(next, { columns });
  t.deepEqual(await lake.rows(seen()), ['1.75', '150']);
  const rows = readDelta(join(lake.path, 'p/bronze/t')).map(({ cents, colour }) => `${Number(cents)} ${colour}`);
  t.deepEqual(rows.sort(), ['1.75 red', '150 null']);
  t.like(await load(next, { columns }), NOTHING);
  await t.throwsAsync(load(next, { columns: { ...columns, cents: 'decimal(18,3)' } }), {
    message: /can only gain a column or widen/,
  });
});
