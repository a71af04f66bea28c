import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { allowable, asset, references, sql, unique, warning } from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';
import { filesOf, order, rawOrders } from './orders.js';

const ACROSS = unique('id', { across: 'table' });
const twoMonths = () => filesOf(order(1, '2020-01-06'), order(2, '2020-01-06'), order(3, '2020-02-03', 'b'));

test('a key in two partitions fails every run until it is mended, and status shows it', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  files.get('2020-02-03').push(order(2, '2020-02-03'));
  const raw = rawOrders(files, { checks: [ACROSS] });
  const message = /p\/bronze\/raw: the table breaks the check unique\(id\) across the table: 1 row$/;
  await t.throwsAsync(lake.backfill(raw), { message });
  await t.throwsAsync(lake.backfill(raw, { from: '2020-01', to: '2020-01' }), { message });
  t.regex((await lake.status(raw, raw.key)).warnings[0].message, /"id":2,"copies":2/);
  files.get('2020-02-03').pop();
  await lake.backfill(raw);
  t.deepEqual((await lake.status(raw, raw.key)).warnings, []);
});

test('what reads a table with a key in two partitions keeps its old rows', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const total = asset({
    key: 'p/gold/total',
    inputs: { raw: rawOrders(files, { checks: [ACROSS] }) },
    columns: { orders: 'long' },
    query: ({ raw }) => sql`SELECT count(*) AS orders FROM ${raw}`,
  });
  await lake.backfill(total);
  for (const [day, rows] of files) rows.push(order(9, day));
  for (const _ of [1, 2]) await t.throwsAsync(lake.backfill(total), { message: /across the table: 1 row$/ });
  t.deepEqual(await lake.rows(total), ['3']);
  files.get('2020-02-03').pop();
  await lake.backfill(total);
  t.deepEqual(await lake.rows(total), ['4']);
});

test('a new partition with a key that another keeps is not committed', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const raw = rawOrders(files, { checks: [ACROSS] });
  await lake.backfill(raw);
  files.set('2020-03-01', [order(1, '2020-03-01')]);
  const { failures } = await lake.backfill(raw);
  t.like(failures, [{ partition: '2020-03' }]);
  t.regex(failures[0].detail, /across the table: 1 row, .*"first in":"202001","last in":"202003"/);
  t.deepEqual(await lake.rows(raw, sql`id`), ['1', '2', '3']);
});

test('rows may trade partitions within one run', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const raw = rawOrders(files, { checks: [ACROSS] });
  await lake.backfill(raw);
  [files.get('2020-01-06')[0][0], files.get('2020-02-03')[0][0]] = [3, 1];
  t.deepEqual((await lake.backfill(raw)).built, ['raw 2020-01', 'raw 2020-02']);
  t.deepEqual(await lake.rows(raw, sql`id, file_month`), ['1 202002', '2 202001', '3 202001']);
});

test('a partition is not read again if the changed ones cannot have its keys', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const raw = rawOrders(files, { checks: [ACROSS] });
  await lake.backfill(raw);
  const january = join(lake.path, raw.key, 'file_month=202001');
  for (const name of readdirSync(january))
    writeFileSync(join(january, name), readFileSync(join(january, name)).fill(0));
  files.set('2020-03-01', [order(4, '2020-03-01')]);
  t.deepEqual((await lake.backfill(raw)).built, ['raw 2020-03']);
  files.set('2020-04-01', [order(3, '2020-04-01')]);
  t.regex((await lake.backfill(raw)).failures[0].message, /across the table: 1 row/);
});

test('texts, NULLs, warnings and allowances count as within a partition', async (t) => {
  const [lake, files] = [createLake(t), filesOf(order(1, '2020-01-06', null), order(2, '2020-01-06', 'a'))];
  const run = (rule, input = {}, allow = {}) => lake.backfill(rawOrders(files, { checks: [rule], allow }), input);
  const [rule, lenient] = [{}, { ignoreNulls: true }].map((more) => unique('customer', { across: 'table', ...more }));
  await run(rule);
  files.set('2020-02-03', [order(3, '2020-02-03', null), order(4, '2020-02-03', 'b')]);
  t.regex((await run(rule)).failures[0].message, /1 row/);
  t.deepEqual((await run(lenient)).warnings, []);
  t.like((await run(warning(rule))).warnings, [{ severity: 'warning', count: 1 }]);
  await t.throwsAsync(run(warning(rule), { strict: true }), { message: /1 row/ });
  await t.throwsAsync(run(allowable('repeats', rule)), { message: /allow: { repeats: 1 }/ });
  t.is((await run(allowable('repeats', rule), {}, { repeats: 1 })).allowedCount, 1);
});

function referringDownstream(files, where = sql`true`) {
  const raw = rawOrders(files, { checks: [references('customer', () => customers, 'name')] });
  const customers = asset({
    key: 'p/gold/customers',
    inputs: { raw },
    columns: { name: 'string' },
    query: ({ raw }) => sql`SELECT DISTINCT customer AS name FROM ${raw} WHERE ${where}`,
  });
  return raw;
}

test('a reference to a table downstream has that built too, and is judged at the end', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const run = (where?) => lake.backfill(referringDownstream(files, where), { select: 'p/bronze/raw' });
  t.deepEqual((await run()).built, ['raw 2020-01', 'raw 2020-02', 'customers']);
  const message = /references\(customer, p\/gold\/customers.name\): 2 rows/;
  await t.throwsAsync(run(sql`customer <> 'a'`), { message });
  await t.throwsAsync(run(sql`customer <> 'a'`), { message });
  await run(sql`customer <> 'c'`);
  files.set('2020-03-01', [order(4, '2020-03-01', 'c')]);
  await t.throwsAsync(run(sql`customer <> 'c'`), { message: /name\): 1 row/ });
});

test('mistakes in these checks are named before anything is built', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  t.throws(() => rawOrders(files, { checks: [unique('id', { across: 'all' })] }), { message: /'partition', 'table'/ });
  const lost = rawOrders(files, { checks: [references('id', () => undefined, 'id')] });
  t.throws(() => lake.backfill(lost), { message: /function in references\(id\) must return an asset/ });
  const misspelt = rawOrders(files, { checks: [references('id', () => misspelt, 'idd')] });
  const { built, failures } = await lake.backfill(misspelt);
  t.deepEqual(built, []);
  t.regex(failures[0].message, /idd/);
});
