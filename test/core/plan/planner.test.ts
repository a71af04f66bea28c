// Runs the planner against a model lake, in which a row is an instant and every step copies its input's rows.
import test from 'ava';
import fc from 'fast-check';
import { codeFingerprint } from '../../../src/core/compile/fingerprints.js';
import { Graph } from '../../../src/core/define/graph.js';
import { ALL_TIME, spanBetween, timeIdAt, widen } from '../../../src/core/define/partitions.js';
import { selectAssets } from '../../../src/core/define/selection.js';
import { resolveInput } from '../../../src/core/plan/mapping.js';
import { plan } from '../../../src/core/plan/planner.js';
import { scopeOf } from '../../../src/core/plan/scope.js';
import { assess, readsOf } from '../../../src/core/plan/staleness.js';
import { all, around, asset, byTime, daily, monthly, sql, weekly } from '../../../src/index.js';

const DAY = 86_400_000;
const FIRST_DAY = Date.UTC(2020, 10, 1);
const MONTHS = ['2020-11', '2020-12', '2021-01', '2021-02'];
const columns = { time: 'timestamp' };
const copy = (name, partitions, input, text = '') =>
  asset({ key: `p/l/${name}`, partitions, inputs: { input }, columns, query: () => sql`${text}` });

function project(editedQuery = '') {
  const raw = asset({
    key: 'p/l/raw',
    partitions: monthly('m'),
    source: { chunks: async () => [] },
    columns,
    transform: () => [],
  });
  const months = copy('months', monthly('m'), byTime(raw, 'time'));
  const weeks = copy('weeks', weekly('w'), byTime(months, 'time'), editedQuery);
  const assets = {
    raw,
    months,
    weeks,
    overlap: copy('overlap', weekly('w'), around(months)),
    days: copy('days', daily('d'), byTime(weeks, 'time')),
    trailing: copy('trailing', monthly('m'), around(months, { before: 1 })),
    whole: copy('whole', undefined, all(months)),
  };
  return { ...assets, graph: new Graph([{ name: 'p', assets: Object.values(assets) }]) };
}

const code = {
  recipe: (step) => ({ code: codeFingerprint(step, step.code({})) }),
  changes: (_, built, wanted) => (built.code === wanted.code ? [] : [{ kind: 'code changed' }]),
  allowance: () => ({ limits: {} }),
  checks: () => undefined,
  checksInEachRun: () => false,
  columnsRead: () => undefined,
};
const run = { id: 'run', startedAt: 0 };

class ModelLake {
  tables = new Map();
  #files = 0;
  state = ({ key }) => this.tables.get(key) ?? this.tables.set(key, new Map()).get(key);

  /** `source` holds `{ day, time }`: the day of the file, and the time of the row. */
  plan({ graph, raw }, source, range = ALL_TIME, options = {}) {
    const scope = scopeOf(graph, selectAssets(graph, options.select ?? 'p'), range);
    const listing = new Map();
    for (const day of new Set(source.map((row) => row.day))) {
      const data = source.filter((row) => row.day === day).map((row) => row.time);
      const month = timeIdAt('month', day);
      listing.set(month, [...(listing.get(month) ?? []), { id: timeIdAt('day', day), version: data.join(), data }]);
    }
    const timesOf = ({ asset }) =>
      new Map(
        [...this.state(asset)].map(([id, files]) => [id, { spans: files.flatMap(({ times }) => times.time ?? []) }]),
      );
    const items = plan({
      scope,
      state: this.state,
      listings: new Map([[raw.step, listing]]),
      code,
      run,
      timesOf,
      ...options,
    });
    return { items, listing, work: items.filter((item) => item.action === 'build') };
  }

  /** Plans and builds a stage at a time, as a backfill does. Returns what it built. */
  backfill(assets, source, range?, options?) {
    const built = [];
    for (let stage = 0; stage < 4; stage++) {
      const { work, listing } = this.plan(assets, source, range, options);
      for (const { step, partition, isVacant } of work.filter((item) => item.stage === stage)) {
        this.#build(step, partition, step.source && (listing.get(partition) ?? []), isVacant);
        built.push(`${step.key} ${partition}`.trim());
      }
    }
    return built;
  }

  #build(step, partition, listed, isVacant) {
    const subject = { step, partition, state: this.state, listed, isVacant, code, run };
    const { build, keep } = assess(subject);
    const span = step.partitioning.point(partition);
    const { input } = step.inputs;
    const read = () => {
      const rows = [...resolveInput(input, span, this.state).values()].flat().flatMap((file) => file.values);
      return input.before ? rows : rows.filter((time) => span.start <= time && time < span.end);
    };
    const record = { reads: readsOf(subject), builtAt: '', checks: [] };
    const files = build.map((chunk) => {
      const values = chunk.isVacant ? [] : (chunk.data ?? read());
      const times = values.length > 0 ? { time: [[Math.min(...values), Math.max(...values)]] } : {};
      const provenance = { ...chunk.recipe, ...record, chunk: chunk.id, source: chunk.version, vacant: chunk.isVacant };
      return { path: `file-${this.#files++}`, rows: values.length, values, times, provenance };
    });
    const table = new Map(this.state(Object.values(step.outputs)[0]));
    this.tables.set(step.key, table);
    table.set(partition, [...(table.get(partition) ?? []).filter((file) => keep.has(file.provenance.chunk)), ...files]);
  }

  rows(asset, partition?) {
    const files = partition ? (this.state(asset).get(partition) ?? []) : [...this.state(asset).values()].flat();
    return files.flatMap((file) => file.values).sort();
  }
}

