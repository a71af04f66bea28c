// Tables whose columns or partitions change, as delta-rs reads them.
import { join } from 'node:path';
import test from 'ava';
import { cleanUp } from '../../../src/core/build/clean-up.js';
import { vacuumLake } from '../../../src/core/build/vacuum.js';
import { forecast } from '../../../src/core/inspect/forecast.js';
import { asset, byKey, check, daily, monthly, references, sql } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from './orders.js';

const other = startOtherEngine();
test.after.always(other.stop);

const twoMonths = () => filesOf(order(1, '2020-01-06', 'a', 1.5), order(2, '2020-02-07', 'b', 2));
const read = async (lake, table) => (await other('rows', lake, table)).map((row) => JSON.parse(row));
const commits = (lake, { key }) =>
  filesIn(join(lake.path, key, '_delta_log')).filter((name) => name.endsWith('.json')).length;
const dataFiles = (lake, { key }) => filesIn(join(lake.path, key)).filter((path) => !path.startsWith('_'));
const renamed = (raw, options = {}) =>
  revenueOf(cleanOrders(raw), {
    columns: { buyer: 'string', revenue: 'double' },
    query: ({ orders }) => sql`SELECT customer AS buyer, sum(amount) AS revenue FROM ${orders} GROUP BY ALL`,
    ...options,
  });
const OLD = [
  { customer: 'a', revenue: 1.5, month_id: 202001 },
  { customer: 'b', revenue: 2, month_id: 202002 },
];
const NEW = OLD.map(({ customer, ...rest }) => ({ buyer: customer, ...rest }));

async function builtLake(t, files = twoMonths()) {
  const [lake, raw] = [createLake(t), rawOrders(files)];
  await lake.backfill(revenueOf(cleanOrders(raw)));
  return { lake, raw, files };
}

