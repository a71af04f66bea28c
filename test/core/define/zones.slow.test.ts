import test from 'ava';
import { settleTick } from '../../../src/activities/ticks.js';
import { asset, daily, postgresAsset, sql } from '../../../src/index.js';
import { applySchedule } from '../../../src/temporal/schedules.js';
import { startCluster } from '../../support/cluster.js';
import { createLake, projectOf } from '../../support/local-run.js';
import { startPostgres } from '../../support/postgres.js';

const zone = 'America/Los_Angeles';

test('06:00 in a zone stays 06:00 across both changes of the clocks', async (t) => {
  const { client } = await startCluster(t);
  async function ticks(cron, from, to) {
    await applySchedule(client, { id: 'local', cron, zone, select: 'p' }, 'nobody');
    const { startTime } = await client.workflowService.listScheduleMatchingTimes({
      namespace: 'default',
      scheduleId: 'local',
      startTime: { seconds: Date.parse(from) / 1000 },
      endTime: { seconds: Date.parse(to) / 1000 },
    });
    return startTime.map(({ seconds }) => new Date(Number(seconds) * 1000).toISOString().slice(5, 16));
  }
  t.deepEqual(await ticks('0 6 * * *', '2024-03-09', '2024-03-12'), ['03-09T14:00', '03-10T13:00', '03-11T13:00']);
  t.deepEqual(await ticks('0 6 * * *', '2024-11-02', '2024-11-05'), ['11-02T13:00', '11-03T14:00', '11-04T14:00']);
  // A time that the clocks skip has no tick, and one that they repeat has two.
  t.deepEqual(await ticks('30 2 * * *', '2024-03-09', '2024-03-12'), ['03-09T10:30', '03-11T09:30']);
  t.deepEqual(await ticks('30 1 * * *', '2024-11-03', '2024-11-04'), ['11-03T08:30', '11-03T09:30']);

  // Neither change makes it a schedule of more than one tick a day, which would build the day in progress.
  const project = projectOf([asset({ key: 'p/l/a', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` })], {});
  for (const day of ['2024-03-01', '2024-11-01']) {
    const run = { select: 'p', scheduleId: 'local', tick: Date.parse(day) };
    t.like(await settleTick(project, client, run, new AbortController().signal), { tickGapMs: 86_400_000 });
  }
});

test('PostgreSQL is copied by local day, by each type of time', async (t) => {
  const server = await startPostgres('secret');
  t.teardown(() => server.stop());
  await server.run(`
    CREATE TABLE times AS SELECT zoned, zoned AT TIME ZONE 'UTC' AS plain, (zoned AT TIME ZONE '${zone}')::date AS dated
    FROM generate_series(timestamptz '2024-03-09 00:00Z', '2024-03-12 23:00Z', '1 hour') AS zoned`);
  for (const time of ['zoned', 'plain', 'dated']) {
    const copy = postgresAsset({
      key: 'p/l/times',
      table: 'times',
      url: server.url,
      time,
      partitions: daily('day', { zone }),
      columns: { zoned: 'timestamp', plain: 'timestamp', dated: 'date' },
    });
    const lake = createLake(t);
    t.deepEqual((await lake.backfill(copy, { from: '2024-03-10', to: '2024-03-11' })).failures, []);
    const counts = sql`DISTINCT day, zoned = plain AND dated = day, count(*) OVER (PARTITION BY day)`;
    t.deepEqual(await lake.rows(copy, counts), ['2024-03-10 true 23', '2024-03-11 true 24'], time);
  }
});
