import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import test from 'ava';
import { ingot, ingotJson, tempFolder, writeFile } from '../../support/ingot.js';
import { SHOP, shopSource } from './shop.js';

async function ask(file, query) {
  const instance = await DuckDBInstance.create(file, { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  const rows = (await connection.runAndReadAll(query)).getRowsJS();
  connection.closeSync();
  instance.closeSync();
  return rows;
}

test('the views follow later backfills, skip retained files, and never overwrite other work', async (t) => {
  const { source, sell } = shopSource(t);
  const folder = tempFolder(t);
  const lake = [...SHOP, '--lake', join(folder, "ann's lake [1]")];
  const file = join(folder, 'bi/shop.duckdb');
  const backfill = (env = {}) =>
    ingotJson(['backfill', 'shop', ...lake, '--source', source, '--retain', '1d'], { env });
  const publish = (to = file) => ingot(['publish', 'duckdb', to, ...lake]);
  t.regex((await publish()).stderr, /has none of these tables/);

  sell('2015-01-05', { ann: 10, bob: 5 });
  await backfill();
  t.like(await publish(), { status: 0, stdout: `Wrote 7 views to ${file}.\n` });
  sell('2015-01-05', { ann: 11 });
  sell('2015-03-02', { bob: 7 });
  await backfill({ SHOP_EXTRA_COLUMN: '1' });
  t.deepEqual(await ask(file, 'SELECT month_id, customer, revenue FROM revenue ORDER BY ALL'), [
    [201501n, 'ann', 11n],
    [201503n, 'bob', 7n],
  ]);
  t.deepEqual(await ask(file, 'FROM total'), [[18n]]);
  t.is((await publish()).status, 0);
  t.deepEqual(await ask(file, 'SELECT largest FROM revenue WHERE month_id = 201503'), [[7n]]);

  await ask(file, 'CREATE VIEW mine AS FROM total');
  writeFile(join(folder, 'notes.csv'), 'a,b\n1,2\n');
  for (const taken of [file, join(folder, 'notes.csv')]) {
    const before = readFileSync(taken);
    const { status, stderr } = await publish(taken);
    t.is(status, 2);
    t.regex(stderr, /holds more than Ingot's views/);
    t.true(readFileSync(taken).equals(before));
  }
});