test('a renamed column is planned, built beside the table, resumed, and swapped in by one commit', async (t) => {
  const { lake, raw } = await builtLake(t);
  const revenue = renamed(raw);
  const total = asset({
    key: 'p/gold/total',
    inputs: { revenue },
    columns: { buyers: 'long' },
    query: ({ revenue }) => sql`SELECT count(buyer) AS buyers FROM ${revenue}`,
  });
  const plan = await lake.open(total, (workspace) => forecast(workspace, { select: '*' }, AbortSignal.any([])));
  t.regex(plan.notices.join(), /p\/gold\/revenue will be replaced, because the column customer is gone/);
  t.deepEqual(plan.steps[0].causes, ['table to be replaced (the column customer is gone)']);

  const beforeTask = (label) => {
    if (label === 'revenue 2020-02') throw new Error('Stopped.');
  };
  await t.throwsAsync(lake.backfill(total, {}, {}, { beforeTask }), { message: 'Stopped.' });
  t.deepEqual(await read(lake, revenue), OLD);
  const before = commits(lake, revenue);
  t.deepEqual((await lake.backfill(total)).built, ['revenue 2020-02', 'total']);
  t.is(commits(lake, revenue), before + 1);
  t.deepEqual(await read(lake, revenue), NEW);
  t.deepEqual(await lake.rows(total), ['2']);
  t.is(dataFiles(lake, revenue).length, 2);
  t.deepEqual(
    filesIn(join(lake.path, '_ingot')).filter((path) => !/^(retained|code)\//.test(path)),
    [],
  );
  t.like(await lake.backfill(total), { built: { length: 0 }, checked: { length: 0 } });
});

test('a vacuum with the old code keeps a replacement, and a run whose replacement was dropped fails', async (t) => {
  const { lake, raw } = await builtLake(t);
  const { signal } = new AbortController();
  const vacuumBeforeSwap = async (drop) => {
    const beforePage = ({ built }) => {
      if (built.includes('revenue 2020-02')) throw new Error('Stopped.');
    };
    await t.throwsAsync(lake.backfill(renamed(raw), {}, {}, { beforePage }), { message: 'Stopped.' });
    const { kept } = await lake.open(revenueOf(cleanOrders(raw)), (workspace) => vacuumLake(workspace, { drop }));
    t.deepEqual(kept, drop ? [] : ['p/gold/revenue']);
    return lake.open(renamed(raw), (workspace) =>
      cleanUp(workspace, { id: 'run', startedAt: Date.now(), select: '*' }, signal),
    );
  };
  await t.throwsAsync(vacuumBeforeSwap(true), { name: 'DataError', message: /p\/gold\/revenue was not replaced/ });
  t.deepEqual(await read(lake, renamed(raw)), OLD);
  await vacuumBeforeSwap(false);
  t.deepEqual(await read(lake, renamed(raw)), NEW);
});

test('a swap ends with a checkpoint, so that no reader meets the old partition values', async (t) => {
  const { lake, raw } = await builtLake(t);
  const orders = cleanOrders(raw, { partitions: monthly('month_id', 'date') });
  await lake.backfill(orders);
  t.deepEqual(filesIn(join(lake.path, orders.key, '_delta_log')).slice(-3), [
    '00000000000000000002.checkpoint.parquet',
    '00000000000000000002.json',
    '_last_checkpoint',
  ]);
});

test('other partitions replace the table too, and other engines can keep it up afterwards', async (t) => {
  const { lake, raw } = await builtLake(t);
  const layouts = [[daily('day_id'), 'day_id'], [undefined], [[monthly('m'), byKey('k', ['X/1'])], 'k', 'm']];
  for (const [partitions, ...columns] of layouts) {
    const orders = cleanOrders(raw, { partitions });
    t.deepEqual((await lake.backfill(orders)).failures, []);
    await other('clean log', lake, orders);
    const rows = await read(lake, orders);
    t.deepEqual(rows.map(({ id }) => id).sort(), [1, 2]);
    t.deepEqual(Object.keys(rows[0]).sort(), [...Object.keys(ORDER), ...columns].sort());
    t.deepEqual((await lake.backfill(orders)).built, []);
  }
});

test('a range that leaves out a partition stops the run, and a failure leaves the old table', async (t) => {
  const { lake, raw } = await builtLake(t);
  await t.throwsAsync(lake.backfill(renamed(raw), { from: '2020-02' }), {
    message:
      /revenue must be replaced whole, because the column customer is gone, .* leaves out 1 partition \(2020-01\)/,
  });
  const checks = [check('small', ({ table }) => sql`FROM ${table} WHERE revenue > 1.5`)];
  t.is((await lake.backfill(renamed(raw, { checks }))).failures.length, 1);
  t.deepEqual(await read(lake, renamed(raw)), OLD);
  t.deepEqual((await lake.backfill(revenueOf(cleanOrders(raw)))).built, []);
  await lake.backfill(renamed(raw), { from: '2020-01', to: '2020-02' });
  t.deepEqual(await read(lake, renamed(raw)), NEW);
});

test('a source table keeps its guard, and an append-only one is never replaced', async (t) => {
  const { lake, files } = await builtLake(t);
  const retyped = (options = {}) => rawOrders(files, { columns: { ...ORDER, id: 'string' }, ...options });
  files.delete('2020-01-06');
  await t.throwsAsync(lake.backfill(retyped()), { message: /Replacing p\/bronze\/raw would drop 2020-01-06/ });
  await lake.backfill(retyped(), { drop: true });
  t.like(await read(lake, retyped()), [{ id: '2' }]);

  const journal = { key: 'p/bronze/journal', appendOnly: true };
  await lake.backfill(rawOrders(files, journal));
  for (const options of [journal, { key: journal.key }])
    await t.throwsAsync(lake.backfill(retyped(options), { drop: true }), { message: /this table is append-only/ });
});

test('an asset that follows no data keeps its months, and what refers to it is checked again', async (t) => {
  const lake = createLake(t);
  const names = (name, columns) =>
    asset({
      key: 'p/gold/names',
      partitions: monthly('month_id'),
      columns,
      query: () => sql`SELECT ${sql.join(Object.keys(columns).map((column) => sql`${name} AS ${sql.id(column)}`))}`,
    });
  const orders = (target) =>
    cleanOrders(rawOrders(filesOf(order(1, '2020-01-06'))), { checks: [references('customer', target, 'name')] });
  await lake.backfill(orders(names('a', { name: 'string', nickname: 'string' })), { from: '2020-01', to: '2020-02' });
  const { built, failures } = await lake.backfill(orders(names('b', { name: 'string' })));
  t.deepEqual(built, ['names 2020-01', 'names 2020-02']);
  t.regex(failures[0].message, /failed the check references/);
});

test('a new description reaches the table without a rebuild', async (t) => {
  const { lake, raw } = await builtLake(t);
  const revenue = revenueOf(cleanOrders(raw), { descriptions: { revenue: 'Before tax.' } });
  t.deepEqual((await lake.backfill(revenue)).built, []);
  const { metadata } = await lake.open(revenue, ({ lake }) => lake.table(revenue.key).snapshot());
  t.like(JSON.parse(metadata.schemaString).fields[1], { metadata: { comment: 'Before tax.' } });
  const before = commits(lake, revenue);
  await lake.backfill(revenue);
  t.is(commits(lake, revenue), before);
  t.deepEqual(await read(lake, revenue), OLD);
});
