// What a release promises to every later one. These expectations may grow, but never change.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { loadProject } from '../../src/cli/project.js';
import { withWorkspace } from '../../src/core/plan/workspace.js';
import { filesIn, ingotJson, queryLake, ROOT, tempFolder } from '../support/ingot.js';
import { runLocally } from '../support/local-run.js';

const EXPORTS = {
  ingot: `DataError JsonTrimmer UsageError acceptedValues all allowable apiAsset around artifact asset byKey byTime chart check choiceFilter columnFilter daily
    defineConfig fileAsset forwardOnly historyByKey hourly listFiles listHosted monthly multiAsset newestByKey notNull note pick pipeline postgresAsset previous proxyFetch
    references rowCount salvageJson sql sqlAssets textFilter toBatches unique
    warning weekly writeText`,
  'ingot/pipelines': 'builtInPipelines gharchive sparkify stackoverflow traffic',
  'ingot/client': 'connect',
  'ingot/testing': 'testAsset',
};

test('the package exports what it promises, and nothing by accident', async (t) => {
  for (const [entry, names] of Object.entries(EXPORTS))
    t.deepEqual(Object.keys(await import(entry)), names.split(/\s+/));
});

test('a lake of format 1 opens whole, with nothing stale', async (t) => {
  const lake = tempFolder(t);
  cpSync(join(ROOT, 'test/promises/lake-format-1'), lake, { recursive: true });
  const options = { env: { INGOT_CONFIG: join(ROOT, 'test/fixtures/shop.config.ts') } };
  t.like(await ingotJson(['plan', 'shop', '--lake', lake], options), { steps: { length: 0 }, fresh: 6 });
  t.deepEqual(await queryLake(lake, 'FROM revenue ORDER BY customer', options), [
    { customer: 'a', revenue: 3, month_id: 201501 },
    { customer: 'b', revenue: -4, month_id: 201501 },
  ]);
});

test('its first backfill checks it and rebuilds nothing, and a later edit of the same rows goes no further', async (t) => {
  const lake = tempFolder(t);
  cpSync(join(ROOT, 'test/promises/lake-format-1'), lake, { recursive: true });
  const dataFiles = () => filesIn(lake).filter((path) => path.endsWith('.parquet'));
  const before = dataFiles();
  const project = await loadProject({ config: join(ROOT, 'test/fixtures/shop.config.ts'), lake });
  await withWorkspace(project, async (workspace) => {
    t.like(await runLocally(workspace, { select: 'shop' }), { built: { length: 0 }, checked: { length: 6 }, fresh: 6 });
    t.deepEqual(dataFiles(), before);
    await runLocally(workspace, { select: 'shop/silver', force: true });
    t.like(await runLocally(workspace, { select: 'shop' }), { built: { length: 0 }, checked: { length: 0 } });
  });
});

test('a lake of format 2 opens whole, with nothing stale, and with its branch and its history', async (t) => {
  const lake = tempFolder(t);
  cpSync(join(ROOT, 'test/promises/lake-format-2'), lake, { recursive: true });
  const env = { INGOT_CONFIG: join(ROOT, 'test/promises/format-2.config.ts'), INGOT_LAKE: lake };
  const totals = `SELECT (SELECT string_agg(name || ' ' || total, ', ' ORDER BY name) FROM balance WHERE month_id = 202002) AS totals,
    (SELECT count(*) FROM history.runs) AS runs`;
  const [plan, rows, diff] = await Promise.all(
    [
      ['plan', 'till'],
      ['query', totals],
      ['diff', '--branch', 'vat'],
    ].map((args) => ingotJson(args, { env })),
  );
  t.like(plan, { steps: { length: 0 }, checks: { length: 10 }, fresh: 10 });
  t.deepEqual(rows, [{ totals: 'Oslo 5.0000, a/b 9.0000', runs: 3 }]);
  t.like(diff.tables, [{ table: 'till/gold/balance', hasLakeMoved: false, rows: { added: 4, removed: 4 } }]);
});
