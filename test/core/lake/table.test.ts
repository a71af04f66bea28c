import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { readParquet, writeParquet } from '../../../src/core/engine/parquet.js';
import { readProvenance } from '../../../src/core/lake/add.js';
import { Lake } from '../../../src/core/lake/lake.js';
import { generationOf } from '../../../src/core/lake/log.js';
import { DiskStore } from '../../../src/core/lake/stores/disk.js';
import { sweep, vacuum } from '../../../src/core/lake/sweep.js';
import { sql } from '../../../src/index.js';
import { tempFolder } from '../../support/ingot.js';
import { python, readDelta, readPlainParquet } from '../../support/python.js';

import { dataFiles, engine, KEY, open, overwrite, ownRows, plain, prepare, SCHEMA, schemaWith } from './tables.js';

test('delta-rs reads every type, and its statistics skip no row', async (t) => {
  const table = plain(tempFolder(t));
  const schema = schemaWith({
    id: 'long',
    n: 'integer',
    x: 'double',
    ok: 'boolean',
    s: 'string',
    d: 'date',
    ts: 'timestamp',
    b: 'binary',
    l: 'long[]',
  });
  const query = `SELECT 9007199254740993 AS id, 1 AS n, 0.5 AS x, true AS ok, 'é' AS s, '2015-01-02' AS d,
    '2015-01-02 03:04:05.678901Z' AS ts, 'ab' AS b, [1, NULL] AS l`;
  await overwrite(table, '201501', query, schema);
  t.like(readDelta(table.url), [
    {
      n: 1,
      x: 0.5,
      ok: true,
      s: 'é',
      d: '2015-01-02',
      ts: '2015-01-02 03:04:05.678901+00:00',
      b: "b'ab'",
      l: [1, null],
      m: 201501,
    },
  ]);
  const filtered = `
import deltalake, os, sys
query = deltalake.QueryBuilder().register("t", deltalake.DeltaTable(sys.argv[1]))
print(query.execute("SELECT * FROM t WHERE id = 9007199254740993 AND ts = '2015-01-02T03:04:05.678901Z'").read_all().num_rows, flush=True)
os._exit(0)`;
  t.is(python(filtered, table.url), 1);
});

test('after a checkpoint, a new column and an empty partition, all readers agree', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (let id = 0; id < 22; id++) await overwrite(table, `20150${1 + (id % 2)}`, `SELECT ${id} AS id`);
  const wider = schemaWith({ id: 'long', note: 'string' });
  await overwrite(table, '201503', "SELECT 1 AS id, '' AS note WHERE false", wider);
  await overwrite(table, '201502', "SELECT 99 AS id, 'new' AS note", wider);
  await sweep(table);
  // Without the early commits, only the checkpoint can tell.
  for (let version = 0; version < 20; version++)
    rmSync(join(table.url, `_delta_log/${String(version).padStart(20, '0')}.json`));

  t.deepEqual(readDelta(table.url), [
    { id: 20, m: 201501, note: null },
    { id: 99, m: 201502, note: 'new' },
  ]);
  t.deepEqual(
    readPlainParquet(table.url).map(({ id, m }) => [id, m]),
    [
      [20, 201501],
      [99, 201502],
    ],
  );
  t.deepEqual(await ownRows(plain(root)), [
    { id: 20n, m: 201501n, note: null },
    { id: 99n, m: 201502n, note: 'new' },
  ]);
  const snapshot = await plain(root).snapshot();
  t.like(
    snapshot.partitions.get('201501').map(({ add }) => readProvenance(add)),
    [{ code: 'SELECT 20 AS id' }],
  );
  t.like(snapshot.partitions.get('201503'), [{ rows: 0 }]);
  t.is(generationOf(snapshot, '201501'), 11);
});

test("another engine's checkpoint keeps provenance and generations", async (t) => {
  const root = tempFolder(t);
  await overwrite(plain(root), '201501', 'SELECT 1 AS id');
  await overwrite(plain(root), '201501', 'SELECT 2 AS id');
  python(
    'import deltalake, os, sys\ndeltalake.DeltaTable(sys.argv[1]).create_checkpoint()\nprint(1, flush=True)\nos._exit(0)',
    plain(root).url,
  );
  rmSync(join(plain(root).url, `_delta_log/${'0'.repeat(20)}.json`));
  const snapshot = await plain(root).snapshot();
  t.like(
    snapshot.partitions.get('201501').map(({ add }) => readProvenance(add)),
    [{ code: 'SELECT 2 AS id' }],
  );
  t.is(generationOf(snapshot, '201501'), 2);
  t.true(await overwrite(plain(root), '201501', 'SELECT 3 AS id'));
  t.deepEqual(readDelta(plain(root).url), [{ id: 3, m: 201501 }]);
});

test('writers of different months all succeed, and of one month just one does', async (t) => {
  const root = tempFolder(t);
  const months = ['201501', '201502', '201503', '201504', '201504', '201504'];
  const changes = await Promise.all(months.map((month, id) => prepare(open(root), month, `SELECT ${id} AS id`)));
  const won = await Promise.all(changes.map((change) => open(root).commit(change)));
  t.deepEqual(won.slice(0, 3), [true, true, true]);
  t.is(won.slice(3).filter(Boolean).length, 1);
  t.deepEqual(
    (await ownRows(open(root))).map(({ id }) => Number(id)),
    [0, 1, 2, won.lastIndexOf(true)],
  );
  await sweep(open(root));
  t.is(dataFiles(open(root)).length, 4);
});

