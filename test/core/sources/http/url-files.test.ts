import { execFileSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { daily, monthly, weekly } from '../../../../src/index.js';
import { serveArchive } from '../../../support/archive-server.js';
import { filesIn } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { csv, folderOf, notes, openTable, zip } from '../support.js';

const QUARTER = { start: '2019-01-01', end: '2019-04-01' };
const buffers = (files) => Object.fromEntries(Object.entries(files).map(([name, body]) => [name, Buffer.from(body)]));

async function setUp(t, path, files, { server: how = {}, range = {}, ...options } = {}) {
  const server = await serveArchive(t, buffers(files), how);
  return { server, table: openTable(t, notes(options).rows, `${server.url}/${path}`, range) };
}

const byMonth = { partitions: monthly('month'), range: QUARTER };

test('each month is downloaded once, and again only when it changes', async (t) => {
  const files = { 'n_2019-01.csv.gz': gzipSync(csv(1)), 'n_2019-03.csv.gz': gzipSync(csv(3)) };
  const { server, table } = await setUp(t, 'n_{yyyy}-{MM}.csv.gz', files, byMonth);
  const before = await table.list();
  t.regex(table.notices[0], /^2 files, \d+ B, will be downloaded from .* lacks 1 file of 3\.$/);
  t.like(table.findings, [{ code: 'missingFiles', count: 1 }]);
  t.regex(table.findings[0].message, /no file for 2019-02,/);
  t.deepEqual(filesIn(table.downloads), []);
  t.like(await table.rows(), [{ month: 201901n }, { month: 201903n }]);

  server.files['n_2019-03.csv.gz'] = gzipSync(csv(4));
  delete server.files['n_2019-01.csv.gz'];
  const after = await table.list({ start: undefined, end: undefined });
  t.deepEqual(
    after.map(({ version }, index) => version === before[index].version),
    [true, false],
  );
  t.deepEqual(await table.ids(), [1, 4]);
  t.deepEqual(Object.keys(files).map(server.downloadsOf), [1, 2]);
  t.is(filesIn(table.downloads).length, 2);
});

test('a kept file that its server does not vouch for is a finding', async (t) => {
  const { server, table } = await setUp(t, 'a.csv', { 'a.csv': csv(1) });
  await table.ids();
  server.misbehave = (_, response) => response.writeHead(403).end();
  t.deepEqual(await table.ids(), [1]);
  t.regex(table.warnings.join(), /1 file could not be checked: .*a\.csv answered 403/);
  server.misbehave = (_, response) => response.writeHead(404).end();
  t.deepEqual(await table.ids(), [1]);
  t.like(table.findings, [{ code: 'unreachableSource' }, { code: 'archived' }]);
});

test('a server with no route for HEAD is asked with GET', async (t) => {
  const misbehave = ({ method }, response) => method === 'HEAD' && response.writeHead(404).end();
  t.deepEqual(await (await setUp(t, 'a.csv', { 'a.csv': csv(1) }, { server: { misbehave } })).table.ids(), [1]);
});

test('a file that changes between HEAD and GET is downloaded once, and is not taken for the listed one', async (t) => {
  const server = await serveArchive(t, buffers({ 'a.csv': csv(1) }));
  const [lake, table] = [createLake(t, { source: [`${server.url}/a.csv`] }), notes().rows];
  const beforeTask = () => void Object.assign(server.files, buffers({ 'a.csv': csv(1, 2) }));
  t.deepEqual((await lake.backfill(table, {}, {}, { beforeTask })).failures, []);
  t.deepEqual([await lake.rows(table), server.downloadsOf('a.csv')], [['1 n1', '2 n2'], 1]);
  server.files['a.csv'] = Buffer.from(csv(1));
  await lake.backfill(table);
  t.deepEqual(await lake.rows(table), ['1 n1']);
});

test('an empty answer fails, and the table keeps its rows', async (t) => {
  const server = await serveArchive(t, buffers({ 'a.csv': '' }));
  const [lake, table] = [createLake(t, { source: [`${server.url}/a.csv`] }), notes().rows];
  t.regex((await lake.backfill(table)).failures[0].message, /sent an empty file for a\.csv.*allow: \{ emptyFiles/);
  server.files['a.csv'] = Buffer.from(csv(1));
  await lake.backfill(table);
  server.files['a.csv'] = Buffer.from('');
  t.is((await lake.backfill(table)).failures.length, 1);
  t.deepEqual(await lake.rows(table), ['1 n1']);
});

test('with no ETag or time, a change that keeps the size is still seen', async (t) => {
  const { server, table } = await setUp(t, 'export?as=csv', { export: csv(1) }, { server: { etags: false } });
  t.deepEqual(await table.ids(), [1]);
  server.files.export = Buffer.from(csv(2));
  t.deepEqual(await table.ids(), [2]);
  t.is(filesIn(table.downloads).length, 1);
});

test('a web page or a broken archive is fetched again, and is never read as rows', async (t) => {
  let pages = 1;
  const misbehave = ({ method }, response) => method === 'GET' && pages-- > 0 && response.end('<html>Busy</html>');
  const { server, table } = await setUp(t, 'a.csv', { 'a.csv': csv(1) }, { server: { misbehave } });
  t.deepEqual(await table.ids(), [1]);
  server.files['a.csv'] = Buffer.from('<!DOCTYPE html>\n<p>Log in');
  await t.throwsAsync(table.ids(), { name: 'DataError', message: /a\.csv: the server sent a web page/ });
  server.files['a.csv'] = gzipSync(csv(1)).subarray(0, -4);
  await t.throwsAsync(table.ids(), { name: 'DataError', message: /rejects/ });
});

test('a packed tar at a URL needs no extension', async (t) => {
  const body = execFileSync('tar', ['-cz', '-C', folderOf(t, { 'a.csv': csv(1), 'b.csv': csv(2) }), '.']);
  t.deepEqual(await (await setUp(t, 'get', { get: body })).table.ids(), [1, 2]);
});

test('an archive at a URL is opened, and data that is left out of it is a finding', async (t) => {
  const files = { get: zip({ 'a.csv': csv(1), 'b.csv': csv(2), 'c.xls': 'x' }) };
  const ids = async (options?) => (await setUp(t, 'get', files, options)).table.ids();
  await t.throwsAsync(ids(), { message: /leaves out get\.zip\/c\.xls/ });
  t.deepEqual(await ids({ allow: { skippedFiles: 1 } }), [1, 2]);
  t.deepEqual(await ids({ files: 'b.*' }), [2]);
});

test('a pattern names every file of the range, up to now', async (t) => {
  const asked = async (path, partitions, range, files?) => {
    const { server, table } = await setUp(t, path, {}, { partitions, range, files });
    await table.list();
    return [...new Set(server.requests.map(({ url }) => url))].sort();
  };
  const days = { start: '2019-12-30', now: '2020-01-01T05:00Z' };
  t.deepEqual(await asked('{yy}/{M}/{d}', monthly('m'), days), ['/19/12/30', '/19/12/31', '/20/1/1']);
  t.deepEqual(await asked('?w={yyyy}-{ww}', weekly('w'), days), ['/?w=2020-01']);
  t.deepEqual(await asked('in/?k=1', monthly('m'), days, '{yyyy}{MM}.csv'), [
    '/in/201912.csv?k=1',
    '/in/202001.csv?k=1',
  ]);
  t.is((await asked('{yyyy}{MM}{dd}{HH}', daily('d'), days)).length, 53);
});

test('a URL that cannot be followed says why, and shows no secret', async (t) => {
  const fails = async (path, options, message) => {
    const { table } = await setUp(t, `${path}?key=s3cret`, {}, options);
    t.notRegex((await t.throwsAsync(table.list(), { name: 'UsageError', message })).message, /s3cret/);
  };
  await fails('a.csv', {}, /has no file http:.*\/a\.csv for/);
  await fails('{yyyy}-{MM}.csv', {}, /needs partitions/);
  await fails('{yyyy}-{MM}.csv', { partitions: monthly('m') }, /add --from/);
  await fails('{yyyy}-{mm}.csv', byMonth, /braces that are not one of \{yyyy\}/);
  await fails('{MM}.csv', byMonth, /needs a whole date such as \{yyyy\}-\{MM\}/);
  await fails('{yyyy}-{MM}.csv', { partitions: daily('d') }, /loaded by day/);
  await fails('a.csv', byMonth, /needs a date/);
});

test('a pattern that has never found a file is a finding', async (t) => {
  const { table } = await setUp(t, 'typo_{yyyy}-{MM}.csv', {}, byMonth);
  t.deepEqual(await table.list(), []);
  t.regex(table.warnings.join(), /has none of its files, such as .*\/typo_2019-01\.csv$/);
  t.like(table.findings, [{ code: 'unreachableSource' }]);
});

test('status does not use the network', async (t) => {
  const { server, table } = await setUp(t, 'a.csv', { 'a.csv': csv(1) });
  t.is(await table.list({ run: undefined }), undefined);
  t.deepEqual(server.requests, []);
});
