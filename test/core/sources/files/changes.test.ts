import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  chmodSync,
  closeSync,
  cpSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { asset, monthly, sql } from '../../../../src/index.js';
import { tempFolder } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { csv, folderOf, notes, writeOld, zip } from '../support.js';

function setUp(t, files, options = {}) {
  const folder = folderOf(t, files);
  const lake = createLake(t, { source: [folder] });
  const table = options.table ?? notes(options).rows;
  return {
    folder,
    lake,
    table,
    write: (path, content) => writeOld(join(folder, path), content),
    run: (input?, hooks?) => lake.backfill(table, input, {}, hooks),
    ids: () => lake.rows(table, sql`id`),
  };
}

const byMonth = { partitions: monthly('month') };

test('a file is loaded again when its content changes, and only then', async (t) => {
  const { folder, lake, table, write, run, ids } = setUp(t, { 'a.csv': csv(1) });
  await run();
  write('a.csv', csv(2));
  await run();
  t.deepEqual(await ids(), ['2']);

  chmodSync(join(folder, 'a.csv'), 0o600);
  const copy = tempFolder(t);
  cpSync(folder, copy, { recursive: true });
  t.deepEqual((await run()).built, []);
  t.deepEqual((await lake.backfill(table, {}, { source: [copy] })).built, []);
});

test.serial(
  'a file is hashed once, and again after a write that keeps its size and time, and the cache is pruned',
  async (t) => {
    const cache = tempFolder(t);
    const { XDG_CACHE_HOME = '' } = process.env;
    process.env.XDG_CACHE_HOME = cache;
    t.teardown(() => Object.assign(process.env, { XDG_CACHE_HOME }));
    const folder = folderOf(t, { 'a.csv': 'a'.repeat(100_000), 'b.csv': 'b'.repeat(100_000) });
    const versionOf = async () => (await listSourceFiles(folder, {}, (path) => path === 'a.csv'))[0].version;
    await sleep(2100);
    writeOld(join(cache, 'ingot/files/unused for years'), '{}');
    const before = await versionOf();
    const names = readdirSync(join(cache, 'ingot/files')).filter((name) => name !== 'pruned');
    const entries = names.map((name) => join(cache, 'ingot/files', name));
    t.is(entries.length, 1);
    writeFileSync(entries[0], readFileSync(entries[0], 'utf8').replace(before, 'from the cache'));
    t.is(await versionOf(), 'from the cache');
    writeOld(join(folder, 'a.csv'), 'c'.repeat(100_000));
    await sleep(2100);
    t.false([before, 'from the cache'].includes(await versionOf()));
  },
);

test('a loaded file that has no bytes stops the run like one that is gone', async (t) => {
  const { write, run, ids } = setUp(t, { '2024-01.csv': csv(1, 2), '2024-01-empty.csv': '' }, byMonth);
  t.deepEqual((await run()).failures, []);
  write('2024-01.csv', '');
  await t.throwsAsync(run(), { message: /would drop 2024-01\.csv\b/ });
  t.deepEqual(await ids(), ['1', '2']);
  await run({ drop: true });
  t.deepEqual(await ids(), []);
});

for (const [what, content] of Object.entries({
  'a header': csv(),
  'a blank line': '\n',
  'an empty gzip': gzipSync(''),
})) {
  test(`a loaded file that is now only ${what} fails and keeps its rows`, async (t) => {
    const { write, run, ids } = setUp(t, { 'a.csv': csv(1), 'b.csv': csv(2), 'never.csv': csv() });
    t.deepEqual((await run()).failures, []);
    write('a.csv', content);
    t.regex((await run()).failures[0].message, /^a\.csv had rows.*--drop/);
    t.deepEqual(await ids(), ['1', '2']);
    await run({ drop: true });
    t.deepEqual(await ids(), ['2']);
  });
}

const ownSource = asset({
  key: 'test/bronze/own',
  columns: { id: 'long' },
  source: {
    chunks: async ({ files }) =>
      (await files()).map(({ path, version, localPath }) => ({ id: path, version, data: [localPath] })),
  },
  transform: (_, { chunk }) => sql`SELECT id FROM read_csv(${chunk[0]})`,
});

