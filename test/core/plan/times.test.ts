import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { forecast } from '../../../src/core/inspect/forecast.js';
import { asset, byKey, byTime, daily, hourly, monthly, sql } from '../../../src/index.js';
import { attempt, createLake } from '../../support/local-run.js';

const eventsAt = (type, ...times) =>
  asset({
    key: 'p/silver/events',
    columns: { at_time: type },
    query: () => sql`SELECT unnest(${times}::VARCHAR[]) AS at_time`,
  });
const countsOf = (events, options = {}) =>
  asset({
    key: 'p/gold/counts',
    partitions: monthly('month_id'),
    inputs: { events: byTime(events, 'at_time') },
    columns: { n: 'long' },
    query: ({ events }) => sql`SELECT count(*) AS n FROM ${events}`,
    ...options,
  });

const STRAYS = [
  [null, 'NULL'],
  ['infinity', 'infinity'],
  ['-infinity', '-infinity'],
  ['9999-12-31', 'in the year 9999'],
  ['0001-01-01', 'in the year 1'],
];

for (const isReaderNew of [false, true]) {
  test(`a row that byTime cannot place fails ${isReaderNew ? 'a new' : 'its'} reader, unless that allows it`, async (t) => {
    for (const [index, [stray, named]] of STRAYS.entries()) {
      const lake = createLake(t);
      const events = eventsAt(index % 2 ? 'date' : 'timestamp', '2023-01-05', '2023-02-05', stray);
      if (isReaderNew) await lake.backfill(events);
      const { message } = await t.throwsAsync(lake.backfill(countsOf(events)));
      t.true(message.includes(`p/silver/events has 1 row whose at_time is ${named},`), message);
      t.true(message.includes('allow: { unplacedRows: 1 }'), message);
      t.deepEqual(await lake.rows(countsOf(events)), []);

      const counts = countsOf(events, { allow: { unplacedRows: 1 } });
      const { warnings } = await lake.backfill(counts);
      t.like(warnings, [{ code: 'unplacedRows', severity: 'allowed', count: 1, asset: 'p/gold/counts' }]);
      t.deepEqual(await lake.rows(counts), ['1 202301', '1 202302']);
      await t.throwsAsync(lake.backfill(counts, { strict: true }), { message: /byTime puts in no partition/ });
    }
  });
}

test('more such rows than the limit fail a run that has nothing else to build, and the run that mends them passes', async (t) => {
  const lake = createLake(t);
  const counts = (...strays) => countsOf(eventsAt('date', '2023-01-05', ...strays), { allow: { unplacedRows: 1 } });
  await lake.backfill(counts(null));
  for (const _ of ['the run that loads them', 'the next'])
    await t.throwsAsync(lake.backfill(counts(null, null)), { message: /allows 1.*allow: \{ unplacedRows: 2 \}/ });
  t.like((await lake.status(counts(null, null), 'p/gold/counts')).warnings, [{ severity: 'error', count: 2 }]);
  t.deepEqual((await lake.backfill(counts('2023-01-06'))).warnings, []);
  t.deepEqual(await lake.rows(counts()), ['2 202301']);
});

test('a reader that is added later has only the months with rows, and the file is measured once', async (t) => {
  const [lake, events] = [createLake(t), eventsAt('timestamp', '1970-01-01', '2023-01-05')];
  await lake.backfill(events);
  const cache = join(lake.path, '_ingot/times/p/silver/events/at_time.json');
  for (const partitions of [daily('day'), hourly('hour')]) {
    const planned = lake.open(countsOf(events, { partitions }), (workspace) =>
      forecast(workspace, { select: 'p' }, attempt.signal),
    );
    t.is((await planned).steps.length, 2);
  }
  t.false(existsSync(cache));
  await lake.backfill(countsOf(events));
  t.deepEqual(await lake.rows(countsOf(events)), ['1 197001', '1 202301']);
  t.true(existsSync(cache));
});

test('a NULL key fails the asset that takes its keys from it', async (t) => {
  const lake = createLake(t);
  const shops = asset({
    key: 'p/silver/shops',
    columns: { name: 'string' },
    query: () => sql`SELECT unnest(['a', NULL]) AS name`,
  });
  const perShop = (allow) =>
    asset({
      key: 'p/gold/per_shop',
      partitions: byKey('shop', { from: shops, column: 'name' }),
      columns: { n: 'long' },
      allow,
      query: () => sql`SELECT 1 AS n`,
    });
  await t.throwsAsync(lake.backfill(perShop({})), { message: /NULL or empty name.*allow: \{ unplacedRows: 1 \}/ });
  await lake.backfill(perShop({ unplacedRows: true }));
  t.deepEqual(await lake.rows(perShop({})), ['1 a']);
});

test('a replacement that such a row holds up fails with that cause, and keeps the old table', async (t) => {
  const [lake, events] = [createLake(t), eventsAt('date', '2023-01-05', null)];
  const counts = countsOf(events, { allow: { unplacedRows: 1 } });
  await lake.backfill(counts);
  await t.throwsAsync(lake.backfill(countsOf(events, { columns: { n: 'double' } })), {
    message: /byTime puts in no partition/,
  });
  t.deepEqual(await lake.rows(counts), ['1 202301']);
});
