import test from 'ava';

import { around, asset, byTime, check, daily, monthly, newestByKey, pick, sql, weekly } from '../../../src/index.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const RAW = { id: 'long', at_time: 'timestamp', shop: 'string', cents: 'long' } as const;
const sale = (id, day, shop, cents) => [id, new Date(`${day}T12:00:00Z`), shop, cents];

function rawSales(extra = {}) {
  const files = new Map([
    ['2020-01-13', [sale(1, '2020-01-13', 'a', 10), sale(2, '2020-01-13', 'b', 20)]],
    ['2020-01-20', [sale(3, '2020-01-20', 'a', 30), sale(4, '2020-01-21', 'b', 40)]],
  ]);
  const options = { key: 'p/bronze/raw', partitions: monthly('month_id'), columns: RAW, source: sourceOf(files) };
  return { files, raw: asset({ ...options, transform: valuesOf(RAW), version: 1, ...extra }) };
}

/** `changes` gives a column another `[type, expression]`, or none. */
function salesOf(raw, changes = {}, options = {}) {
  const plain = Object.entries(RAW).map(([name, type]) => [name, [type, name]]);
  const columns = Object.entries({ ...Object.fromEntries(plain), ...changes }).filter(([, column]) => column);
  const select = columns.map(([name, [, expression]]) => sql`${sql.raw(expression)} AS ${sql.id(name)}`);
  return asset({
    key: 'p/silver/sales',
    partitions: monthly('month_id'),
    inputs: { raw },
    columns: Object.fromEntries(columns.map(([name, [type]]) => [name, type])),
    query: ({ raw }) => sql`SELECT ${sql.join(select)} FROM ${raw}`,
    ...options,
  });
}

/** Has each row that it is given, as text. */
const copy = (name, rows, options = {}) =>
  asset({
    key: `p/gold/${name}`,
    inputs: { rows },
    columns: { text: 'string' },
    version: 1,
    transform: ({ rows }) => sql`SELECT given::VARCHAR AS text FROM ${rows} AS given`,
    ...options,
  });

const readersOf = (sales) => [
  copy('everything', sales),
  copy('cents', pick(sales, 'cents')),
  copy('shop_cents', pick(around(sales, { before: 1 }), 'shop', 'cents'), { partitions: monthly('month_id') }),
  copy('by_week', pick(byTime(sales, 'at_time'), 'id'), { partitions: weekly('week_id') }),
  newestByKey({ key: 'p/gold/last_sales', from: sales, by: 'shop', time: 'at_time', columns: ['shop', 'at_time'] }),
];

/** The tables of a run that are not silver or bronze. */
const goldIn = ({ built }) =>
  [...new Set(built.map((label) => label.split(' ')[0]))].filter((name) => !['raw', 'sales'].includes(name)).sort();

async function assertAsFromScratch(t, lake, readers) {
  const scratch = createLake(t);
  await scratch.backfill(readers);
  for (const reader of readers) t.deepEqual(await lake.rows(reader), await scratch.rows(reader), reader.key);
  t.deepEqual((await lake.backfill(readers)).built, []);
}

const WITH_TAX = { tax: ['long', 'cents // 10'] };
const SWAPPED = { ...WITH_TAX, cents: ['long', '50 - cents'] };
const CUT = { chunkBy: { raw: 'at_time' } };

for (const [name, optionsAt] of Object.entries({
  whole: () => ({}),
  'in chunks': () => CUT,
  'in other chunks each time': (round) => (round % 2 === 0 ? CUT : {}),
})) {
  test(`only readers of the changed columns are built again: ${name}`, async (t) => {
    const [lake, { raw }] = [createLake(t, { chunkRows: '1' }), rawSales()];
    const byChunk = name === 'in chunks';
    const edits = [
      [WITH_TAX, ['everything']],
      [{ tax: ['long', 'cents // 5'] }, ['everything']],
      // The same values in other rows. A chunk by itself has other values.
      [SWAPPED, byChunk ? ['cents', 'everything', 'shop_cents'] : ['everything', 'shop_cents']],
      [{ ...SWAPPED, id: ['long', 'id + 1'] }, ['by_week', 'everything']],
      // A column that goes, or changes its type, replaces the table.
      [{ ...SWAPPED, id: ['long', 'id + 1'], tax: undefined }, ['everything']],
      [{ cents: ['string', '(50 - cents)::VARCHAR'], id: ['long', 'id + 1'] }, ['cents', 'everything', 'shop_cents']],
    ];
    let readers = readersOf(salesOf(raw, {}, optionsAt(0)));
    await lake.backfill(readers);
    for (const [round, [changes, stale]] of edits.entries()) {
      readers = readersOf(salesOf(raw, changes, optionsAt(round + 1)));
      t.deepEqual(goldIn(await lake.backfill(readers)), stale, `edit ${round}`);
    }
    await assertAsFromScratch(t, lake, readers);
  });
}

