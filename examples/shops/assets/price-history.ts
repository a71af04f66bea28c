import { fileAsset, historyByKey, monthly } from 'ingot';

const snapshots = fileAsset({
  key: 'shops/bronze/prices',
  format: 'csv',
  files: 'prices.csv',
  snapshotAt: 'seen_at',
  partitions: monthly('month_id'),
  columns: { product: 'string', cents: 'long' },
}).rows;

export const priceHistory = historyByKey({
  key: 'shops/gold/price_history',
  from: snapshots,
  by: 'product',
  time: 'seen_at',
});
