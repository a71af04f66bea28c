import test from 'ava';
import fc from 'fast-check';
import { clearStaging } from '../../../src/core/build/staging.js';
import { asset, monthly, sql, unique } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from './orders.js';

const days = (count) => Array.from({ length: count }, (_, index) => `2020-01-${String(index + 1).padStart(2, '0')}`);
const month = () => filesOf(...days(6).flatMap((day, at) => [0, 1, 2].map((n) => order(at * 10 + n, day, `c${n}`))));
const BY_TIME = { chunkBy: { raw: 'at_time' }, checks: [unique('id', 'at_time')] };
const dataFiles = (lake, table) => filesIn(`${lake.path}/p/${table}`).filter((path) => path.endsWith('.parquet'));

test('a large partition is cut between days, a late file rebuilds its own chunk, and a small one stays whole', async (t) => {
  const [lake, small, files] = [createLake(t, { chunkRows: '6' }), createLake(t), month()];
  const orders = cleanOrders(rawOrders(files), BY_TIME);
  const { chunks } = await lake.backfill(orders);
  t.deepEqual(
    chunks.filter((chunk) => chunk.startsWith('orders')),
    ['..2020-01-03', '2020-01-03..2020-01-05', '2020-01-05..'].map((id) => `orders 2020-01 ${id}`),
  );
  const before = dataFiles(lake, 'silver/orders');
  files.set('2020-01-04 late', [order(99, '2020-01-04')]);
  await lake.backfill(orders);
  t.is(dataFiles(lake, 'silver/orders').filter((path) => before.includes(path)).length, 2);

  await small.backfill(orders);
  t.is(dataFiles(small, 'silver/orders').length, 1);
  t.deepEqual(await lake.rows(orders), await small.rows(orders));
  t.like(
    await lake.backfill(orders, {}, { chunkRows: '2' }),
    { built: { length: 0 } },
    'the setting makes nothing stale',
  );
});

test('chunks by key give the rows of one chunk, whatever the keys are', async (t) => {
  const id = fc.oneof(
    fc.integer({ min: -5, max: 40 }),
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    fc.constant(null),
  );
  const customer = fc.option(fc.string({ maxLength: 2 }));
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(id, customer), { minLength: 12, size: 'medium' }),
      fc.constantFrom('id', 'customer'),
      async (rows, column) => {
        const literals = rows.map(([key, name]) => sql`(${String(key ?? '')}, ${name})`);
        const given = asset({
          key: 'p/l/given',
          columns: { id: 'long', customer: 'string' },
          query: () =>
            sql`SELECT nullif(id, '')::BIGINT AS id, customer FROM (VALUES ${sql.join(literals)}) AS v(id, customer)`,
        });
        const counts = asset({
          key: 'p/l/counts',
          inputs: { given },
          chunkBy: { given: column },
          columns: { value: 'string', copies: 'long' },
          checks: [unique('value')],
          query: ({ given }) =>
            sql`SELECT ${sql.id(column)}::VARCHAR AS value, count(*) AS copies FROM ${given} GROUP BY ALL`,
        });
        const lake = createLake(t, { chunkRows: '2' });
        const { chunks, failures } = await lake.backfill(counts);
        t.deepEqual(failures, []);
        t.true(chunks.length > 1);
        const values = rows.map((row) => String(row[column === 'id' ? 0 : 1]));
        const expected = [...new Set(values)].map(
          (value) => `${value} ${values.filter((other) => other === value).length}`,
        );
        t.deepEqual((await lake.rows(counts)).sort(), expected.sort());
      },
    ),
    { seed: 12, numRuns: 12 },
  );
});

test('unique finds copies in different chunks, and in a kept one', async (t) => {
  const [lake, files] = [createLake(t, { chunkRows: '4' }), month()];
  const orders = cleanOrders(rawOrders(files), { ...BY_TIME, checks: [unique('id')] });
  t.deepEqual((await lake.backfill(orders)).failures, []);
  files.set('2020-01-06 late', [order(0, '2020-01-06'), order(21, '2020-01-06')]);
  t.like((await lake.backfill(orders)).failures, [{ message: 'p/silver/orders failed the check unique(id): 2 rows' }]);
});

