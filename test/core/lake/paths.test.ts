// Nothing in a lake's path, and no column's name, may change what its tables hold.
import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { sql } from '../../../src/core/engine/sql.js';
import { Scanner } from '../../../src/core/lake/scan.js';
import { liveRows } from '../../../src/core/publish/duckdb-live-rows.js';
import { asset, byKey, monthly } from '../../../src/index.js';
import { tempFolder } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { scanTable } from '../../support/scan-table.js';
import { dataFiles, engine, KEY, overwrite, plain, schemaWith } from './tables.js';

/** The rows of a query of `t`, as Ingot scans the table and as a published view does. */
function readBothWays(table, schema, query) {
  return Scanner.use(undefined, async (scanner) => {
    const view = sql`(${liveRows(sql`${sql.paths([table.url])}[1]`, schema)})`;
    const relations = [await scanTable(table.lake, scanner, KEY, schema), view];
    return Promise.all(
      relations.map((rows) => engine.withSession((session) => session.rows(sql`WITH t AS (FROM ${rows}) ${query}`))),
    );
  });
}

async function twoMonths(t, column) {
  const [table, schema] = [plain(join(tempFolder(t), `m=1/${column}=main`)), schemaWith({ [column]: 'string' })];
  await overwrite(table, '201501', `SELECT 'a' AS ${column}`, schema);
  await overwrite(table, '201502', `SELECT 'b' AS ${column}`, schema);
  return { table, schema };
}

for (const column of ['shop', 'filename']) {
  test(`the folder ${column}=main above the lake changes no value of the column ${column}`, async (t) => {
    const { table, schema } = await twoMonths(t, column);
    const query = sql`SELECT ${sql.id(column)} AS name, m FROM t WHERE name = 'b'`;
    t.deepEqual(await readBothWays(table, schema, query), Array(2).fill([{ name: 'b', m: 201502n }]));
  });
}

test('a filter on the partition column leaves other partitions unread', async (t) => {
  const { table, schema } = await twoMonths(t, 'shop');
  fs.writeFileSync(join(table.url, dataFiles(table)[1]), 'not Parquet');
  const rows = await Scanner.use(undefined, async (scanner) => {
    const query = sql`SELECT shop FROM ${await scanTable(table.lake, scanner, KEY, schema)} WHERE m = 201501`;
    return engine.withSession((session) => session.rows(query));
  });
  t.deepEqual(rows, [{ shop: 'a' }]);
});

test('a backfill is right with such folders above its lake and its scratch folder', async (t) => {
  const folder = join(tempFolder(t), 'shop=main');
  const lake = createLake(t, { lake: join(folder, 'lake'), scratch: folder });
  const sales = (name, partitions) =>
    asset({
      key: `p/silver/${name}`,
      partitions,
      columns: { shop: 'string', filename: 'string', n: 'long' },
      query: () => sql`FROM (VALUES ('a', 'x.csv', 10), ('b', 'y.csv', 1)) AS given(shop, filename, n)`,
    });
  const totals = asset({
    key: 'p/gold/totals',
    inputs: { plain: sales('plain', monthly('m')), keyed: sales('keyed', [monthly('m'), byKey('k', ['u', 'v'])]) },
    columns: { shop: 'string', n: 'long' },
    query: ({ plain, keyed }) => sql`
      SELECT shop, sum(n) AS n FROM (FROM ${plain} UNION ALL BY NAME FROM ${keyed} WHERE filename = 'x.csv') GROUP BY shop`,
  });
  t.deepEqual((await lake.backfill(totals, { from: '2020-01', to: '2020-02' })).failures, []);
  t.deepEqual(await lake.rows(totals), ['a 60', 'b 2']);
});
