import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import {
  all,
  artifact,
  asset,
  byKey,
  check,
  fileAsset,
  forwardOnly,
  monthly,
  newestByKey,
  sql,
  warning,
} from '../../../src/index.js';
import { writeFile } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';
import { readDelta } from '../../support/python.js';
import { cleanOrders, filesOf, order, revenueOf } from './orders.js';
import { eraseIn, filesHolding, loadedOrders } from './undoing.js';

const other = startOtherEngine();
test.after.always(other.stop);

const [NAME, ID] = ['zoe@example.org', 987_654_321];
const WHERE = `customer = '${NAME}'`;
const NOTHING = { built: { length: 0 }, failures: { length: 0 } };
const orders = () =>
  filesOf(
    order(1, '2020-01-06', 'a', 1),
    order(ID, '2020-01-06', NAME, 2),
    order(3, '2020-02-07', 'b', 3),
    order(4, '2020-02-08', NAME),
  );
const erase = (lake, assets, where = WHERE, options = {}) =>
  lake.open(assets, (workspace) => eraseIn(workspace, 'p/bronze/raw', where, options));
const holding = (lake, assets, text = NAME) => lake.open(assets, (workspace) => filesHolding(workspace, String(text)));

test('after an erase no file of the lake has the value, and no load brings it back', async (t) => {
  const [lake, files] = [createLake(t), orders()];
  const project = (where = sql`true`, checks = []) => {
    const raw = loadedOrders(files, { checks: [warning(check('anyone', ({ table }) => sql`FROM ${table}`))] });
    const clean = cleanOrders(raw, { checks }, where);
    const list = artifact({
      key: 'p/gold/list',
      inputs: { clean: all(clean) },
      version: 1,
      transform: async ({ clean }, { db, folder }) =>
        writeFileSync(join(folder, 'list.txt'), JSON.stringify(await db.rows(sql`SELECT customer FROM ${clean}`))),
    });
    const frozen = cleanOrders(raw, { key: 'p/silver/frozen', inputs: { raw: forwardOnly(raw) } });
    return [
      revenueOf(clean),
      newestByKey({ key: 'p/gold/last', from: clean, by: 'customer', time: 'at_time' }),
      list,
      frozen,
    ];
  };
  await lake.backfill(project(sql`id > 1`));
  await lake.backfill(project());
  await lake.backfill(project(sql`id > 3`), {}, { branch: 'x' });
  await lake.backfill(project(sql`true`, [check('none', ({ table }) => sql`FROM ${table}`)]));
  const places = (await holding(lake, project())).join();
  for (const place of ['retained', 'branches', 'failures', '_delta_log', 'receipts', '_files'])
    t.true(places.includes(place), place);

  t.like(await erase(lake, project()), { rows: 2, columns: ['customer'], branches: ['x'] });
  t.deepEqual([await holding(lake, project()), await holding(lake, project(), ID)], [[], []]);
  t.deepEqual(await lake.rows(project()[0]), ['a 1 202001', 'b 3 202002']);
  t.is(readDelta(join(lake.path, 'p/bronze/raw')).length, 2);
  t.like(await lake.backfill(project()), NOTHING);

  files.set('2020-03-01', [order(5, '2020-03-01', NAME), order(6, '2020-03-01', 'c', 6)]);
  await lake.backfill(project(), { force: true });
  await lake.backfill(project(), { force: true }, { branch: 'x' });
  t.deepEqual(await lake.rows(project()[0]), ['a 1 202001', 'b 3 202002', 'c 6 202003']);
  t.deepEqual(await holding(lake, project()), []);
});

test('an append-only table of snapshots loses the rows, also in later snapshots', async (t) => {
  const lake = createLake(t);
  const [source, columns] = [join(lake.folder, 'data'), { customer: 'string', cents: 'long' } as const];
  const { rows, rejects } = fileAsset({
    key: 'p/bronze/raw',
    format: 'csv',
    snapshotAt: 'seen_at',
    allow: { rejects: true },
    partitions: monthly('m'),
    columns,
  });
  for (const cents of [1, 22]) {
    writeFile(join(source, 'prices.csv'), `customer,cents\n${NAME},${cents}\nb,${cents}\n${NAME},many\nc,few\n`);
    t.like(await lake.backfill(rows, {}, { source: [source] }), { built: { length: 1 }, failures: { length: 0 } });
    if (cents === 1) t.like(await erase(lake, rows), { rows: 1, rejects: 1 });
  }
  t.deepEqual(await lake.rows(rows, sql`customer, cents`), ['b 1', 'b 22']);
  t.is((await lake.rows(rejects)).length, 2);
  t.deepEqual(await holding(lake, rows), []);
});

test('it reaches into files that another engine has compacted, and those that it left behind', async (t) => {
  const [lake, files] = [createLake(t), orders()];
  files.set('2020-03-01', [order(5, '2020-03-01', 'c', 1)]).set('2020-03-02', [order(6, '2020-03-02', 'c', 1)]);
  const [raw, revenue] = [loadedOrders(files), revenueOf(cleanOrders(loadedOrders(files)))];
  await lake.backfill(revenue);
  await other('compact', lake, raw);
  await erase(lake, revenue);
  t.deepEqual(await holding(lake, revenue), []);
  t.deepEqual(await lake.rows(revenue), ['a 1 202001', 'b 3 202002', 'c 2 202003']);
  t.like(await lake.backfill(revenue), NOTHING);
});

test('a partition whose key was the value goes too', async (t) => {
  const [lake, raw] = [createLake(t), loadedOrders(orders())];
  const each = asset({
    key: 'p/gold/each',
    partitions: byKey('customer', { from: raw, column: 'customer' }),
    inputs: { raw: all(raw) },
    columns: { id: 'long' },
    query: ({ raw }, { partition }) => sql`SELECT id FROM ${raw} WHERE customer = ${partition.keys.customer}`,
  });
  await lake.backfill(each);
  await t.throwsAsync(erase(lake, each), { message: /a key is gone/ });
  await erase(lake, each, WHERE, { drop: true });
  t.deepEqual(await holding(lake, each, 'zoe'), []);
  t.like(await lake.backfill(each), NOTHING);
});

test('it changes nothing unless the condition is sound and the answer is yes', async (t) => {
  const [lake, raw] = [createLake(t), loadedOrders(orders())];
  await lake.backfill(raw);
  await t.throwsAsync(erase(lake, raw, 'id'), { message: /must be true or false for each row/ });
  await t.throwsAsync(erase(lake, raw, 'nobody = 1'), { message: /not a condition on this table.*nobody/ });
  await t.throwsAsync(erase(lake, raw, 'true); SELECT (true'), { message: /not a condition/ });
  const confirm = ({ rows }, [example]) => Promise.reject(new Error(`${rows} ${example.customer}`));
  await t.throwsAsync(erase(lake, raw, WHERE, { confirm }), { message: `2 ${NAME}` });
  t.is((await lake.rows(raw)).length, 4);

  await erase(lake, raw);
  const without = loadedOrders(orders(), { columns: { id: 'long' }, transform: () => sql`SELECT 1 AS id` });
  t.regex((await lake.backfill(without)).failures[0].message, /erased .* by its column customer/);
});
