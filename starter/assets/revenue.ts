import { asset, monthly, sql, unique } from 'ingot';
import { orders } from './orders.js';

export const revenue = asset({
  key: 'shop/gold/revenue',
  description: "Each product's revenue in each month.",
  partitions: monthly('month_id'),
  inputs: { orders },
  columns: { product: 'string', revenue: 'double' },
  checks: [unique('product')],
  query: ({ orders }) => sql`SELECT product, sum(amount) AS revenue FROM ${orders} GROUP BY product`,
});
