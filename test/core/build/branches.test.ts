import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { diffBranch } from '../../../src/core/inspect/diff.js';
import { artifact, notNull, sql, unique } from '../../../src/index.js';
import { preview } from '../../../src/ui/assets.js';
import { filesIn } from '../../support/ingot.js';
import { attempt, createLake } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from './orders.js';

const other = startOtherEngine();
test.after.always(other.stop);

const X = { branch: 'try/X' };
const NOTHING = { built: { length: 0 }, checked: { length: 0 } };
const orders = () =>
  filesOf(order(1, '2020-01-06', 'a', 1), order(2, '2020-01-07', 'b', 2), order(3, '2020-02-07', 'b', 3));
const project = (files, where = sql`true`) => revenueOf(cleanOrders(rawOrders(files), {}, where));
const contentOf = ({ path }) =>
  filesIn(path)
    .filter((file) => !file.startsWith('_ingot/branches/'))
    .map((file) => [file, readFileSync(join(path, file), 'hex')]);

async function builtLake(t) {
  const [lake, files] = [createLake(t), orders()];
  await lake.backfill(project(files));
  return { lake, files };
}

test('a branch builds only what differs, writes only to itself, and is promoted without building again', async (t) => {
  const { lake, files } = await builtLake(t);
  const [before, edited] = [contentOf(lake), project(files, sql`id > 1`)];
  t.deepEqual((await lake.backfill(edited, {}, X)).built, ['orders 2020-01', 'orders 2020-02', 'revenue 2020-01']);
  t.deepEqual(contentOf(lake), before);
  t.deepEqual(await lake.rows(edited, undefined, X), ['b 2 202001', 'b 3 202002']);
  t.is((await lake.rows(edited)).length, 3);
  t.like(await lake.backfill(edited, {}, X), NOTHING);

  t.like(await lake.promote(edited, X), {
    tables: [{ asset: 'p/silver/orders' }, { asset: 'p/gold/revenue' }],
    warningCount: 0,
  });
  t.is((await other('rows', lake, edited)).length, 2);
  t.like(await lake.backfill(edited), NOTHING);
  t.is(filesIn(join(lake.path, '_ingot')).filter((path) => !/^(retained|code)\//.test(path)).length, 1);
  t.deepEqual((await lake.promote(edited, X)).tables, []);
});

test('a lake that has moved on makes the branch stale, and stops its promotion until it has caught up', async (t) => {
  const { lake, files } = await builtLake(t);
  const edited = project(files, sql`id > 1`);
  await lake.backfill(edited, {}, X);
  files.set('2020-01-07', [order(2, '2020-01-07', 'b', 20)]);
  await lake.backfill(rawOrders(files));
  t.like((await lake.status(edited, 'p/silver/orders', X)).partitions, [{ state: 'stale' }, { state: 'fresh' }]);
  await t.throwsAsync(lake.promote(edited, X), { message: /orders has 1 stale partition \(input changed/ });
  await lake.backfill(edited, {}, X);

  files.set('2020-03-01', [order(4, '2020-03-01')]);
  await lake.backfill(project(files));
  await lake.backfill(edited, { from: '2020-03' }, X);
  await t.throwsAsync(lake.promote(edited, X), { message: /the lake's p\/silver\/orders has moved on/ });
  await lake.backfill(edited, {}, X);
  await t.throwsAsync(lake.promote(project(files), X), { message: /code changed/ });
  await lake.promote(edited, X);
  t.deepEqual(await lake.rows(edited), ['a 10 202003', 'b 3 202002', 'b 20 202001']);
});

for (const appendOnly of [false, true]) {
  test(`a partition that keeps the lake's files is never read without them${appendOnly ? ', append-only' : ''}`, async (t) => {
    const [lake, files] = [createLake(t), orders()];
    const raw = (checks = []) => rawOrders(files, { appendOnly, checks });
    const ids = async (flags?) => (await lake.rows(raw(), sql`id`, flags)).join();
    await lake.backfill(raw());
    files.set('2020-01-08', [order(4, '2020-01-08')]);
    await lake.backfill(raw([notNull('id')]), {}, X);
    t.is(filesIn(join(lake.path, '_ingot')).filter((path) => path.endsWith('.parquet')).length, 1);
    t.deepEqual([await ids(), await ids(X)], ['1,2,3', '1,2,3,4']);
    const onPage = () => lake.open(raw(), (workspace) => preview(workspace, raw(), null, attempt.signal), X);
    t.is((await onPage()).rows.length, 1);

    await other('compact', lake, raw());
    await other('vacuum', lake, raw());
    for (const read of [() => ids(X), onPage])
      await t.throwsAsync(read, { message: /built p\/bronze\/raw 202001 on files of the lake that have changed/ });
    await t.throwsAsync(lake.promote(raw([notNull('id')]), X), { message: /has moved on/ });
    await lake.backfill(raw([notNull('id')]), {}, X);
    await lake.promote(raw([notNull('id')]), X);
    t.is((await other('rows', lake, raw())).length, 4);
    t.like(await lake.backfill(raw([notNull('id')])), NOTHING);
    t.is(await ids(), '1,2,3,4');
  });
}

test("a branch gives up a partition that has lost the lake's files, once the lake's own is right for it", async (t) => {
  const [lake, files] = [createLake(t), orders()];
  const raw = rawOrders(files);
  await lake.backfill(raw);
  files.set('2020-01-08', [order(4, '2020-01-08')]);
  await lake.backfill(raw, {}, X);
  await lake.backfill(raw, { force: true });
  await t.throwsAsync(lake.rows(raw, sql`id`, X), { message: /run "ingot backfill --branch try\/X" again/ });
  t.like(await lake.backfill(raw, {}, X), NOTHING);
  t.deepEqual(await lake.rows(raw, sql`id`, X), ['1', '2', '3', '4']);
});

test('a promotion drops what the lake has loaded only with --drop, and needs all of a replaced table', async (t) => {
  const { lake, files } = await builtLake(t);
  const retyped = cleanOrders(rawOrders(files), { columns: { ...ORDER, id: 'string' } });
  await lake.backfill(retyped, { from: '2020-02' }, X);
  await t.throwsAsync(lake.promote(retyped, X), { message: /replaces the lake's table and lacks 1 partition/ });
  files.delete('2020-01-06');
  await lake.backfill(retyped, { select: '+p/silver/orders', drop: true }, X);
  await t.throwsAsync(lake.promote(retyped, X), { message: /would drop 2020-01-06 from p\/bronze\/raw/ });
  await lake.promote(retyped, X, { drop: true });
  t.deepEqual(
    (await other('rows', lake, retyped)).map((row) => JSON.parse(row).id),
    ['2', '3'],
  );
});

test('a diff has the columns, and the rows by their key', async (t) => {
  const { lake, files } = await builtLake(t);
  const edited = revenueOf(
    cleanOrders(rawOrders(files), {
      columns: { id: 'long', customer: 'string', amount: 'decimal(9,2)', note: 'string' },
      checks: [unique('id')],
      query: ({ raw }) => sql`
        SELECT if(id = 1, 7, id) AS id, customer, if(id = 2, 2.5, amount) AS amount, NULL AS note FROM ${raw}`,
    }),
  );
  await lake.backfill(edited, {}, X);
  const [revenue, silver] = await lake.open(edited, diffBranch, X);
  t.like(revenue, { key: undefined, rows: { added: 1, removed: 1, changed: 0 } });
  t.like(silver, {
    columns: {
      added: [{ name: 'note', type: 'string' }],
      removed: [{ name: 'at_time', type: 'timestamp' }],
      retyped: [{ name: 'amount', from: 'double', to: 'decimal(9,2)' }],
    },
    rows: { added: 1, removed: 1, changed: 1 },
    changedColumns: { amount: 1 },
    examples: {
      added: [{ id: '7' }],
      removed: [{ id: '1' }],
      changed: [{ key: { id: '2', month_id: '202001' }, before: { amount: '2' }, after: { amount: '2.5' } }],
    },
  });
});

test("a branch's artifacts stay its own until it is promoted", async (t) => {
  const lake = createLake(t);
  const report = (text) =>
    artifact({
      key: 'p/gold/report',
      version: text,
      onBranches: true,
      transform: (_, { folder }) => writeFileSync(join(folder, 'a.txt'), text),
    });
  const stored = () =>
    filesIn(join(lake.path, 'p/gold/report/_files')).map((path) =>
      readFileSync(join(lake.path, 'p/gold/report/_files', path), 'utf8'),
    );
  await lake.backfill(report('old'));
  await lake.backfill(report('new'), {}, X);
  await lake.backfill(report('old'));
  t.deepEqual(stored(), ['old']);
  await lake.promote(report('new'), X);
  t.deepEqual(stored(), ['new']);
  t.like(await lake.backfill(report('new')), NOTHING);
});
