import { all, asset, chart, check, monthly, notNull, sql, unique } from 'ingot';
import { bank, MONEY, receipts, refunds, stores } from './bronze.js';
import { orders } from './orders.js';

export const ledger = asset({
  key: 'cafe/gold/ledger',
  description: "Each store's month, reconciled with the bank.",
  partitions: monthly('month_id'),
  inputs: { orders, refunds, receipts: all(receipts), bank },
  columns: { store_id: 'long', sales: MONEY, tax: MONEY, refunds: MONEY, net: MONEY, banked: MONEY },
  descriptions: {
    sales: "The month's orders, before tax.",
    tax: 'The tax on those orders.',
    refunds: 'The refunds made in the month, whenever their orders were.',
    net: 'Sales and tax, less refunds.',
    banked: 'What the bank says that the store received.',
  },
  checks: [
    unique('store_id'),
    notNull('store_id'),
    check('the books agree with the bank', ({ table }) => sql`FROM ${table} WHERE net <> banked`),
  ],
  query: ({ orders, refunds, receipts, bank }, { partition }) => sql`
    SELECT store_id, coalesce(sum(subtotal), 0) AS sales, coalesce(sum(tax), 0) AS tax,
      coalesce(sum(refund), 0) AS refunds, coalesce(sum(movement), 0) AS net, coalesce(sum(deposit), 0) AS banked
    FROM (
      SELECT store_id, subtotal, tax, subtotal + tax AS movement FROM ${orders}
      UNION ALL BY NAME
      SELECT store_id, amount AS refund, -amount AS movement FROM ${refunds} LEFT JOIN ${receipts} USING (order_id)
      UNION ALL BY NAME
      SELECT store_id, amount AS deposit FROM ${bank} WHERE month = ${partition.start}
    ) GROUP BY store_id`,
});

export const takings = chart({
  title: 'Takings by store',
  inputs: { ledger, stores },
  query: ({ ledger, stores }) => sql`
    SELECT name AS store, sum(sales) AS sales, sum(tax) AS tax, sum(refunds) AS refunds, sum(net) AS net
    FROM ${ledger} JOIN ${stores} USING (store_id) GROUP BY ALL ORDER BY ALL`,
  view: { kind: 'table', bar: 'net' },
});
