import test from 'ava';
import { withoutSources } from '../../../src/core/publish/stale.js';
import { currentTables } from '../../../src/core/publish/tables.js';
import { all, asset, forwardOnly, monthly, rowCount, sql } from '../../../src/index.js';
import { attempt, createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const columns = { n: 'long' } as const;

function shop(t) {
  const days = new Map([
    ['2020-01-01', [[1]]],
    ['2020-02-01', [[2]]],
  ]);
  const lake = createLake(t, { source: ['.'] });
  const define = ({ sales: more = {}, total: options = {}, read = all } = {}) => {
    const sales = asset({
      key: 'p/l/sales',
      partitions: monthly('m'),
      source: sourceOf(days),
      columns,
      version: 1,
      transform: valuesOf(columns),
      ...more,
    });
    const query = ({ sales }) => sql`SELECT sum(n)::BIGINT AS n FROM ${sales}`;
    return asset({ key: 'p/l/total', inputs: { sales: read(sales) }, columns, query, ...options });
  };
  const refusal = (total, narrow = (workspace) => workspace) =>
    lake.open(total, (workspace) =>
      currentTables(narrow(workspace), 'p/l/total', attempt).then(
        () => undefined,
        ({ message }) => message.split('\n').slice(1).join('; '),
      ),
    );
  return { days, lake, define, refusal };
}

test('a table is refused if it, or what it was made from, is stale or not checked', async (t) => {
  const { days, lake, define, refusal } = shop(t);
  await lake.backfill(define());
  t.is(await refusal(define()), undefined);
  t.is(await refusal(define({ total: { query: () => sql`SELECT 5 AS n` } })), 'p/l/total: code changed');
  t.regex(await refusal(define({ total: { columns: { n: 'double' } } })), /^p.l.total: table to be replaced/);
  t.is(await refusal(define({ total: { checks: [rowCount({ min: 1 })] } })), 'p/l/total: checks changed');
  t.regex(await refusal(define({ sales: { version: 2 } })), /^p.l.sales 2020-01.*2020-02: code changed$/);

  days.set('2020-02-02', [[3]]);
  t.is(await refusal(define()), 'p/l/sales 2020-02: source changed');
  t.is(await refusal(define(), withoutSources), undefined);
  t.is(await refusal(define({ read: (sales) => forwardOnly(all(sales)) })), undefined);
  await lake.backfill(define(), { select: 'p/l/sales' });
  t.is(await refusal(define(), withoutSources), 'p/l/total: input changed (p/l/sales)');
});

test('so is one that lacks a failed partition, but not one that was built for a range', async (t) => {
  const { days, lake, define, refusal } = shop(t);
  days.set('2020-02-01', [['no number']]);
  await lake.backfill(define(), { from: '2020-01', to: '2020-01' });
  t.is(await refusal(define()), undefined);
  await lake.backfill(define());
  t.is(await refusal(define()), 'p/l/sales 2020-02: its build failed');
});

test('a refresh that is due, archived rows and a source that cannot be listed are no obstacle', async (t) => {
  const { days, lake, define, refusal } = shop(t);
  const [sales, total] = [{ allow: { archived: true } }, { refresh: 'always' }];
  await lake.backfill(define({ sales, total }));
  days.delete('2020-01-01');
  t.is(await refusal(define({ sales, total })), undefined);
  days[Symbol.iterator] = () => {
    throw new Error('Not mounted.');
  };
  t.is(await refusal(define({ sales, total })), undefined);
});
