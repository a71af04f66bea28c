import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { readFailures } from '../../../src/core/plan/failures.js';
import { artifact, asset, byKey, rowCount, sql } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { listFiles, serveFile } from '../../../src/ui/files.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';

const notesOf = (texts, options = {}) =>
  artifact({
    key: 'p/l/notes',
    partitions: byKey('k', ['a/b']),
    version: JSON.stringify(texts),
    transform(_, { folder }) {
      mkdirSync(join(folder, 'sub'));
      for (const [name, text] of Object.entries<string>(texts)) writeFileSync(join(folder, name), text);
    },
    ...options,
  });

const readerOf = (notes) =>
  asset({
    key: 'p/l/read',
    inputs: { notes },
    columns: { text: 'string' },
    version: 1,
    async transform({ notes }, { files }) {
      const texts = (await files(notes)).map(({ name, path }) => `${name}: ${readFileSync(path)}`);
      return sql`SELECT unnest(${texts}) AS text`;
    },
  });

const stored = (lake) => filesIn(lake.path).filter((path) => path.startsWith('p/') && path.includes('/_files/'));

test('files are committed together, read by other assets, built again if deleted, and replaced', async (t) => {
  const lake = createLake(t);
  const reader = readerOf(notesOf({ 'a.txt': 'one', 'sub/50% é.txt': 'two' }));
  await lake.backfill(reader);
  t.deepEqual(await lake.rows(reader), ['a.txt: one', 'sub/50% é.txt: two']);
  t.deepEqual((await lake.backfill(reader)).built, []);

  const before = stored(lake);
  rmSync(join(lake.path, before[0]));
  t.like((await lake.status(reader, 'p/l/notes')).partitions, [{ state: 'stale', causes: ['file deleted'] }]);
  t.deepEqual((await lake.backfill(reader)).built, ['notes k=a%2Fb']);

  const refused = notesOf({ 'a.txt': 'three' }, { checks: [rowCount({ min: 2 })] });
  t.is((await lake.backfill(readerOf(refused))).failures.length, 1);
  t.deepEqual(stored(lake), before);

  const notes = notesOf({ 'a.html': '<script>1</script>' });
  await lake.backfill(readerOf(notes), {}, { retain: '1d' });
  t.true(before.every((path) => existsSync(join(lake.path, path))));
  await lake.backfill(readerOf(notes), {}, { retain: '0s' });
  t.is(stored(lake).length, 1);
  await lake.open(notes, async (workspace) => {
    const [file] = await listFiles(workspace, notes, 'k=a%2Fb');
    t.like(file, { name: 'a.html', shown: 'frame' });
    t.regex(
      (await serveFile(workspace, notes, file.path)).headers['content-security-policy'],
      /^sandbox; default-src 'none'/,
    );
    await t.throwsAsync(serveFile(workspace, notes, 'p/l/notes/_ingot/head'), { message: /no such file/ });
  });
  t.deepEqual((await testAsset(notes, { keys: { k: 'x' } })).files, { 'a.html': Buffer.from('<script>1</script>') });
});

test('an effect runs once, and again when its input changes', async (t) => {
  const [lake, sent] = [createLake(t), []];
  const sending = (n) => {
    const number = asset({ key: 'p/l/number', columns: { n: 'long' }, query: () => sql`SELECT ${n} AS n` });
    return artifact({
      key: 'p/l/send',
      inputs: { number },
      version: 1,
      transform: async ({ number }, { db }) => sent.push(...(await db.rows(sql`FROM ${number}`))),
    });
  };
  for (const n of [1, 1, 2]) await lake.backfill(sending(n));
  t.deepEqual(sent, [{ n: 1n }, { n: 2n }]);
});

