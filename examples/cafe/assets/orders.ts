import { all, asset, check, monthly, notNull, references, sql, unique } from 'ingot';
import { MONEY, payments, products, receipts, refunds, stores } from './bronze.js';

export const orderItems = asset({
  key: 'cafe/silver/order_items',
  description: 'Each line of an order, with its share of the tax.',
  partitions: monthly('month_id'),
  inputs: { receipts, stores },
  descriptions: {
    amount: 'The quantity times the unit price, before tax.',
    tax: "The line's share of the order's tax. The shares add up to the cent.",
  },
  checks: [unique('order_id', 'line'), notNull('amount', 'tax'), references('sku', products, 'sku')],
  // Tax is rounded once for an order. Each line takes the step in the rounded running total, so no cent goes astray.
  query: ({ receipts, stores }) => sql`
    WITH lines AS (
      SELECT order_id, line, item.sku, item.quantity, item.quantity * item.unit_price AS amount, tax_rate
      FROM ${receipts} LEFT JOIN ${stores} USING (store_id), unnest(items) WITH ORDINALITY AS listed(item, line)
    ), running AS (
      SELECT *, sum(amount) OVER (PARTITION BY order_id ORDER BY line) AS so_far FROM lines
    )
    SELECT order_id, line, sku, quantity, amount,
      round(so_far * tax_rate, 2) - round((so_far - amount) * tax_rate, 2) AS tax
    FROM running`,
});

const refunded = asset({
  key: 'cafe/silver/refunded',
  description: 'What has been refunded of each order, in all months.',
  view: true,
  inputs: { refunds },
  query: ({ refunds }) => sql`SELECT order_id, sum(amount) AS refunded FROM ${refunds} GROUP BY ALL`,
});

export const orders = asset({
  key: 'cafe/gold/orders',
  description: 'Each order, with what was paid and what has been refunded since.',
  partitions: monthly('month_id'),
  inputs: { receipts, items: orderItems, payments, returned: all(refunded) },
  columns: {
    order_id: 'long',
    store_id: 'long',
    ordered_at: 'timestamp',
    subtotal: MONEY,
    tax: MONEY,
    total: MONEY,
    paid_by: `map<string, ${MONEY}>`,
    refunded: MONEY,
  },
  descriptions: {
    subtotal: 'The sum of its lines, before tax.',
    tax: "The subtotal times the store's rate, rounded half up to a cent.",
    total: 'What the till charged.',
    paid_by: 'What was paid by each method.',
    refunded: 'All its refunds, in whichever month they were made.',
  },
  checks: [
    unique('order_id'),
    check(
      'lines and tax add up to the total',
      ({ table }) => sql`FROM ${table} WHERE subtotal + tax IS DISTINCT FROM total`,
    ),
    check(
      'payments add up to the total',
      ({ table }) => sql`FROM ${table} WHERE list_sum(map_values(paid_by)) IS DISTINCT FROM total`,
    ),
    check('no more is refunded than was paid', ({ table }) => sql`FROM ${table} WHERE refunded > total`),
  ],
  query: ({ receipts, items, payments, returned }) => sql`
    WITH priced AS (SELECT order_id, sum(amount) AS subtotal, sum(tax) AS tax FROM ${items} GROUP BY ALL),
      by_method AS (SELECT order_id, method, sum(amount) AS amount FROM ${payments} GROUP BY ALL),
      paid AS (SELECT order_id, map_from_entries(list((method, amount) ORDER BY method)) AS paid_by FROM by_method GROUP BY ALL)
    SELECT order_id, store_id, ordered_at, subtotal, tax, total, paid_by, coalesce(refunded, 0) AS refunded
    FROM ${receipts} LEFT JOIN priced USING (order_id) LEFT JOIN paid USING (order_id) LEFT JOIN ${returned} USING (order_id)`,
});
