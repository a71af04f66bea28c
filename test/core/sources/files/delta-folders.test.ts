import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { byKey, fileAsset } from '../../../../src/index.js';
import { tempFolder } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { python } from '../../../support/python.js';
import { csv, folderOf, notes, openTable } from '../support.js';

const stock = (options?) =>
  fileAsset({
    key: 'test/bronze/stock',
    format: 'parquet',
    columns: { id: 'long', shop: 'string', note: 'string' },
    ...options,
  }).rows;

/** Runs statements of delta-rs on the table in a folder. */
const withDelta = (folder, statements) =>
  python(
    `import datetime, os, sys, pyarrow
from deltalake import DeltaTable, write_deltalake
write = lambda rows, **how: write_deltalake(sys.argv[1], pyarrow.table(rows), partition_by=["shop"], **how)
${statements}
print("null", flush=True)
os._exit(0)`,
    folder,
  );

test('a Delta table is read as of its last commit, with its partition values and added columns', async (t) => {
  const source = tempFolder(t);
  const folder = join(source, 'stock');
  withDelta(
    folder,
    `seen = [datetime.datetime(2024, 1, 1)] * 3
write({"id": [7, 8, 9], "shop": ["a/b %", "Oslo", None], "seen": seen})
write({"id": [1, 2, 3], "shop": ["a/b %", "Oslo", None], "seen": seen}, mode="overwrite")
DeltaTable(sys.argv[1]).create_checkpoint()
write({"id": [4, 5], "shop": ["Oslo", "Oslo"], "note": ["new", "new"]}, mode="append", schema_mode="merge")`,
  );
  rmSync(join(folder, '_delta_log/00000000000000000000.json'));
  const [lake, table] = [createLake(t, { source: [source] }), stock()];
  t.deepEqual((await lake.backfill(table)).failures, []);
  t.deepEqual(await lake.rows(table), ['1 a/b % null', '2 Oslo null', '3 null null', '4 Oslo new', '5 Oslo new']);

  withDelta(folder, 'DeltaTable(sys.argv[1]).delete("id = 4")\nDeltaTable(sys.argv[1]).optimize.compact()');
  t.deepEqual((await lake.backfill(table)).failures, []);
  const expected = ['1 a/b % null', '2 Oslo null', '3 null null', '5 Oslo new'];
  t.deepEqual(await lake.rows(table), expected);

  const [other, byShop] = [createLake(t, { source: [folder] }), { partitions: byKey('shop') }];
  await t.throwsAsync(other.backfill(stock(byShop)), { message: /no partition for shop=__HIVE.*unplacedRows/ });
  const allowing = stock({ ...byShop, allow: { unplacedRows: true } });
  await other.backfill(allowing);
  t.deepEqual(await other.rows(allowing), ['1 null a/b %', '2 null Oslo', '5 new Oslo']);
  await t.throwsAsync(other.backfill(table, {}, { source: [join(folder, 'shop=Oslo')] }), {
    message: /part of a Delta table/,
  });
});

const commit = (protocol, configuration = {}) =>
  [
    { protocol: { minReaderVersion: 1, minWriterVersion: 2, ...protocol } },
    { metaData: { schemaString: '{"fields":[]}', partitionColumns: [], configuration } },
    { add: { path: 'a.parquet', partitionValues: {}, size: 1 } },
  ]
    .map((action) => JSON.stringify(action))
    .join('\n');
const FIRST = `t/_delta_log/${'0'.repeat(20)}.json`;

for (const [what, files, message] of [
  [
    'deletion vectors',
    { [FIRST]: commit({ minReaderVersion: 3, readerFeatures: ['deletionVectors'] }) },
    /\/t uses deletion vectors/,
  ],
  [
    'column mapping',
    { [FIRST]: commit({ minReaderVersion: 2 }, { 'delta.columnMapping.mode': 'name' }) },
    /uses column mapping/,
  ],
  ['a gap in its log', { [FIRST.replace('0.json', '7.json')]: commit({}) }, /00\.json is missing/],
  ['a file that is gone', { [FIRST]: commit({}).replace('a.parquet', 'b.parquet') }, /names b\.parquet/],
  ["Iceberg's log", { 't/metadata/v1.metadata.json': '{}' }, /Apache Iceberg/],
  ["Hudi's log", { 't/.hoodie/hoodie.properties': '' }, /Apache Hudi/],
]) {
  test(`a table with ${what} is refused, but only by an asset that reads it`, async (t) => {
    const folder = folderOf(t, { ...files, 't/a.parquet': 'x', 'notes.csv': csv(1) });
    await t.throwsAsync(openTable(t, stock(), folder).list(), { message });
    t.deepEqual(await openTable(t, notes({ files: '*.csv' }).rows, folder).paths(), ['notes.csv']);
  });
}
