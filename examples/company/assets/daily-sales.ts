import { asset, byTime, daily, sql } from 'ingot';
import { orders } from './orders.js';
import { refunds } from './refunds.js';

export const zone = 'America/Los_Angeles';

/** A row for each day in Los Angeles that has an order or a refund. */
export const dailySales = asset({
  key: 'company/gold/daily_sales',
  partitions: daily('day', { zone }),
  inputs: { orders: byTime(orders, 'placed_at'), refunds: byTime(refunds, 'refunded_at') },
  columns: { orders: 'long', sales: 'decimal(18,2)', refunds: 'decimal(18,2)' },
  query: ({ orders, refunds }) => sql`
    SELECT count(total) AS orders, coalesce(sum(total), 0) AS sales, coalesce(sum(amount), 0) AS refunds
    FROM (SELECT total FROM ${orders} UNION ALL BY NAME SELECT amount FROM ${refunds})
    HAVING count(*) > 0`,
});