test('a setting makes stale exactly what has read it, and a secret nothing', async (t) => {
  const lake = createLake(t);
  const columns = { text: 'string' } as const;
  const assets = [
    asset({ key: 'p/l/query', columns, query: (_, { setting }) => sql`SELECT ${setting('a') ?? ''} AS text` }),
    asset({
      key: 'p/l/code',
      partitions: byKey('k', ['a', 'b']),
      columns,
      version: 1,
      transform: (_, { setting, partition }) => sql`SELECT ${setting(partition.keys.k) ?? ''} AS text`,
    }),
    asset({
      key: 'p/l/signed',
      columns,
      query: (_, { secret }) => sql`SELECT length(${secret('token')})::VARCHAR AS text`,
    }),
  ];
  const built = async (...set) => (await lake.backfill(assets, {}, { set })).built;
  t.is((await built('token=hunter2')).length, 4);
  t.deepEqual(await lake.rows(assets[2]), ['7']);
  t.deepEqual(await built('token=another', 'unread=1'), []);
  t.like((await lake.status(assets, 'p/l/query', { set: ['a=1'] })).partitions, [{ causes: ['setting changed (a)'] }]);
  t.deepEqual(await built('token=swordfish', 'b=1'), ['code k=b']);
  t.deepEqual(await built('token=swordfish', 'b=1', 'a=1'), ['query', 'code k=a']);
  t.false(filesIn(lake.path).some((path) => readFileSync(join(lake.path, path)).includes('hunter2')));

  const flags = { set: ['token=hunter2'] };
  const leaky = asset({
    key: 'p/l/leaky',
    columns,
    query: (_, { secret }) => sql`SELECT ${secret('token')}::INTEGER AS text`,
  });
  await lake.backfill(leaky, {}, flags);
  const [{ detail }] = await lake.open(leaky, (workspace) => readFailures(workspace.lake));
  t.regex(detail, /Could not convert string '<secret>'/);
});

test('a transform that edits what files() gave it leaves the lake as it is', async (t) => {
  const [lake, notes] = [createLake(t), notesOf({ 'rate.txt': 'rate=25' })];
  const editor = asset({
    key: 'p/l/editor',
    inputs: { notes },
    columns: { text: 'string' },
    version: 1,
    async transform({ notes }, { files }) {
      const [{ path }] = await files(notes);
      writeFileSync(path, 'rate=99');
      return sql`SELECT ${readFileSync((await files(notes))[0].path, 'utf8')} AS text`;
    },
  });
  await lake.backfill(editor);
  t.deepEqual(await lake.rows(editor), ['rate=25']);
  t.is(readFileSync(join(lake.path, stored(lake)[0]), 'utf8'), 'rate=25');
});

test('a branch runs an artifact only if it is selected by its key or says that it may', async (t) => {
  const lake = createLake(t);
  const runs = [];
  const project = (amount, options = {}) => {
    const total = asset({ key: 'p/l/total', columns: { n: 'long' }, query: () => sql`SELECT ${amount} AS n` });
    const transform = (_, { branch }) => runs.push(`${amount} on ${branch}`);
    return artifact({ key: 'p/l/notes', inputs: { total }, version: 1, transform, ...options });
  };
  const onBranch = (assets, select = 'p') => lake.backfill(assets, { select }, { branch: 'pr' });
  await lake.backfill(project(1));
  t.like(await onBranch(project(2)), { built: ['total'], failures: [] });
  await t.throwsAsync(onBranch(readerOf(project(2)), 'p/l/read'), { message: /onBranches: true/ });
  await onBranch(project(3), 'p/l/notes');
  await onBranch(project(4, { onBranches: true }));
  t.deepEqual(runs, ['1 on undefined', '3 on pr', '4 on pr']);
});

test('a file that is still being written when the transform returns is kept whole', async (t) => {
  const content = Buffer.alloc(20_000_000, 'a');
  const notes = artifact({
    key: 'p/l/notes',
    version: 1,
    async transform(_, { folder }) {
      await readFile(join(folder, 'absent')).catch(() => {});
      void writeFile(join(folder, 'large.txt'), content);
    },
  });
  t.true((await testAsset(notes)).files['large.txt'].equals(content));
});
