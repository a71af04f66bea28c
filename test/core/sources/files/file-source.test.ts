import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import fc from 'fast-check';
import { cutIntoChunks } from '../../../../src/core/sources/files/chunks.js';
import { byKey, fileAsset, monthly, sql } from '../../../../src/index.js';
import { filesIn } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { csv, folderOf, notes, openTable, writeOld } from '../support.js';

const things = (options?) =>
  fileAsset({ key: 'test/bronze/things', format: 'json', columns: { id: 'long' }, ...options }).rows;
const named = (...paths) => Object.fromEntries(paths.map((path) => [path, '{}']));

test('stray files are passed over, and whatever else is left out is named', async (t) => {
  const stray = ['.DS_Store', '._a.json', '_SUCCESS', '.ipynb_checkpoints/a.json', '_temporary/0/a.json', 'Thumbs.db'];
  const wanted = ['a.json', 'part-00000', 'x/B.JSONL'];
  const paths = [...stray, ...wanted, 'a.json.gz', 'README', 'a.json.bak'].map((path) => `in/Logs/${path}`);
  const files = { ...named(...paths, 'songs/a.json', '__MACOSX/logs/a.json'), 'logs/empty.json': '' };
  const table = openTable(t, things({ files: 'logs' }), folderOf(t, files));
  const [{ data }] = await table.list();
  t.deepEqual(
    data.files.map(({ path }) => path.replace('in/Logs/', '')),
    [...wanted, 'logs/empty.json'],
  );
  t.deepEqual(table.notices, [
    'test/bronze/things leaves out what is not named as JSON: in/Logs/README, in/Logs/a.json.bak.',
    'test/bronze/things reads another copy in place of in/Logs/a.json.gz.',
    'test/bronze/things finds nothing in logs/empty.json: 0 bytes.',
  ]);
  t.deepEqual(table.findings, []);
});

test('no files is an error, unless the table is optional', async (t) => {
  await t.throwsAsync(openTable(t, things(), folderOf(t, named('all.rar'))).list(), {
    name: 'UsageError',
    message: /has no JSON files for test\/bronze\/things: unpack, convert or rename all\.rar\.$/,
  });
  t.deepEqual((await openTable(t, things({ optional: true }), folderOf(t, {})).list())[0].data.files, []);
});

test('an optional table is not empty for the sake of a misnamed file', async (t) => {
  const table = openTable(
    t,
    things({ optional: true, files: 'things.*' }),
    folderOf(t, named('my_thing.json', 'a.json')),
  );
  await table.list();
  t.like(table.findings, [{ code: 'skippedFiles', message: 'It has no files, and nothing reads my_thing.json' }]);
});

test('a period that a series of files skips is a finding', async (t) => {
  const gapsIn = async (names, options?) => {
    const files = async () => names.map((name) => ({ path: `${name}.json`, size: 2, version: '1' }));
    const table = openTable(t, things({ partitions: monthly('month'), ...options }), 'in');
    await table.list({ files });
    return table.findings.map(({ code, message }) => `${code} ${/for (.*), though/.exec(message)[1]}`);
  };
  const numbered = (prefix, ...numbers) => numbers.map((number) => prefix + String(number).padStart(2, '0'));
  const months = numbered('2024-', 1, 2, 3, 6, 7);
  t.deepEqual(await gapsIn(months), ['missingFiles 2024-04, 2024-05']);
  t.deepEqual(await gapsIn(months.map((month) => `${month}-28`)), ['missingFiles 2024-04, 2024-05']);
  t.deepEqual(await gapsIn(months, { allow: { archived: true } }), []);
  t.deepEqual(await gapsIn(numbered('2024-', 1, 3, 4, 9)), []);
  const weekdays = numbered('2024-01-', 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15, 16);
  t.deepEqual(await gapsIn(weekdays), []);
  t.deepEqual(await gapsIn(weekdays.toSpliced(2, 1)), ['missingFiles 2024-01-03']);
  const shops = [...numbered('shop=a/2024-', 1, 2, 3, 4, 6), 'shop=b/2024-05'];
  t.deepEqual(await gapsIn(shops, { partitions: [monthly('month'), byKey('shop')] }), ['missingFiles shop=a 2024-05']);
});

test('currencies are compared across chunks and partitions', async (t) => {
  const source = folderOf(t, { '2024-01.csv': 'amount\n$5\n', '2024-02.csv': 'amount\n6 €\n' });
  const lake = createLake(t, { source: [source] });
  const table = (allow?) => notes({ columns: { amount: 'double' }, partitions: monthly('month'), allow }).rows;
  await t.throwsAsync(lake.backfill(table()), {
    message: /amount mix \$, €, in different partitions.*mixedCurrencies/,
  });
  await t.throwsAsync(lake.backfill(table()), { message: /amount mix/ });
  t.is((await lake.backfill(table({ mixedCurrencies: true }))).allowedCount, 1);
  writeOld(join(source, '2024-02.csv'), 'amount\nUSD 7\n');
  t.like(await lake.backfill(table()), { failures: [], allowedCount: 0 });
  for (let id = 0; id < 2000; id++) writeOld(join(source, `x/2024-02/n${id}.csv`), 'amount\n£1\n');
  t.regex((await lake.backfill(table())).failures[0].message, /amount mix \$, £/);
});

