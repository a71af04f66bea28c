import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { SHOP, shopSource } from '../core/publish/shop.js';
import { filesIn, ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';
import { python } from '../support/python.js';

test('neither vacuum nor a backfill deletes from a damaged table, or passes it as whole', async (t) => {
  const { source, sell } = shopSource(t);
  const whole = tempFolder(t);
  const backfill = (lake, ...more) =>
    ingot(['backfill', 'shop/gold/revenue', ...SHOP, '--lake', lake, '--source', source, ...more]);
  const vacuum = (lake) => ingot(['vacuum', ...SHOP, '--lake', lake]);
  const revenue = (lake) =>
    ingotJson(['query', 'SELECT sum(revenue)::INT AS sum FROM revenue', ...SHOP, '--lake', lake]);
  sell('2015-01-05', { ann: 10 });
  sell('2015-02-05', { bob: 5 });
  t.is((await backfill(whole)).status, 0);
  const damaged = (damage) => {
    const lake = tempFolder(t);
    cpSync(whole, lake, { recursive: true });
    const table = join(lake, 'shop/gold/revenue');
    damage(table);
    return { lake, table, files: filesIn(table) };
  };

  const behind = damaged((table) => rmSync(join(table, `_delta_log/${'1'.padStart(20, '0')}.json`)));
  for (const command of [vacuum, backfill]) {
    const { status, stdout, stderr } = await command(behind.lake);
    t.regex(stdout + stderr, /revenue cannot be used, because its log is behind its files/);
    t.is(status, 1);
    t.deepEqual(filesIn(behind.table), behind.files);
  }

  const lacking = damaged((table) => rmSync(join(table, 'month_id=201502'), { recursive: true }));
  const { status, stdout, stderr } = await backfill(lacking.lake);
  t.regex(stdout + stderr, /live files that are missing.*month_id=201502/);
  t.is(status, 1);
  t.is((await backfill(lacking.lake, '--force')).status, 0);
  t.deepEqual(await revenue(lacking.lake), [{ sum: 15 }]);

  const upgrade = `import deltalake, os, sys
deltalake.DeltaTable(sys.argv[1]).alter.set_table_properties({"delta.enableChangeDataFeed": "true"})
print(0, flush=True)
os._exit(0)`;
  const upgraded = damaged((table) => python(upgrade, table));
  t.deepEqual(await revenue(upgraded.lake), [{ sum: 15 }]);
  t.regex((await vacuum(upgraded.lake)).stderr, /can be read but not written/);
});

test('a disk without hard links is refused in one sentence, before any work', async (t) => {
  const { source, sell } = shopSource(t);
  sell('2015-01-05', { ann: 10 });
  const env = {
    NODE_OPTIONS: `--require ${join(ROOT, 'test/support/sabotage.cjs')}`,
    SABOTAGE: JSON.stringify({ call: 'link', path: '_ingot/partial', effect: 'EPERM' }),
  };
  const lake = tempFolder(t);
  const { status, stderr } = await ingot(['backfill', 'shop', ...SHOP, '--lake', lake, '--source', source], { env });
  t.regex(stderr, /\ningot: The lake .* needs hard links to commit safely[^\n]*\n$/);
  t.is(status, 2);
  t.false(filesIn(lake).some((path) => path.startsWith('shop')));
});