test('a sweep spares a writer that may still commit; a vacuum stops it first', async (t) => {
  const table = open(tempFolder(t));
  await overwrite(table, '201501', 'SELECT 1 AS id');
  const slow = await prepare(table, '201501', 'SELECT 2 AS id');
  t.deepEqual(await sweep(table), []);
  t.is((await vacuum(table, SCHEMA)).length, 1);
  t.false(await table.commit(slow));
  t.deepEqual(await ownRows(table), [{ id: 1n, m: 201501n }]);
});

test('retained files allow time travel until they expire', async (t) => {
  const root = tempFolder(t);
  const table = new Lake(new DiskStore(root), engine, 86_400_000).table(KEY);
  await overwrite(table, '201501', 'SELECT 1 AS id');
  await overwrite(table, '201501', 'SELECT 2 AS id');
  t.deepEqual(await sweep(table), []);
  t.deepEqual(readDelta(table.url, 0), [{ id: 1, m: 201501 }]);
  t.is((await sweep(plain(root))).length, 1);
});

test('a commit whose schema no longer fits the table is refused', async (t) => {
  const table = open(tempFolder(t));
  await overwrite(table, '201501', 'SELECT 1 AS id, 1 AS n', schemaWith({ id: 'long', n: 'long' }));
  const refused = (schema, message) =>
    t.throwsAsync(overwrite(table, '201501', 'SELECT 1 AS id, 1 AS n', schema), { message });
  await refused(SCHEMA, /was replaced by another run: the column n is gone/);
  await refused(schemaWith({ id: 'long', n: 'string' }), /n was a long and is now a string/);
  await refused(
    { ...SCHEMA, partitions: { column: 'm', period: 'week' } },
    /a partition was a month in m \(long\) and is now a week/,
  );
});

test('a table of a later format or protocol is refused', async (t) => {
  const root = tempFolder(t);
  await overwrite(open(root), '201501', 'SELECT 1 AS id');
  const first = join(open(root).url, `_delta_log/${'0'.repeat(20)}.json`);
  const original = readFileSync(first, 'utf8');
  writeFileSync(first, original.replace('"ingot.format":"3"', '"ingot.format":"4"'));
  await t.throwsAsync(open(root).snapshot(), { message: /lake format 4.*upgrade Ingot/ });
  writeFileSync(first, original.replace('"minReaderVersion":1', '"minReaderVersion":2'));
  await t.throwsAsync(open(root).snapshot(), { message: /needs Delta reader 2.*rows are intact/ });
});

test('a table that was deleted and made again is not confused with the old one', async (t) => {
  const root = tempFolder(t);
  const longLived = open(root);
  await overwrite(longLived, '201501', 'SELECT 1 AS id');
  rmSync(longLived.url, { recursive: true });
  t.deepEqual(await ownRows(longLived), []);
  await overwrite(open(root), '201502', 'SELECT 2 AS id');
  t.deepEqual(await ownRows(longLived), [{ id: 2n, m: 201502n }]);
});

test('a large result is cut into files, and a sorted one stays in order across them', async (t) => {
  const query = sql`SELECT md5(i::VARCHAR) AS s FROM range(300000) AS numbers(i)`;
  await engine.withSession(async (session) => {
    const write = (sortBy) =>
      writeParquet(session, query, { s: 'string' }, tempFolder(t), { sortBy, fileBytes: 1_500_000 });
    t.true((await write([])).length > 1);
    const sorted = await write(['s']);
    t.true(sorted.length > 2);
    const [{ rows, descents }] = await session.rows(sql`
      SELECT count(*) AS rows, count(*) FILTER (s < previous) AS descents
      FROM (SELECT s, lag(s) OVER (ORDER BY file_index, file_row_number) AS previous FROM ${readParquet(sorted.map(({ path }) => path))})`);
    t.deepEqual([rows, descents], [300_000n, 0n]);
  });
});

test("one run's changes that wait together share a commit, and each still has its own conflict", async (t) => {
  const table = open(tempFolder(t));
  const outdated = await prepare(table, '201501', 'SELECT 0 AS id');
  await overwrite(table, '201501', 'SELECT 1 AS id');
  const changes = [outdated];
  for (const [month, id] of [
    ['201502', 2],
    ['201503', 3],
    ['201503', 0],
    ['201504', 4],
  ])
    changes.push(await prepare(table, month, `SELECT ${id} AS id`));
  const runs = ['a', 'a', 'a', 'a', 'b'];
  const committed = await Promise.all(changes.map((change, at) => table.commit({ ...change, run: runs[at] })));
  t.deepEqual(committed, [false, true, true, false, true]);
  t.is((await table.snapshot()).version, 2);
  t.deepEqual(
    readDelta(table.url).map(({ id }) => id),
    [1, 2, 3, 4],
  );
});
