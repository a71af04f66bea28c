import { fileAsset, monthly, newestByKey } from 'ingot';

const updates = fileAsset({
  key: 'shops/bronze/customer_updates',
  format: 'csv',
  files: 'customers',
  partitions: monthly('month_id'),
  columns: { customer_id: 'long', city: 'string', changed_at: 'timestamp', is_deleted: 'boolean' },
}).rows;

export const customers = newestByKey({
  key: 'shops/silver/customers',
  from: updates,
  by: 'customer_id',
  time: 'changed_at',
  deleted: 'is_deleted',
});
