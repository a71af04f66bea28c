import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { Engine } from '../../../src/engine/engine.js';
import { sql } from '../../../src/engine/sql.js';
import { load } from './load.js';

const engine = await Engine.open();
test.after.always(() => engine.close());

const parquet = (query: string): Promise<Buffer> =>
  engine.withFolder(async (folder) => {
    const path = join(folder, 'a.parquet');
    await engine.withSession((session) => session.run(sql`COPY (${sql.raw(query)}) TO ${path}`));
    return readFile(path);
  });

test.serial('columns are found by name', async (t) => {
  const files = { 'a.parquet': await parquet('SELECT \'tea\' AS "Product Name", 1 AS ID, 2 AS other') };
  const { rows } = await load({ format: 'parquet', columns: { id: 'long', product_name: 'string' } }, files);
  t.deepEqual(rows, [[1n, 'tea']]);
});
