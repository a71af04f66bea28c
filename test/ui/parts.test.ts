import test from 'ava';
import { ALL_TIME, spanBetween, timeIdAt, timeIdsIn } from '../../src/core/define/partitions.js';
import { around, asset, chart, monthly, sql, textFilter } from '../../src/index.js';
import { toCsv } from '../../src/ui/csv.js';
import { rangeOfPartitions } from '../../src/ui/page/build/selection.js';
import { formatCell, formatElapsed, formatTime, shellLine } from '../../src/ui/page/format.js';
import { lanesOf, lastFailures, ticksIn } from '../../src/ui/page/runs/lanes.js';
import { unbrokenRuns } from '../../src/ui/page/series.js';
import { chartRange, fitRange } from '../../src/ui/range.js';

test('CSV disarms every way to start a formula', (t) => {
  const lineOf = (cell) => toCsv({ columns: [{ name: 'a', type: 'text' }], rows: [[cell]] }).split('"a"\r\n')[1];
  for (const text of ['=a', '+a', '-a', '@a', '\ta', '\ra', '  =a', '＝a']) t.is(lineOf(text), `"'${text}"\r\n`);
  t.is(lineOf('-1.5'), '"-1.5"\r\n');
  t.is(lineOf('a=b'), '"a=b"\r\n');
  t.is(lineOf(null), '\r\n');
});

test('a line breaks at a NULL and at a step with no row', (t) => {
  const runsOf = (step, values) =>
    unbrokenRuns(
      Object.entries(values).map(([x, y]) => ({ x, y, series: 'a' })),
      step,
    ).map((run) => run.map(({ y }) => y));
  const hours = Object.fromEntries(
    [
      [0, 1],
      [1, 0],
      [3, 2],
      [4, null],
      [5, 3],
    ].map(([hour, y]) => [`2024-01-01T0${hour}:00Z`, y]),
  );
  t.deepEqual(runsOf('hour', hours), [[1, 0], [2], [3]]);
  t.deepEqual(runsOf('month', { '2023-01': 1, '2023-03': 2, '2023-04': 3 }), [[1], [2, 3]]);
});

test('fifteen years open at the newest months, unless a first month is chosen', (t) => {
  const facts = asset({ key: 'a/b/c', partitions: monthly('month_id'), columns: { n: 'long' }, query: () => sql`` });
  const years = spanBetween('2011-01', '2025-12');
  const opened = (rows, asked) => {
    const state = () => new Map(timeIdsIn('month', years).map((key) => [key, [{ rows, times: {}, provenance: {} }]]));
    const { span, shortened } = fitRange([around(facts)], asked, state);
    return [timeIdAt('month', span.start), timeIdAt('month', span.end - 1), shortened, chartRange(span).step];
  };
  t.deepEqual(opened(10_000, ALL_TIME), ['2011-01', '2025-12', false, 'week']);
  t.deepEqual(opened(20e6, ALL_TIME), ['2025-08', '2025-12', true, 'day']);
  t.deepEqual(opened(500e6, spanBetween(undefined, '2020-06')), ['2020-06', '2020-06', true, 'hour']);
  t.deepEqual(opened(20e6, spanBetween('2000-01', undefined)), ['2011-01', '2025-12', false, 'week']);
});

test('old rows of one input do not stretch a range that starts with another', (t) => {
  const [facts, files] = ['facts', 'files'].map((name) =>
    asset({ key: `a/b/${name}`, partitions: monthly('month_id'), columns: { n: 'long' }, query: () => sql`` }),
  );
  const months = (table) => (table === facts ? ['2013-05', '2026-02'] : ['2026-02']);
  const state = (table) => new Map(months(table).map((key) => [key, [{ rows: 1, times: {}, provenance: {} }]]));
  const fitted = (asked) => fitRange([around(facts), around(files)], asked, state, around(files));
  t.deepEqual(fitted(ALL_TIME), { span: spanBetween('2026-02', '2026-02'), shortened: false });
  t.is(fitted(spanBetween('2013-01', '2013-12')), undefined);
});

test('labels that are not times stay whole, and commands are quoted', (t) => {
  t.deepEqual(['Tue', 'Z', '2024-01-02T00:00:00.000Z'].map(formatTime), ['Tue', 'Z', '2024-01-02']);
  t.is(shellLine(['a/b+', 'gold/*', "it's $HOME"]), `a/b+ 'gold/*' 'it'\\''s $HOME'`);
});

test('a wrong chart is refused when it is declared', (t) => {
  const base = { title: 'A', inputs: {}, query: () => sql``, view: { kind: 'table' } };
  t.throws(() => chart({ ...base, title: '?' }), { message: /title must be a string with a letter/ });
  t.throws(() => chart({ ...base, filters: { from: textFilter('From') } }), { message: /uses the name "from"/ });
  t.throws(() => chart({ ...base, inputs: { a: undefined } }), { message: /inputs\.a is not an asset/ });
});

test('a decimal keeps every digit, and a duration never shows 60 of a unit', (t) => {
  t.deepEqual(
    ['-12345678901234567.80', '0.00010', '999'].map((cell) => formatCell(cell, 'number')),
    ['-12,345,678,901,234,567.80', '0.00010', '999'],
  );
  t.deepEqual([85, 999.7, 4240, 59_990, 200_000, 3_599_900, 7_500_000].map(formatElapsed), [
    '85 ms',
    '1 s',
    '4.2 s',
    '1 min',
    '3 min 20 s',
    '1 h',
    '2 h 5 min',
  ]);
});

test("a step's partitions share a track only if they did not run at the same time", (t) => {
  const record = (step, start, end) => ({
    step,
    startedAt: new Date(start).toJSON(),
    endedAt: end && new Date(end).toJSON(),
  });
  const lanes = lanesOf(
    [record('a', 100, 110), record('a', 105, 120), record('b', 106, null), record('a', 110, 130)],
    100,
    150,
  );
  t.deepEqual(
    lanes.map(({ step, bars }) => [step, bars.map(({ start, end, track }) => [start, end, track])]),
    [
      [
        'a',
        [
          [0, 10, 0],
          [5, 20, 1],
          [10, 30, 0],
        ],
      ],
      ['b', [[6, 50, 0]]],
    ],
  );
  t.deepEqual(ticksIn({ start: 61_000, end: 400_000 }, 4), [120_000, 240_000, 360_000]);
});

test('a partition that a run tried twice counts once, by its last try', (t) => {
  const steps = ['1 failed', '2 failed', '1 failed', '2 built'].map((text) => {
    const [partition, outcome] = text.split(' ');
    return { step: 'a', partition, outcome };
  });
  t.deepEqual(lastFailures(steps), [steps[2]]);
});

test('the range of some partitions spans them all, whatever their periods', (t) => {
  const partitions = [
    { period: 'day', id: '2024-02-10/shop=Oslo' },
    { period: 'month', id: '2024-02' },
    { period: 'week', id: '2024-W05' },
    { period: undefined, id: '' },
  ];
  t.deepEqual(rangeOfPartitions(partitions), { from: '2024-01-29', to: '2024-02' });
});
