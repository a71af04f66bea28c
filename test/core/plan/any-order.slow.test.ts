import test from 'ava';
import fc from 'fast-check';
import { around, asset, byKey, byTime, monthly, previous, sql, weekly } from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';
import { filesOf, ORDER, order, rawOrders } from '../build/orders.js';

const DAYS = ['2020-01-06', '2020-01-31', '2020-02-01', '2020-04-06'];
const N = { n: 'long' } as const;

function project(files) {
  const raw = rawOrders(files);
  const customers = asset({
    key: 'p/l/customers',
    inputs: { raw },
    columns: { name: 'string' },
    query: ({ raw }) => sql`SELECT DISTINCT customer AS name FROM ${raw}`,
  });
  const own = asset({
    key: 'p/l/own',
    partitions: [monthly('m'), byKey('who', { from: customers, column: 'name' })],
    inputs: { raw: byTime(raw, 'at_time') },
    columns: ORDER,
    query: ({ raw }, { partition }) =>
      sql`SELECT * EXCLUDE (file_month) FROM ${raw} WHERE customer = ${partition.keys.who}`,
  });
  const counting = (name, partitions, inputs) =>
    asset({
      ...{ key: `p/l/${name}`, partitions, inputs, columns: N },
      query: ({ rows, before }) =>
        sql`SELECT count(*) + ${before ? sql`(SELECT coalesce(sum(n), 0) FROM ${before})` : 0} AS n FROM ${rows} HAVING n > 0`,
    });
  return [
    own,
    counting('running', [monthly('m'), byKey('who')], { rows: own, before: previous() }),
    counting('trailing', monthly('m'), { rows: around(own, { before: 1 }) }),
    counting('weeks', weekly('w'), { rows: byTime(own, 'at_time') }),
    counting('ever', byKey('who'), { rows: own }),
  ];
}

const row = fc.tuple(
  fc.constantFrom(...DAYS),
  fc.option(fc.constantFrom(...DAYS), { freq: 2 }),
  fc.constantFrom('a', 'B/b'),
);
const slices = ['2020-01', '2020-02', '2020-04'].map((month) => ({ from: month, to: month }));
const narrowed = fc.record({
  select: fc.constantFrom('p', 'p/l/own', 'p/l/running', 'p,-p/l/weeks'),
  range: fc.constantFrom(...slices, { from: '2020-01-31T23' }),
  who: fc.option(fc.constantFrom('a', 'B/b')),
});

test('partial backfills in any order end with the tables of one whole build', async (t) => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { minLength: 3, maxLength: 5 }),
      fc.array(narrowed, { maxLength: 3 }),
      fc.shuffledSubarray(slices, { minLength: 3 }),
      async (rows, first, months) => {
        const files = filesOf();
        for (const [id, [day, late, who]] of rows.entries())
          files.set(day, [...(files.get(day) ?? []), order(id, late ?? day, who)]);
        const [assets, pieces, whole] = [project(files), createLake(t), createLake(t)];
        for (const { select, range, who } of first) {
          await pieces
            .backfill(assets, { select, ...range, partition: who ? { who } : undefined })
            .catch((error) => t.regex(error.message, /No partition in this range/));
        }
        for (const range of months) t.deepEqual((await pieces.backfill(assets, range)).failures, []);
        // The window has a month past its input's last, which only a run that asks for it builds.
        const last = Math.max(...rows.map(([day, late]) => new Date(late ?? day).getUTCMonth() + 1));
        await pieces.backfill(assets, { select: 'p/l/trailing', from: `2020-0${last + 1}` });
        await whole.backfill(assets);
        for (const table of assets) t.deepEqual(await pieces.rows(table), await whole.rows(table), table.key);
      },
    ),
    { seed: 14, numRuns: Number(process.env.ORDER_RUNS ?? 20), endOnFailure: true },
  );
});
