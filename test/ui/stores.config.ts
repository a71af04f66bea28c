// Monthly sales by shop, with checks, a view and charts, beside the pipelines that misbehave on request.
import { asset, byKey, chart, check, defineConfig, fileAsset, monthly, notNull, pipeline, sql, warning } from 'ingot';
import drill from '../fixtures/drill.config.js';

const { rows: sales } = fileAsset({
  key: 'stores/bronze/sales',
  format: 'csv',
  partitions: monthly('month_id'),
  columns: { store: 'string', amount: 'long' },
});

const shops = asset({
  key: 'stores/gold/shops',
  columns: { name: 'string' },
  query: () => sql`SELECT unnest(['Bergen A/S', 'Oslo']) AS name`,
});

const takings = asset({
  key: 'stores/gold/takings',
  partitions: [monthly('month_id'), byKey('shop', { from: shops, column: 'name' })],
  inputs: { sales },
  columns: { amount: 'long' },
  checks: [
    notNull('amount'),
    check('no huge sale', ({ table }) => sql`FROM ${table} WHERE amount > 1000`),
    warning(check('no refund', ({ table }) => sql`FROM ${table} WHERE amount < 0`)),
  ],
  query: ({ sales }, { partition }) => sql`SELECT amount FROM ${sales} WHERE store = ${partition.keys.shop}`,
});

const counts = asset({
  key: 'stores/gold/counts',
  renamedFrom: 'stores/gold/tallies',
  partitions: monthly('month_id'),
  inputs: { sales },
  columns: { sale_count: 'long' },
  query: ({ sales }) => sql`SELECT count(*) AS sale_count FROM ${sales}`,
});

const refunds = asset({
  key: 'stores/gold/refunds',
  view: true,
  inputs: { sales },
  columns: { amount: 'long' },
  query: ({ sales }) => sql`SELECT amount FROM ${sales} WHERE amount < 0`,
});

const charts = [
  chart({
    title: 'Totals',
    inputs: { sales, counts },
    query: ({ sales, counts }) => sql`
      SELECT (SELECT sum(amount) FROM ${sales}) AS amount, (SELECT coalesce(sum(sale_count), 0) FROM ${counts}) AS sales`,
    view: { kind: 'numbers' },
  }),
  chart({
    title: 'Margins',
    inputs: {},
    query: () => sql`FROM (VALUES (2023, 0.003::DOUBLE, -250), (2024, 0.5, 150)) AS t(season, rate, profit)`,
    view: { kind: 'table', bar: 'profit' },
  }),
  chart({
    title: 'Refunds',
    inputs: { refunds },
    query: ({ refunds }) => sql`FROM ${refunds}`,
    view: { kind: 'table' },
  }),
];

export default defineConfig({
  pipelines: [pipeline({ name: 'stores', assets: [takings, counts, refunds], charts }), ...drill.pipelines],
});
