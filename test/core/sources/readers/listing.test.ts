import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { daily, fileAsset, monthly } from 'ingot';
import { filesIn, ingot, queryLake, ROOT, tempFolder, writeFile } from '../../../support/ingot.js';
import { list } from './load.js';

const things = (options?) =>
  fileAsset({ key: 'test/bronze/things', format: 'json', columns: { id: 'long' }, ...options }).rows;
const named = (...paths) => Object.fromEntries(paths.map((path) => [path, '{}']));

test('stray files are passed over, and whatever else is left out is named', async (t) => {
  const stray = ['.DS_Store', '._a.json', '_SUCCESS', '.ipynb_checkpoints/a.json', '_temporary/0/a.json', 'Thumbs.db'];
  const wanted = ['a.json', 'x/B.JSONL', 'part-00000'];
  const paths = [...stray, ...wanted, 'a.json.gz', 'c.json.gz', 'README', 'a.json.bak'].map(
    (path) => `in/Logs/${path}`,
  );
  const files = { ...named(...paths, 'songs/a.json', '__MACOSX/logs/a.json'), 'logs/empty.json': '' };
  const { chunks, notices } = await list(things({ files: 'logs' }), files);
  t.deepEqual(
    chunks[0].data.files.map(({ path }) => path.replace('in/Logs/', '')),
    [...wanted, 'c.json.gz', 'logs/empty.json'],
  );
  t.deepEqual(notices, [
    'test/bronze/things leaves out what is not named as JSON: in/Logs/README, in/Logs/a.json.bak.',
    'test/bronze/things reads another copy in place of in/Logs/a.json.gz.',
    'test/bronze/things finds nothing in logs/empty.json: 0 bytes.',
  ]);
});

test('no files is an error, unless the table is optional', async (t) => {
  const message = 'input has no JSON files for test/bronze/things: unpack, convert or rename all.rar.';
  await t.throwsAsync(list(things(), named('all.rar')), { name: 'UsageError', message });
  t.deepEqual((await list(things({ optional: true }), {})).chunks[0].data.files, []);
});

test('a file belongs to the last date in its path', async (t) => {
  const start = async (path, partitions) => (await list(things({ partitions }), named(path))).chunks[0].time;
  for (const path of [
    '2017-01/2018-11-05-events.json',
    '2018/11/05/a.json',
    'a_20181105T10.json',
    'year=2018/month=11/day=05/0',
  ])
    t.deepEqual(await start(path, daily('day')), new Date('2018-11-05'), path);
  for (const path of ['2018/11/a.json', '2018/11/2018-11-30-events.json', '2018/11/1.json'])
    t.deepEqual(await start(path, monthly('month')), new Date('2018-11-01'), path);
  await t.throwsAsync(start('a.json', monthly('month')), { message: /a\.json needs a date such as 2018-11 in/ });
  await t.throwsAsync(start('2018-11.json', daily('day')), { message: /needs a date such as 2018-11-01/ });
});

test('large folders are split, and a new file changes one chunk', async (t) => {
  const versions = async (count) => {
    const files = Array.from({ length: count }, (_, index) => ({ path: `${index}.json`, size: 1e7, version: '1' }));
    const chunks = await things().step.source.chunks({ location: 'in', files: async () => files, setting() {} });
    t.is(chunks.flatMap(({ parts }) => parts).length, count);
    return chunks.map(({ version }) => version);
  };
  const [before, after] = [await versions(80), await versions(81)];
  t.is(after.length, 8);
  t.is(after.filter((version) => !before.includes(version)).length, 1);
});

test('a wrong definition names its mistake', (t) => {
  t.throws(() => things({ format: 'yaml' }), { message: /must be one of json, csv, .*, not "yaml"/ });
  t.throws(() => things({ required: ['di'] }), { message: /has no column "di"/ });
  t.throws(() => things({ columns: { a: 'long', b: 'long' }, fields: { b: 'A' } }), { message: /the same field/ });
});

test('a backfill loads by month, warns of rejects and stops for files that vanished', async (t) => {
  const folder = tempFolder(t);
  const [source, lake] = [join(folder, 'source'), join(folder, 'lake')];
  const env = { INGOT_CONFIG: join(ROOT, 'test/fixtures/files.config.ts') };
  const backfill = (name) => ingot(['backfill', name, '--source', source, '--lake', lake], { env });
  writeFile(join(source, 'logs/2018-11-01.json'), '{"id":1}\n{"id":');
  writeFile(join(source, 'logs/2018-12-01.json'), '{"id":2}');
  writeFile(join(source, 'logs/2018-12-02.json'), '{"id":3}');
  for (let id = 0; id < 1000; id++) writeFile(join(source, `songs/song-${id}.json`), `{"id":${id}}`);

  const first = await backfill('files');
  t.is(first.status, 0, first.stderr);
  t.regex(first.stdout + first.stderr, /warning.*logs_rejects/);
  const counts = `SELECT month, count(id) AS logs, (SELECT count(*) FROM songs) AS songs, any_value(line) AS bad_line
    FROM logs LEFT JOIN logs_rejects USING (month) GROUP BY month ORDER BY month`;
  t.deepEqual((await queryLake(lake, counts, { env })).map(Object.values), [
    [201811, 1, 1000, 2],
    [201812, 2, 1000, null],
  ]);
  const log = join(lake, 'files/bronze/songs/_delta_log');
  t.false(filesIn(log).some((file) => readFileSync(join(log, file), 'utf8').includes('song-999')));

  rmSync(join(source, 'logs/2018-12-01.json'));
  rmSync(join(source, 'songs/song-7.json'));
  const second = await backfill('files');
  t.is(second.status, 2);
  t.regex(second.stderr, /would drop logs\/2018-12-01\.json, songs\/song-7\.json,/);
});
