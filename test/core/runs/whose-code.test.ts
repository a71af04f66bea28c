// Runs that overlap, or whose workers have another project than the command.
import { join } from 'node:path';
import test from 'ava';
import { findSettingNames } from '../../../src/core/compile/setting-names.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { claimCode } from '../../../src/core/runs/current-code.js';
import { expectedProject } from '../../../src/core/runs/expected-project.js';
import { asset, monthly, sql } from '../../../src/index.js';
import { writeFile } from '../../support/ingot.js';
import { createLake, projectOf, runLocally, sourceOf, valuesOf } from '../../support/local-run.js';

const RANGE = { select: '*', from: '2020-01', to: '2020-02' };
const table = (n, column = 'n', options = {}) =>
  asset({
    key: 'p/gold/t',
    partitions: monthly('m'),
    columns: { [column]: 'long' },
    query: () => sql`SELECT ${n} AS ${sql.id(column)}`,
    ...options,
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

test('an older run does not build what a later run with other code has found fresh', async (t) => {
  const lake = createLake(t);
  await lake.backfill(table(1), { ...RANGE, startedAt: Date.now() - 2000 });
  await t.throwsAsync(overtaken(lake, table(2), table(1)), { message: /^A run that started later has other code/ });
  t.deepEqual(await lake.rows(table(1)), ['1 202001', '1 202002']);
});

/** What a worker that was started at a time does before it plans a schedule's run. */
const tick = (lake, own, since) =>
  lake.open(own, (workspace) => claimCode(workspace, [own], { since, isUnattended: true }));
const LEFT_BEHIND = { message: /^This worker has older code or settings for p\/gold\/t/ };

test('a worker that an upgrade has left behind is refused, until a command goes back to its code', async (t) => {
  const [lake, before] = [createLake(t), Date.now() - 5000];
  await lake.backfill(table(1), RANGE);
  await lake.backfill(table(2, 'other'), RANGE);
  await t.throwsAsync(tick(lake, table(0), before), LEFT_BEHIND, 'it was started before the new code ran');
  await t.throwsAsync(tick(lake, table(1), Date.now()), LEFT_BEHIND, 'it was restarted with its old code');
  await tick(lake, table(2, 'other'), before);
  await tick(lake, table(3), Date.now());
  await lake.backfill(table(1), RANGE);
  await tick(lake, table(1), before);
});

test('so is one that still has the key that an asset was renamed from', async (t) => {
  const lake = createLake(t);
  await lake.backfill(table(1), RANGE);
  await lake.backfill(table(1, 'n', { key: 'p/gold/u', renamedFrom: 'p/gold/t' }), RANGE);
  await t.throwsAsync(tick(lake, table(1), Date.now()), LEFT_BEHIND);
});

test("a branch's code counts once it is promoted", async (t) => {
  const lake = createLake(t);
  await lake.backfill(table(1), RANGE);
  await lake.backfill(table(2), RANGE, { branch: 'x' });
  await tick(lake, table(1), Date.now());
  await lake.backfill(table(2), { promote: true, branch: 'x' });
  await t.throwsAsync(tick(lake, table(1), Date.now()), LEFT_BEHIND);
});

test('a damaged record of code stops a run, and says what to do', async (t) => {
  const lake = createLake(t);
  writeFile(join(lake.path, '_ingot/code/1.json'), '{"p/gold');
  await t.throwsAsync(lake.backfill(table(1), RANGE), { message: /code is damaged.*delete the folder _ingot\/code/ });
});

test('concurrent runs each keep their code in the record', async (t) => {
  const [lake, keys] = [createLake(t), ['t', 't1', 't2', 't3'].map((name) => ({ key: `p/gold/${name}` }))];
  await Promise.all(keys.map((key) => tick(lake, table(1, 'n', key), Date.now())));
  for (const key of keys) await t.throwsAsync(tick(lake, table(0, 'n', key), 0), LEFT_BEHIND);
});

test("a setting of Ingot's readers is compared, wherever it comes from", async (t) => {
  const raw = asset({
    key: 'p/bronze/t',
    source: sourceOf(new Map()),
    columns: { n: 'long' },
    version: 1,
    transform: () => [],
  });
  const { path } = createLake(t);
  const expected = (...set) =>
    withWorkspace({ ...projectOf([raw], { lake: path, set }), settingNames: findSettingNames({}, []) }, async (own) =>
      expectedProject(own, { select: '*' }),
    );
  t.notDeepEqual(await expected('dates=day-first'), await expected());
  t.deepEqual(await expected('token=abc'), await expected());
});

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
