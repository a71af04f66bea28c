// Ways in which a table could be reported fresh though it is not, or right though a value has changed.
import { join } from 'node:path';
import test from 'ava';
import { scopeOfRun } from '../../../src/core/plan/run-scope.js';
import {
  acceptedValues,
  around,
  asset,
  check,
  monthly,
  notNull,
  references,
  sql,
  warning,
} from '../../../src/index.js';
import { filesIn, writeFile } from '../../support/ingot.js';
import { createLake, projectOf, sourceOf, valuesOf } from '../../support/local-run.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from '../build/orders.js';

const twoMonths = () => filesOf(order(1, '2020-01-06'), order(2, '2020-02-06', 'b'));
const dataFiles = (lake) => filesIn(lake.path).filter((path) => /part-.*parquet$/.test(path));
const states = ({ partitions }) => partitions.map(({ state }) => state);

test('an added or tightened check runs on the committed files, and its failure shows in status', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(twoMonths())];
  const checked = (...checks) => revenueOf(cleanOrders(raw, { checks }));
  const atMost = (limit) => check('small ids', ({ table }) => sql`FROM ${table} WHERE id > ${limit}`);
  await lake.backfill(checked());
  const before = dataFiles(lake);

  const lenient = checked(acceptedValues('customer', ['a', 'b']), atMost(5), warning(atMost(1)));
  t.like(await lake.backfill(lenient), {
    built: { length: 0 },
    checked: ['orders 2020-01', 'orders 2020-02'],
    fresh: 6,
  });
  t.deepEqual((await lake.backfill(lenient)).checked, []);
  for (const strict of [checked(acceptedValues('customer', ['a'])), checked(atMost(1))]) {
    t.like(await lake.backfill(strict), { failures: [{ partition: '2020-02' }], blocked: 1 });
    t.deepEqual(states(await lake.status(strict, 'p/silver/orders')), ['fresh', 'failed']);
  }
  await lake.backfill(lenient);
  t.deepEqual(states(await lake.status(lenient, 'p/silver/orders')), ['fresh', 'fresh']);
  t.deepEqual(dataFiles(lake), before);
});

test('references are checked again when the target loses a key, even outside the range, and not when it gains one', async (t) => {
  const [lake, names] = [createLake(t), new Map([['all', [['a'], ['b']]]])];
  const columns = { name: 'string' } as const;
  const customers = asset({
    key: 'p/l/customers',
    source: sourceOf(names),
    columns,
    version: 1,
    transform: valuesOf(columns),
  });
  const orders = cleanOrders(rawOrders(twoMonths()), { checks: [references('customer', customers, 'name')] });
  await lake.backfill(orders);
  names.set('all', [['a'], ['b'], ['c']]);
  t.like(await lake.backfill(orders), { built: ['customers'], checked: { length: 0 } });
  names.set('all', [['a'], ['b']]);
  t.like(await lake.backfill(orders), { checked: { length: 2 }, failures: { length: 0 } });
  names.set('all', [['b'], ['d']]);
  t.like((await lake.backfill(orders, { from: '2020-02' })).failures, [
    { step: 'p/silver/orders', partition: '2020-01' },
  ]);
  t.deepEqual(states(await lake.status(orders, 'p/silver/orders')), ['failed', 'fresh']);
});

