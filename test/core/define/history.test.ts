import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { asset, fileAsset, historyByKey, monthly, newestByKey, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const columns = { id: 'long', name: 'string', size: 'long', seen: 'date', gone: 'boolean', revision: 'long' } as const;
const changesOf = (files) =>
  asset({
    key: 'p/l/changes',
    partitions: monthly('m'),
    source: sourceOf(files),
    columns,
    version: 1,
    transform: valuesOf(columns),
  });
const keyed = { key: 'p/l/keyed', by: 'id', time: 'seen', deleted: 'gone', columns: ['id', 'name', 'size'] };

const DAYS = ['2020-01-05', '2020-01-20', '2020-02-05', '2020-03-05', '2020-03-06'];
const EARLIEST = '0001-01-01';
const day = fc.constantFrom(...DAYS);
const row = fc.tuple(
  fc.option(fc.integer({ min: 1, max: 3 }), { freq: 12 }),
  fc.option(fc.constantFrom('x', 'y'), { freq: 3 }),
  fc.option(fc.constant(1), { freq: 4 }),
  // A row of another day than its file's is late, or early.
  fc.oneof({ weight: 8, arbitrary: fc.constant('own') }, { weight: 3, arbitrary: day }, fc.constant(null)),
  fc.constantFrom(true, false, false, null),
  fc.integer({ min: 1, max: 2 }),
);
const deliveries = fc.array(fc.tuple(day, fc.array(row, { minLength: 2, maxLength: 9 })), {
  minLength: 5,
  maxLength: 5,
});
const RUNS = { seed: 26, numRuns: Number(process.env.HISTORY_RUNS ?? 4), endOnFailure: true };

/** Delivers or replaces one file after another, and gives `compare` the table and all the rows so far. */
function afterEachDelivery(t, declare, compare) {
  const property = fc.asyncProperty(deliveries, async (changes) => {
    const [lake, files] = [createLake(t, { chunkRows: '3' }), new Map()];
    const table = declare(changesOf(files));
    for (const [name, rows] of changes) {
      files.set(
        name,
        rows.map((one) => one.with(3, one[3] === 'own' ? name : one[3])),
      );
      const { failures, warnings } = await lake.backfill(table, { drop: true });
      t.deepEqual(failures, []);
      const ties = warnings.find(({ code }) => code === 'ties')?.count ?? 0;
      compare({ rows: (await lake.rows(table)).sort(), ties }, [...files.values()].flat());
    }
  });
  return fc.assert(property, RUNS);
}

// The model. A state is the text of some values, or GONE, and the greatest wins a tie. As in DuckDB, NULL is above any value.
const GONE = '~~';
const stateOf = (one, places) => (one[4] ? GONE : places.map((at) => one[at] ?? '~').join(' '));
const shown = (state) => state.replaceAll('~', 'null');
const timeOf = (one) => one[3] ?? EARLIEST;
const distinct = (values) => [...new Set(values)].sort();

function contenders(rows, places) {
  const top = Math.max(...rows.map((one) => one[5]));
  return distinct(rows.filter((one) => one[5] === top).map((one) => stateOf(one, places)));
}

function expectedHistory(all, snapshots) {
  const rows = snapshots ? all.filter((one) => one.some((value, at) => at !== 3 && value !== null)) : all;
  const result = { rows: [], ties: 0 };
  for (const id of new Set(rows.map(([key]) => key))) {
    let current = { state: GONE, from: '' };
    const close = (to) =>
      current.state !== GONE && result.rows.push(`${id} ${shown(current.state)} ${current.from} ${to}`);
    for (const time of distinct(all.map(timeOf))) {
      const states = contenders(
        rows.filter((one) => one[0] === id && timeOf(one) === time),
        [1, 2],
      );
      if (states.length > 1) result.ties++;
      const state = states.at(-1) ?? (snapshots ? GONE : current.state);
      if (state === current.state) continue;
      close(time);
      current = { state, from: time };
    }
    close(null);
  }
  return { ...result, rows: result.rows.sort() };
}

function expectedNewest(rows, skipNulls) {
  const result = { rows: [], ties: 0 };
  for (const id of new Set(rows.map(([key]) => key))) {
    const newest = (places, counts = (_) => true) => {
      const own = rows.filter((one) => one[0] === id && (one[4] || counts(one)));
      const last = distinct(own.map(timeOf)).at(-1);
      return contenders(
        own.filter((one) => timeOf(one) === last),
        places,
      );
    };
    const fields = skipNulls
      ? [newest([]), ...[1, 2].map((at) => newest([at], (one) => one[at] !== null))]
      : [newest([1, 2])];
    if (fields.some((states) => states.length > 1)) result.ties++;
    const states = fields.map((some) => some.at(-1) ?? GONE);
    if (states[0] === GONE) continue;
    result.rows.push(
      `${id} ${shown(
        states
          .slice(skipNulls ? 1 : 0)
          .join(' ')
          .replaceAll(GONE, '~'),
      )}`,
    );
  }
  return { ...result, rows: result.rows.sort() };
}

const decided = { tieBreak: ['revision'], allow: { ties: true } };

for (const snapshots of [false, true]) {
  test(`a history of ${snapshots ? 'snapshots' : 'changes'} that arrive in any order agrees with the model`, (t) =>
    afterEachDelivery(
      t,
      (from) => historyByKey({ ...keyed, ...decided, from, snapshots }),
      (found, rows) => t.deepEqual(found, expectedHistory(rows, snapshots)),
    ));
}

for (const skipNulls of [false, true]) {
  test(`the newest rows with deletions agree with the model, with skipNulls ${skipNulls}`, (t) =>
    afterEachDelivery(
      t,
      (from) => newestByKey({ ...keyed, ...decided, from, skipNulls }),
      (found, rows) => t.deepEqual(found, expectedNewest(rows, skipNulls)),
    ));
}

test('a late change does not bring a deleted key back, and a new row starts from nothing', async (t) => {
  const files = new Map([
    ['2020-01-05', [[1, 'x', 1, '2020-01-05', false, 1]]],
    ['2020-03-05', [[1, 'x', 1, '2020-03-05', true, 1]]],
  ]);
  const table = newestByKey({ ...keyed, from: changesOf(files), skipNulls: true });
  const lake = createLake(t);
  const rowsAfter = async (name, ...values) => {
    files.set(name, [[1, ...values, name, false, 1]]);
    await lake.backfill(table);
    return lake.rows(table);
  };
  t.deepEqual(await rowsAfter('2020-01-20', 'y', 2), []);
  t.deepEqual(await rowsAfter('2020-02-05', 'z', 3), []);
  t.deepEqual(await rowsAfter('2020-04-05', 'w', null), ['1 w null']);
});

test('a history of a file follows its snapshots, also an empty one', async (t) => {
  const source = tempFolder(t);
  const { rows: prices } = fileAsset({
    key: 'p/l/prices',
    format: 'csv',
    snapshotAt: 'seen_at',
    columns: { product: 'string', cents: 'long' },
    allow: { emptyFiles: true },
  });
  const history = historyByKey({ key: 'p/l/history', from: prices, by: 'product', time: 'seen_at' });
  const lake = createLake(t, { source: [source] });
  for (const [index, lines] of ['tea,1\nmate,2\n', 'tea,1\nmate,3\n', '', 'tea,1\n'].entries()) {
    writeFile(join(source, 'prices.csv'), `product,cents\n${lines}`);
    t.deepEqual((await lake.backfill(history, { startedAt: Date.UTC(2020, 0, index + 1) })).failures, []);
  }
  t.deepEqual(await lake.rows(history, sql`product, cents, day(valid_from), day(valid_to)`), [
    'mate 2 1 2',
    'mate 3 2 3',
    'tea 1 1 3',
    'tea 1 4 null',
  ]);

  const { product, seen_at } = prices.columns;
  const cleaned = asset({
    key: 'p/l/cleaned',
    inputs: { prices },
    columns: { product, seen_at },
    query: ({ prices }) => sql`SELECT product, seen_at FROM ${prices} WHERE product IS NOT NULL`,
  });
  const over = (options) =>
    historyByKey({ key: 'p/l/over', from: cleaned, by: 'product', time: 'seen_at', ...options });
  t.throws(() => over({}), { message: /snapshots: true/ });
  const { failures } = await lake.backfill(over({ snapshots: true }));
  t.regex(failures[0].message, /snapshots of which p.l.cleaned has no row: 1 row.*allow: { skippedSnapshots/s);
  const allowed = over({ snapshots: true, allow: { skippedSnapshots: true } });
  t.deepEqual((await lake.backfill(allowed)).failures, []);
  t.deepEqual(await lake.rows(allowed, sql`product, day(valid_from), day(valid_to)`), ['mate 1 4', 'tea 1 null']);
});

test('a tie fails a history, a time can mark deletions, and wrong columns are errors at load', async (t) => {
  const from = asset({
    key: 'p/l/users',
    columns: { id: 'long', plan: 'string', at: 'timestamp', deleted_at: 'timestamp', valid_to: 'date' },
    transform: () => [],
  });
  const history = (options) =>
    historyByKey({
      key: 'p/l/history',
      from,
      by: 'id',
      time: 'at',
      deleted: 'deleted_at',
      columns: ['id', 'plan'],
      ...options,
    });
  const [first, second] = [new Date('2020-01-01'), new Date('2020-01-02')];
  const changes = [
    { id: 1, plan: 'a', at: first },
    { id: 1, at: second, deleted_at: second },
  ];
  t.like(await testAsset(history({}), { inputs: { changes } }), {
    rows: [{ id: 1n, plan: 'a', valid_from: first, valid_to: second }],
  });
  const tied = { inputs: { changes: [...changes, { id: 1, plan: 'b', at: first }] } };
  await t.throwsAsync(testAsset(history({}), tied), { message: /a tie, in which a key's rows have the same at/ });

  t.throws(() => history({ deleted: 'deletd_at' }), { message: /Did you mean "deleted_at"/ });
  t.throws(() => history({ deleted: 'plan' }), { message: /deleted must name a boolean, date or time column/ });
  t.throws(() => history({ columns: undefined }), { message: /it adds valid_to/ });
});
