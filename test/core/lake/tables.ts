import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Engine } from '../../../src/core/engine/engine.js';
import { writeParquet } from '../../../src/core/engine/parquet.js';
import { writeAdd } from '../../../src/core/lake/add.js';
import { Lake } from '../../../src/core/lake/lake.js';
import { Scanner } from '../../../src/core/lake/scan.js';
import { storedColumns } from '../../../src/core/lake/schema.js';
import { DiskStore } from '../../../src/core/lake/stores/disk.js';
import { newFilePath } from '../../../src/core/lake/table.js';
import { sql } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { python } from '../../support/python.js';
import { scanTable } from '../../support/scan-table.js';

export const KEY = 'p/l/t';
export const engine = await Engine.open();
test.after.always(() => engine.close());

export const schemaWith = (columns) => ({
  columns: { ...columns, m: 'long' },
  partitions: { column: 'm', period: 'month' },
  appendOnly: false,
});
export const SCHEMA = schemaWith({ id: 'long' });
// Each call is as a new process would see it. The name has what SQL, globs and Hive folders each give a meaning.
export const open = (root, retainMs = 0) =>
  new Lake(new DiskStore(join(root, "it's [a] *lake? id=1")), engine, retainMs).table(KEY);
export const dataFiles = (table) => filesIn(table.url).filter((path) => !path.startsWith('_'));

/** Puts files in the table's folder, and returns the change that would commit them. */
export async function prepare(table, partition, query, schema = SCHEMA) {
  const values = schema.partitions ? { [schema.partitions.column]: partition } : {};
  const target = { schema, partition, base: await table.snapshot() };
  await table.claim(target.base);
  return engine.withFolder(async (folder) => {
    const [file] = await engine.withSession((session) =>
      writeParquet(session, sql.raw(query), storedColumns(schema), folder),
    );
    const path = newFilePath(schema, values, target.base);
    await table.lake.store.upload(file.path, `${KEY}/${path}`);
    const add = [writeAdd({ ...file, path }, schema, values, { chunk: '', code: query })];
    return { ...target, add, remove: target.base.partitions.get(partition) ?? [] };
  });
}

export const overwrite = async (table, ...rest) => table.commit(await prepare(table, ...rest));
export const ownRows = (table) =>
  Scanner.use(undefined, async (scanner) => {
    const rows = await scanTable(table.lake, scanner, KEY, SCHEMA);
    return engine.withSession((session) => session.rows(sql`FROM ${rows} ORDER BY ALL`));
  });
export const plain = (root) => new Lake(new DiskStore(root), engine, 0).table(KEY);

/** Runs statements on the table, named `table`, with delta-rs as the other engine. */
export function deltaRs(table, ...statements) {
  const start = 'import deltalake, os, pyarrow, sys\nuri = sys.argv[1]';
  const steps = statements.map((text) => `table = deltalake.DeltaTable(uri)\n${text}`);
  python([start, ...steps, 'print(1, flush=True)', 'os._exit(0)'].join('\n'), table.url);
}

export const logFile = (table, version, ending = 'json') =>
  join(table.url, `_delta_log/${String(version).padStart(20, '0')}.${ending}`);

export const append = async (table, partition, query, more = {}) =>
  table.commit({ ...(await prepare(table, partition, query, more.schema)), remove: [], ...more });

/** Deletes the commits before a version, as other engines' log clean-up does. */
export function cleanLog(table, before) {
  for (let version = 0; version < before; version++) rmSync(logFile(table, version), { force: true });
}
