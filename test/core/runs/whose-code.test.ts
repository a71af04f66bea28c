// Runs that overlap, or whose workers have another project than the command.
import test from 'ava';
import { expectedProject } from '../../../src/core/runs/expected-project.js';
import { asset, monthly, sql } from '../../../src/index.js';
import { createLake, runLocally, sourceOf, valuesOf } from '../../support/local-run.js';

const RANGE = { select: '*', from: '2020-01', to: '2020-02' };
const table = (n, column = 'n') =>
  asset({
    key: 'p/gold/t',
    partitions: monthly('m'),
    columns: { [column]: 'long' },
    query: () => sql`SELECT ${n} AS ${sql.id(column)}`,
  });

/** Starts a run of the older assets, and runs the newer ones to their end before its first step. */
function overtaken(lake, older, newer) {
  let overtaking;
  const beforeTask = async () => {
    overtaking ??= lake.backfill(newer, RANGE);
    await overtaking;
  };
  return lake.backfill(older, { ...RANGE, startedAt: Date.now() - 1000 }, {}, { beforeTask });
}

for (const [what, newer] of Object.entries({ code: table(2), columns: table(2, 'other') })) {
  test(`an older run does not overwrite what a newer one built with other ${what}`, async (t) => {
    const lake = createLake(t);
    await t.throwsAsync(overtaken(lake, table(1), newer), {
      message: /^A run that started later has built p\/gold\/t/,
    });
    t.deepEqual(await lake.rows(newer), ['2 202001', '2 202002']);
    t.like((await lake.status(newer, 'p')).partitions, [{ state: 'fresh' }, { state: 'fresh' }]);
    t.is((await lake.backfill(table(1), RANGE)).built.length, 2, 'a run that starts afterwards may');
  });
}

test('an older run does not put back the version of a file that it listed', async (t) => {
  const columns = { n: 'long' } as const;
  const loading = (n) =>
    asset({
      key: 'p/bronze/t',
      partitions: monthly('m'),
      source: sourceOf(new Map([['2020-01-05', [[n]]]])),
      columns,
      version: 1,
      transform: valuesOf(columns),
    });
  const lake = createLake(t);
  await t.throwsAsync(overtaken(lake, loading(1), loading(2)), { message: /started later.*source changed/ });
  t.deepEqual(await lake.rows(loading(2), sql`n`), ['2']);
});

test('runs with the same code share the work, whichever started first', async (t) => {
  t.like(await overtaken(createLake(t), table(1), table(1)), {
    built: { length: 0 },
    failures: { length: 0 },
    fresh: 2,
  });
});

test("a worker with other code that joins a command's run ends it, and writes nothing", async (t) => {
  const lake = createLake(t);
  await lake.open(table(1), (own) =>
    lake.open(table(2), async (other) => {
      const input = { ...RANGE, project: expectedProject(own, RANGE) };
      const beforeTask = (label) => (label === 't 2020-02' ? other : own);
      await t.throwsAsync(runLocally(own, input, { beforeTask }), { message: /^A worker has other code or settings/ });
    }),
  );
  t.deepEqual(await lake.rows(table(1)), ['1 202001']);
});

test('a source is compared only if the command has one, and without its credentials', async (t) => {
  const raw = asset({
    key: 'p/bronze/t',
    source: { chunks: async () => [] },
    columns: { n: 'long' },
    version: 1,
    transform: () => [],
  });
  const lake = createLake(t);
  const expected = (...source) => lake.open(raw, async (own) => expectedProject(own, { select: '*' }), { source });
  t.deepEqual((await expected()).sources, []);
  t.deepEqual(await expected('https://me:secret@example.test/a?key=1'), await expected('https://example.test/a'));
  t.notDeepEqual(await expected('https://example.test/a'), await expected('https://example.test/b'));
});
