import { fileAsset, monthly, unique } from 'ingot';

export const MONEY = 'decimal(12,2)';

export const stores = fileAsset({
  key: 'cafe/bronze/stores',
  format: 'csv',
  files: 'stores.csv',
  columns: { store_id: 'long', name: 'string', tax_rate: 'decimal(5,5)' },
  checks: [unique('store_id')],
}).rows;

export const products = fileAsset({
  key: 'cafe/bronze/products',
  format: 'csv',
  files: 'products.csv',
  columns: { sku: 'string', name: 'string' },
  checks: [unique('sku')],
}).rows;

export const receipts = fileAsset({
  key: 'cafe/bronze/receipts',
  description: 'Each order, as the till recorded it.',
  format: 'json',
  files: 'orders',
  partitions: monthly('month_id'),
  columns: {
    order_id: 'long',
    store_id: 'long',
    ordered_at: 'timestamp',
    items: `struct<sku: string, quantity: integer, unit_price: ${MONEY}>[]`,
    total: MONEY,
  },
  descriptions: { total: 'What the till charged, with tax.' },
  required: ['order_id', 'items', 'total'],
  checks: [unique('order_id')],
}).rows;

export const payments = fileAsset({
  key: 'cafe/bronze/payments',
  format: 'csv',
  files: 'payments',
  partitions: monthly('month_id'),
  columns: {
    payment_id: 'long',
    order_id: 'long',
    paid_at: 'timestamp',
    method: 'string',
    amount: MONEY,
    details: 'json',
  },
  descriptions: { details: 'Whatever the card reader reported.' },
  required: ['order_id', 'method', 'amount'],
  checks: [unique('payment_id')],
}).rows;

export const refunds = fileAsset({
  key: 'cafe/bronze/refunds',
  format: 'csv',
  files: 'refunds',
  partitions: monthly('month_id'),
  columns: { refund_id: 'long', order_id: 'long', refunded_at: 'timestamp', amount: MONEY },
  required: ['order_id', 'amount'],
  checks: [unique('refund_id')],
}).rows;

export const bank = fileAsset({
  key: 'cafe/bronze/bank',
  description: "What reached each store's account in each month.",
  format: 'csv',
  files: 'bank.csv',
  columns: { month: 'date', store_id: 'long', amount: MONEY },
  checks: [unique('month', 'store_id')],
}).rows;
