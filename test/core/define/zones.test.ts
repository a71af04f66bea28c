import { join } from 'node:path';
import test from 'ava';
import { Graph } from '../../../src/core/define/graph.js';
import { intervalOf, timeIdAt, timeIdsIn } from '../../../src/core/define/partitions.js';
import { Engine } from '../../../src/core/engine/engine.js';
import { scopeOfRun } from '../../../src/core/plan/run-scope.js';
import {
  around,
  asset,
  byTime,
  check,
  daily,
  fileAsset,
  hourly,
  monthly,
  pipeline,
  sql,
  weekly,
} from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const HOUR = 3_600_000;
const LA = 'America/Los_Angeles';
const iso = (time) => new Date(time).toISOString().slice(0, 16);
const spell = ({ start, end }) => `${iso(start)} ${iso(end)}`;

const columns = { at: 'timestamp', on: 'date' } as const;
/** A row for each half hour of some UTC days, with the date in UTC. */
function eventsOf(days, partitions = daily('utc_day')) {
  const rowsOf = (day) => Array.from({ length: 48 }, (_, at) => [new Date(Date.parse(day) + (at * HOUR) / 2), day]);
  const files = new Map(days.map((day) => [day, rowsOf(day)]));
  return asset({
    key: 'p/l/events',
    partitions,
    source: sourceOf(files),
    columns,
    version: 1,
    transform: valuesOf(columns),
  });
}
const countsOf = (events, partitions, options = {}) =>
  asset({
    key: 'p/l/counts',
    partitions,
    inputs: { events: byTime(events, 'at') },
    columns: { n: 'long' },
    query: ({ events }) => sql`SELECT "at"::DATE AS day, count(*) AS n FROM ${events} GROUP BY 1`,
    ...options,
  });
const MARCH = ['2024-03-09', '2024-03-10', '2024-03-11'];
const DAY_AND_COUNT = sql`day, n`;

test('a day is as long as the clocks make it, also when it has no midnight or two', (t) => {
  const day = (zone, id) => spell(intervalOf({ period: 'day', zone }, id));
  t.is(day(LA, '2024-03-10'), '2024-03-10T08:00 2024-03-11T07:00');
  t.is(day(LA, '2024-11-03'), '2024-11-03T07:00 2024-11-04T08:00');
  t.is(day('America/Sao_Paulo', '2018-11-04'), '2018-11-04T03:00 2018-11-05T02:00');
  t.is(day('America/Havana', '2024-11-03'), '2024-11-03T04:00 2024-11-04T05:00');
  t.is(spell(intervalOf(weekly('w', { zone: 'Europe/Oslo' }), '2024-W13')), '2024-03-24T23:00 2024-03-31T22:00');
  t.is(spell(intervalOf(monthly('m', { zone: 'Asia/Kolkata' }), '2024-02')), '2024-01-31T18:30 2024-02-29T18:30');
  const yearEnd = { start: Date.parse('2011-12-30'), end: Date.parse('2011-12-31') };
  t.deepEqual(timeIdsIn({ period: 'day', zone: 'Pacific/Apia' }, yearEnd), ['2011-12-29', '2011-12-31']);
});

test("every instant of a year is in the day that DuckDB's calendar gives it", async (t) => {
  const engine = await Engine.open({ threads: 1 });
  t.teardown(() => engine.close());
  for (const zone of [
    LA,
    'America/Sao_Paulo',
    'America/Havana',
    'Australia/Lord_Howe',
    'Asia/Beirut',
    'Pacific/Kiritimati',
  ]) {
    const days = await engine.withSession((session) =>
      session.rows(sql`
        SELECT timezone(${zone}, time)::DATE::VARCHAR AS id, epoch_ms(min(time))::DOUBLE AS first, epoch_ms(max(time))::DOUBLE AS last
        FROM range(TIMESTAMPTZ '2018-01-01', TIMESTAMPTZ '2019-01-01', INTERVAL 30 MINUTE) AS times(time) GROUP BY id`),
    );
    const idAt = (time) => timeIdAt({ period: 'day', zone }, time);
    t.true(days.length >= 365);
    t.deepEqual(
      days.filter(({ id, first, last }) => idAt(first) !== id || idAt(last + HOUR / 2 - 1) !== id),
      [],
    );
  }
});

test('local days take their own rows of UTC days, and their SQL and checks run in the zone', async (t) => {
  const events = eventsOf([...MARCH, '2024-11-03', '2024-11-04']);
  const inZone = check(
    'is in the zone',
    ({ input, partition }) => sql`FROM ${input('events')} WHERE "at"::DATE::VARCHAR <> ${partition.key}`,
  );
  const counts = countsOf(events, daily('day', { zone: LA }), { checks: [inZone] });
  const lake = createLake(t);
  t.deepEqual((await lake.backfill(counts)).failures, []);
  t.deepEqual(await lake.rows(counts, DAY_AND_COUNT), [
    '2024-03-08 16',
    '2024-03-09 48',
    '2024-03-10 46',
    '2024-03-11 34',
    '2024-11-02 14',
    '2024-11-03 50',
    '2024-11-04 32',
  ]);
  t.deepEqual((await lake.backfill(counts)).built, []);
});

