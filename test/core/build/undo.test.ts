import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { artifact, asset, notNull, references, sql } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { readDelta } from '../../support/python.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from './orders.js';
import { newRun, undo } from './undoing.js';

const NOTHING = { built: { length: 0 }, checked: { length: 0 }, failures: { length: 0 } };
const ORDERS = [order(1, '2020-01-06', 'a', 1), order(2, '2020-01-07', 'b', 2), order(3, '2020-02-07', 'b', 3)];
const GOOD = ['a 1 202001', 'b 2 202001', 'b 3 202002'];
const project = (where = sql`true`, orders = ORDERS, options = {}) =>
  revenueOf(cleanOrders(rawOrders(filesOf(...orders)), options, where));
const commitsOf = (lake, key) => filesIn(join(lake.path, key, '_delta_log')).filter((name) => name.endsWith('.json'));

async function afterRun(t, bad, input = {}, good = project()) {
  const lake = createLake(t);
  await lake.backfill(good);
  const run = newRun(input);
  await lake.backfill(bad, run);
  return { lake, run };
}

test('an undo takes one commit for each table, leaves the old code fresh, and can be undone', async (t) => {
  const bad = project(sql`id = 2`);
  const { lake, run } = await afterRun(t, bad);
  const before = commitsOf(lake, 'p/silver/orders').length;
  const undone = await undo(lake, bad, run);
  t.like(undone.tables, [
    { table: 'p/silver/orders', restored: 2, removed: 0 },
    { table: 'p/gold/revenue', restored: 2, removed: 0 },
  ]);
  t.is(commitsOf(lake, 'p/silver/orders').length, before + 1);
  t.deepEqual(await lake.rows(bad), GOOD);
  t.is(readDelta(join(lake.path, bad.key)).length, 3);
  t.like(await lake.backfill(project()), NOTHING);
  t.deepEqual((await undo(lake, bad, run)).tables, []);

  await undo(lake, bad, { ...run, id: undone.id });
  t.deepEqual(await lake.rows(bad), ['b 2 202001']);
  t.like(await lake.backfill(bad), NOTHING);
});

test('it refuses after a later run, until that one is undone', async (t) => {
  const { lake, run } = await afterRun(t, project(sql`id = 2`));
  const later = newRun();
  await lake.backfill(project(sql`id = 1`), later);
  await t.throwsAsync(undo(lake, project(), run), { message: /a later run .* has changed p\/silver\/orders 202001/ });
  t.deepEqual(await lake.rows(project()), ['a 1 202001']);
  for (const each of [later, run]) await undo(lake, project(), each);
  t.deepEqual(await lake.rows(project()), GOOD);
  t.like(await lake.backfill(project()), NOTHING);
});

test('it changes nothing if a file is no longer retained', async (t) => {
  const { lake, run } = await afterRun(t, project(sql`id = 2`));
  const gold = filesIn(lake.path).find((path) => /retained.*gold/.test(path));
  rmSync(join(lake.path, gold));
  await t.throwsAsync(undo(lake, project(), run), { message: /p\/gold\/revenue .* no longer retained/ });
  t.like(await lake.backfill(project(sql`id = 2`)), NOTHING);
});

test('it puts back what the run dropped, and removes the partitions that it created', async (t) => {
  const { lake, run } = await afterRun(t, project(sql`true`, [ORDERS[0], order(4, '2020-03-01')]), { drop: true });
  t.like((await undo(lake, project(), run)).tables[0], { table: 'p/bronze/raw', restored: 2, removed: 1 });
  t.deepEqual(await lake.rows(project()), GOOD);
  t.like(await lake.backfill(project()), NOTHING);
  await t.throwsAsync(lake.backfill(project(sql`true`, ORDERS.slice(1))), { message: /would drop 2020-01-06/ });
});

const reshaped = test.macro(async (t, options) => {
  const bad = revenueOf(cleanOrders(rawOrders(filesOf(...ORDERS))), options);
  const { lake, run } = await afterRun(t, bad);
  t.like((await undo(lake, bad, run)).tables, [{ table: bad.key, isReshaped: true }]);
  t.deepEqual(await lake.rows(project()), GOOD);
  t.deepEqual(Object.keys(readDelta(join(lake.path, bad.key))[0]).sort(), ['customer', 'month_id', 'revenue']);
  t.like(await lake.backfill(project()), NOTHING);
});

test('it takes back a replacement with other partitions', reshaped, {
  partitions: undefined,
  columns: { customer: 'long' },
  query: () => sql`SELECT 1 AS customer`,
});
test('it takes back a new column', reshaped, {
  columns: { customer: 'string', revenue: 'double', more: 'long' },
  query: () => sql`SELECT 'x' AS customer, 1 AS revenue, 1 AS more`,
});

test('it takes back a promotion, and a change of checks', async (t) => {
  const [lake, bad, promotion] = [createLake(t), project(sql`id = 2`), newRun()];
  await lake.backfill(project());
  await lake.backfill(bad, {}, { branch: 'x' });
  await lake.promote(bad, { branch: 'x' }, promotion);
  await undo(lake, bad, promotion);
  t.deepEqual(await lake.rows(bad), GOOD);
  const checking = newRun();
  t.is((await lake.backfill(project(sql`true`, ORDERS, { checks: [notNull('id')] }), checking)).checked.length, 2);
  await undo(lake, bad, checking);
  t.like(await lake.backfill(project()), NOTHING);
});

test('an append-only table keeps its rows', async (t) => {
  const raw = (orders) => rawOrders(filesOf(...orders), { appendOnly: true });
  const { lake, run } = await afterRun(t, raw(ORDERS), {}, raw(ORDERS.slice(0, 1)));
  t.like(await undo(lake, raw(ORDERS), run), { tables: { length: 0 }, appendOnly: ['p/bronze/raw'] });
  t.is((await lake.rows(raw(ORDERS))).length, 3);
});

test("an artifact's files come back without running it", async (t) => {
  const note = (text) =>
    artifact({
      key: 'p/l/note',
      version: text,
      transform: (_, { folder }) => writeFileSync(join(folder, 'a.txt'), text),
    });
  const { lake, run } = await afterRun(t, note('bad'), {}, note('good'));
  await undo(lake, note('good'), run);
  const folder = join(lake.path, 'p/l/note/_files');
  t.deepEqual(
    filesIn(folder).map((path) => readFileSync(join(folder, path), 'utf8')),
    ['good'],
  );
  t.like(await lake.backfill(note('good')), NOTHING);
});

test('a table that has since referenced the keys of the run is checked again', async (t) => {
  const keys = (count) =>
    asset({ key: 'p/l/keys', columns: { id: 'long' }, query: () => sql`SELECT range AS id FROM range(${count})` });
  const user = (target) =>
    asset({
      key: 'p/l/user',
      columns: { id: 'long' },
      query: () => sql`SELECT 4 AS id`,
      checks: [references('id', target, 'id')],
    });
  const { lake, run } = await afterRun(t, keys(5), {}, keys(2));
  await lake.backfill(user(keys(5)));
  await undo(lake, user(keys(2)), run);
  t.like((await lake.backfill(user(keys(2)))).failures, [{ step: 'p/l/user' }]);
});
