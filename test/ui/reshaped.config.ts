// The shop's revenue, with a column renamed and other partitions.
import { asset, chart, daily, defineConfig, pipeline, sql } from 'ingot';

const revenue = asset({
  key: 'shop/gold/revenue',
  partitions: daily('day_id'),
  columns: { customer: 'string', takings: 'long' },
  query: () => sql`SELECT 'ann' AS customer, 1 AS takings`,
});

const rows = chart({
  title: 'Rows',
  inputs: { revenue },
  query: ({ revenue }) => sql`SELECT count(*) AS count FROM ${revenue}`,
  view: { kind: 'numbers' },
});

export default defineConfig({ pipelines: [pipeline({ name: 'shop', assets: [revenue], charts: [rows] })] });
