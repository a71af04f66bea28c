import { gzipSync } from 'node:zlib';
import test from 'ava';
import { monthly } from '../../../../src/index.js';
import { csv, folderOf, notes, openTable, zip } from '../support.js';

const open = (t, files, options?) => openTable(t, notes(options).rows, folderOf(t, files));

test("an editor's backups are named and not read", async (t) => {
  const backups = [
    '#orders-2024-01.csv#',
    'orders-2024-01.csv.~1~',
    'orders-2024-01.csv_backup',
    'orders-2024-01.csv~',
  ];
  const table = open(t, { 'orders-2024-01.csv': csv(1), ...Object.fromEntries(backups.map((name) => [name, csv(2)])) });
  t.deepEqual(await table.ids(), [1]);
  t.deepEqual(table.notices, [`test/bronze/notes leaves out what is not named as CSV: ${backups.join(', ')}.`]);
  t.deepEqual(table.warnings, []);
});

test('data that is left out is a finding, and a document is not', async (t) => {
  const data = ['b.xlsx', 'c.parquet', 'd.rar', 'e.csv.crdownload', 'f.txt', 'orders'];
  const documents = [
    'LICENSE',
    'Makefile',
    'README.txt',
    '_metadata',
    'a.csv.md5',
    'export.log',
    'manifest.json',
    'plot.png',
  ];
  const others = Object.fromEntries([...data, ...documents].map((name) => [name, 'x']));
  const table = open(t, { 'a.csv': csv(1), ...others, 'g.zip': zip({ 'h.json': '{}' }), 'i.zip': 'PK' });
  t.deepEqual(await table.paths(), ['a.csv']);
  t.like(table.findings, [{ code: 'skippedFiles' }, { code: 'skippedFiles', count: 7 }]);
  t.regex(table.warnings[0], /^It cannot open i\.zip: its zip is damaged or cut short/);
  t.true(table.warnings[1].startsWith(`It leaves out ${data.join(', ')}, g.zip/h.json: it reads only`));
  t.true(table.notices[0].endsWith(`: ${documents.join(', ')}.`));
});

test('a source with none of the files says what it has', async (t) => {
  await t.throwsAsync(open(t, { 'all.rar': 'x', 'notes.md': '' }, { files: 'logs' }).list(), {
    name: 'UsageError',
    message: /has no CSV files matching logs for test\/bronze\/notes: it holds all\.rar, notes\.md\.$/,
  });
  await t.throwsAsync(open(t, { 'a.zip': zip({ 'a.csv': 'x'.repeat(99) }, { flags: 1 }) }).list(), {
    message: /it cannot open a\.zip: it needs a password/,
  });
});

test('a second download of a file is read once, and a copy that differs is a finding', async (t) => {
  const same = { 'a.csv': csv(1), 'a (1).csv': csv(1), 'a.csv.1': csv(1), 'Copy of a.csv': csv(1) };
  const table = open(t, { ...same, 'a (2).csv': csv(2), 'a - Copy.csv': csv(3) });
  t.deepEqual(await table.paths(), ['a (2).csv', 'a - Copy.csv', 'a.csv']);
  t.like(table.findings, [{ code: 'duplicateFiles', count: 2 }]);
  t.regex(table.warnings[0], /reads a \(2\)\.csv as well as a\.csv, a - Copy\.csv as well as a\.csv/);
  t.deepEqual(await open(t, { 'a (1).csv': csv(1), 'a (2).csv': csv(1) }).ids(), [1]);
});

test('numbered parts and years are not copies', async (t) => {
  const table = open(t, { 'a.csv.1': csv(1), 'a.csv.2': csv(1), 'b (2023).csv': csv(2), 'b (2024).csv': csv(2) });
  t.deepEqual([await table.ids(), table.findings], [[1, 1, 2, 2], []]);
});

test('another packing of a file is read once, and is a finding if it differs', async (t) => {
  const table = open(t, {
    'a.csv': csv(1),
    'a.csv.gz': gzipSync(csv(1)),
    'b.csv': csv(2),
    'b.csv.gz': gzipSync(csv(3)),
  });
  t.deepEqual(await table.ids(), [1, 2]);
  t.like(table.findings, [{ code: 'skippedFiles', count: 1 }]);
  t.regex(table.warnings[0], /leaves out b\.csv\.gz for b\.csv, which differs/);
});

const MEMBERS = { 'in/a.csv': csv(1), 'in/b.csv': csv(2) };

for (const [place, unpacked] of Object.entries({
  'beside it': MEMBERS,
  'in a folder of its name': { 'all/in/a.csv': csv(1), 'all/in/b.csv': csv(2) },
  'somewhere else': { 'x/a.csv': csv(1), 'y/b.csv': csv(2) },
  'in part': { 'in/b.csv': csv(2) },
  'and packed again': { 'in/a.csv.gz': gzipSync(csv(1)) },
  'nowhere, but downloaded twice': { 'all (1).zip': zip(MEMBERS) },
})) {
  test(`an archive that is unpacked ${place} counts once`, async (t) => {
    const table = open(t, { 'all.zip': zip(MEMBERS), ...unpacked });
    t.deepEqual(await table.ids(), [1, 2]);
    t.deepEqual(table.warnings, []);
  });
}

test('an archive beside its files leaves their chunk as it was', async (t) => {
  const file = { path: 'a.csv', size: csv(1).length, version: '1', stream: async () => [Buffer.from(csv(1))] };
  const archive = {
    path: 'a.zip',
    size: 1,
    version: '1',
    localPath: `${folderOf(t, { z: zip({ 'a.csv': csv(1) }) })}/z`,
  };
  const table = open(t, {});
  const versionOf = async (...files) => (await table.list({ files: async () => files }))[0].version;
  t.is(await versionOf(file, archive), await versionOf(file));
});

test('members of one name in several archives are all read, but for the one that is unpacked', async (t) => {
  const [jan, feb] = [zip({ 'data.csv': csv(1) }), zip({ 'data.csv': csv(2) })];
  const table = open(t, { 'jan.zip': jan, 'feb.zip': feb, 'mar.zip': jan, 'data.csv': csv(2) });
  t.deepEqual(await table.paths(), ['data.csv', 'jan.zip/data.csv', 'mar.zip/data.csv']);
  t.deepEqual(await open(t, { '2024-01.zip': jan, '2024-02/data.csv': csv(1) }).ids(), [1, 1]);
});

test('an unpacked file that differs from its member is read, with a finding', async (t) => {
  const table = open(t, { 'all.zip': zip(MEMBERS), 'in/a.csv': csv(7) });
  t.deepEqual(await table.ids(), [2, 7]);
  t.regex(table.warnings.join(), /leaves out all\.zip\/in\/a\.csv for in\/a\.csv, which differs/);
});

test('an archive counts as a folder for patterns and dates', async (t) => {
  const files = { 'logs.zip': zip({ '2024-01.csv': csv(1) }), 'logs/2024-02.zip': zip({ 'a.csv': csv(2) }) };
  const table = open(
    t,
    { ...files, 'songs.zip': zip({ 'b.csv': csv(3) }) },
    { files: 'logs', partitions: monthly('m') },
  );
  t.like(await table.rows(), [
    { id: 1n, m: 202401n },
    { id: 2n, m: 202402n },
  ]);
});
