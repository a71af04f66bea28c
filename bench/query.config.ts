import { asset, defineConfig, monthly, pipeline, sql } from 'ingot';

export const orders = asset({
  key: 'query/gold/orders',
  columns: { id: 'long', day: 'date', customer: 'string', status: 'string', note: 'string', amount: 'double' },
  query: () => sql`
    SELECT range AS id, DATE '2020-01-01' + (range % 1500)::INT AS day, 'Customer ' || hash(range) % 100000 AS customer,
      ['open', 'paid', 'sent'][range % 3 + 1] AS status, if(range % 10 = 0, 'Ring twice, then "wait"', NULL) AS note,
      range % 10000 / 8 AS amount
    FROM range(5000000)`,
});

export const visits = asset({
  key: 'query/gold/visits',
  partitions: monthly('month_id'),
  columns: { id: 'long' },
  query: () => sql`SELECT range AS id FROM range(1000)`,
});

export default defineConfig({ pipelines: [pipeline({ name: 'query', assets: [orders, visits] })] });
