import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { sweep, vacuum } from '../../../src/core/lake/sweep.js';
import { filesIn, tempFolder, writeFile } from '../../support/ingot.js';
import { python, readDelta } from '../../support/python.js';
import {
  append,
  cleanLog,
  dataFiles,
  deltaRs,
  logFile,
  overwrite,
  ownRows,
  plain,
  SCHEMA,
  schemaWith,
} from './tables.js';

const TIMED = schemaWith({ id: 'long', at: 'timestamp', day: 'date', x: 'double' });
const timedRow = (id, x = '0') =>
  `SELECT ${id} AS id, '2015-0${id}-02 03:04:05.678Z' AS "at", '2015-0${id}-02' AS day, '${x}'::DOUBLE AS x`;
const ids = async (table) => (await ownRows(table)).map(({ id }) => Number(id));
const planned = async (table) =>
  [...(await table.snapshot()).partitions.values()]
    .flat()
    .map(({ path, rows, times }) => ({ path, rows, times }))
    .sort((a, b) => a.path.localeCompare(b.path));
const setProperties = (properties) => `table.alter.set_table_properties(${JSON.stringify(properties)})`;

for (const asStruct of ['true', 'false']) {
  test(`a checkpoint in parts, with ${asStruct === 'true' ? 'only stats_parsed' : 'no statistics'}, gives the same files`, async (t) => {
    const root = tempFolder(t);
    const table = plain(root);
    for (const id of [1, 2]) await overwrite(table, `20150${id}`, timedRow(id, 'inf'), TIMED);
    const before = await planned(table);
    const [whole, first, second] = ['', '.0000000001.0000000002', '.0000000002.0000000002'].map((part) =>
      logFile(table, 2, `checkpoint${part}.parquet`),
    );
    deltaRs(
      table,
      setProperties({ 'delta.checkpoint.writeStatsAsJson': 'false', 'delta.checkpoint.writeStatsAsStruct': asStruct }),
      `table.create_checkpoint()
import pyarrow.parquet as pq
rows = pq.read_table(${JSON.stringify(whole)})
assert not any(add and add.get("stats") for add in rows["add"].to_pylist())
pq.write_table(rows[:3], ${JSON.stringify(first)})
pq.write_table(rows[3:], ${JSON.stringify(second)})`,
    );
    rmSync(whole);
    renameSync(second, `${second}.away`);
    t.deepEqual(await planned(plain(root)), before);
    cleanLog(table, 2);
    await t.throwsAsync(plain(root).snapshot(), { message: /neither version 0 nor a whole checkpoint/ });
    renameSync(`${second}.away`, second);
    t.deepEqual(await planned(plain(root)), before);

    rmSync(join(table.url, before[0].path));
    t.like(await planned(plain(root)), [{ rows: 1 }]);
  });
}

test('foreign files are read by what the log says, whatever their folder, encoding and statistics', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  await overwrite(table, '201501', timedRow(1), TIMED);
  deltaRs(
    table,
    `import datetime, json, urllib.parse, pyarrow.parquet as pq
actions = []
for id, path, more in [(2, "Xy/a b%+é.parquet", {}), (3, "m=201503/whole.parquet", {"m": [201503]})]:
    os.makedirs(os.path.dirname(f"{uri}/{path}"))
    at = pyarrow.array([datetime.datetime(2015, id, 9, 1, 2, 3)], pyarrow.timestamp("us", "UTC"))
    pq.write_table(pyarrow.table({"at": at, "id": [id], **more}), f"{uri}/{path}", use_deprecated_int96_timestamps=True, store_schema=False)
    add = dict(path=urllib.parse.quote(path), partitionValues={"m": f"20150{id}"}, size=os.path.getsize(f"{uri}/{path}"))
    actions.append(json.dumps({"add": dict(add, modificationTime=0, dataChange=True)}))
with open(${JSON.stringify(logFile(table, 1))}, "w") as commit: commit.write("\\n".join(actions))`,
  );
  const at = (month) => new Date(`2015-0${month}-09T01:02:03Z`);
  t.like(await ownRows(table), [
    { id: 1n, m: 201501n },
    { id: 2n, m: 201502n, at: at(2), day: null },
    { id: 3n, m: 201503n, at: at(3) },
  ]);
  t.like((await table.snapshot()).partitions.get('201502'), [{ rows: 1, times: { at: [[+at(2), +at(2)]] } }]);
  t.deepEqual(await vacuum(table, TIMED), []);
  await overwrite(table, '201503', timedRow(4), TIMED);
  t.deepEqual(await sweep(table), []);
  t.deepEqual(
    readDelta(table.url).map(({ id }) => id),
    [1, 2, 4],
  );
});

