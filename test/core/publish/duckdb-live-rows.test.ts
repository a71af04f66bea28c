import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { sql } from '../../../src/core/engine/sql.js';
import { liveRows } from '../../../src/core/publish/duckdb-live-rows.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import {
  append,
  cleanLog,
  dataFiles,
  deltaRs,
  engine,
  logFile,
  open,
  overwrite,
  plain,
  SCHEMA,
  schemaWith,
} from '../lake/tables.js';

async function viewed(table, schema = SCHEMA) {
  const query = sql`SELECT id FROM (${liveRows(sql`${sql.paths([table.url])}[1]`, schema)}) ORDER BY id`;
  return (await engine.withSession((session) => session.rows(query))).map(({ id }) => Number(id));
}

test("a view has the live rows after another engine's upkeep, and fails where the log is damaged", async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (const id of [1, 2, 3]) await append(table, id < 3 ? '201501' : '201502', `SELECT ${id} AS id`);
  await overwrite(table, '201502', 'SELECT 4 AS id');
  t.deepEqual(await viewed(table), [1, 2, 4]);
  deltaRs(
    table,
    'table.optimize.compact()',
    'table.create_checkpoint()',
    'table.restore(2)',
    'table.optimize.compact()',
  );
  cleanLog(table, 4);
  await append(table, '201503', 'SELECT 5 AS id');
  // Part of a checkpoint that is still being written.
  cpSync(logFile(table, 4, 'checkpoint.parquet'), logFile(table, 7, 'checkpoint.0000000001.0000000002.parquet'));
  t.deepEqual(await viewed(table), [1, 2, 3, 5]);

  const protocol = { minReaderVersion: 3, minWriterVersion: 7 };
  for (const [damage, message] of [
    [(copy) => rmSync(logFile(copy, 5)), /has a gap/],
    [(copy) => rmSync(logFile(copy, 4, 'checkpoint.parquet')), /has a gap/],
    [(copy) => rmSync(logFile(copy, 7)), /behind its files/],
    [(copy) => rmSync(join(copy.url, dataFiles(copy).at(-1))), /live file is missing/],
    [(copy) => writeFile(logFile(copy, 8), JSON.stringify({ protocol })), /later Delta reader/],
  ]) {
    const other = tempFolder(t);
    cpSync(root, other, { recursive: true });
    damage(plain(other));
    await t.throwsAsync(viewed(plain(other)), { message });
  }
});

test("a view takes a file that was added again, and columns that share a checkpoint's names", async (t) => {
  const table = open(tempFolder(t));
  const { m, ...columns } = schemaWith({ id: 'long', add: 'long', protocol: 'string' }).columns;
  const schema = { ...SCHEMA, columns, partitions: undefined };
  await overwrite(table, '', `SELECT 1 AS id, 2 AS "add", 'tcp' AS protocol`, schema);
  for (let version = 1; version <= 21; version++) {
    const base = await table.snapshot();
    const add = base.partitions.get('').map((file) => ({ ...file.add, dataChange: false }));
    await table.commit({ schema, partition: '', base, add, remove: [] });
    if (version === 1) t.deepEqual(await viewed(table, schema), [1]);
  }
  cleanLog(table, 20);
  t.deepEqual(await viewed(table, schema), [1]);
});

test("a view reads another engine's INT96 times as UTC, in any time zone", async (t) => {
  const table = plain(tempFolder(t));
  const schema = schemaWith({ id: 'long', at: 'timestamp', times: 'timestamp[]' });
  await overwrite(table, '201503', `SELECT 1 AS id, '2015-03-08 02:30:00.5Z' AS "at", ["at"] AS times`, schema);
  deltaRs(
    table,
    `import json, pyarrow.parquet as pq
rows = pq.read_table(table.file_uris()[0], partitioning=None)
actions = []
for name, is_int96 in [("a b+c", True), ("plain", False)]:
    path = f"m=201503/{name}.parquet"
    pq.write_table(rows, f"{uri}/{path}", use_deprecated_int96_timestamps=is_int96, store_schema=False)
    add = dict(path=path.replace(" ", "%20"), partitionValues={"m": "201503"}, size=1, modificationTime=0, dataChange=True)
    actions.append(json.dumps({"add": add}))
with open(${JSON.stringify(logFile(table, 1))}, "w") as commit: commit.write("\\n".join(actions))`,
  );
  const rows = await engine.withSession(async (session) => {
    await session.run(sql`SET SESSION TimeZone = 'America/New_York'`);
    return session.rows(sql`SELECT m, "at", times FROM (${liveRows(sql`${table.url}`, schema)}) WHERE m = 201503`);
  });
  const at = new Date('2015-03-08T02:30:00.5Z');
  t.deepEqual(rows, Array(3).fill({ m: 201503n, at, times: [at] }));
});