test('a run carries on from staged chunks, and stages again those that a vacuum has cut short', async (t) => {
  const [lake, files] = [createLake(t), month()];
  const read = [];
  let isBroken = true;
  const plain = rawOrders(files);
  const raw = rawOrders(files, {
    transform(_, context) {
      const day = context.chunk[0][1].slice(0, 10);
      if (day === '2020-01-04' && isBroken) throw new TypeError('Broken.');
      read.push(day);
      return sql`SELECT ${context.chunk[0][0]} AS id, now() AS at_time, '' AS customer, 0 AS amount`;
    },
  });
  await lake.backfill(raw);
  t.deepEqual(read.splice(0).sort(), days(6).toSpliced(3, 1));
  await lake.open(plain, async ({ lake: { store } }) => {
    const [staged] = (await store.list('_ingot/staging')).filter(({ path }) => path.endsWith('.staged'));
    await store.delete(staged.path);
  });
  isBroken = false;
  t.deepEqual((await lake.backfill(raw)).failures, []);
  t.is(read.length, 2, 'the one that failed, and the one that lost its file');
  t.is((await lake.rows(raw)).length, 6);
  t.deepEqual(await lake.open(plain, (workspace) => clearStaging(workspace.lake)), []);
});

// A list of text cannot spill, so its size decides whether the query fits.
function hungry(options) {
  const attempts = [];
  const numbers = asset({
    key: 'p/l/numbers',
    partitions: monthly('m'),
    columns: { n: 'long' },
    query: () => sql`SELECT range AS n FROM range(400)`,
  });
  const wide = asset({
    key: 'p/l/wide',
    partitions: monthly('m'),
    inputs: { numbers },
    columns: { n: 'long' },
    version: 1,
    transform({ numbers }) {
      attempts.push(numbers.text);
      return sql`SELECT len(list(n + range)) // 50000 AS n FROM ${numbers}, range(50000)`;
    },
    ...options,
  });
  return { wide, attempts };
}

test('a step that runs out of memory alone fails at once and names the setting, unless it can be cut smaller', async (t) => {
  const range = { from: '2020-01', to: '2020-01' };
  const whole = hungry({});
  const { failures } = await createLake(t, { memory: '150MB' }).backfill(whole.wide, range);
  t.regex(failures[0].message, /^It ran out of memory .* raise --memory, .* give the asset a chunkBy/);
  t.is(whole.attempts.length, 1);

  const [cut, lake] = [hungry({ chunkBy: { numbers: 'n' } }), createLake(t, { memory: '150MB' })];
  t.deepEqual((await lake.backfill(cut.wide, range)).failures, []);
  t.deepEqual(await lake.rows(cut.wide, sql`sum(n)`), ['400']);
  t.is(new Set(cut.attempts).size, cut.attempts.length, 'no attempt was repeated unchanged');
});

test('chunkBy is checked as the project loads', (t) => {
  const raw = rawOrders(new Map());
  t.throws(() => cleanOrders(raw, { chunkBy: { rows: 'id' } }), { message: /chunkBy names "rows"/ });
  t.throws(() => revenueOf(raw, { chunkBy: { orders: 'amount' } }), { message: /"amount" is not one/ });
});

test('a run that plainly has no room says so before it starts', async (t) => {
  const chunks = async () => [{ id: 'a', time: new Date('2020-01-06'), version: '1', bytes: 1e18, data: [] }];
  const { notices } = await createLake(t).backfill(rawOrders(new Map(), { source: { chunks } }));
  t.regex(notices.join('\n'), /lake's disk has .* free, .* another --lake\.\n.*give --scratch a larger disk/);
});