const SEEDED = { seed: 3, numRuns: 100 };
const row = fc
  .record({ day: fc.integer({ min: 0, max: 119 }), late: fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 50 })) })
  .map(({ day, late }) => ({ day: FIRST_DAY + day * DAY, time: FIRST_DAY + (day - late) * DAY + 1000 }));
const rows = fc.array(row, { minLength: 1, maxLength: 10 });
const order = fc.shuffledSubarray(MONTHS, { minLength: MONTHS.length });

function assertHolds(t, lake, assets, source) {
  const times = source.map(({ time }) => time).sort();
  for (const name of ['raw', 'months', 'weeks', 'overlap', 'days', 'whole'])
    t.deepEqual(lake.rows(assets[name]), times, name);
  for (const month of new Set(times.map((time) => timeIdAt('month', time)))) {
    const { start, end } = widen('month', spanBetween(month, month), 1, 0);
    t.deepEqual(
      lake.rows(assets.trailing, month),
      times.filter((time) => start <= time && time < end),
    );
  }
}

test('months loaded one at a time, in any order, hold every row once, and then nothing is stale', (t) => {
  const assets = project();
  fc.assert(
    fc.property(rows, order, (source, months) => {
      const lake = new ModelLake();
      for (const month of months) lake.backfill(assets, source, spanBetween(month, month));
      assertHolds(t, lake, assets, source);
      t.deepEqual(lake.backfill(assets, source), []);
    }),
    SEEDED,
  );
});

test('a source that changes in any way is followed, rows that it loses too', (t) => {
  const assets = project();
  fc.assert(
    fc.property(rows, rows, order, (before, after, months) => {
      const lake = new ModelLake();
      lake.backfill(assets, before);
      for (const month of months) lake.backfill(assets, after, spanBetween(month, month));
      assertHolds(t, lake, assets, after);
    }),
    SEEDED,
  );
});

test('an edited query makes just that asset and its dependants stale, as the plan foretells', (t) => {
  fc.assert(
    fc.property(rows, (source) => {
      const lake = new ModelLake();
      lake.backfill(project(), source);
      const edited = project('edited');
      const { work } = lake.plan(edited, source);
      const causes = new Set(work.flatMap(({ step, causes }) => causes.map(({ kind }) => `${step.key}: ${kind}`)));
      t.deepEqual([...causes], ['p/l/weeks: code changed', 'p/l/days: input changed']);
      const foretold = work.map(({ step, partition }) => `${step.key} ${partition}`);
      t.deepEqual(lake.backfill(edited, source).sort(), foretold.sort());
    }),
    SEEDED,
  );
});

const on = (day, time = day) => ({ day: Date.parse(day), time: Date.parse(time) });

test('a new day rebuilds its own chunk, and no other month', (t) => {
  const [assets, lake] = [project(), new ModelLake()];
  const source = [on('2020-11-10'), on('2021-02-10')];
  lake.backfill(assets, source);
  const { work } = lake.plan(assets, [...source, on('2021-02-11')]);
  t.like(work[0], { partition: '2021-02', chunks: [{ id: '2021-02-11' }], causes: [{ kind: 'source changed' }] });
  t.deepEqual(
    work.filter(({ partition }) => partition.startsWith('2020')),
    [],
  );
});

test('a range loads no other month for an input read by time or whole, but does for a window', (t) => {
  const source = [on('2020-11-10'), on('2020-12-10'), on('2021-01-10')];
  const loaded = (select) =>
    new ModelLake()
      .backfill(project(), source, spanBetween('2021-01', '2021-01'), { select })
      .filter((step) => step.includes('raw'));
  t.deepEqual(loaded('p/l/whole,p/l/weeks'), ['p/l/raw 2021-01']);
  t.deepEqual(loaded('p/l/trailing'), ['p/l/raw 2020-12', 'p/l/raw 2021-01']);
});

test('a failure blocks what depends on it, and nothing else', (t) => {
  const assets = project();
  const hasFailed = (step, partition) => step === assets.months.step && partition === '2020-11';
  const { items } = new ModelLake().plan(assets, [on('2020-11-10'), on('2021-01-10')], ALL_TIME, { hasFailed });
  const actions = (name) =>
    items.filter(({ step }) => step === assets[name].step).map(({ partition, action }) => `${partition} ${action}`);
  t.deepEqual(actions('months'), ['2020-11 failed', '2021-01 build']);
  t.deepEqual(actions('trailing'), ['2020-11 blocked', '2020-12 blocked', '2021-01 build']);
  t.deepEqual(actions('whole'), [' blocked']);
});
