import test from 'ava';
import { asset, byKey, sql, toBatches } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake } from '../../support/local-run.js';

test('rows that a cast changes are counted for each column, and block unless the asset allows so many', async (t) => {
  const halves = (allow) =>
    asset({
      key: 'p/l/halves',
      columns: { half: 'long', tenth: 'decimal(9,1)', whole: 'long' },
      allow,
      query: () =>
        sql`SELECT i / 2 AS half, i / 20 AS tenth, i::DOUBLE AS whole FROM range(10) AS t(i) WHERE i NOT IN (1, 6)`,
    });
  await t.throwsAsync(testAsset(halves({})), { message: /1\.5 became 2[\s\S]*allow: \{ lossyCasts: 8 \}/ });
  await t.throwsAsync(testAsset(halves({ lossyCasts: 7 })), { message: /The asset allows 7/ });
  const { rows, checks } = await testAsset(halves({ lossyCasts: 8 }));
  t.is(rows.length, 8);
  t.like(checks, [
    { name: 'the cast of half to long changes values', failures: 4, severity: 'allowed' },
    { name: 'the cast of tenth to decimal(9,1) changes values', failures: 4 },
  ]);
});

test('a partition whose query has other types than the one before is checked with its own', async (t) => {
  const amounts = asset({
    key: 'p/l/amounts',
    partitions: byKey('k', ['1', '2', '3']),
    columns: { n: 'long' },
    query: (_, { partition }) =>
      sql`SELECT from_json('1.5', ${partition.keys.k !== '3' ? '"BIGINT"' : '"DOUBLE"'}) AS n`,
  });
  const { built, failures } = await createLake(t).backfill(amounts);
  t.deepEqual(built, ['amounts k=1', 'amounts k=2']);
  t.regex(failures[0].message, /the cast of n to long changes values/);
});

test('a record batch that is rounded counts too', async (t) => {
  const columns = { number: 'double', time: 'timestamp', text: 'string' } as const;
  const loaded = (row, allow = {}) =>
    asset({ key: 'p/l/loaded', columns, allow, version: 1, transform: () => toBatches(columns, [row, row]) });
  const exact = { number: 2n ** 60n, time: '2024-01-22T10:00:00.123456000Z', text: '😀' };
  t.deepEqual((await testAsset(loaded(exact))).checks, []);
  for (const change of [{ number: 2n ** 53n + 1n }, { time: '2024-01-22T10:00:00.123456789Z' }, { text: '😀'[0] }]) {
    await t.throwsAsync(testAsset(loaded({ ...exact, ...change })), { message: /allow: \{ lossyCasts: 2 \}/ });
    t.is((await testAsset(loaded({ ...exact, ...change }, { lossyCasts: true }))).rows.length, 2);
  }
});
