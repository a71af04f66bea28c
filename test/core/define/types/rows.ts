// Compiled, never run: each mistake must be an error, and all else must pass.
import { all, asset, byTime, forwardOnly, monthly, multiAsset, previous, type RowOf, sql } from 'ingot';
import { testAsset } from 'ingot/testing';

declare global {
  interface IngotTables {
    'p/l/inferred': { columns: { total: 'decimal(38,0)' }; inputs: { orders: { id: 'long' } } };
  }
}

const query = () => sql``;
const orders = asset({
  key: 'p/l/orders',
  partitions: monthly('month_id'),
  columns: {
    id: 'long',
    at: 'timestamp',
    items: 'struct<sku: string, price: decimal(12,2), size: struct<w: integer, h: integer>>[]',
    paid: 'map<string, decimal(12,2)>',
  },
  query,
});
const totals = asset({
  key: 'p/l/totals',
  inputs: { orders: byTime(orders, 'at'), every: forwardOnly(all(orders)), bare: orders, before: previous() },
  columns: { total: 'double' },
  query,
});

export const order: RowOf<typeof orders> = {
  id: 1n,
  at: null,
  items: [{ sku: 'a', price: '1.50', size: { w: 1, h: null } }],
  paid: [{ key: 'card', value: '1.50' }],
  month_id: 202401n,
};
// @ts-expect-error: a long is a bigint
order.id = 1;
// @ts-expect-error: no such field
order.items?.[0]?.size?.d;

const { rows } = await testAsset(totals, {
  inputs: {
    orders: [{ id: 1, at: '2024-01-01', items: [{ price: 1.5 }], paid: { card: 1.5 } }],
    before: [{ total: 1 }],
  },
});
rows[0]?.total satisfies number | null | undefined;
// @ts-expect-error: no such column in the result
rows[0]?.totl;
// @ts-expect-error: no such input
testAsset(totals, { inputs: { order: [] } });
// @ts-expect-error: it has no inputs
testAsset(orders, { inputs: { orders: [] } });
// @ts-expect-error: no such column in the input
testAsset(totals, { inputs: { orders: [{ idd: 1 }] } });
// @ts-expect-error: nor through wrappers
testAsset(totals, { inputs: { every: [{ idd: 1 }] } });
// @ts-expect-error: not of the column's type
testAsset(totals, { inputs: { bare: [{ id: true }] } });

const { a } = multiAsset({
  key: 'p/l/m',
  inputs: { orders },
  outputs: { a: { columns: { n: 'long' } } },
  query: () => ({ a: sql`` }),
});
// @ts-expect-error: no such input of a multi-asset
testAsset(a, { inputs: { order: [] } });

const inferred = await testAsset(asset({ key: 'p/l/inferred', inputs: { orders }, query }));
inferred.rows[0]?.total satisfies string | null | undefined;
// @ts-expect-error: not among the generated columns
inferred.rows[0]?.totl;
// Until it is validated, any column may exist.
(await testAsset(asset({ key: 'p/l/new', query }))).rows[0]?.anything;
