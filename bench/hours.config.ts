import { asset, defineConfig, hourly, pipeline, sql } from 'ingot';

export const readings = asset({
  key: 'hours/gold/readings',
  partitions: hourly('hour_id'),
  columns: { sensor: 'long', read_at: 'timestamp' },
  query: (_, { partition }) => sql`SELECT range AS sensor, ${partition.start} AS read_at FROM range(10)`,
});

export default defineConfig({ pipelines: [pipeline({ name: 'hours', assets: [readings] })] });
