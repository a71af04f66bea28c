// Lakes that the released formats wrote, with all that a run can leave behind. See depot.config.ts.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { loadProject } from '../../src/cli/project.js';
import { readProvenance } from '../../src/core/lake/add.js';
import { readStatus } from '../../src/core/plan/status.js';
import { listRuns } from '../../src/core/runs/history/read.js';
import { crashesIn } from '../core/lake/crashes.js';
import { filesIn, ROOT } from '../support/ingot.js';
import { createLake } from '../support/local-run.js';
import { startOtherEngine } from '../support/other-engine.js';

const PROMISES = join(ROOT, 'test/promises');
const assetsOf = async (name) => (await loadProject({ config: join(PROMISES, name) })).graph.assets;
const depot = await assetsOf('depot.config.ts');
const [parcels, journal, scans, stock, weight] = ['parcels', 'journal', 'scans', 'stock', 'weight'].map((name) =>
  depot.find(({ key }) => key.endsWith(name)),
);

const other = startOtherEngine();
test.after.always(other.stop);

function copyOf(t, name) {
  const lake = createLake(t);
  cpSync(join(PROMISES, name), lake.path, { recursive: true });
  return lake;
}

function setVariable(t, name, value) {
  process.env[name] = value;
  t.teardown(() => delete process.env[name]);
}

const contents = (folder) => filesIn(folder).map((path) => [path, readFileSync(join(folder, path), 'base64')]);
const column = async (lake, table, name) =>
  (await other('rows', lake, table)).map((row) => JSON.parse(row)[name]).sort((a, b) => a - b);
const snapshotOf = (lake, { key }) => lake.open(depot, (workspace) => workspace.lake.table(key).snapshot());
const formatOf = async (lake, table) => (await snapshotOf(lake, table)).metadata.configuration['ingot.format'];

for (const format of [1, 2]) {
  const name = `lake-format-${format}-depot`;

  test.serial(`format ${format} is read without a write, with its failures and its history`, async (t) => {
    const lake = copyOf(t, name);
    const statuses = await lake.open(depot, (workspace) => readStatus(workspace, [parcels, journal, weight, scans]));
    t.deepEqual(
      statuses.map(({ partitions }) => partitions.map(({ state }) => state).join()),
      ['fresh,fresh', 'fresh,fresh', format === 1 ? 'stale' : 'fresh', 'failed'],
    );
    t.regex(statuses[3].partitions[0].error, /The scanner is broken/);
    t.deepEqual(await lake.rows(journal), ['3 202002', '6 202001', '7 202001']);
    const [placeholder] = (await snapshotOf(lake, parcels)).partitions.get('202002');
    t.like(readProvenance(placeholder.add), { vacant: true });
    const runs = await lake.open(depot, (workspace) => listRuns(workspace.lake, { limit: 9 }));
    t.deepEqual(
      runs.map(({ outcome }) => outcome),
      format === 1 ? [] : ['failed', 'succeeded', 'succeeded'],
    );
    t.deepEqual(contents(lake.path), contents(join(PROMISES, name)));
  });

  test.serial(`format ${format} becomes 3 at its first backfill, which finishes what the last one left`, async (t) => {
    const lake = copyOf(t, name);
    const { built, failures } = await lake.backfill(depot, { select: 'depot/bronze,depot/silver' });
    t.deepEqual(failures, []);
    // Format 2 has January of the replacement already.
    t.deepEqual(built.sort(), ['scans 2020-01', ...(format === 1 ? ['stock 2020-01'] : []), 'stock 2020-02']);
    for (const table of [parcels, journal, scans, stock]) t.is(await formatOf(lake, table), '3');
    t.deepEqual(await column(lake, parcels, 'id'), [6, 7]);
    t.deepEqual(await column(lake, journal, 'id'), [3, 6, 7]);
    t.deepEqual(await column(lake, scans, 'id'), [7, 8]);
    t.deepEqual(await column(lake, stock, 'units'), [3, 13]);
    t.deepEqual(
      filesIn(join(lake.path, '_ingot')).filter((path) => !/^(history|retained|code)/.test(path)),
      [],
    );
    t.like(await lake.backfill(stock), { built: { length: 0 }, checked: { length: 0 } });
  });

  test.serial(`format ${format} still guards the files of a large chunk`, async (t) => {
    const lake = copyOf(t, name);
    setVariable(t, 'PARTS', '200');
    const message = format === 1 ? /would drop 1 of 201 files/ : /would drop 2020-01-06\/200,/;
    await t.throwsAsync(lake.backfill(parcels), { message });
    await lake.open(depot, (workspace) => workspace.lake.table(parcels.key).migrate());
    await t.throwsAsync(lake.backfill(parcels), { message });
    process.env.PARTS = '202';
    t.like(await lake.backfill(parcels), { built: ['parcels 2020-01'] });
  });

  test.serial(
    `format ${format} loads no row of an append-only table twice, whatever another engine compacts`,
    async (t) => {
      const lake = copyOf(t, name);
      t.is(await other('compact', lake, journal), 1);
      await other('vacuum', lake, journal);
      t.like(await lake.backfill(journal), { built: { length: 0 }, failures: { length: 0 } });
      for (const action of ['z-order', 'vacuum', 'clean log']) await other(action, lake, journal);
      setVariable(t, 'LAST_DAY', '2020-01-09');
      t.like(await lake.backfill(journal), { built: ['journal 2020-01'] });
      t.deepEqual(await column(lake, journal, 'id'), [3, 6, 7, 9]);
    },
  );

  test.serial(`format ${format} does not pass off another engine's DELETE as Ingot's own commit`, async (t) => {
    const lake = copyOf(t, name);
    t.is(await other('delete id 7', lake, parcels), 1);
    await lake.open(depot, (workspace) => workspace.lake.table(parcels.key).migrate());
    t.regex((await lake.backfill(parcels)).failures[0].message, /Another engine has changed the rows/);
    t.like(await lake.backfill(parcels, { drop: true }), { built: ['parcels 2020-01'] });
    t.deepEqual(await column(lake, parcels, 'id'), [6, 7]);
  });

  test.serial(`format ${format} is migrated once by two processes, and after a crash before any write`, async (t) => {
    const migrate = (workspace) => workspace.lake.table(journal.key).migrate();
    const shared = copyOf(t, name);
    await shared.open(depot, (first) => shared.open(depot, (second) => Promise.all([first, second].map(migrate))));
    t.is((await snapshotOf(shared, journal)).version, 2);
    const crashes = await crashesIn(t, copyOf(t, name), depot, {}, migrate);
    t.is(crashes.length, 2);
    for (const lake of [shared, ...crashes]) {
      t.like(await lake.backfill(journal), { built: { length: 0 }, failures: { length: 0 } });
      t.is(await formatOf(lake, journal), '3');
      t.deepEqual(await column(lake, journal, 'id'), [3, 6, 7]);
    }
  });
}

