import test from 'ava';
import { asset, byTime, multiAsset, sql, weekly } from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';
import { cleanOrders, filesOf, ORDER, order, rawOrders, revenueOf } from './orders.js';

const someFiles = () =>
  filesOf(order(1, '2020-01-06'), order(2, '2020-01-06', 'b'), order(3, '2020-01-20'), order(4, '2020-01-21'));

test('an edit, a new order of rows or new chunks that give the same rows rebuild nothing downstream', async (t) => {
  const [lake, raw] = [createLake(t), rawOrders(someFiles())];
  const readers = (orders) => [
    revenueOf(orders),
    asset({
      key: 'p/gold/weeks',
      partitions: weekly('week_id'),
      inputs: { orders: byTime(orders, 'at_time') },
      columns: { n: 'long' },
      query: ({ orders }) => sql`SELECT count(*) AS n FROM ${orders} HAVING n > 0`,
    }),
  ];
  await lake.backfill(readers(cleanOrders(raw)));
  const chunked = { chunkBy: { raw: 'at_time' } };
  const edits = [
    cleanOrders(raw, {}, sql`id > 0`),
    cleanOrders(raw, { sortBy: ['customer'] }),
    cleanOrders(raw, chunked, sql`id > -1`),
    cleanOrders(raw, chunked, sql`id > -2`),
    cleanOrders(raw),
  ];
  for (const orders of edits)
    t.deepEqual((await lake.backfill(readers(orders), {}, { chunkRows: '1' })).built, ['orders 2020-01']);
  t.deepEqual((await lake.backfill(readers(edits[4]), { select: 'p/bronze', force: true })).built, ['raw 2020-01']);
  t.deepEqual((await lake.backfill(readers(edits[4]))).built, []);
});

test('a row that moves to another file changes nothing, and one that then changes does', async (t) => {
  const [lake, files] = [createLake(t), someFiles()];
  const revenue = revenueOf(cleanOrders(rawOrders(files)));
  await lake.backfill(revenue);
  files.set('2020-01-20', [...files.get('2020-01-20'), files.get('2020-01-06').pop()]);
  t.deepEqual((await lake.backfill(revenue)).built, ['raw 2020-01']);
  files.get('2020-01-20').pop();
  await lake.backfill(revenue);
  t.deepEqual(await lake.rows(revenue), ['a 30 202001']);
});

test('rows are the same only if every value and every copy is', async (t) => {
  const lake = createLake(t);
  const versions = [
    "(0.0::DOUBLE, 'a', ['x']), (1, 'b', [])",
    "('-0.0'::DOUBLE, 'a', ['x']), (1, 'b', [])",
    "('-0.0'::DOUBLE, 'b', ['x']), (1, 'a', [])",
    "('-0.0'::DOUBLE, 'b', ['x']), (1, 'a', NULL)",
    "(1, NULL, ['x', 'y']), (1, NULL, ['x', 'y']), (2, '', [])",
    "(1, NULL, ['x', 'y']), (2, '', []), (2, '', [])",
    "(1, 'null', ['x', 'y']), (2, '', []), (2, '', [])",
    "(1, 'null', ['x, y']), (2, '', []), (2, '', [])",
  ];
  for (const values of versions) {
    const columns = { x: 'double', s: 'string', l: 'string[]' } as const;
    const given = asset({
      key: 'p/l/given',
      columns,
      query: () => sql`FROM (VALUES ${sql.raw(values)}) AS v(x, s, l)`,
    });
    const copy = asset({ key: 'p/l/copy', inputs: { given }, columns, query: ({ given }) => sql`FROM ${given}` });
    t.deepEqual((await lake.backfill(copy)).built, ['given', 'copy'], values);
  }
});

test('each table of a multi-asset keeps its version by itself', async (t) => {
  const [lake, files] = [createLake(t), someFiles()];
  const of = (orders, name) => sql`SELECT * EXCLUDE (file_month) FROM ${orders} WHERE customer = ${name}`;
  const { a, b } = multiAsset({
    key: 'p/silver/split',
    inputs: { orders: rawOrders(files) },
    outputs: { a: { columns: ORDER }, b: { columns: ORDER } },
    query: ({ orders }) => ({ a: of(orders, 'a'), b: of(orders, 'b') }),
  });
  const readers = Object.entries({ a, b }).map(([name, orders]) =>
    revenueOf(orders, { key: `p/gold/of_${name}`, partitions: undefined }),
  );
  await lake.backfill(readers);
  files.set('2020-01-30', [order(9, '2020-01-30', 'b')]);
  t.deepEqual((await lake.backfill(readers)).built, ['raw 2020-01', 'split', 'of_b']);
});

test('the same values in reordered columns, or beside a new column of NULLs, are not the same rows', async (t) => {
  const lake = createLake(t);
  const readerOf = (columns, more = sql``) => {
    const entries = asset({ key: 'p/l/entries', columns, query: () => sql`SELECT 2 AS debit, 200 AS credit ${more}` });
    return asset({
      key: 'p/l/text',
      inputs: { entries },
      columns: { text: 'string' },
      query: ({ entries }) => sql`SELECT [*COLUMNS(*)]::VARCHAR AS text FROM ${entries}`,
    });
  };
  for (const [reader, expected] of [
    [readerOf({ credit: 'long', debit: 'long' }), '[200, 2]'],
    [readerOf({ debit: 'long', credit: 'long' }), '[2, 200]'],
    [readerOf({ debit: 'long', credit: 'long', fee: 'long' }, sql`, NULL AS fee`), '[2, 200, NULL]'],
  ]) {
    await lake.backfill(reader);
    t.deepEqual(await lake.rows(reader), [expected]);
  }
});
