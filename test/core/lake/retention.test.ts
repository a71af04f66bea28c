import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { vacuumLake } from '../../../src/core/build/vacuum.js';
import { tableSchema } from '../../../src/core/lake/asset-table.js';
import { Scanner } from '../../../src/core/lake/scan.js';
import { asset, sql } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { scanTable } from '../../support/scan-table.js';

const numberOf = (n) => asset({ key: 'p/l/n', columns: { n: 'long' }, query: () => sql`SELECT ${n} AS n` });
const dataIn = (lake, folder) => filesIn(join(lake.path, folder)).filter((path) => /part-.*\.parquet$/.test(path));
const retained = (lake) => (existsSync(join(lake.path, '_ingot/retained')) ? dataIn(lake, '_ingot/retained') : []);
const vacuum = (lake, flags = {}) => lake.open(numberOf(0), (workspace) => vacuumLake(workspace, {}), flags);

function ageRetained(lake, days) {
  const folder = join(lake.path, '_ingot/retained');
  const day = new Date(Date.now() - days * 86_400_000).toISOString().slice(0, 10);
  renameSync(join(folder, readdirSync(folder)[0]), join(folder, day));
}

test("a replaced file leaves its table's folder, and is kept for 7 days", async (t) => {
  const lake = createLake(t);
  for (const n of [1, 2]) await lake.backfill(numberOf(n));
  t.is(dataIn(lake, 'p').length, 1);
  ageRetained(lake, 7);
  await vacuum(lake);
  t.is(retained(lake).length, 1);
  ageRetained(lake, 8);
  await vacuum(lake);
  t.is(retained(lake).length, 0);
});

test("a run's retention holds for processes that have none, and a vacuum's only for itself", async (t) => {
  const lake = createLake(t);
  await lake.backfill(numberOf(1), {}, { retain: '30d' });
  await lake.backfill(numberOf(2));
  await vacuum(lake);
  t.is(dataIn(lake, 'p').length, 2);
  await vacuum(lake, { retain: '0s' });
  t.is(dataIn(lake, '.').length, 1);
  await lake.backfill(numberOf(3));
  t.is(dataIn(lake, 'p').length, 2);
});

test('a reader of an older snapshot finds the retained files', async (t) => {
  const [lake, first] = [createLake(t), numberOf(1)];
  await lake.backfill(first);
  const rows = await lake.open(first, async ({ lake: opened, engine }) => {
    const table = opened.table(first.key);
    const { partitions } = await table.snapshot();
    await lake.backfill(numberOf(2));
    return Scanner.use(undefined, async (scanner) => {
      const relation = await scanner.scan(table, tableSchema(first), partitions.get(''));
      return engine.withSession((session) => session.rows(sql`FROM ${relation}`));
    });
  });
  t.deepEqual(rows, [{ n: 1n }]);
});

const spansOverwrite = test.macro(async (t, scratchIn) => {
  const [lake, first, scratch] = [createLake(t), numberOf(1), mkdtempSync(join(scratchIn, 'ingot-test-'))];
  t.teardown(() => rmSync(scratch, { recursive: true }));
  await lake.backfill(first);
  const query = ({ lake: opened, engine }) =>
    Scanner.use(undefined, async (scanner) => {
      const relation = await scanTable(opened, scanner, first.key, tableSchema(first));
      await lake.backfill(numberOf(2), {}, { retain: '0s' });
      return engine.withSession((session) => session.rows(sql`FROM ${relation}`));
    });
  t.deepEqual(await lake.open(first, query, { scratch }), [{ n: 1n }]);
  t.deepEqual(await lake.rows(first), ['2']);
});

test('a query spans an overwrite that lands before DuckDB opens its files', spansOverwrite, tmpdir());
const hasOtherDisk = existsSync('/dev/shm') && statSync('/dev/shm').dev !== statSync(tmpdir()).dev;
(hasOtherDisk ? test : test.skip)('it does so with its scratch folder on another disk', spansOverwrite, '/dev/shm');
