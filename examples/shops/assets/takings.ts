import { asset, byKey, fileAsset, monthly, previous, sql, unique } from 'ingot';

const shops = fileAsset({
  key: 'shops/bronze/shops',
  format: 'csv',
  files: 'shops.csv',
  columns: { name: 'string', opened: 'date' },
  checks: [unique('name')],
}).rows;

const sales = fileAsset({
  key: 'shops/bronze/sales',
  format: 'csv',
  files: 'sales',
  partitions: monthly('month_id'),
  columns: { shop: 'string', product: 'string', cents: 'long' },
}).rows;

/** A partition for each month and shop. A new row in shops.csv is a new shop. */
export const takings = asset({
  key: 'shops/silver/takings',
  partitions: [monthly('month_id'), byKey('shop', { from: shops, column: 'name' })],
  inputs: { sales },
  columns: { cents: 'long' },
  query: ({ sales }, { partition }) => sql`
    SELECT coalesce(sum(cents), 0) AS cents FROM ${sales} WHERE shop = ${partition.keys.shop}`,
});

/** Each shop's running balance. Both inputs give only that shop's rows. */
export const balance = asset({
  key: 'shops/gold/balance',
  partitions: [monthly('month_id'), byKey('shop')],
  inputs: { takings, before: previous() },
  columns: { cents: 'long' },
  query: ({ takings, before }) => sql`SELECT sum(cents) AS cents FROM (FROM ${before} UNION ALL FROM ${takings})`,
});
