// 10,000 partitions: 100 keys by 100 months, from 2015-01 to 2023-04.
import { asset, byKey, defineConfig, monthly, pipeline, sql, unique } from 'ingot';

const shops = asset({
  key: 'many/bronze/shops',
  columns: { name: 'string' },
  query: () => sql`SELECT 'Shop ' || range AS name FROM range(100)`,
});

const sales = asset({
  key: 'many/bronze/sales',
  partitions: monthly('month_id'),
  columns: { name: 'string', cents: 'long' },
  query: () => sql`SELECT 'Shop ' || range % 100 AS name, range AS cents FROM range(1000)`,
});

const takings = asset({
  key: 'many/gold/takings',
  partitions: [monthly('month_id'), byKey('shop', { from: shops, column: 'name' })],
  inputs: { sales },
  columns: { cents: 'long' },
  checks: [unique('cents')],
  query: ({ sales }, { partition }) =>
    sql`SELECT sum(cents) AS cents FROM ${sales} WHERE name = ${partition.keys.shop}`,
});

export default defineConfig({ pipelines: [pipeline({ name: 'many', assets: [takings] })] });