test('chunks are cut by bytes and by files, and a new file changes only the one that it falls in', (t) => {
  const file = fc.record({ path: fc.stringMatching(/^[ab0-9/é😀]{1,6}$/u), size: fc.constantFrom(0, 1e6, 3e7, 2e8) });
  const files = fc.uniqueArray(file, { minLength: 2, maxLength: 80, size: 'max', selector: ({ path }) => path });
  const property = fc.property(files, (all) => {
    const [before, after] = [cutIntoChunks(all.slice(1)), cutIntoChunks(all)];
    const pathsOf = (some) => some.map(({ path }) => path).sort();
    t.deepEqual(pathsOf(after.flatMap(([, own]) => own)), pathsOf(all));
    t.true(after.every(([, own]) => own.length === 1 || own.reduce((sum, { size }) => sum + size, 0) <= 128e6));
    t.true(before.filter((chunk) => !after.some((other) => isDeepStrictEqual(chunk, other))).length <= 1);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  const cut = (count, size) => cutIntoChunks(Array.from({ length: count }, (_, id) => ({ path: `${id}.json`, size })));
  t.true(cut(20_000, 100).every(([, own]) => own.length <= 2000));
  t.true(cut(3000, 2e8).length <= 512);
});

test('what one chunk leaves open is settled by the others of its partition', async (t) => {
  const read = async (contents, options) => {
    // Each claims a chunk's worth of bytes.
    const listed = contents.map((text, id) => ({
      path: `${id}.json`,
      size: 1e8,
      version: '1',
      stream: async () => Readable.from([Buffer.from(text)]),
    }));
    return openTable(t, things(options), 'in').rows({ files: async () => listed });
  };
  t.deepEqual(await read(['{"day":"3/4/2020"}', '{"day":"25/4/2020"}'], { columns: { day: 'date' } }), [
    { day: new Date('2020-04-03') },
    { day: new Date('2020-04-25') },
  ]);
  const pages = ['{"status":"ok","items":[]}', '{"status":"ok","items":[{"id":1,"status":"paid","total":2}]}'];
  t.deepEqual(await read(pages, { columns: { id: 'long', status: 'string', total: 'long' } }), [
    { id: 1n, status: 'paid', total: 2n },
  ]);
});

test("a skipped file fails the asset, unless it is another asset's, out of the range or allowed", async (t) => {
  const lake = createLake(t, { source: [folderOf(t, { '2024-01.csv': csv(1), '2024-02.json': '{"id":2}' })] });
  const table = (options?) => notes({ partitions: monthly('month'), ...options }).rows;
  await t.throwsAsync(lake.backfill(table()), { message: /leaves out 2024-02\.json.*allow: \{ skippedFiles: 1 \}/ });
  t.deepEqual((await lake.backfill(table(), { from: '2024-01', to: '2024-01' })).failures, []);
  t.deepEqual((await lake.backfill([table(), things()])).failures, []);
  t.deepEqual((await lake.backfill(table({ allow: { skippedFiles: 1 } }))).failures, []);
});

test("Hive's null key is NULL in a column, and a finding in a partition", async (t) => {
  const folder = folderOf(t, { 'shop=Alby%2FN/a.csv': csv(1), 'shop=__HIVE_DEFAULT_PARTITION__/a.csv': csv(2) });
  const byShop = openTable(t, notes({ partitions: byKey('shop') }).rows, folder);
  t.deepEqual(
    (await byShop.list()).map(({ keys }) => keys),
    [{ shop: 'Alby/N' }],
  );
  t.like(byShop.findings, [{ code: 'unplacedRows' }]);
  const [lake, table] = [
    createLake(t, { source: [folder] }),
    notes({ columns: { id: 'long', note: 'string', shop: 'string' } }).rows,
  ];
  t.deepEqual((await lake.backfill(table)).failures, []);
  t.deepEqual(await lake.rows(table), ['1 n1 Alby/N', '2 n2 null']);
});

test('a lake inside its source is no part of it', async (t) => {
  const source = folderOf(t, { 'a.csv': csv(1), 'package.json': '{}', 'node_modules/x/b.csv': csv(2) });
  const [lake, table] = [createLake(t, { source: [source], lake: join(source, 'lake') }), notes().rows];
  await lake.backfill(table);
  t.deepEqual((await lake.backfill(table)).built, []);
  t.deepEqual(await lake.rows(table), ['1 n1']);
});

test('a datePattern places the files of an asset', async (t) => {
  const table = notes({ partitions: monthly('month'), datePattern: '{dd}.{MM}.{yyyy}' }).rows;
  t.like(await openTable(t, table, folderOf(t, { '2025-01/05.03.2024.csv': csv(1) })).rows(), [{ month: 202403n }]);
});

test('a file that vanishes from among many stops the run, though the log does not name them', async (t) => {
  const songs = Array.from({ length: 2500 }, (_, id) => [`song-${id}.json`, `{"id":${id}}`]);
  const source = folderOf(t, Object.fromEntries(songs));
  const [lake, table] = [createLake(t, { source: [source] }), things()];
  await lake.backfill(table);
  t.deepEqual(await lake.rows(table, sql`count(*)`), ['2500']);
  const log = join(lake.path, 'test/bronze/things/_delta_log');
  t.false(filesIn(log).some((file) => readFileSync(join(log, file), 'utf8').includes('song-999')));
  rmSync(join(source, 'song-7.json'));
  await t.throwsAsync(lake.backfill(table), { message: /would drop song-7\.json/ });
});
