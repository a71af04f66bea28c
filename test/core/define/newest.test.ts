import { readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { asset, monthly, newestByKey } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { createLake, sourceOf, valuesOf } from '../../support/local-run.js';

const columns = { id: 'long', name: 'string', size: 'long', seen: 'timestamp', revision: 'long' } as const;
const changesOf = (files) =>
  asset({
    key: 'p/l/changes',
    partitions: monthly('m'),
    source: sourceOf(files),
    columns,
    version: 1,
    transform: (_, { chunk }) => valuesOf(columns)(_, { chunk: chunk.map((row) => [...row, null].slice(0, 5)) }),
  });
const keyed = (from, options = {}) =>
  newestByKey({ key: 'p/l/latest', from, by: 'id', time: 'seen', columns: ['id', 'name', 'size'], ...options });

/**
 * The same in plain JavaScript: the rows, and the number of keys with a tie. The greatest of tied values wins, and as in
 * DuckDB, NULL is then greater than any value.
 */
function expected(files, { skipNulls, tieBreak }) {
  const rows = [...files.values()].flat();
  const compare = (a, b) => (a === b ? 0 : a === null ? 1 : b === null || a < b ? -1 : 1);
  const byAge = (a, b) => compare(a[3] ?? '', b[3] ?? '') || (Array.isArray(tieBreak) ? a[4] - b[4] : 0);
  const tied = new Set();
  const newest = (some, ...places) => {
    const byValue = (a, b) => places.reduce((order, at) => order || compare(a[at], b[at]), 0);
    const last = some.toSorted((a, b) => byAge(a, b) || byValue(a, b)).at(-1);
    if (tieBreak !== 'greatest' && some.some((row) => !byAge(row, last) && byValue(row, last))) tied.add(last[0]);
    return last;
  };
  const texts = [...new Set(rows.map(([id]) => id))].map((id) => {
    const own = rows.filter((row) => row[0] === id);
    const present = (at) => own.filter((row) => row[at] !== null);
    const value = (at) => (skipNulls ? newest(present(at), at) : newest(own, 1, 2))?.[at] ?? null;
    return `${id} ${value(1)} ${value(2)}`;
  });
  return { rows: texts.sort(), ties: tied.size };
}

const day = fc.constantFrom('2020-01-05', '2020-01-20', '2020-02-05', '2020-03-05');
const row = fc.tuple(
  fc.option(fc.integer({ min: 1, max: 4 }), { freq: 12 }),
  fc.option(fc.constantFrom('x', 'y', 'z'), { freq: 3 }),
  fc.option(fc.integer({ min: 1, max: 3 }), { freq: 3 }),
  // Most rows are of their file's day.
  fc.oneof({ weight: 12, arbitrary: fc.constant('own') }, day, fc.constant(null)),
  fc.option(fc.integer({ min: 1, max: 2 }), { freq: 3 }),
);
const change = fc.tuple(day, fc.array(row, { maxLength: 7 }));

for (const options of [
  { skipNulls: true, tieBreak: 'greatest' },
  { skipNulls: false, tieBreak: 'greatest' },
  { skipNulls: true, tieBreak: ['revision'], allow: { ties: true } },
  { skipNulls: false, allow: { ties: true } },
  { skipNulls: false, tieBreak: ['revision'] },
  { skipNulls: true },
]) {
  test(`months that arrive or change in any order agree with one build: ${JSON.stringify(options)}`, async (t) => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(change, { minLength: 4, maxLength: 5 }),
        fc.constantFrom('4', '1000'),
        async (changes, chunkRows) => {
          const [lake, files] = [createLake(t, { chunkRows }), new Map()];
          const latest = keyed(changesOf(files), options);
          for (const [name, rows] of changes) {
            files.set(
              name,
              rows.map((row) => row.with(3, row[3] === 'own' ? name : row[3])),
            );
            const { failures, warnings } = await lake.backfill(latest, { drop: true });
            const wanted = expected(files, options);
            if (wanted.ties > 0 && !options.allow) {
              t.regex(failures[0]?.message, new RegExp(`allow: { ties: ${wanted.ties} }`));
              continue;
            }
            t.deepEqual(failures, []);
            const ties = warnings.find(({ code }) => code === 'ties')?.count ?? 0;
            t.deepEqual({ rows: (await lake.rows(latest)).sort(), ties }, wanted);
          }
        },
      ),
      { seed: 5, numRuns: Number(process.env.NEWEST_RUNS ?? 6) },
    );
  });
}

test('a tie fails and names its remedies, unless the rows agree or a newer row follows', async (t) => {
  const change = (name, seen = '2024-01-05', revision = null) => ({ id: 1, name, seen, revision });
  const names = async (sightings, options) =>
    (await testAsset(keyed(changesOf(new Map()), options), { inputs: { sightings } })).rows.map(({ name }) => name);
  const tie = [change('pending'), change('cancelled', undefined, 1)];
  await t.throwsAsync(names(tie), {
    message: /a tie.*same seen.*"id":1.*tieBreak: \['version'\].*allow: { ties: 1 }/s,
  });
  t.deepEqual(await names(tie, { tieBreak: ['revision'] }), ['cancelled']);
  t.deepEqual(await names(tie, { tieBreak: 'greatest' }), ['pending']);
  t.deepEqual(await names([...tie, change('paid', '2024-01-06')]), ['paid']);
  t.deepEqual(await names([change('paid'), change('paid')]), ['paid']);
  await t.throwsAsync(names(tie, { tieBreak: 'revision' }), { message: /tieBreak must be a list of columns/ });
  await t.throwsAsync(names(tie, { tieBreak: ['revison'] }), { message: /Did you mean "revision"/ });
  await t.throwsAsync(names(tie, { tiebreak: [] }), { message: /p\/l\/latest has the unknown option "tiebreak"/ });
});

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
    { id: 1n, name: 'a', size: null, seen: new Date('2020-01-02'), revision: null },
  ]);
  t.throws(() => keyed(changesOf(new Map()), { time: 'size' }), { message: /"size" is not a date or time column/ });
});
