import { asset, byTime, fileAsset, monthly, notNull, sql, unique } from 'ingot';

const columns = { order_id: 'long', placed_at: 'timestamp', product: 'string', amount: 'double' } as const;

const exported = fileAsset({
  key: 'shop/bronze/exports',
  description: 'The CSV exports as they are, by the month in their names.',
  format: 'csv',
  partitions: monthly('file_month'),
  columns,
});

export const orders = asset({
  key: 'shop/silver/orders',
  description: 'Each order once, in the month in which it was placed.',
  partitions: monthly('month_id'),
  inputs: { exported: byTime(exported.rows, 'placed_at') },
  columns,
  checks: [unique('order_id'), notNull('order_id', 'product')],
  query: ({ exported }) => sql`SELECT DISTINCT order_id, placed_at, product, amount FROM ${exported}`,
});
