import { readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { asset, monthly, newestByKey } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const columns = { id: 'long', name: 'string', size: 'long', seen: 'timestamp' } as const;
const changesOf = (files) =>
  asset({
    key: 'p/l/changes',
    partitions: monthly('m'),
    source: sourceOf(files),
    columns,
    version: 1,
    transform: valuesOf(columns),
  });
const keyed = (from, options = {}) =>
  newestByKey({ key: 'p/l/latest', from, by: 'id', time: 'seen', columns: ['id', 'name', 'size'], ...options });

/** The same in plain JavaScript. In a tie the greatest wins, and as in DuckDB, NULL is then greater than any value. */
function expected(files, skipNulls) {
  const rows = [...files.values()].flat();
  const compare = (a, b) => (a === b ? 0 : a === null ? 1 : b === null || a < b ? -1 : 1);
  const newest = (some, ...places) =>
    some
      .toSorted(
        (a, b) => compare(a[3] ?? '', b[3] ?? '') || places.reduce((order, at) => order || compare(a[at], b[at]), 0),
      )
      .at(-1);
  return [...new Set(rows.map(([id]) => id))]
    .map((id) => {
      const own = rows.filter((row) => row[0] === id);
      const value = (at) =>
        (skipNulls
          ? newest(
              own.filter((row) => row[at] !== null),
              at,
            )
          : newest(own, 1, 2))?.[at] ?? null;
      return `${id} ${value(1)} ${value(2)}`;
    })
    .sort();
}

const day = fc.constantFrom('2020-01-05', '2020-01-20', '2020-02-05', '2020-03-05');
const row = fc.tuple(
  fc.option(fc.integer({ min: 1, max: 9 }), { freq: 12 }),
  fc.option(fc.constantFrom('x', 'y', 'z'), { freq: 3 }),
  fc.option(fc.integer({ min: 1, max: 3 }), { freq: 3 }),
  // Most rows are of their file's day.
  fc.oneof({ weight: 12, arbitrary: fc.constant('own') }, day, fc.constant(null)),
);
const change = fc.tuple(day, fc.array(row, { maxLength: 7 }));

for (const skipNulls of [false, true]) {
  test(`months that arrive or change in any order give the newest ${skipNulls ? 'values' : 'rows'}`, async (t) => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(change, { minLength: 4, maxLength: 5 }),
        fc.constantFrom('4', '1000'),
        async (changes, chunkRows) => {
          const [lake, files] = [createLake(t, { chunkRows }), new Map()];
          const latest = keyed(changesOf(files), { skipNulls });
          for (const [name, rows] of changes) {
            files.set(
              name,
              rows.map(([id, text, size, seen]) => [id, text, size, seen === 'own' ? name : seen]),
            );
            t.deepEqual((await lake.backfill(latest)).failures, []);
            t.deepEqual((await lake.rows(latest)).sort(), expected(files, skipNulls));
          }
        },
      ),
      { seed: 5, numRuns: Number(process.env.NEWEST_RUNS ?? 3) },
    );
  });
}

test('a new month, an older one and a month that has grown are taken in without reading the others', async (t) => {
  const files = new Map([
    [
      '2020-02-05',
      [
        [1, 'feb', null, '2020-02-05'],
        [2, 'feb', 2, '2020-02-05'],
      ],
    ],
  ]);
  const [lake, latest] = [createLake(t), keyed(changesOf(files), { skipNulls: true })];
  await lake.backfill(latest);
  const february = join(lake.path, 'p/l/changes/m=202002');
  const [name] = readdirSync(february);
  renameSync(join(february, name), join(lake.folder, name));

  const load = async (id, ...rows) => {
    files.set(id, rows);
    t.deepEqual((await lake.backfill(latest, { from: id.slice(0, 7), to: id.slice(0, 7) })).failures, []);
  };
  await load('2020-03-05', [2, 'mar', null, '2020-03-05']);
  await load('2020-01-05', [1, 'jan', 1, '2020-01-05'], [3, 'jan', null, '2020-01-05']);
  await load('2020-03-05', [2, 'later', null, '2020-03-06'], [4, 'mar', 4, '2020-03-05']);
  t.deepEqual(await lake.rows(latest), ['1 feb 1', '2 later 2', '3 jan null', '4 mar 4']);
});

test('late rows of a recent month are taken in without reading its other days', async (t) => {
  const files = new Map([
    ['2020-02-05', [[1, 'early', 1, '2020-02-05']]],
    ['2020-02-20', [[2, 'late', 2, '2020-02-20']]],
  ]);
  const changes = changesOf(files);
  const [lake, latest] = [createLake(t), keyed(changes)];
  await lake.backfill(latest);
  files.get('2020-02-20').push([3, 'later', 3, '2020-02-20']);
  const february = join(lake.path, 'p/l/changes/m=202002');
  const before = readdirSync(february);
  await lake.backfill(changes);
  // It keeps its size, so only reading it would tell.
  const kept = join(
    february,
    readdirSync(february).find((name) => before.includes(name)),
  );
  writeFileSync(kept, Buffer.alloc(statSync(kept).size));
  t.deepEqual((await lake.backfill(latest)).failures, []);
  t.deepEqual(await lake.rows(latest), ['1 early 1', '2 late 2', '3 later 3']);
});

test('by default it keeps whole rows, needs no second table, and works in testAsset', async (t) => {
  const latest = newestByKey({ key: 'p/l/latest', from: changesOf(new Map()), by: ['id', 'name'], time: 'seen' });
  t.deepEqual(Object.keys(latest.step.outputs), ['latest']);
  const rows = [
    { id: 1, name: 'a', size: 5, seen: '2020-01-01' },
    { id: 1, name: 'a', seen: '2020-01-02' },
  ];
  t.deepEqual((await testAsset(latest, { inputs: { sightings: rows } })).rows, [
    { id: 1n, name: 'a', size: null, seen: new Date('2020-01-02') },
  ]);
  t.throws(() => keyed(changesOf(new Map()), { time: 'size' }), { message: /"size" is not a date or time column/ });
});
