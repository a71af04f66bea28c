// Tables as an imperfect copy leaves them.
import { cpSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { assertNoneInDoubt, sweep, vacuum } from '../../../src/core/lake/sweep.js';
import { filesIn, tempFolder, writeFile } from '../../support/ingot.js';
import { append, cleanLog, dataFiles, logFile, overwrite, ownRows, plain, prepare, SCHEMA } from './tables.js';

const APPEND_ONLY = { ...SCHEMA, appendOnly: true };
const ids = async (table) => (await ownRows(table)).map(({ id }) => Number(id));
const remove = (table, path) => rmSync(join(table.url, path), { recursive: true });
const cutLines = (path, count) =>
  writeFileSync(path, readFileSync(path, 'utf8').split('\n').slice(0, count).join('\n'));

/** Versions 0 to 3: three months, and the first once more. */
async function build(t) {
  const root = tempFolder(t);
  const table = plain(root);
  for (const [id, month] of ['201501', '201502', '201503', '201501'].entries())
    await overwrite(table, month, `SELECT ${id} AS id`);
  await sweep(table);
  return { root, table };
}

const DAMAGE = {
  'a gap': [(table) => rmSync(logFile(table, 1)), /gap: _delta_log\/0+1.json is missing/],
  'no first commit': [(table) => rmSync(logFile(table, 0)), /neither version 0 nor a whole checkpoint/],
  'no last commit': [(table) => rmSync(logFile(table, 3)), /behind its files: it ends at version 2/],
  'no last commit and no head': [
    (table) => [logFile(table, 3), join(table.url, '_ingot/head')].map((path) => rmSync(path)),
    /behind its files.*m=201501\/part-1-/,
  ],
  'no log': [(table) => remove(table, '_delta_log'), /log is missing/],
  'no log and no head': [(table) => ['_delta_log', '_ingot'].map((path) => remove(table, path)), /log is missing/],
  'an empty commit': [(table) => truncateSync(logFile(table, 3)), /3.json is cut short/],
  'a commit cut within a line': [(table) => truncateSync(logFile(table, 3), 300), /3.json is cut short/],
  'a commit cut between lines': [(table) => cutLines(logFile(table, 3), 3), /3.json is cut short/],
  'a checkpoint of a lost commit': [
    (table) => writeFile(logFile(table, 4, 'checkpoint.parquet'), ''),
    /4.json is missing/,
  ],
};

test('a damaged log is refused, by a new process and by one that knew the table, and nothing changes', async (t) => {
  const whole = await build(t);
  for (const [name, [damage, message]] of Object.entries(DAMAGE)) {
    const root = tempFolder(t);
    cpSync(whole.root, root, { recursive: true });
    const longLived = plain(root);
    const change = { schema: SCHEMA, partition: '201504', base: await longLived.snapshot(), add: [], remove: [] };
    damage(longLived);
    const before = filesIn(root);
    for (const table of [plain(root), longLived]) {
      for (const use of [() => table.snapshot(), () => vacuum(table, SCHEMA), () => table.commit(change)]) {
        await t.throwsAsync(use, { name: 'DataError', message }, name);
      }
    }
    t.deepEqual(filesIn(root), before, name);
  }
});

test('a file of a later generation shows lost commits, even where the head is as old as the log', async (t) => {
  const { root, table } = await build(t);
  await overwrite(table, '201501', 'SELECT 4 AS id');
  for (const version of [3, 4]) rmSync(logFile(table, version));
  writeFileSync(join(table.url, '_ingot/head'), '2');
  await t.throwsAsync(plain(root).snapshot(), { message: /behind its files.*part-2-/ });
});

test('without a head, the files of what may be a lost commit are kept', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (const month of ['201501', '201502']) await overwrite(table, month, 'SELECT 1 AS id');
  rmSync(logFile(table, 1));
  remove(table, '_ingot');
  t.deepEqual(await vacuum(plain(root), SCHEMA), []);
  t.is((await plain(root).snapshot()).version, 0);
  await t.throwsAsync(assertNoneInDoubt(plain(root)), { message: /they were kept: p\/l\/t\/m=201502/ });
});

test('an append-only table never deletes a file of rows', async (t) => {
  const root = tempFolder(t);
  const table = plain(root);
  for (const id of [1, 2]) await append(table, '201501', `SELECT ${id} AS id`, { schema: APPEND_ONLY });
  const lost = dataFiles(table)[1];
  const content = readFileSync(join(table.url, lost));
  rmSync(logFile(table, 1));
  remove(table, '_ingot');
  await t.throwsAsync(plain(root).snapshot(), { message: /behind its files/ });
  // With a head that was copied as early as the log, the file looks like that of a crashed attempt.
  writeFile(join(table.url, '_ingot/head'), '0');
  t.deepEqual(await vacuum(plain(root), APPEND_ONLY), []);
  t.deepEqual(readFileSync(join(table.url, `_ingot/set-aside/${lost}.kept`)), content);
  t.is(dataFiles(table).length, 1);
});

test('a first attempt that crashed is not taken for a lost log', async (t) => {
  const root = tempFolder(t);
  await prepare(plain(root), '201501', 'SELECT 1 AS id');
  await overwrite(plain(root), '201501', 'SELECT 2 AS id');
  t.is((await vacuum(plain(root), SCHEMA)).length, 1);
  t.deepEqual(await ids(plain(root)), [2]);
});

test('a live file that is missing or cut short fails a vacuum, and can be rebuilt', async (t) => {
  const { root, table } = await build(t);
  const [first, second] = dataFiles(table);
  remove(table, first);
  truncateSync(join(table.url, second), 10);
  await t.throwsAsync(vacuum(plain(root), SCHEMA), { message: /missing or cut short: m=201501.*m=201502.*--force/ });
  await vacuum(plain(root), SCHEMA, 0, (partition) => partition === '201503');
  for (const month of ['201501', '201502']) await overwrite(plain(root), month, 'SELECT 9 AS id');
  await vacuum(plain(root), SCHEMA);
  t.deepEqual(await ids(plain(root)), [2, 9, 9]);
});

test('the newest whole checkpoint is found, whatever the hint says and whatever was remembered', async (t) => {
  const { root, table } = await build(t);
  const overtaken = plain(root);
  const late = await prepare(overtaken, '201504', 'SELECT 7 AS id');
  const empty = async () => table.commit({ ...late, partition: '201512', base: await table.snapshot(), add: [] });
  for (let version = 4; version <= 41; version++) await empty();
  cleanLog(table, 20);
  const hint = join(table.url, '_delta_log/_last_checkpoint');
  for (const text of ['{"version":20,"size":1}', '{"version":7,"size":1}', '{"version":99}', '{"vers', '']) {
    writeFileSync(hint, text);
    t.is((await plain(root).snapshot()).version, 41);
  }
  rmSync(hint);
  t.true(await overtaken.commit(late));
  t.is((await plain(root).snapshot()).version, 42);

  truncateSync(logFile(table, 40, 'checkpoint.parquet'), 500);
  t.deepEqual(await ids(plain(root)), [1, 2, 3, 7]);
  cleanLog(table, 40);
  await t.throwsAsync(plain(root).snapshot(), { message: /gap/ });
});