test.serial('a lossy cast that format 1 did not notice, or format 2 only warned of, now needs allow', async (t) => {
  for (const format of [1, 2]) {
    const { built, failures } = await copyOf(t, `lake-format-${format}-depot`).backfill(weight);
    t.deepEqual(built, []);
    t.regex(failures[0].message, /the cast of kilos to long changes values.*lossyCasts/);
  }
});

test.serial('what read a column that a folder above the lake replaced is built again, once', async (t) => {
  for (const [folder, expected] of [
    ['ID=1', ['stock 2020-01', 'stock 2020-02']],
    ['other=1', ['stock 2020-02']],
  ]) {
    const lake = copyOf(t, 'lake-format-2-depot');
    const flags = { lake: join(lake.folder, folder, 'lake') };
    cpSync(lake.path, flags.lake, { recursive: true });
    t.deepEqual((await lake.backfill(stock, {}, flags)).built, expected);
    t.deepEqual((await lake.backfill(stock, {}, flags)).built, []);
  }
});

test.serial('a branch of format 2 is migrated without its lake, and then promoted', async (t) => {
  setVariable(t, 'RATE', '1.25');
  const [lake, till, vat] = [copyOf(t, 'lake-format-2'), await assetsOf('format-2.config.ts'), { branch: 'vat' }];
  const balance = till.find(({ key }) => key === 'till/gold/balance');
  t.like(await lake.backfill(till, {}, vat), { built: { length: 0 }, failures: { length: 0 } });
  t.deepEqual(contents(join(lake.path, 'till')), contents(join(PROMISES, 'lake-format-2/till')));
  await lake.promote(till, vat);
  t.is(await formatOf(lake, balance), '3');
  t.deepEqual(await column(lake, balance, 'total'), ['3.1250', '5.6250', '6.2500', '11.2500']);
  // A branch leaves artifacts out.
  t.like(await lake.backfill(till), { built: { length: 0 }, checked: ['note'] });
});