for (const [what, name, pack, options] of [
  ['a file', 'a.csv', String, {}],
  ['an archive', 'a.zip', (text) => zip({ 'a.csv': text }), {}],
  ["a file of the user's own source", 'a.csv', String, { table: ownSource }],
]) {
  test(`${what} that is edited or removed during a run fails its step`, async (t) => {
    const { folder, write, run, ids } = setUp(t, { [name]: pack(csv(1)) }, options);
    const edited = await run({}, { beforeTask: () => write(name, pack(csv(9))) });
    t.regex(edited.failures[0].message, /^a\.\w+ was changed during the run/);
    const removed = await run({}, { beforeTask: () => rmSync(join(folder, name), { force: true }) });
    t.regex(removed.failures[0].message, /^a\.\w+ was removed during the run/);
    write(name, pack(csv(1)));
    await run();
    t.deepEqual(await ids(), ['1']);
  });
}

test('a file that is edited after it was read is read again before the run ends', async (t) => {
  const { write, run, ids } = setUp(t, { '2024-01.csv': csv(1), '2024-02.csv': csv(2) }, byMonth);
  const beforeTask = (label) => void (label.endsWith('02') && write('2024-01.csv', csv(3)));
  t.deepEqual((await run({}, { beforeTask })).failures, []);
  t.deepEqual(await ids(), ['2', '3']);
});

test('a file that is being written is waited for, and fails only its partition if it keeps growing', async (t) => {
  const { folder, run, ids } = setUp(t, { '2024-01.csv': csv(1) }, byMonth);
  const growing = join(folder, '2024-02.csv');
  writeFileSync(growing, 'id,note\n2,');
  // In a process of its own, since a busy test must not pass for a pause.
  const writer = spawn('sh', ['-c', 'while :; do printf x >> "$0"; sleep 0.1; done', growing], { stdio: 'ignore' });
  t.teardown(() => writer.kill());
  t.like((await run()).failures, [
    { partition: '2024-02', message: '2024-02.csv is still being written: run the backfill again when it is whole.' },
  ]);
  t.deepEqual(await ids(), ['1']);
  writer.kill();
  await once(writer, 'exit');
  appendFileSync(growing, '\n3,n3\n');
  await run();
  t.deepEqual(await ids(), ['1', '2', '3']);
});

const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('a snapshot waits for a writer that has paused with the file open', async (t) => {
  const { folder, run, ids } = setUp(t, {}, { snapshotAt: 'seen' });
  const writer = openSync(join(folder, 'a.csv'), 'w');
  writeSync(writer, csv(1));
  const running = run();
  await sleep(2500);
  writeSync(writer, '2,n2\n');
  closeSync(writer);
  t.deepEqual((await running).failures, []);
  t.deepEqual(await ids(), ['1', '2']);
});

const history = (lake, table) => lake.rows(table, sql`list(coalesce(id, 0) ORDER BY seen)`);
const at = (hour) => ({ startedAt: Date.UTC(2024, 0, 1, hour) });

test('a snapshot is taken of each new state, even one that was seen before, and of no copy', async (t) => {
  const { folder, lake, table, write, run } = setUp(t, {}, { snapshotAt: 'seen', ...byMonth });
  for (const [hour, id] of [1, 1, 2, 1, 1, 2].entries()) {
    write('a.csv', csv(id));
    chmodSync(join(folder, 'a.csv'), 0o644);
    t.deepEqual((await run(at(hour))).failures, []);
  }
  t.deepEqual(await history(lake, table), ['1,2,1,2']);
});

test('an empty snapshot fails, and is one row with its time if it is allowed', async (t) => {
  const { lake, table, write, run } = setUp(t, { 'a.csv': csv(1) }, { snapshotAt: 'seen' });
  await run(at(1));
  write('a.csv', csv());
  t.regex((await run(at(2))).failures[0].message, /snapshot has no records: a\.csv.*allow: \{ emptyFiles/);
  const allowing = notes({ snapshotAt: 'seen', allow: { emptyFiles: true } }).rows;
  await lake.backfill(allowing, at(3));
  write('a.csv', csv(1));
  await lake.backfill(allowing, at(4));
  t.deepEqual(await history(lake, table), ['1,0,1']);
});
