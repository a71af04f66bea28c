import { fileAsset, monthly } from 'ingot';

export const exported = fileAsset({
  key: 'shop/bronze/exported',
  description: 'The CSV exports as they are, by the month in their names.',
  format: 'csv',
  partitions: monthly('file_month'),
  columns: { order_id: 'long', placed_at: 'timestamp', product: 'string', amount: 'double' },
});
