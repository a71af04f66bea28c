// The project that built lake-format-1-depot and lake-format-2-depot, each with the release of that format. It never changes.
// Each lake is as three backfills left it: one with LAST_DAY=2020-02-03 and UNITS=long, then a forced one without that
// day, and last one with BROKEN=1, which failed. The first release cannot replace a table, so there UNITS stayed long.
import { asset, check, defineConfig, monthly, pipeline, sql } from 'ingot';

const { env } = process;

/** A chunk for each day. That of the 6th has more parts than the log names. */
const daysFrom = (...days: string[]) => ({
  chunks: async () =>
    [...days, ...(env.LAST_DAY ? [env.LAST_DAY] : [])].map((day) => {
      const count = day === '2020-01-06' ? Number(env.PARTS ?? 201) : 1;
      const parts = Array.from({ length: count }, (_, index) => `${day}/${index}`);
      return { id: day, time: new Date(day), version: String(count), parts, bytes: 1e9, data: Number(day.slice(8)) };
    }),
});

const loaded = (key: string, options = {}) =>
  asset({
    key,
    partitions: monthly('month_id'),
    source: daysFrom('2020-01-06', '2020-01-07'),
    columns: { id: 'long' },
    version: 1,
    transform(_, { chunk }) {
      if (env.BROKEN && chunk === 8) throw new TypeError('The scanner is broken.');
      return sql`SELECT ${chunk} AS id`;
    },
    ...options,
  });

const parcels = loaded('depot/bronze/parcels');
const journal = loaded('depot/bronze/journal', { appendOnly: true });
const scans = loaded('depot/bronze/scans', { source: daysFrom('2020-01-07', '2020-01-08') });

const stock = asset({
  key: 'depot/silver/stock',
  partitions: monthly('month_id'),
  inputs: { journal },
  columns: { units: env.UNITS === 'long' ? 'long' : 'double' },
  checks: [check('counted', ({ table }) => sql`FROM ${table} WHERE ${env.BROKEN !== undefined} AND units = 3`)],
  query: ({ journal }) => sql`SELECT sum(id) AS units FROM ${journal}`,
});

const weight = asset({
  key: 'depot/gold/weight',
  inputs: { parcels },
  columns: { kilos: 'long' },
  query: ({ parcels }) => sql`SELECT avg(id) AS kilos FROM ${parcels}`,
});

export default defineConfig({ pipelines: [pipeline({ name: 'depot', assets: [weight, stock, scans] })] });
