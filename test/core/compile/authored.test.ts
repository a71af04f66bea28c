// SQL as people write it elsewhere, in a build, in a check and in `testAsset`.
import test from 'ava';
import { statementsOf } from '../../../src/core/engine/sql-tokens.js';
import { validateStep } from '../../../src/core/plan/binding.js';
import { asset, check, multiAsset, sql, unique, warning } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake } from '../../support/local-run.js';

const ORDERS = [
  { id: 1, customer: 'a', amount: 1 },
  { id: 2, customer: 'a', amount: 3 },
  { id: 3, customer: 'b', amount: 10 },
];
const orders = asset({
  key: 'shop/silver/orders',
  columns: { id: 'long', customer: 'string', amount: 'long' },
  query: () =>
    sql`FROM (VALUES ${sql.join(ORDERS.map((row) => sql`(${sql.join(Object.values(row))})`))}) t(id, customer, amount)`,
});
const returns = asset({ key: 'shop/silver/returns', columns: { id: 'long' }, query: () => sql`SELECT 2 AS id` });

const QUERIES = {
  qualified: [(o) => sql`SELECT orders.id FROM ${o} WHERE Orders.amount > 1 ORDER BY "orders".id`, '2 3'],
  star: [(o) => sql`SELECT orders.* EXCLUDE (orders.customer, amount) FROM ${o}`, '1 2 3'],
  joined: [(o, r) => sql`SELECT orders.id FROM ${o} JOIN ${r} ON returns.id = orders.id`, '2'],
  comma: [(o, r) => sql`SELECT orders.id FROM ${o}, ${r} WHERE returns.id < orders.id`, '3'],
  aliased: [(o, r) => sql`SELECT o.id FROM ${o} AS o ANTI JOIN ${r} r ON r.id = o.id`, '1 3'],
  twice: [(o) => sql`SELECT orders.id FROM ${o} JOIN ${o} later ON later.id = orders.id + 1`, '1 2'],
  nested: [(o) => sql`SELECT orders.id FROM ${o} JOIN ${sql`${o}`} AS b ON b.id = orders.amount`, '1 2'],
  correlated: [(o, r) => sql`SELECT id FROM ${o} WHERE EXISTS (FROM ${r} WHERE returns.id = orders.id)`, '2'],
  operand: [(o, r) => sql`SELECT orders.id FROM ${o} WHERE id NOT IN ${r} AND EXISTS ${o}`, '1 3'],
  cte: [(o) => sql`WITH orders AS (SELECT orders.id FROM ${o} WHERE amount > 3) SELECT orders.id FROM orders`, '3'],
  // The inner `orders` has always meant the outer table here.
  shadowed: [
    (o) =>
      sql`SELECT id FROM ${o} AS orders WHERE amount = (SELECT max(amount) FROM ${o} WHERE customer = orders.customer)`,
    '2 3',
  ],
  semicolon: [(o) => sql`SELECT id FROM ${o} WHERE customer <> ';' ; -- that's all;`, '1 2 3'],
  comment: [(o) => sql`SELECT orders.id /* of ${'x'}; */ FROM ${o} -- every order`, '1 2 3'],
};

const readers = Object.entries(QUERIES).map(([name, [query]]) =>
  asset({
    key: `shop/gold/${name}`,
    inputs: { orders, returns },
    columns: { id: 'long' },
    checks: [warning(check('same', ({ input }) => query(input('orders'), input('returns'))))],
    query: (inputs) => query(inputs.orders, inputs.returns),
  }),
);

test('an input goes by its name, beside aliases, semicolons and comments', async (t) => {
  const lake = createLake(t);
  t.like(await lake.backfill(readers), { failures: { length: 0 }, warnings: { length: readers.length } });
  for (const [index, [name, [, expected]]] of Object.entries(QUERIES).entries()) {
    const reader = readers[index];
    t.is((await lake.rows(reader)).join(' '), expected, name);
    const { rows, checks } = await testAsset(reader, { inputs: { orders: ORDERS, returns: [{ id: 2 }] } });
    t.deepEqual([rows.map(({ id }) => id).join(' '), checks[0].failures], [expected, rows.length], name);
  }
  await lake.open(readers, async (workspace) => {
    for (const { step } of readers)
      t.deepEqual(await validateStep(workspace, step), { errors: [], unchecked: [] }, step.key);
  });
});

test('so it does in a transform, whose statements each run once, and in shared queries', async (t) => {
  const transformed = asset({
    key: 'shop/gold/transformed',
    inputs: { orders },
    columns: { id: 'long' },
    checks: [check('own name', ({ table }) => sql`FROM ${table} WHERE transformed.id IS NULL;`)],
    async transform({ orders }, { db }) {
      await db.run(sql`CREATE TEMP TABLE orders AS SELECT 0 AS id; INSERT INTO orders VALUES (7);
        INSERT INTO orders SELECT orders.id FROM ${orders};`);
      t.deepEqual(await db.rows(sql`SELECT max(orders.id) AS id FROM ${orders};`), [{ id: 3n }]);
      for await (const batch of db.batches(sql`SELECT orders.id FROM ${orders};`)) t.is(batch.numRows, 3);
      for await (const batch of db.batches(orders)) t.is(batch.numCols, 3);
      return sql`FROM orders;`;
    },
  });
  const { split } = multiAsset({
    key: 'shop/gold/both',
    inputs: { orders },
    outputs: { split: { columns: { id: 'long' } } },
    shared: ({ orders }) => ({ large: sql`SELECT orders.id FROM ${orders} WHERE amount > 3; -- done` }),
    query: ({ large }) => ({ split: sql`SELECT large.id FROM ${large};` }),
  });
  const ids = async (target) => (await testAsset(target, { inputs: { orders: ORDERS } })).rows.map(({ id }) => id);
  t.deepEqual(await ids(transformed), [0n, 1n, 2n, 3n, 7n]);
  t.deepEqual(await ids(split), [3n]);
});

test('a semicolon in a string, a name or a comment ends no statement', (t) => {
  const first = String.raw`SELECT 'a'';', "b"";", E'\';', $$;$$, $x$ $$; $x$ /* /* ; */ ; */ -- ;
`;
  t.deepEqual(statementsOf(`${first};; SELECT 2; -- end`), [first, ' SELECT 2']);
});

test('unique can leave out the rows with a NULL', async (t) => {
  const copies = async (rule, ...pairs) => {
    const copy = asset({
      key: 'shop/gold/copy',
      inputs: { orders },
      columns: orders.columns,
      checks: [warning(rule)],
      query: ({ orders }) => sql`FROM ${orders}`,
    });
    const { checks } = await testAsset(copy, { inputs: { orders: pairs.map(([id, customer]) => ({ id, customer })) } });
    return checks[0].failures;
  };
  const ignoreNulls = true;
  t.is(await copies(unique('id'), [null], [null]), 1);
  t.is(await copies(unique('id', { ignoreNulls }), [null], [null]), 0);
  t.is(await copies(unique('id', 'customer', { ignoreNulls }), [1, null], [1, null], [2, 'a'], [2, 'a']), 1);
  t.not(unique('id').name, unique('id', { ignoreNulls }).name);
});
