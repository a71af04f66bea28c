import test from 'ava';
import { nextPage } from '../../../src/core/plan/pages.js';
import { asset, monthly, sql } from '../../../src/index.js';
import { attempt, createLake } from '../../support/local-run.js';

/** A source with a chunk of each size, and the ids that its transform has been given. */
function sized(sizes, onChunk = (_id) => {}) {
  const read = [];
  const chunks = sizes.map((bytes, id) => ({ id: `c${id}`, time: new Date(0), version: '1', bytes, data: id }));
  const numbers = asset({
    key: 'shop/bronze/numbers',
    partitions: monthly('month_id'),
    source: { chunks: async () => chunks },
    columns: { id: 'long' },
    version: 1,
    transform(_, { chunk }) {
      onChunk(chunk);
      read.push(chunk);
      return sql`SELECT ${chunk} AS id`;
    },
  });
  return { numbers, read };
}

test.serial('a few small chunks are built by the job that commits, and others are staged first', async (t) => {
  const stagedOf = (sizes) =>
    createLake(t).open(sized(sizes).numbers, async (workspace) => {
      const { tasks } = await nextPage(
        workspace,
        { id: 'a', startedAt: 0, select: '*' },
        null,
        {},
        attempt.signal,
        async () => [],
      );
      return tasks[0].chunks.map(({ isSmall }) => (isSmall ? 'small' : 'large'));
    });
  t.deepEqual(await stagedOf([10, 10, 10]), []);
  t.deepEqual(await stagedOf([5e7]), []);
  t.deepEqual(await stagedOf(Array(33).fill(10)), Array(33).fill('small'));
  t.deepEqual(await stagedOf([9e6, 5e7, 10]), ['small', 'large', 'small']);
  t.deepEqual(await stagedOf([undefined, 0]), ['large', 'large']);
});

test.serial('small chunks that turn out slow are kept when a later one fails', async (t) => {
  const now = Date.now;
  t.teardown(() => Object.assign(Date, { now }));
  let [lag, isBroken] = [0, true];
  Date.now = () => now() + lag;
  const { numbers, read } = sized([10, 10, 10], (id) => {
    lag += 6000;
    if (id === 2 && isBroken) throw new Error('The host is down.');
  });
  const lake = createLake(t);
  t.is((await lake.backfill(numbers)).failures.length, 1);
  isBroken = false;
  await lake.backfill(numbers);
  t.deepEqual(read, [0, 1, 2]);
  t.deepEqual(await lake.rows(numbers, sql`id`), ['0', '1', '2']);
});