test('after RESTORE the restored files are live, and the next commit replaces them', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (const id of [1, 2]) await overwrite(table, '201501', `SELECT ${id} AS id`);
  await overwrite(table, '201502', 'SELECT 3 AS id');
  deltaRs(table, 'table.restore(0)');
  await vacuum(plain(root), SCHEMA);
  t.deepEqual(await ids(table), [1]);
  t.false(await table.isOnlyRearranged(await table.snapshot(), '201501'));
  await overwrite(table, '201501', 'SELECT 4 AS id');
  t.deepEqual(readDelta(table.url), [{ id: 4, m: 201501 }]);
});

test('a table that Ingot did not make is neither written nor swept', async (t) => {
  const table = plain(tempFolder(t));
  python(
    `import deltalake, os, pyarrow, sys
for id in [1, 2]: deltalake.write_deltalake(sys.argv[1], pyarrow.table({"id": [id]}), mode="overwrite")
print(1, flush=True)
os._exit(0)`,
    table.url,
  );
  const schema = { ...SCHEMA, columns: { id: 'long' }, partitions: undefined };
  const before = filesIn(table.url);
  const base = await table.snapshot();
  t.deepEqual([await sweep(table), await vacuum(table, schema)], [[], []]);
  const refused = { name: 'UsageError', message: /Ingot did not make/ };
  await t.throwsAsync(table.claim(base), refused);
  for (const receipt of [undefined, 'text']) {
    await t.throwsAsync(table.commit({ schema, partition: '', base, add: [], remove: [], receipt }), refused);
  }
  t.deepEqual(filesIn(table.url), before);
});

test('a writer feature stops writes and not reads, until it is turned off', async (t) => {
  const table = plain(tempFolder(t));
  const add = (id) => append(table, '201501', `SELECT ${id} AS id`, { schema: { ...SCHEMA, appendOnly: true } });
  await add(1);
  deltaRs(
    table,
    setProperties({ 'delta.enableChangeDataFeed': 'true' }),
    'table.alter.add_constraint({"c": "id > 0"})',
  );
  t.deepEqual(await ids(table), [1]);
  const { message } = await t.throwsAsync(add(2), {
    message: /read but not written.*checkConstraints, changeDataFeed/,
  });
  t.notRegex(message, /move/);
  t.is(dataFiles(table).length, 1);
  deltaRs(table, setProperties({ 'delta.enableChangeDataFeed': 'false' }), 'table.alter.drop_constraint("c")');
  await add(2);
  t.deepEqual(await ids(table), [1, 2]);

  const protocol = { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ['appendOnly', 'rowTracking'] };
  writeFile(logFile(table, (await table.snapshot()).version + 1), JSON.stringify({ protocol }));
  await t.throwsAsync(add(3), { message: /writer 7 with rowTracking/ });
  t.deepEqual(await ids(table), [1, 2]);
});

test('a reader feature stops reads, and the advice brings every row back', async (t) => {
  const table = plain(tempFolder(t));
  await overwrite(table, '201501', 'SELECT 1 AS id');
  deltaRs(
    table,
    'table.alter.add_feature(deltalake.TableFeatures.DeletionVectors, allow_protocol_versions_increase=True)',
  );
  await t.throwsAsync(table.snapshot(), { message: /reader 3 \(deletionVectors.*restore the version before/ });
  deltaRs(table, 'table.restore(0, protocol_downgrade_allowed=True)');
  await overwrite(table, '201502', 'SELECT 2 AS id');
  t.deepEqual(await ids(table), [1, 2]);
});

test('a file can be added again with new tags, and one named by an absolute path is refused', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  await overwrite(table, '201501', 'SELECT 1 AS id');
  const base = await table.snapshot();
  const [{ add }] = base.partitions.get('201501');
  const tagged = { ...add, dataChange: false, tags: { ...add.tags, note: 'new' } };
  await table.commit({ schema: SCHEMA, partition: '201501', base, add: [tagged], remove: [] });
  t.deepEqual(await vacuum(plain(root), SCHEMA), []);
  t.deepEqual(
    (await plain(root).snapshot()).partitions.get('201501').map((file) => file.add),
    [tagged],
  );
  t.deepEqual(readDelta(table.url), [{ id: 1, m: 201501 }]);

  const commit = readFileSync(logFile(table, 1), 'utf8');
  writeFileSync(logFile(table, 1), commit.replace('"path":"', `"path":"file://${table.url}/`));
  await t.throwsAsync(vacuum(plain(root), SCHEMA), { message: /not relative to its folder/ });
});

test('a table whose transactions would expire is read and not written', async (t) => {
  const table = plain(tempFolder(t));
  await overwrite(table, '201501', 'SELECT 1 AS id');
  deltaRs(table, 'table.alter.set_table_properties({"delta.setTransactionRetentionDuration": "interval 1 day"})');
  await t.throwsAsync(overwrite(table, '201501', 'SELECT 2 AS id'), { message: /not written: delta.setTransaction/ });
  t.deepEqual(await ownRows(table), [{ id: 1n, m: 201501n }]);
});
