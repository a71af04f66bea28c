import test from 'ava';
import { sql } from '../../../src/index.js';
import { createLake, sourceOf } from '../../support/local-run.js';
import { filesOf, order, rawOrders } from '../build/orders.js';

const twoMonths = () => filesOf(order(1, '2020-01-10'), order(2, '2020-02-10'), order(3, '2020-02-20'));
const ARCHIVE = { allow: { archived: true } };
const statesOf = async (lake, raw) =>
  (await lake.status(raw, raw.key, { source: ['here'] })).partitions.map(({ state, causes }) =>
    [state, ...causes].join(' '),
  );

test('a file that is renamed into another month stops the run, until it may drop the old month', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const raw = rawOrders(files);
  await lake.backfill(raw);
  files.set('2020-03-10', files.get('2020-01-10'));
  files.delete('2020-01-10');
  for (const input of [{}, { force: true }])
    await t.throwsAsync(lake.backfill(raw, input), {
      message: /would drop 2020-01-10.*--drop.*allow: \{ archived: true \}/,
    });
  t.deepEqual(await statesOf(lake, raw), ['stale source changed', 'fresh', 'missing never built']);
  t.deepEqual((await lake.backfill(raw, { drop: true })).built, ['raw 2020-01', 'raw 2020-03']);
  t.deepEqual(await lake.rows(raw, sql`id, file_month`), ['1 202003', '2 202002', '3 202002']);
});

test('a month is guarded though its chunks name no parts', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const chunks = async () => (await sourceOf(files).chunks()).map(({ parts: _, ...chunk }) => chunk);
  await lake.backfill(rawOrders(files, { source: { chunks } }));
  files.delete('2020-01-10');
  await t.throwsAsync(lake.backfill(rawOrders(files, { source: { chunks } })), {
    message: /would drop all of p\/bronze\/raw 2020-01/,
  });
  const raw = rawOrders(files, { source: { chunks } });
  await lake.backfill(raw, { drop: true });
  t.deepEqual(await lake.rows(raw, sql`id`), ['2', '3']);
});

test('an asset whose source drops old files keeps their rows, and shows them as archived', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  const raw = rawOrders(files, ARCHIVE);
  await lake.backfill(raw);
  files.delete('2020-01-10');
  files.delete('2020-02-10');
  files.set('2020-02-25', [order(4, '2020-02-25')]);
  const { built, warnings } = await lake.backfill(raw);
  t.deepEqual(built, ['raw 2020-02']);
  t.like(warnings, [{ code: 'archived', severity: 'allowed', count: 2 }]);
  t.deepEqual(await statesOf(lake, raw), ['archived', 'archived']);
  await t.throwsAsync(lake.backfill(raw, { strict: true }), { message: /2 archived partitions/ });

  const edited = rawOrders(files, { ...ARCHIVE, version: 2 });
  t.regex(
    (await lake.backfill(edited, { force: true, drop: true })).warnings[0].message,
    /other code built 2020-01, 2020-02/,
  );
  t.deepEqual(await statesOf(lake, edited), ['archived code changed', 'archived code changed']);
  t.deepEqual(await lake.rows(edited, sql`id`), ['1', '2', '3', '4']);
  t.deepEqual((await lake.backfill(edited)).built, []);

  await lake.backfill(edited, { drop: true, from: '2020-02' });
  t.deepEqual(await lake.rows(edited, sql`id`), ['1', '3', '4']);
});

test('a configured source that cannot be listed fails, and one that is not configured leaves the lake as it is', async (t) => {
  const [lake, files] = [createLake(t), twoMonths()];
  await lake.backfill(rawOrders(files));
  const raw = rawOrders(files, { source: { chunks: async () => undefined } });
  await t.throwsAsync(lake.backfill(raw, {}, { source: ['there'] }), { message: /allow: \{ unreachableSource: 1 \}/ });
  t.like(await lake.backfill(raw), { fresh: 2, warnings: { length: 0 } });
});
