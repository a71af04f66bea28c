import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { Engine } from '../../../src/core/engine/engine.js';
import {
  acceptedValues,
  asset,
  byTime,
  check,
  fileAsset,
  monthly,
  notNull,
  references,
  rowCount,
  sql,
  unique,
  warning,
} from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { tempFolder, writeFile } from '../../support/ingot.js';

const columns = { id: 'long', at_time: 'timestamp', tags: 'string[]' };
const upstream = asset({ key: 'p/l/upstream', columns, query: () => sql`` });
const copy = (options = {}) =>
  asset({
    key: 'p/l/copy',
    inputs: { upstream },
    columns,
    query: ({ upstream }) => sql`FROM ${upstream} -- all of it`,
    ...options,
  });
const withIds = (...ids) => ({ inputs: { upstream: ids.map((id) => ({ id })) } });

test('rows go in and come out with their types, narrowed to the partition', async (t) => {
  const monthlyCopy = copy({ partitions: monthly('month_id'), inputs: { upstream: byTime(upstream, 'at_time') } });
  const given = [
    { id: 2n ** 63n - 1n, at_time: '2015-01-31T23:59:59Z', tags: ["it's", null] },
    { id: 2, at_time: '2015-01-31T16:00:00-08:00' },
  ];
  const { rows } = await testAsset(monthlyCopy, { partition: '2015-01', inputs: { upstream: given } });
  t.deepEqual(rows, [
    { id: 2n ** 63n - 1n, at_time: new Date('2015-01-31T23:59:59Z'), tags: ["it's", null], month_id: 201501n },
  ]);
  await t.throwsAsync(testAsset(monthlyCopy, { partition: '2015-W01' }), { message: /a partition such as 2015-01/ });
});

for (const [rule, good, bad, sample] of [
  [notNull('id'), [1], [1, null], /1 row, \{"id":null/],
  [unique('id'), [1, 2], [1, 1, 2], /\{"id":1,"copies":2\}/],
  [acceptedValues('id', [1, null]), [1, null], [1, 7], /\{"id":7\}/],
  [rowCount({ min: 1, max: 2 }), [1], [], /\{"row_count":0\}/],
  [
    check('is odd', ({ table }) => sql`SELECT id FROM ${table} WHERE id % 2 = 0`),
    [1],
    [2, 4],
    /2 rows, such as \{"id":2\}, \{"id":4\}/,
  ],
]) {
  test(`${rule.name} passes good rows, blocks bad ones, and as a warning lets them through`, async (t) => {
    t.like(await testAsset(copy({ checks: [rule] }), withIds(...good)), { checks: [{ failures: 0 }] });
    await t.throwsAsync(testAsset(copy({ checks: [rule] }), withIds(...bad)), { name: 'DataError', message: sample });
    const { rows, checks } = await testAsset(copy({ checks: [warning(rule)] }), withIds(...bad));
    t.is(rows.length, bad.length);
    t.true(checks[0].failures > 0);
  });
}

test('references finds a key that does not resolve, and ignores NULL', async (t) => {
  const next = copy({
    checks: [references('id', upstream, 'id')],
    query: ({ upstream }) => sql`SELECT * REPLACE (id + 1 AS id) FROM ${upstream}`,
  });
  await t.throwsAsync(testAsset(next, withIds(1, 2, null)), {
    message: /references\(id, p\/l\/upstream.id\): 1 row, \{"id":3\}/,
  });
});

test('a query must return the declared columns, and rows of its own partition', async (t) => {
  const run = (text, { partition, ...options } = {}) =>
    testAsset(copy({ columns: { id: 'long' }, query: () => sql.raw(text), ...options }), { partition });
  await t.throwsAsync(run('SELECT 1 AS other'), { message: /lack the declared columns id/ });
  await t.throwsAsync(run('SELECT 1 AS id, 2 AS other'), { message: /undeclared or repeated columns: other/ });
  const january = { partitions: monthly('month_id'), partition: '2015-01' };
  await t.throwsAsync(run('SELECT 1 AS id, 201502 AS month_id', january), {
    message: /belongs to another partition: its month_id is 201502/,
  });
  t.deepEqual((await run('SELECT 1 AS id, 201501 AS month_id', january)).rows, [{ id: 1n, month_id: 201501n }]);
});

test('any text or number stays a value in sql', async (t) => {
  const engine = await Engine.open();
  t.teardown(() => engine.close());
  const text = fc.string({ unit: fc.constantFrom("'", '"', '\\', '\0', '\n', '--', ';', '$1', '?', 'é', '😀', '/*') });
  await engine.withSession((session) =>
    fc.assert(
      fc.asyncProperty(text, fc.integer({ min: -1000, max: 1000 }), async (value, number) => {
        const rows = await session.rows(sql`SELECT ${value} AS text, ${[value]} AS list, 0-${number} AS number`);
        t.deepEqual(rows, [{ text: value, list: [value], number: 0 - number }]);
      }),
      { seed: 7, numRuns: 100 },
    ),
  );
  t.throws(() => sql`${undefined}`, { message: /cannot hold/ });
});

test('an asset with a source is built from a folder', async (t) => {
  const source = tempFolder(t);
  writeFile(join(source, '2024-01.csv'), 'id,day\n1,02/01/2024\n');
  writeFile(join(source, '2024-02.csv'), 'id,day\n2,02/02/2024\n');
  const days = fileAsset({
    key: 'p/l/days',
    format: 'csv',
    partitions: monthly('m'),
    columns: { id: 'long', day: 'date' },
  });
  const options = { source, settings: { dates: 'day-first' } };
  const { rows } = await testAsset(days.rows, { ...options, partition: '2024-01' });
  t.deepEqual(rows, [{ id: 1n, day: new Date('2024-01-02'), m: 202401n }]);
  await t.throwsAsync(testAsset(days.rows, { ...options, partition: '2024-03' }), {
    message: /has nothing for p\/l\/days 2024-03/,
  });
});

test('what a source reports, and rows that byTime cannot place, pass the same gate as in a backfill', async (t) => {
  const byMonth = (options) =>
    copy({ partitions: monthly('m'), inputs: { upstream: byTime(upstream, 'at_time') }, ...options });
  const given = { partition: '2015-01', ...withIds(1) };
  await t.throwsAsync(testAsset(byMonth({}), given), { message: /allow: \{ unplacedRows: 1 \}/ });
  t.like(await testAsset(byMonth({ allow: { unplacedRows: 1 } }), given), { rows: [] });

  const source = {
    async chunks({ report }) {
      report({ code: 'skippedFiles', message: 'one file was skipped' });
      return [{ id: 'a', version: '1', data: 1 }];
    },
  };
  const loaded = (allow) =>
    asset({
      key: 'p/l/loaded',
      columns: { id: 'long' },
      source,
      allow,
      transform: (_, { chunk }) => sql`SELECT ${chunk} AS id`,
    });
  await t.throwsAsync(testAsset(loaded({}), { source: '.' }), { message: /allow: \{ skippedFiles: 1 \}/ });
  t.deepEqual((await testAsset(loaded({ skippedFiles: 1 }), { source: '.' })).rows, [{ id: 1n }]);
  t.deepEqual((await testAsset(loaded({}), { chunk: 2 })).rows, [{ id: 2n }]);
});
