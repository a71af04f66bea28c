import { pipeline } from '../../index.js';
import { charts } from './charts.js';
import * as facts from './gold/facts.js';
import { eventsLatestNames } from './gold/latest-names.js';
import { repoHealthMonthlyFact } from './gold/repo-health.js';

export const gharchive = pipeline({
  name: 'gharchive',
  description: "GH Archive's record of public GitHub events, from hourly files to a snowflake schema.",
  assets: [...Object.values(facts), repoHealthMonthlyFact, eventsLatestNames],
  // A month's last hour is published at five past midnight.
  schedules: [{ id: 'gharchive-monthly', cron: '0 2 1 * *' }],
  charts,
  sample: async (folder) => void (await (await import('./sample/index.js')).writeSample(folder)),
});
