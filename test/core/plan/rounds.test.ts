import test from 'ava';
import { nextPage } from '../../../src/core/plan/pages.js';
import { asset, byKey, daily, hourly, previous, sql } from '../../../src/index.js';
import { attempt, createLake } from '../../support/local-run.js';
import { cleanOrders, filesOf, order, rawOrders, revenueOf } from '../build/orders.js';

const columns = { n: 'long' };
const JANUARY = { from: '2020-01', to: '2020-01' };
const run = (input) => ({ id: 'a', startedAt: Date.now(), select: '*', ...input });

/** The partitions of each round of a run's first page. */
const firstRounds = (lake, assets, input = {}) =>
  lake.open(assets, async (workspace) => {
    const rounds = [];
    for (const { task, round = 0 } of (await nextPage(workspace, run(input), null, {}, attempt.signal, async () => []))
      .tasks)
      rounds[round] = [...(rounds[round] ?? []), `${task.step.replace(/.*\//, '')} ${task.partition}`.trim()];
    return rounds;
  });

/** A backfill, with the number of its pages and of its tasks. */
async function counted(lake, assets, input = {}) {
  const counts = { pages: 0, tasks: 0 };
  const hooks = { beforePage: () => void counts.pages++, beforeTask: () => void counts.tasks++ };
  return { ...(await lake.backfill(assets, input, {}, hooks)), ...counts };
}

function chainOf(length, first, next = (_at) => sql`n + 1`) {
  let last = asset({ key: 'p/l/a0', columns, query: () => sql`SELECT ${first} AS n` });
  for (let at = 1; at < length; at++)
    last = asset({
      key: `p/l/a${at}`,
      inputs: { last },
      columns,
      query: ({ last }) => sql`SELECT ${next(at)} AS n FROM ${last}`,
    });
  return last;
}

test('a chain is planned once, and a change goes only as far as the rows differ', async (t) => {
  const lake = createLake(t);
  const capped = (at) => (at === 2 ? sql`least(n, 10)` : sql`n + 1`);
  t.like(await counted(lake, chainOf(30, 1, capped)), { pages: 2, tasks: 30 });
  t.like(await counted(lake, chainOf(30, 20, capped)), { pages: 2, tasks: 30 });
  const last = chainOf(30, 30, capped);
  t.like(await counted(lake, last), { built: ['a0', 'a1', 'a2'], pages: 2, tasks: 4, fresh: 27 });
  t.deepEqual(await lake.rows(last), ['37']);
});

test('a link that fails blocks the rest of its chain', async (t) => {
  const last = chainOf(5, 1, (at) => (at === 2 ? sql`CASE WHEN n > 0 THEN error('No.') ELSE n END` : sql`n`));
  t.like(await counted(createLake(t), last), { built: ['a0', 'a1'], tasks: 3, blocked: 2, failures: { length: 1 } });
});

test('each time of previous() is a round, with all of its keys', async (t) => {
  const lake = createLake(t);
  const total = asset({
    key: 'p/l/total',
    partitions: [daily('day'), byKey('k', ['a', 'b'])],
    inputs: { before: previous() },
    columns,
    query: ({ before }) => sql`SELECT coalesce(sum(n), 0) + 1 AS n FROM ${before}`,
  });
  const range = { from: '2020-01-01', to: '2020-01-03' };
  t.deepEqual(
    await firstRounds(lake, total, range),
    [1, 2, 3].map((day) => ['a', 'b'].map((key) => `total 2020-01-0${day}/k=${key}`)),
  );
  t.like(await counted(lake, total, range), { pages: 2 });
  t.deepEqual(await lake.rows(total, sql`n`), ['1', '1', '2', '2', '3', '3']);
});

test('a page ends before a step whose partitions follow from rows that are not built yet', async (t) => {
  const [lake, revenue] = [createLake(t), revenueOf(cleanOrders(rawOrders(filesOf(order(1, '2020-01-06')))))];
  t.deepEqual(await firstRounds(lake, revenue), [['raw 2020-01']]);
  await lake.backfill(revenue, { select: 'p/bronze' });
  t.deepEqual(await firstRounds(lake, revenue), [['orders 2020-01'], ['revenue 2020-01']]);
});

test('a plan lasts for more than one page, but its later rounds only while every task is built', async (t) => {
  const hours = (name, inputs) =>
    asset({ key: `p/l/${name}`, partitions: hourly('h'), inputs, columns, query: () => sql`SELECT 1 AS n` });
  const second = hours('second', { first: hours('first', {}) });
  const stepsOfNextPage = (more) =>
    createLake(t).open(second, async (workspace) => {
      const { cursor, tasks } = await nextPage(workspace, run(JANUARY), null, {}, attempt.signal, async () => []);
      const from = { ...cursor, handedOut: { 'p/l/first': tasks.at(-1).task.partition }, ...more };
      workspace.lake.store.list = () => t.fail('It read the lake again.');
      const page = await nextPage(workspace, run(JANUARY), from, {}, attempt.signal, async () => []);
      return ['first', 'second'].map((name) => page.tasks.filter(({ task }) => task.step.endsWith(name)).length);
    });
  t.deepEqual(await stepsOfNextPage({}), [344, 56]);
  t.deepEqual(await stepsOfNextPage({ stops: 1 }), [344, 0]);
});