test('a range names the local days of a reader, and loads the UTC days that they need', async (t) => {
  const counts = countsOf(eventsOf(MARCH), daily('day', { zone: 'Asia/Tokyo' }));
  const lake = createLake(t);
  const { built } = await lake.backfill(counts, { select: 'p/l/counts', from: '2024-03-10', to: '2024-03-10' });
  t.deepEqual(built.filter((label) => label.startsWith('events')).sort(), ['events 2024-03-09', 'events 2024-03-10']);
  t.true((await lake.rows(counts, DAY_AND_COUNT)).includes('2024-03-10 48'));
});

for (const zone of [LA, 'Asia/Tokyo']) {
  test(`a date is the same day in ${zone}`, async (t) => {
    const events = eventsOf(MARCH, monthly('month'));
    const counts = countsOf(events, daily('day', { zone }), {
      inputs: { events: byTime(events, 'on') },
      query: ({ events }) => sql`SELECT "on" AS day, count(*) AS n FROM ${events} GROUP BY 1`,
    });
    const lake = createLake(t);
    t.deepEqual(
      (await lake.backfill(counts)).built.slice(1).sort(),
      MARCH.map((day) => `counts ${day}`),
    );
    t.deepEqual(
      await lake.rows(counts, DAY_AND_COUNT),
      MARCH.map((day) => `${day} 48`),
    );
  });
}

test('chunks are cut between local days, for a timestamp and a date alike', async (t) => {
  const events = eventsOf(MARCH);
  const counts = countsOf(events, monthly('month', { zone: LA }), {
    inputs: { events: byTime(events, 'at'), dated: byTime(events, 'on') },
    chunkBy: { events: 'at', dated: 'on' },
    columns: { day: 'date', n: 'long', dated: 'long' },
    query: undefined,
    version: 1,
    transform: ({ events, dated }) => sql`
      FROM (SELECT "at"::DATE AS day, count(*) AS n FROM ${events} GROUP BY 1)
      LEFT JOIN (SELECT "on" AS day, count(*) AS dated FROM ${dated} GROUP BY 1) USING (day)`,
  });
  const lake = createLake(t, { chunkRows: '40' });
  const { chunks } = await lake.backfill(counts);
  t.true(chunks.includes('counts 2024-03 2024-03-10..2024-03-11'), String(chunks));
  t.deepEqual(await lake.rows(counts, sql`day, n, dated`), [
    '2024-03-08 16 null',
    '2024-03-09 48 48',
    '2024-03-10 46 48',
    '2024-03-11 34 48',
  ]);
});

test('times that a local step writes keep their instants, and its days can be read by their date', async (t) => {
  const events = eventsOf(MARCH);
  const local = countsOf(events, daily('local_day', { zone: 'Asia/Kolkata' }), {
    key: 'p/l/local',
    columns: { at: 'timestamp' },
    query: ({ events }) => sql`SELECT "at" FROM ${events}`,
  });
  const backInUtc = countsOf(local, daily('day'));
  const byDate = countsOf(local, daily('day', { zone: LA }), {
    key: 'p/l/by_date',
    inputs: { local: byTime(local, 'local_day') },
    query: ({ local }) => sql`SELECT count(*) AS n FROM ${local}`,
  });
  const lake = createLake(t);
  t.deepEqual((await lake.backfill([backInUtc, byDate])).failures, []);
  t.deepEqual(
    await lake.rows(backInUtc, DAY_AND_COUNT),
    MARCH.map((day) => `${day} 48`),
  );
  t.deepEqual(await lake.rows(byDate, DAY_AND_COUNT), [
    '2024-03-09 37',
    '2024-03-10 48',
    '2024-03-11 48',
    '2024-03-12 11',
  ]);
});

test('a daily refresh is due after local midnight', async (t) => {
  // A zone where it is about noon, so that the day does not end during the test.
  const hoursEast = 12 - new Date().getUTCHours() || 1;
  const zone = `Etc/GMT${hoursEast > 0 ? '-' : '+'}${Math.abs(hoursEast)}`;
  const partitions = daily('day', { zone });
  const today = timeIdAt(partitions, Date.now());
  const { end } = intervalOf(partitions, today);
  const live = asset({
    key: 'p/l/live',
    partitions,
    refresh: '1d',
    columns: { n: 'long' },
    query: () => sql`SELECT 1 AS n`,
  });
  const lake = createLake(t);
  const builtAt = async (startedAt) => (await lake.backfill(live, { from: today, to: today, startedAt })).built.length;
  t.deepEqual([await builtAt(Date.now()), await builtAt(end - 1), await builtAt(end)], [1, 0, 1]);
});

