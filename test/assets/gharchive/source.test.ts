import { createHash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { bronze } from '../../../src/assets/gharchive/bronze/index.js';
import { hourName } from '../../../src/assets/gharchive/source/index.js';
import { sql } from '../../../src/index.js';
import { event, line, openSource } from '../../support/hourly-files.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';

function folderOf(t, files) {
  const folder = join(tempFolder(t), "it's [a] {folder}* é");
  for (const [path, content] of Object.entries(files)) writeFile(join(folder, path), content);
  return { folder, ...openSource(t, folder) };
}

const TEXT = line(1, { message: 'café 😀' }) + line(2);

test('a chunk is a day with files, or the other days of a month that has some', async (t) => {
  const names = ['2015-01-01-10', '2015-01-01-2', '2015-01-31-23', '2015-04-01-0'];
  const source = folderOf(t, Object.fromEntries(names.map((name) => [`${name}.json.gz`, TEXT])));
  const chunks = await source.list({ now: '2015-04-01T03:30:00Z' });
  t.deepEqual(
    chunks.map(({ id, parts, data }) => [id, parts, data.missing.length]),
    [
      ['2015-01-01', ['2015-01-01-2', '2015-01-01-10'], 22],
      ['2015-01-31', ['2015-01-31-23'], 23],
      ['2015-01-missing', undefined, 29 * 24],
      ['2015-04-01', ['2015-04-01-0'], 2],
    ],
  );
});

test('a new file changes only its own day, and listing opens no file', async (t) => {
  const source = folderOf(t, { '2015-01-01-0.json': TEXT, '2015-01-02-0.json': TEXT });
  const before = (await source.list()).map(({ version }) => version);
  writeFile(join(source.folder, '2015-01-02-1.json'), TEXT);
  const changed = (await source.list()).filter(({ version }) => !before.includes(version));
  t.deepEqual(
    changed.map(({ id }) => id),
    ['2015-01-02'],
  );
  await source.list({ files: async () => [{ path: '2015-01-01-0.json', size: 1, version: '1', stream: t.fail }] });
});

test('each hour is in bronze once, as late hours arrive and loaded days leave the folder', async (t) => {
  // The archive starts on 12 February 2011, so this month has 17 days.
  const nameOf = (day, hour) => `2011-02-${day}-${hour}.json`;
  const days = Array.from({ length: 16 }, (_, index) => [nameOf(12 + index, 0), line(index + 1)]);
  const folder = tempFolder(t);
  for (const [name, text] of days) writeFile(join(folder, name), text);
  const lake = createLake(t, { source: [folder] });
  async function load(input = {}) {
    t.deepEqual((await lake.backfill(bronze.files, input)).failures, []);
    const [counts] = await lake.rows(bronze.files, sql`count(*), count(file)`);
    return [counts, (await lake.status(bronze.files, bronze.files.key)).partitions[0].state];
  }
  t.deepEqual(await load(), ['408 16', 'fresh']);
  writeFile(join(folder, nameOf(28, 5)), line(17));
  t.deepEqual(await load(), ['408 17', 'fresh']);
  rmSync(join(folder, nameOf(12, 0)));
  t.deepEqual(await load(), ['408 17', 'archived']);
  t.deepEqual(await load({ drop: true, from: '2011-02', to: '2011-02' }), ['408 16', 'fresh']);
});

test('names are read as people keep them, and data that is passed over is named', async (t) => {
  const hourly = [
    '2015-01-01-00.json.gz',
    'a/2015-01-01-1.JSON.GZ',
    '2015/01/01/02.json.gz',
    '2015-01-01/3.jsonl',
    '2015-01-01-4.json (1).gz',
    '2015-01-01-5.json.gz.1',
  ];
  const others = ['notes.txt', '._2015-01-01-6.json.gz', '2015-01-01-24.json.gz', '2015-01-01-7.json.gz.part'];
  const source = folderOf(t, Object.fromEntries([...hourly, ...others, '2015-02-30-1.json'].map((name) => [name, ''])));
  t.deepEqual(
    (await source.files()).map(({ hour, name }) => [hourName(hour), name]),
    hourly.map((name, hour) => [`2015-01-01-${hour}`, name]),
  );
  t.regex(source.warnings[0], /^Skipped 2015-01-01-24.json.gz, 2015-01-01-7.json.gz.part, 2015-02-30-1.json:/);
});

test('data that is passed over is a finding, unless it is harmless or of another month', async (t) => {
  const harmless = ['README', 'README.md', '.DS_Store', '.cache/a.json', 'wget-log', '2015-01-01-0.json.gz.sha256'];
  const names = ['2015-01-01-0.json', ...harmless, '2015-02-01-0.json.gz.part'];
  const source = folderOf(t, Object.fromEntries(names.map((name) => [name, TEXT])));
  await source.list({ start: '2015-01', end: '2015-02' });
  t.deepEqual(source.findings, []);
  await source.list();
  t.like(source.findings, [{ code: 'skippedFiles', count: 1 }]);
});

test('a loaded hour whose file is emptied stops the run', async (t) => {
  const [lake, { folder }] = [createLake(t), folderOf(t, { '2015-01-01-0.json': TEXT, '2015-01-01-1.json': '' })];
  t.deepEqual((await lake.backfill(bronze.events, {}, { source: [folder] })).failures, []);
  writeFile(join(folder, '2015-01-01-0.json'), '');
  await t.throwsAsync(lake.backfill(bronze.events, {}, { source: [folder] }), { message: /would drop 2015-01-01-0,/ });
});

const utf16 = () => Buffer.from(`\ufeff${TEXT}`, 'utf16le');
const events = [event(1, { message: 'café 😀' }), event(2)];

for (const [form, content] of Object.entries({
  packed: gzipSync(TEXT),
  'unpacked under the packed name': TEXT,
  'packed twice': gzipSync(gzipSync(TEXT)),
  'two gzip members': Buffer.concat([gzipSync(TEXT.slice(0, 30)), gzipSync(TEXT.slice(30))]),
  'padded with zeros': Buffer.concat([gzipSync(TEXT), Buffer.alloc(512)]),
  'text appended to gzip': Buffer.concat([gzipSync(TEXT.slice(0, 30)), Buffer.from(TEXT.slice(30))]),
  'BOM, CRLF and blank lines': gzipSync(`\ufeff${TEXT.replaceAll('\n', '\r\n\r\n')}`),
  'a BOM on each line': TEXT.replaceAll('{"id":"', '\ufeff$&'),
  'CR alone': TEXT.replaceAll('\n', '\r'),
  'no last newline': TEXT.trim(),
  'UTF-16LE': utf16(),
  'UTF-16BE': gzipSync(utf16().swap16()),
  indented: events.map((record) => JSON.stringify(record, null, 2)).join('\n'),
  'one JSON array': JSON.stringify(events, null, 2),
})) {
  test(`a file gives the same records when it is: ${form}`, async (t) => {
    const [hour] = await folderOf(t, { '2015-01-01-1.json.gz': content }).readAll();
    const sha256 = createHash('sha256').update(content).digest('hex');
    t.like(hour, { status: 'whole', bytes: Buffer.byteLength(content), sha256 });
    t.deepEqual(hour.rejects, []);
    t.deepEqual(
      hour.found.map(({ text, repaired }) => [JSON.parse(text), /[\r\n]/.test(text), repaired]),
      events.map((record) => [record, false, false]),
    );
  });
}

test('a file with no text is empty', async (t) => {
  const source = folderOf(t, {
    '2015-01-01-0.json.gz': '',
    '2015-01-01-1.json.gz': gzipSync(''),
    '2015-01-01-2.json': '\ufeff\r\n',
  });
  t.deepEqual(
    (await source.readAll()).map(({ status }) => status),
    ['empty', 'empty', 'empty'],
  );
});

test('copies of an hour count once, with the events of each and their own duplicates', async (t) => {
  const text = line(1) + line(1) + line(2);
  const hours = await folderOf(t, {
    '2015-01-01-1.json.gz': gzipSync(text),
    'again/2015-01-01-1.json.gz': gzipSync(text),
    '2015-01-01-01.json': text.replaceAll('\n', '\r\n'),
    'later/2015-01-01-1.json': JSON.stringify([event(2), event(3)], null, 1),
    'none/2015-01-01-1.json': '',
  }).readAll();
  t.is(hours.length, 1);
  t.is(hours[0].status, 'whole');
  const lines = readFileSync(hours[0].target, 'utf8').trim().split('\n');
  t.deepEqual(
    lines.map((text) => JSON.parse(text).id),
    ['1', '1', '2', '3'],
  );
});

test('a reject names the copy that it is in', async (t) => {
  const [hour] = await folderOf(t, {
    'a/2015-01-01-1.json': line(1) + line(2),
    'b/2015-01-01-1.json': line(3) + line(2).slice(0, 20),
  }).readAll();
  t.like(hour, {
    status: 'damaged',
    ids: [1, 2, 3],
    rejects: [{ file: 'b/2015-01-01-1.json', offset: line(3).length }],
  });
});
