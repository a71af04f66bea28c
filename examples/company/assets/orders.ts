import { postgresAsset, unique } from 'ingot';

/** The app's own table. The pipeline's source is the database's URL. */
export const orders = postgresAsset({
  key: 'company/bronze/orders',
  table: 'orders',
  cursor: 'id',
  columns: { id: 'long', placed_at: 'timestamp', total: 'decimal(12,2)' },
  checks: [unique('id')],
});
