// What a release promises to every later one. These expectations may grow, but never change.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ingotJson, queryLake, ROOT, tempFolder } from '../support/ingot.js';

const EXPORTS = {
  ingot: `DataError TextDeclined UsageError acceptedValues all around asset byTime chart check choiceFilter columnFilter daily
    defineConfig fileAsset listFiles listHosted monthly multiAsset newestByKey notNull note pipeline postgresAsset proxyFetch references rowCount salvageJson sql textFilter toBatches unique
    warning weekly writeText`,
  'ingot/pipelines': 'builtInPipelines gharchive sparkify stackoverflow traffic',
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
