import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import test from 'ava';
import { publishToDuckDb } from '../../../src/core/publish/duckdb.js';
import { all, asset, byKey, daily, fileAsset, hourly, monthly, previous, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { filesIn, writeFile } from '../../support/ingot.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';
import { startOtherEngine } from '../../support/other-engine.js';
import { cleanOrders, filesOf, order, rawOrders } from '../build/orders.js';

const other = startOtherEngine();
test.after.always(other.stop);

const N = { n: 'long' } as const;
const NAME = { name: 'string' } as const;
const namesOf = (names) =>
  asset({
    key: 'p/l/names',
    source: { chunks: () => sourceOf(new Map([['all', names.map((name) => [name])]])).chunks() },
    columns: NAME,
    version: 1,
    transform: valuesOf(NAME),
  });

function spending(files, keys) {
  const orders = cleanOrders(rawOrders(files));
  const spent = asset({
    key: 'p/gold/spent',
    partitions: [monthly('month_id'), byKey('who', keys)],
    inputs: { orders },
    columns: N,
    query: ({ orders }, { partition }) =>
      sql`SELECT coalesce(sum(amount), 0) AS n FROM ${orders} WHERE customer = ${partition.keys.who}`,
  });
  const balance = asset({
    key: 'p/gold/balance',
    partitions: [monthly('month_id'), byKey('who')],
    inputs: { spent, before: previous() },
    columns: N,
    query: ({ spent, before }) => sql`SELECT least(sum(n), 100) AS n FROM (FROM ${before} UNION ALL FROM ${spent})`,
  });
  return { orders, spent, balance };
}

test('a key is any text, for Ingot, delta-rs and the DuckDB views, before and after upkeep', async (t) => {
  const keys = [
    'a/b',
    '50%',
    '%2F',
    'x=y',
    'Åse',
    'eu',
    'EU',
    '..',
    'it\'s "so"',
    'NULL',
    '__HIVE_DEFAULT_PARTITION__',
    ' *?[',
    'two\nlines',
    'é'.repeat(300),
    `${'é'.repeat(300)}!`,
  ];
  const table = asset({
    key: 'p/l/t',
    partitions: [byKey('zone', keys), monthly('m'), byKey('area', ['1'])],
    columns: { copy: 'string' },
    query: (_, { partition }) => sql`SELECT ${partition.keys.zone} AS copy`,
  });
  const check = asset({
    key: 'p/l/check',
    inputs: { table },
    columns: N,
    query: ({ table }) => sql`SELECT count(*) AS n FROM ${table} WHERE copy = zone`,
  });
  const lake = createLake(t);
  const range = { from: '2020-01', to: '2020-01' };
  t.deepEqual((await lake.backfill(check, range)).failures, []);
  const folders = filesIn(join(lake.path, 'p/l/t'))
    .filter((path) => path.startsWith('m='))
    .map((path) => path.replace(/part-.*/, '').toLowerCase());
  t.is(new Set(folders).size, keys.length);

  const file = join(lake.folder, 'views.duckdb');
  await lake.open(check, (workspace) => publishToDuckDb(workspace, file));
  const views = await (await DuckDBInstance.create(file)).connect();
  for (const upkeep of ['checkpoint', 'vacuum']) {
    await other(upkeep, lake, table);
    t.deepEqual(
      (await other('rows', lake, table))
        .map((row) => JSON.parse(row))
        .map(({ zone, copy }) => zone === copy && zone)
        .sort(),
      keys.toSorted(),
    );
    t.deepEqual(
      (await views.runAndReadAll("SELECT zone FROM t WHERE zone = copy AND m = 202001 AND area = '1'"))
        .getRowsJS()
        .flat()
        .sort(),
      keys.toSorted(),
    );
  }
  t.deepEqual(await lake.rows(check), [String(keys.length)]);
  t.deepEqual((await lake.backfill(check, range)).built, []);
  t.deepEqual(
    (await lake.backfill(check, { ...range, force: true, partition: { zone: 'a/b' }, select: 'p/l/t' })).built,
    ['t 2020-01/zone=a%2Fb/area=1'],
  );
  await t.throwsAsync(lake.backfill(check, { ...range, partition: { zone: 'Eu' } }), {
    message: /No partition in this range has the zone "Eu"/,
  });
  await t.throwsAsync(lake.backfill(check, { ...range, partition: { zome: 'eu' } }), {
    message: /its keys are zone, area/,
  });
});

test('a key that appears is built by the same run, and one that goes stays until it is dropped', async (t) => {
  const [lake, names] = [createLake(t), ['a']];
  const { balance } = spending(filesOf(order(1, '2020-01-06'), order(2, '2020-02-06', 'b')), {
    from: namesOf(names),
    column: 'name',
  });
  await lake.backfill(balance);
  names.push('b');
  const added = await lake.backfill(balance);
  t.deepEqual(
    added.built.filter((label) => !label.endsWith('who=b')),
    ['names'],
  );
  t.deepEqual(await lake.rows(balance, sql`who, n`), ['a 10', 'a 10', 'b 0', 'b 10']);

  names.splice(0, 3, 'b');
  await t.throwsAsync(lake.backfill(balance), { message: /a key is gone, .*: 2020-01\/who=a, 2020-02\/who=a.*--drop/ });
  t.is((await lake.rows(balance)).length, 4);
  await lake.backfill(balance, { drop: true, select: 'p/gold/spent' });
  t.deepEqual((await lake.backfill(balance)).warnings, []);
  t.deepEqual(await lake.rows(balance, sql`who, n`), ['b 0', 'b 10']);
  t.is((await lake.status(balance, 'p/gold/spent')).partitions.length, 2);
  names.push('a');
  await lake.backfill(balance);
  t.is((await lake.rows(balance)).length, 4);
});

test('a running total is built in order from its first month, and a change goes only as far as it matters', async (t) => {
  const files = filesOf(
    order(1, '2020-01-06'),
    order(2, '2020-02-06', 'a', 200),
    order(3, '2020-04-06'),
    order(4, '2020-05-06', 'b'),
  );
  const [lake, { balance }] = [createLake(t), spending(files, ['a', 'b'])];
  await lake.backfill(balance, { from: '2020-05', to: '2020-05' });
  t.deepEqual(await lake.rows(balance, sql`who, month_id % 100, n`), [
    'a 1 10',
    'a 2 100',
    'a 4 100',
    'a 5 100',
    'b 1 0',
    'b 2 0',
    'b 4 0',
    'b 5 10',
  ]);
  const balancesBuilt = async () =>
    (await lake.backfill(balance, { from: '2020-01', to: '2020-01' })).built.filter((label) =>
      label.startsWith('balance'),
    );
  files.set('2020-01-07', [order(5, '2020-01-07')]);
  t.deepEqual(await balancesBuilt(), ['balance 2020-01/who=a', 'balance 2020-02/who=a']);
  files.set('2020-01-08', [order(6, '2020-01-08', 'b')]);
  t.is((await balancesBuilt()).length, 4);
  t.true((await lake.rows(balance, sql`who, month_id, n`)).includes('b 202005 20'));
});

test('a month that fails holds up its own key’s later months, and no other key', async (t) => {
  const total = asset({
    key: 'p/l/total',
    partitions: [monthly('m'), byKey('k', ['a', 'b'])],
    inputs: { before: previous() },
    columns: N,
    query: ({ before }, { partition }) =>
      sql`SELECT ${partition.key === '2020-02/k=a' ? sql`'No.'::BIGINT` : 1} + coalesce(max(n), 0) AS n FROM ${before}`,
  });
  const lake = createLake(t);
  t.like(await lake.backfill(total, { from: '2020-01', to: '2020-04' }), { failures: { length: 1 }, blocked: 2 });
  t.deepEqual(await lake.rows(total, sql`k, n`), ['a 1', 'b 1', 'b 2', 'b 3', 'b 4']);
});

test('files give their keys by folder, and their hours by name', async (t) => {
  const lake = createLake(t);
  const source = join(lake.folder, 'source');
  const paths = [
    'site=a%2Fb/2020-01-31T22.csv',
    'site=a%2Fb/2020-01-31-23.csv',
    'site=2019-05/2020/02/01/hour=0/x.csv',
  ];
  for (const path of paths) writeFile(join(source, path), 'n\n1\n');
  const { rows } = fileAsset({
    key: 'p/l/raw',
    format: 'csv',
    partitions: [hourly('hour_id'), byKey('site')],
    columns: N,
  });
  const counting = (name, partitions, input) =>
    asset({
      key: `p/l/${name}`,
      partitions,
      inputs: { input },
      columns: N,
      query: ({ input }) => sql`SELECT sum(n) AS n FROM ${input}`,
    });
  const assets = [
    counting('days', daily('day'), rows),
    counting('sites', byKey('site'), rows),
    counting('each', byKey('site', ['x']), all(rows)),
  ];
  const backfill = (input?) => lake.backfill(assets, input, { source: [source] });
  t.deepEqual((await backfill({ select: 'p/l/raw', from: '2020-01-31T23', to: '2020-01-31' })).built, [
    'raw 2020-01-31T23/site=a%2Fb',
  ]);
  await backfill();
  t.deepEqual(await lake.rows(rows, sql`hour_id, site`), ['2020013122 a/b', '2020013123 a/b', '2020020100 2019-05']);
  t.deepEqual(await Promise.all(assets.map((table) => lake.rows(table))), [
    ['1 2020-02-01', '2 2020-01-31'],
    ['1 2019-05', '2 a/b'],
    ['3 x'],
  ]);

  rmSync(join(source, 'site=2019-05'), { recursive: true });
  await t.throwsAsync(backfill(), { message: /would drop site=2019-05/ });
  await backfill({ drop: true });
  t.deepEqual(await lake.rows(assets[1]), ['2 a/b']);
  writeFile(join(source, '2020-01-31T05.csv'), 'n\n1\n');
  await t.throwsAsync(backfill(), { message: /needs a folder such as site=north/ });
});

test('too many partitions are refused before any is built, and a wrong definition at load', async (t) => {
  const many = Array.from({ length: 400 }, (_, index) => `k${index}`);
  const define = (partitions, more = {}) =>
    asset({ key: 'p/l/t', partitions, columns: N, query: () => sql`SELECT 1 AS n`, ...more });
  const lake = createLake(t);
  for (const partitions of [[byKey('a', many), byKey('b', many)], hourly('h')]) {
    await t.throwsAsync(lake.backfill(define(partitions), { from: '1000-01', to: '2999-12' }), {
      message: /the limit is 100,000/,
    });
  }
  t.throws(() => define([monthly('m'), daily('d')]), { message: /only one kind of partitions by time/ });
  t.throws(() => define(byKey('a', [''])), { message: /not empty/ });
  t.throws(() => define(byKey('a')), { message: /no input is partitioned by a/ });
  t.throws(() => define(byKey('a', ['x']), { inputs: { before: previous() } }), {
    message: /needs partitions by time/,
  });
});

test('testAsset takes keys, and gives an input only its key’s rows', async (t) => {
  const { balance } = spending(new Map(), ['a', 'b']);
  const inputs = {
    spent: [
      { who: 'a', n: 1 },
      { who: 'b', n: 20 },
    ],
    before: [{ n: 5 }],
  };
  t.deepEqual((await testAsset(balance, { partition: '2020-01', keys: { who: 'a' }, inputs })).rows, [
    { n: 6n, month_id: 202001n, who: 'a' },
  ]);
  await t.throwsAsync(testAsset(balance, { partition: '2020-01' }), { message: /takes keys: \{ who: '...' \}/ });
});
