// The orders that the runtime's tests start from.
import { asset, byTime, monthly, sql } from '../../../src/index.js';
import { sourceOf, valuesOf } from '../../support/local-run.js';

export const ORDER = { id: 'long', at_time: 'timestamp', customer: 'string', amount: 'double' } as const;

export const order = (id, day, customer = 'a', amount = 10) => [id, `${day} 12:00:00Z`, customer, amount];

/** A file for each day, from orders. */
export function filesOf(...orders) {
  const files = new Map<string, unknown[][]>();
  for (const row of orders) files.set(row[1].slice(0, 10), [...(files.get(row[1].slice(0, 10)) ?? []), row]);
  return files;
}

export function rawOrders(files, options = {}) {
  const definition = { key: 'p/bronze/raw', partitions: monthly('file_month'), columns: ORDER, version: 1 };
  return asset({ ...definition, source: sourceOf(files), transform: valuesOf(ORDER), ...options });
}

export function cleanOrders(raw, options = {}, where = sql`true`) {
  return asset({
    key: 'p/silver/orders',
    partitions: monthly('month_id'),
    inputs: { raw: byTime(raw, 'at_time') },
    columns: ORDER,
    query: ({ raw }) => sql`SELECT id, at_time, customer, amount FROM ${raw} WHERE ${where}`,
    ...options,
  });
}

export function revenueOf(orders, options = {}) {
  return asset({
    key: 'p/gold/revenue',
    partitions: monthly('month_id'),
    inputs: { orders },
    columns: { customer: 'string', revenue: 'double' },
    query: ({ orders }) => sql`SELECT customer, sum(amount) AS revenue FROM ${orders} GROUP BY ALL`,
    ...options,
  });
}