test('a corrected value of a source reaches only its readers, and a new row reaches all', async (t) => {
  const [lake, { raw, files }] = [createLake(t), rawSales()];
  const readers = readersOf(salesOf(raw));
  await lake.backfill(readers);
  files.get('2020-01-20')[0][3] = 35;
  t.deepEqual(goldIn(await lake.backfill(readers)), ['cents', 'everything', 'shop_cents']);
  files.get('2020-01-20')[0][1] = new Date('2020-01-22');
  t.deepEqual(goldIn(await lake.backfill(readers)), ['by_week', 'everything', 'last_sales']);
  files.get('2020-01-20').push(files.get('2020-01-20')[0]);
  t.is(goldIn(await lake.backfill(readers)).length, readers.length);
  await assertAsFromScratch(t, lake, readers);
});

test('a column that a branch adds leaves its other readers fresh, there and once promoted', async (t) => {
  const [lake, { raw }] = [createLake(t), rawSales()];
  await lake.backfill(readersOf(salesOf(raw)));
  const readers = readersOf(salesOf(raw, WITH_TAX));
  t.deepEqual(goldIn(await lake.backfill(readers, { branch: 'b' }, { branch: 'b' })), ['everything']);
  await lake.promote(readers, { branch: 'b' });
  await assertAsFromScratch(t, lake, readers);
});

test('new or reordered columns of a table that is not rebuilt reach those who read all of it', async (t) => {
  const lake = createLake(t);
  const readers = (columns) => {
    const { raw } = rawSales({ appendOnly: true, columns });
    return [copy('everything', raw), copy('cents', pick(raw, 'cents'))];
  };
  await lake.backfill(readers(RAW));
  const { id, ...rest } = RAW;
  t.deepEqual((await lake.backfill(readers({ ...rest, id }))).built, ['everything']);
  t.deepEqual((await lake.backfill(readers({ ...rest, id, note: 'string' }))).built, ['everything']);
});

test('pick gives a transform only those columns, and is refused where it is wrong', async (t) => {
  const [lake, { raw }] = [createLake(t), rawSales()];
  const picked = copy('picked', pick(raw, 'cents', 'shop'));
  await lake.backfill(picked);
  t.is((await lake.rows(picked))[0], "{'cents': 10, 'shop': a}");
  t.throws(() => copy('x', pick(raw, 'cent')), { message: /no column "cent" to pick.*"cents"/ });
  t.throws(() => copy('x', pick(raw)), { message: /must name at least one column/ });
  t.throws(() => salesOf(pick(raw, 'id')), { message: /pick\(\) is for a transform/ });
  t.throws(() => copy('x', pick(raw, 'id'), { partitions: daily('day') }), { message: /count more than once/ });
});

const QUERIES = {
  count: (rows) => sql`SELECT count(*) AS answer FROM ${rows}`,
  filtered: (rows) => sql`SELECT id AS answer FROM ${rows} WHERE cents > 20`,
  first: (rows) => sql`SELECT #1 AS answer FROM ${rows}`,
  matching: (rows) => sql`SELECT concat(*COLUMNS('ax|shop')) AS answer FROM ${rows}`,
  renamed: (rows) => sql`SELECT one AS answer FROM ${rows} AS given(one)`,
  starred: (rows) => sql`WITH source AS (SELECT * FROM ${rows}) SELECT shop AS answer FROM source`,
  whole: (rows) => sql`SELECT to_json(given) AS answer FROM ${rows} AS given`,
};

test('a query reads the columns that it names, and those that a pattern or a position now gives it', async (t) => {
  const [lake, { raw }] = [createLake(t), rawSales()];
  const readers = (rows) =>
    Object.entries(QUERIES).map(([name, query]) =>
      asset({
        key: `p/gold/${name}`,
        inputs: { rows },
        columns: { text: 'string' },
        query: ({ rows }) => sql`SELECT answer::VARCHAR AS text FROM (${query(rows)})`,
      }),
    );
  const rebuiltBy = async (sales) => goldIn(await lake.backfill(readers(sales))).filter((name) => name !== 'first');
  await rebuiltBy(salesOf(raw));
  t.deepEqual(await rebuiltBy(salesOf(raw, WITH_TAX)), ['matching', 'whole']);
  t.deepEqual(await rebuiltBy(salesOf(raw, SWAPPED)), ['filtered', 'whole']);
  const { id, ...rest } = { ...RAW, tax: 'long' };
  const reordered = salesOf(raw, SWAPPED, { columns: { ...rest, id } });
  t.deepEqual(await rebuiltBy(reordered), ['renamed', 'whole']);
  await assertAsFromScratch(t, lake, readers(reordered));
});

test('a check of a column that the query does not read runs again when that column changes', async (t) => {
  const [lake, { raw, files }] = [createLake(t), rawSales()];
  const shops = copy('shops', pick(raw, 'shop'), {
    checks: [check('no refunds', ({ input }) => sql`FROM ${input('rows')} WHERE cents < 0`)],
  });
  await lake.backfill(shops);
  files.get('2020-01-20')[0][3] = 5;
  t.like(await lake.backfill(shops), { built: ['raw 2020-01'], checked: ['shops'] });
  t.deepEqual((await lake.backfill(shops)).checked, []);
  files.get('2020-01-20')[0][3] = -5;
  t.regex((await lake.backfill(shops)).failures[0].message, /no refunds/);
});
