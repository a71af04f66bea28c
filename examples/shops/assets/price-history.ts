import { all, asset, fileAsset, monthly, multiAsset, previous, sql } from 'ingot';

const snapshots = fileAsset({
  key: 'shops/bronze/prices',
  format: 'csv',
  files: 'prices.csv',
  snapshotAt: 'seen_at',
  partitions: monthly('month_id'),
  columns: { product: 'string', cents: 'long' },
}).rows;

const SEEN = { product: 'string', cents: 'long', seen_at: 'timestamp' } as const;

const { price_changes } = multiAsset({
  key: 'shops/silver/prices',
  partitions: monthly('month_id'),
  inputs: { snapshots, before: previous('last_prices') },
  outputs: { last_prices: { columns: SEEN }, price_changes: { columns: { ...SEEN, is_listed: 'boolean' } } },
  shared: ({ snapshots, before }) => ({
    seen: sql`SELECT product, cents, seen_at FROM (FROM ${before} UNION ALL BY NAME FROM ${snapshots})`,
  }),
  query: ({ seen }, { partition }) => ({
    last_prices: sql`FROM ${seen} QUALIFY seen_at = max(seen_at) OVER ()`,
    price_changes: sql`
      SELECT product, cents, seen_at, seen.product IS NOT NULL AS is_listed
      FROM (SELECT DISTINCT product FROM ${seen}) CROSS JOIN (SELECT DISTINCT seen_at FROM ${seen})
      LEFT JOIN ${seen} USING (product, seen_at)
      QUALIFY (is_listed, cents) IS DISTINCT FROM lag((is_listed, cents), 1, (false, NULL)) OVER (PARTITION BY product ORDER BY seen_at)
        AND seen_at >= ${partition.start}`,
  }),
});

export const priceHistory = asset({
  key: 'shops/gold/price_history',
  inputs: { changes: all(price_changes) },
  columns: { product: 'string', cents: 'long', valid_from: 'timestamp', valid_to: 'timestamp' },
  query: ({ changes }) => sql`
    SELECT product, cents, seen_at AS valid_from, lead(seen_at) OVER (PARTITION BY product ORDER BY seen_at) AS valid_to
    FROM ${changes} QUALIFY is_listed`,
});