test('sample rows stay in the lake, with the offending columns first', async (t) => {
  const columns = { long_text: 'string', more_text: 'string', owner: 'string', size: 'long' } as const;
  const query = () =>
    sql`SELECT repeat('private ', 99) AS long_text, long_text AS more_text, NULL AS owner, -1 AS size`;
  const negative = check('sizes', ({ table }) => sql`FROM ${table} WHERE size < 0`);
  const [lake, wide] = [
    createLake(t),
    asset({ key: 'p/l/wide', columns, query, checks: [notNull('owner'), negative] }),
  ];
  t.notRegex((await lake.backfill(wide)).failures[0].message, /private/);
  const { error } = (await lake.status(wide, 'p')).partitions[0];
  t.regex(error, /notNull\(owner\): 1 row, \{"owner":null,"long_text":"private [\s\S]*sizes: 1 row, \{"size":-1,/);

  const lenient = asset({ key: 'p/l/wide', columns, query, checks: [warning(negative)] });
  t.like((await lake.backfill(lenient)).warnings, [{ message: 'sizes: 1 row' }]);
  t.regex((await lake.status(lenient, 'p')).warnings[0].message, /private/);
});

test('a query is stale when a file that it names changes, or another comes to match', async (t) => {
  const lake = createLake(t);
  const put = (name, text) => writeFile(join(lake.folder, 'rates', name), text);
  const reading = (name, from) =>
    asset({ key: `p/l/${name}`, columns: { rate: 'long' }, query: () => sql`SELECT rate FROM ${from}` });
  const path = (name) => join(lake.folder, 'rates', name);
  const assets = [
    reading('one', sql`read_csv(${path('a.csv')})`),
    reading('bare', sql`${path('a.csv')}`),
    reading('many', sql`read_csv([${path('*.csv')}])`),
  ];
  put('a.csv', 'rate\n1\n');
  await lake.backfill(assets);
  put('a.csv', 'rate\n1\n');
  t.deepEqual((await lake.backfill(assets)).built, []);
  put('b.csv', 'rate\n2\n');
  t.deepEqual((await lake.backfill(assets)).built, ['many']);
  put('a.csv', 'rate\n3\n');
  t.deepEqual((await lake.backfill(assets)).built, ['one', 'bare', 'many']);
});

test('refresh builds an asset again in every run, or once in each interval, and a schedule without one is warned of', async (t) => {
  const lake = createLake(t);
  const api = (name, refresh?) =>
    asset({ key: `p/l/${name}`, refresh, columns: { n: 'long' }, version: 1, transform: () => sql`SELECT 1 AS n` });
  const assets = [api('never'), api('always', 'always'), api('yearly', '365d')];
  await lake.backfill(assets);
  t.deepEqual((await lake.backfill(assets, { startedAt: Date.now() - 1000 })).built, ['always']);
  t.deepEqual((await lake.backfill(assets, { startedAt: Date.now() + 365 * 864e5 })).built, ['always', 'yearly']);
  t.regex(
    (await lake.backfill(assets, { select: 'p/l/never', tick: Date.now() })).notices.join(),
    /builds it once and never again/,
  );
  t.deepEqual((await lake.backfill(assets, { tick: Date.now() })).notices, []);
  t.throws(() => api('wrong', 'daily'), { message: /refresh must be 'always', 'never' or a time/ });
});

test('a schedule that ticks more often than its partitions builds the one in progress, until it has ended', async (t) => {
  const days = asset({
    key: 'p/l/days',
    partitions: monthly('m'),
    columns: { n: 'long' },
    version: 1,
    transform: () => sql`SELECT 1 AS n`,
  });
  const { graph } = projectOf([days], {});
  const span = (ticks) =>
    Object.values(scopeOfRun(graph, { select: 'p', tick: Date.parse('2020-03-10'), ...ticks })[0].span).map((time) =>
      new Date(time).toJSON().slice(0, 7),
    );
  t.deepEqual(span({ tickGapMs: 864e5 }), ['2020-02', '2020-04']);
  t.deepEqual(span({ tickGapMs: 29 * 864e5 }), ['2020-02', '2020-03']);
  t.deepEqual(span({ previousTick: Date.parse('2019-12-10') }), ['2019-12', '2020-03']);

  const lake = createLake(t);
  const nightly = () => lake.backfill(days, { tick: Date.now(), tickGapMs: 864e5 });
  const { built } = await nightly();
  t.is(built.length, 2);
  t.deepEqual((await nightly()).built, built.slice(1));
  const range = { from: built[0].slice(-7), to: built[1].slice(-7) };
  t.deepEqual((await lake.backfill(days, range)).built, []);
  t.deepEqual((await lake.backfill(days, { ...range, startedAt: Date.now() + 32 * 864e5 })).built, built.slice(1));
});

test('a window has the months between and after its input’s, and a month that nothing feeds any more is empty', async (t) => {
  const [lake, files] = [
    createLake(t),
    filesOf(order(1, '2020-01-06'), order(2, '2020-02-06'), order(4, '2020-04-06')),
  ];
  const orders = cleanOrders(rawOrders(files));
  const counting = (name, input) =>
    asset({
      key: `p/gold/${name}`,
      partitions: monthly('m'),
      inputs: { input },
      columns: { n: 'long' },
      query: ({ input }) => sql`SELECT count(*) AS n FROM ${input}`,
    });
  const assets = [
    counting('trailing', around(orders, { before: 2 })),
    counting('own', orders),
    counting('lazy', around(orders, { before: 2, ifBuilt: true })),
  ];
  await lake.backfill(assets);
  t.deepEqual(await lake.rows(assets[0], sql`m, n`), [
    '202001 1',
    '202002 2',
    '202003 2',
    '202004 2',
    '202005 1',
    '202006 1',
  ]);
  t.deepEqual(await lake.rows(assets[2], sql`m, n`), ['202001 1', '202002 2', '202004 2']);
  files.set('2020-04-06', []);
  await lake.backfill(assets);
  t.deepEqual(await lake.rows(assets[0], sql`m`), ['202001', '202002', '202003', '202004']);
  t.deepEqual(await lake.rows(assets[1], sql`m`), ['202001', '202002']);
  t.deepEqual((await lake.backfill(assets)).built, []);
});

test('a cast that changes a value fails unless it is allowed, and names the column and the value', async (t) => {
  const cases = [
    ['long', '18.75', '18.75 became 19'],
    ['integer', "'18.75'", '18.75 became 19'],
    ['boolean', '7', '7 became true'],
    ['double', '9007199254740993', '9007199254740993 became 9007199254740992.0'],
    ['date', "TIMESTAMP '2020-01-02 03:00:00'", '2020-01-02 03:00:00 became 2020-01-02'],
    ['long[]', '[1.0, 2.5]', '[1.0, 2.5] became [1, 3]'],
    ['long', '18.00'],
    ['boolean', '1'],
    ['double', '0.1'],
    ['date', "date_trunc('month', now())"],
    ['long', 'NULL::DOUBLE'],
  ];
  const columns = Object.fromEntries(cases.map(([type], at) => [`c${at}`, type]));
  const values = cases.map(([, value], at) => sql.raw(`${value} AS c${at}`));
  const tableWith = (allow) => asset({ key: 'p/l/t', columns, allow, query: () => sql`SELECT ${sql.join(values)}` });
  const [lake, table] = [createLake(t), tableWith({ lossyCasts: 6 })];
  t.regex(
    (await lake.backfill(tableWith({}))).failures[0].message,
    /^p\/l\/t: the cast of c0 .* allow: \{ lossyCasts: 6 \}/s,
  );
  t.deepEqual((await lake.backfill(table)).failures, []);
  const found = (await lake.status(table, 'p')).warnings.map(({ message }) =>
    /cast of (\w+) .* 1 row, (.*)/.exec(message).slice(1).join(' '),
  );
  t.deepEqual(
    found.sort(),
    cases.flatMap(([, , change], at) => (change ? `c${at} ${change}` : [])),
  );
  t.regex((await lake.backfill(table, { strict: true })).failures[0].message, /the cast of c0 to long changes values/);
  t.regex((await lake.backfill(tableWith({ lossyCasts: 5 }))).failures[0].message, /The asset allows 5/);
});

test('a mistake in a query fails once, before anything is built, and blocks only its asset and what reads it', async (t) => {
  const lake = createLake(t);
  const raw = rawOrders(filesOf(...['01', '02', '03', '04'].map((month, id) => order(id, `2020-${month}-06`))));
  const assets = [revenueOf(cleanOrders(raw, {}, sql`amuont > 0`)), cleanOrders(raw, { key: 'p/silver/sound' })];
  const labels = [];
  const result = await lake.backfill(assets, {}, {}, { beforeTask: (label) => void labels.push(label) });
  t.is(labels[0], 'orders 2020-01');
  t.like(result, { failures: { length: 1 }, built: { length: 8 }, blocked: 7 });
  t.regex(result.failures[0].message, /amuont.*amount/s);
});