test('a window counts local days, and a change of zone replaces the table', async (t) => {
  const events = eventsOf(MARCH);
  const project = (zone) => {
    const counts = countsOf(events, daily('day', { zone }));
    return countsOf(events, daily('day', { zone }), {
      key: 'p/l/two_days',
      inputs: { counts: around(counts, { before: 1 }) },
      query: ({ counts }) => sql`SELECT sum(n) AS n FROM ${counts}`,
    });
  };
  const lake = createLake(t);
  await lake.backfill(project(undefined));
  t.deepEqual((await lake.backfill(project('UTC'))).built, []);
  t.deepEqual((await lake.backfill(project(LA))).failures, []);
  t.deepEqual(await lake.rows(project(LA), DAY_AND_COUNT), [
    '2024-03-08 16',
    '2024-03-09 64',
    '2024-03-10 94',
    '2024-03-11 80',
    '2024-03-12 34',
  ]);
  t.deepEqual((await lake.backfill(project(LA))).built, []);
});

test("a date in a file's path is a local day, and its times without an offset stay in UTC", async (t) => {
  const source = tempFolder(t);
  for (const day of MARCH) writeFile(join(source, `${day}.csv`), `at\n${day} 12:00:00\n`);
  const { rows } = fileAsset({
    key: 'p/l/files',
    format: 'csv',
    partitions: daily('day', { zone: LA }),
    columns: { at: 'timestamp' },
  });
  const lake = createLake(t, { source: [source] });
  await lake.backfill(rows, { from: '2024-03-10', to: '2024-03-10' });
  t.deepEqual(await lake.rows(rows, sql`day, hour("at")`), ['2024-03-10 12']);
});

test('a transform keeps its zone when it needs a DuckDB of its own, and no other step sees it', async (t) => {
  const zoneOf = (partitions) =>
    asset({
      key: 'p/l/zone',
      partitions,
      columns: { zone: 'string' },
      async transform(_, { db }) {
        await db.run(sql`CREATE MACRO zone() AS current_setting('TimeZone')`);
        return sql`SELECT zone() AS zone`;
      },
    });
  t.like(await testAsset(zoneOf(daily('day', { zone: LA })), { partition: '2024-03-10' }), { rows: [{ zone: LA }] });
  t.like(await testAsset(zoneOf(daily('day')), { partition: '2024-03-10' }), { rows: [{ zone: 'UTC' }] });
});

test('a tick builds the local day that has ended, and a delay holds it back', (t) => {
  const counts = countsOf(eventsOf([]), daily('day', { zone: LA }));
  const spans = (tick, tickGapMs, delay?) => {
    const graph = new Graph([
      pipeline({ name: 'p', assets: [counts], schedules: [{ id: 's', cron: '0 6 * * *', zone: LA, delay }] }),
    ]);
    return scopeOfRun(graph, { select: 'p', scheduleId: 's', tick: Date.parse(tick), tickGapMs }).map(({ span }) =>
      spell(span),
    );
  };
  t.deepEqual(spans('2024-03-11T13:00Z', 24 * HOUR), [
    '2024-03-10T00:00 2024-03-12T00:00',
    '2024-03-10T08:00 2024-03-11T07:00',
  ]);
  t.is(spans('2024-03-11T08:00Z', HOUR)[1], '2024-03-10T08:00 2024-03-12T07:00');
  t.is(spans('2024-03-11T08:00Z', HOUR, '2h')[1], '2024-03-09T08:00 2024-03-10T08:00');
  t.is(spans('2024-03-11T09:00Z', HOUR, '2h')[1], '2024-03-10T08:00 2024-03-11T07:00');
});

test('unknown zones, durations, and bare inputs that do not nest are errors at load', (t) => {
  const refuses = (make, message) => t.throws(make, { name: 'UsageError', message });
  const reader = (input, partitions) => () => countsOf(input, partitions, { inputs: { events: input } });
  const [days, hours] = [eventsOf([]), eventsOf([], hourly('hour'))];
  const scheduled = (options) => () =>
    pipeline({ name: 'p', assets: [days], schedules: [{ id: 's', cron: '0 6 * * *', ...options }] });
  for (const zone of ['America/Los_Angles', 'america/los_angeles', 'America/LOS_ANGELES', 'Los_Angeles'])
    refuses(
      reader(hours, daily('day', { zone })),
      /zone must be an IANA time zone.*Did you mean "America\/Los_Angeles"/,
    );
  for (const zone of ['PST', '+02:00', '', "Europe/Oslo'"])
    refuses(scheduled({ zone }), /zone must be an IANA time zone/);
  refuses(scheduled({ delay: '2 hours' }), /delay must be a time such as 30m/);
  refuses(reader(hours, daily('day', { timezone: LA })), /unknown option "timezone"/);
  refuses(reader(hours, hourly('hour', { zone: LA })), /hours are in UTC/);
  refuses(
    reader(days, daily('day', { zone: LA })),
    /each America\/Los_Angeles day would read whole UTC days.*byTime\(events, 'at'\)/,
  );
  refuses(reader(hours, daily('day', { zone: 'Asia/Kolkata' })), /whole UTC hours/);
  t.notThrows(reader(hours, daily('day', { zone: LA, type: 'long' })));
  t.notThrows(reader(eventsOf([], daily('day', { zone: LA })), monthly('month', { zone: LA })));
});
