import { asset, byTime, daily, fileAsset, type Pipeline, sql } from 'ingot';

const zone = 'America/Chicago';

const visits = fileAsset({
  key: 'shops/bronze/visits',
  format: 'csv',
  files: 'visits.csv',
  columns: { entered_at: 'timestamp' },
}).rows;

/** A partition for each day in Chicago. Its SQL runs in that zone, so the hours are local too. */
export const visitsByHour = asset({
  key: 'shops/gold/visits_by_hour',
  partitions: daily('day', { zone }),
  inputs: { visits: byTime(visits, 'entered_at') },
  columns: { hour: 'long', visits: 'long' },
  query: ({ visits }) => sql`SELECT hour(entered_at) AS hour, count(*) AS visits FROM ${visits} GROUP BY ALL`,
});

/** At 06:00 in Chicago, in summer and winter. The tills report up to a day late, so a day waits that long. */
export const schedules: Pipeline['schedules'] = [{ id: 'shops-morning', cron: '0 6 * * *', zone, delay: '1d' }];
