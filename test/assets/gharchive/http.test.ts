import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { hourlyFilesOr, hourName } from '../../../src/assets/gharchive/source/index.js';
import { serveArchive } from '../../support/archive-server.js';
import { line, openSource } from '../../support/hourly-files.js';
import { filesIn } from '../../support/ingot.js';

const NAME = '2015-01-01-1.json.gz';
const BODY = gzipSync(line(1) + line(2));
const JANUARY = { start: '2015-01-01', end: '2015-02-01' };

async function setUp(t, options = {}, files = { [NAME]: BODY }) {
  const archive = await serveArchive(t, files, options);
  return { archive, source: openSource(t, `${archive.url}/2015-01-01-*.json.gz`, JANUARY) };
}

const idsOf = async (source, options?) => (await source.readAll(options)).flatMap(({ ids }) => ids);
const versionsOf = async (source) => (await source.list()).map(({ version }) => version);
const keptIn = ({ downloads }) => filesIn(downloads).map((path) => readFileSync(join(downloads, path)));

/** Misbehaves on the first few requests of a method for the one file. */
function atFirst(times, method, act) {
  let left = times;
  return (request, response, body) => {
    if (request.name !== NAME || request.method !== method || left-- <= 0) return false;
    act(response, body);
    return true;
  };
}

test('listing says how much will be downloaded, and downloads and writes nothing', async (t) => {
  const { archive, source } = await setUp(t);
  const [day, gaps] = await source.list();
  t.deepEqual(day.parts, ['2015-01-01-1']);
  t.is(day.data.missing.length + gaps.data.missing.length, 743);
  t.regex(source.notices[0], new RegExp(`^1 hour, ${BODY.length} B, will be downloaded .* 23 hours of 24`));
  t.deepEqual([...new Set(archive.requests.map(({ method }) => method))], ['HEAD']);
  t.deepEqual(filesIn(source.downloads), []);
});

for (const [host, options] of Object.entries({
  'a plain host': {},
  'a host with no ETag': { etags: false },
  'a host that refuses HEAD': {
    misbehave: ({ method }, response) => method === 'HEAD' && response.writeHead(405).end(),
  },
  'a host that refuses HEAD and ignores ranges': {
    misbehave: ({ method }, response, body) =>
      method === 'HEAD' ? response.writeHead(501).end() : body && response.end(body),
  },
  'a host that calls the packing an encoding': {
    misbehave: (_, response) => void response.setHeader('content-encoding', 'gzip'),
  },
  'a host that redirects': {
    misbehave: ({ url }, response) =>
      !url.includes('/new/') && response.writeHead(302, { location: `/new${url}` }).end(),
  },
})) {
  test(`from ${host}, a file is kept unchanged and fetched again only when it changes`, async (t) => {
    const { archive, source } = await setUp(t, options);
    const before = await versionsOf(source);
    t.deepEqual(await idsOf(source), [1, 2]);
    t.deepEqual(keptIn(source), [BODY]);
    t.deepEqual(await versionsOf(source), before);

    const downloads = archive.downloadsOf(NAME);
    t.deepEqual(await idsOf(source), [1, 2]);
    t.is(archive.downloadsOf(NAME), downloads);

    archive.files[NAME] = gzipSync(line(3));
    t.notDeepEqual(await versionsOf(source), before);
    t.deepEqual(await idsOf(source), [3]);
    t.deepEqual(keptIn(source), [archive.files[NAME]]);
  });
}

const flipped = (body) => Buffer.from(body).fill(0, body.length - 8, body.length - 4);

for (const [fault, misbehave] of Object.entries({
  '5xx while listing': atFirst(2, 'HEAD', (response) => response.writeHead(503).end()),
  '5xx while downloading': atFirst(2, 'GET', (response) => response.writeHead(500).end('oops')),
  'a reset while listing': atFirst(2, 'HEAD', (response) => response.destroy()),
  'a cut connection': atFirst(2, 'GET', (response, body) =>
    response.writeHead(200, { 'content-length': body.length }).write(body.subarray(0, 30), () => response.destroy()),
  ),
  'no answer': atFirst(1, 'GET', () => {}),
  'a body that stalls': atFirst(1, 'GET', (response, body) => response.write(body.subarray(0, 30))),
  'a body that ends early and looks complete, twice': atFirst(2, 'GET', (response, body) =>
    response.end(body.subarray(0, 60)),
  ),
  'bytes that change on the way': atFirst(1, 'GET', (response, body) => response.end(flipped(body))),
  'an error page sent as 200, twice': atFirst(2, 'GET', (response) => response.end('<html>Busy</html>')),
  'a stray 404': atFirst(1, 'GET', (response) => response.writeHead(404).end()),
})) {
  test(`a passing fault costs nothing: ${fault}`, async (t) => {
    const { source } = await setUp(t, { misbehave });
    const [hour] = await source.readAll({ settings: { timeout: '2' } });
    t.like(hour, { status: 'whole', ids: [1, 2], rejects: [] });
    t.deepEqual(keptIn(source), [BODY]);
  });
}

for (const [form, header] of Object.entries({
  seconds: () => '2',
  'a date': () => new Date(Date.now() + 3000).toUTCString(),
})) {
  test(`Retry-After is honoured as ${form}`, async (t) => {
    const misbehave = atFirst(1, 'GET', (response) => response.writeHead(429, { 'retry-after': header() }).end());
    const { archive, source } = await setUp(t, { misbehave });
    t.deepEqual(await idsOf(source), [1, 2]);
    const [first, second] = archive.requests.filter(({ method }) => method === 'GET');
    t.true(second.time - first.time >= 2000);
  });
}

test('a file that is damaged at the host is kept and repaired once a second download agrees', async (t) => {
  const { archive, source } = await setUp(t, {}, { [NAME]: BODY.subarray(0, -4) });
  t.like((await source.readAll())[0], { status: 'damaged', ids: [1, 2] });
  await source.readAll();
  t.is(archive.downloadsOf(NAME), 2);
  t.deepEqual(keptIn(source), [BODY.subarray(0, -4)]);
});

test('a good file is not lost when the host replaces it by a broken one, drops it or goes down', async (t) => {
  const { archive, source } = await setUp(t);
  await source.readAll();
  const before = await versionsOf(source);
  delete archive.files[NAME];
  t.deepEqual(await versionsOf(source), before);
  archive.files[NAME] = BODY.subarray(0, 20);
  t.like((await source.readAll())[0], { status: 'damaged', ids: [1, 2] });
  archive.stop();
  const files = await source.files();
  t.deepEqual((await source.read(files.find(({ name }) => name === NAME))).ids, [1, 2]);
});

test('a kept file that has lost bytes is fetched again', async (t) => {
  const { source } = await setUp(t);
  await source.readAll();
  truncateSync(join(source.downloads, filesIn(source.downloads)[0]), 30);
  t.deepEqual(await idsOf(source), [1, 2]);
});

test('a missing hour is asked for again by the next run', async (t) => {
  const { archive, source } = await setUp(t);
  await source.readAll();
  archive.files['2015-01-01-2.json.gz'] = gzipSync(line(3));
  t.deepEqual(await idsOf(source), [1, 2, 3]);
});

test('an hour that keeps answering 5xx is not missing, and fails alone', async (t) => {
  const bad = '2015-01-01-2.json.gz';
  const { archive, source } = await setUp(t, {
    misbehave: ({ name }, response) => name === bad && response.writeHead(502).end(),
  });
  const [day] = await source.list();
  t.false(day.data.missing.map(hourName).includes('2015-01-01-2'));
  t.deepEqual(day.parts, ['2015-01-01-1']);
  t.deepEqual((await source.read(day.data.files[0])).ids, [1, 2]);
  await t.throwsAsync(source.read(day.data.files[1]), { name: 'Error', message: /01-2.json.gz answered 502/ });
  archive.misbehave = undefined;
  t.is((await source.read(day.data.files[1])).status, 'missing');
});

test('a host that is down fails the listing without being asked for every hour', async (t) => {
  const archive = await serveArchive(t, {}, { misbehave: (_, response) => response.destroy() });
  await t.throwsAsync(openSource(t, archive.url).list(JANUARY), { name: 'Error', message: /could not be fetched/ });
  t.true(new Set(archive.requests.map(({ name }) => name)).size < 24);
});

test('hours that have not ended are neither asked for nor missing', async (t) => {
  const archive = await serveArchive(t, { [NAME]: BODY });
  const [day] = await openSource(t, archive.url).list({ start: '2015-01-01', now: '2015-01-01T03:59:59Z' });
  t.deepEqual(day.data.missing.map(hourName), ['2015-01-01-0', '2015-01-01-2']);
  t.is(archive.requests.length, 3);
});

test('only a few hours are downloaded at a time', async (t) => {
  const files = Object.fromEntries(Array.from({ length: 12 }, (_, hour) => [`2015-01-01-${hour}.json.gz`, BODY]));
  const { archive, source } = await setUp(t, { misbehave: () => sleep(30) }, files);
  t.is((await idsOf(source)).length, 24);
  t.true(archive.mostAtOnce <= 4);
});

test('cancelling ends a download that hangs', async (t) => {
  const controller = new AbortController();
  const archive = await serveArchive(t, { [NAME]: BODY }, { misbehave: atFirst(1, 'GET', () => controller.abort()) });
  const source = openSource(t, `${archive.url}/${NAME}`, { ...JANUARY, signal: controller.signal });
  await t.throwsAsync(source.readAll(), { name: 'AbortError', any: true });
  t.deepEqual(filesIn(source.downloads), []);
});

for (const [ending, expected] of Object.entries({
  '2015-01-01-{9..11}.json.gz': ['2015-01-01-10', '2015-01-01-11', '2015-01-01-9'],
  '2015-01-{09..10}-0.json.gz': ['2015-01-09-0', '2015-01-10-0'],
  '2015-0[12]-01-{1,5}.*': ['2015-01-01-1', '2015-01-01-5', '2015-02-01-1', '2015-02-01-5'],
  '2015-01-3?-7.json.gz?key=a?b': ['2015-01-30-7', '2015-01-31-7'],
  '2015-01-01-1.json.gz': ['2015-01-01-1'],
})) {
  test(`a URL may end in ${ending}`, async (t) => {
    const archive = await serveArchive(t, {});
    t.deepEqual(await openSource(t, `${archive.url}/mirror/${ending}`).list({ now: '2016-01-01' }), []);
    const query = ending.includes('=') ? '?key=a?b' : '';
    t.deepEqual(
      [...new Set(archive.requests.map(({ url }) => url))].sort(),
      expected.map((hour) => `/mirror/${hour}.json.gz${query}`),
    );
  });
}

test('the default URL is used only for a range, and no URL for status', async (t) => {
  const archive = await serveArchive(t, { [NAME]: BODY });
  const source = openSource(t, undefined, { source: hourlyFilesOr(archive.url) });
  t.is(await source.list(), undefined);
  t.is(await source.list({ ...JANUARY, run: undefined }), undefined);
  await t.throwsAsync(source.list({ location: archive.url }), { name: 'UsageError', message: /--from and --to/ });
  t.is(archive.requests.length, 0);
  t.deepEqual(await idsOf(source, JANUARY), [1, 2]);
});

test('credentials go to their host, and to no other host, message or path', async (t) => {
  const other = await serveArchive(t, { [NAME]: BODY });
  const misbehave = ({ name }, response) => response.writeHead(307, { location: `${other.url}/${name}` }).end();
  const archive = await serveArchive(t, {}, { misbehave });
  const source = openSource(t, `${archive.url.replace('//', '//me:s3cret@')}/${NAME}?token=s3cret`, {
    start: '2015-01-01',
    end: '2015-03-01',
  });
  const shown = [
    await source.list(),
    await source.readAll(),
    source.notices,
    source.warnings,
    filesIn(source.downloads),
  ];
  t.is(archive.requests[0].headers.authorization, `Basic ${btoa('me:s3cret')}`);
  t.notRegex(JSON.stringify(other.requests), /authorization|s3cret/);

  archive.misbehave = (_, response) => response.writeHead(401).end();
  for (const password of ['s3cret', 's3cret/x', `${new URL(archive.url).port}/s3cret`, 's3cret?x', 's3cret#x']) {
    const location = `${archive.url.replace('//', `//127.0.0.1:${password}@`)}/2015-02-01-0.json.gz?token=s3cret`;
    shown.push((await t.throwsAsync(source.list({ location }), { name: 'UsageError' })).stack);
  }
  t.notRegex(JSON.stringify(shown), /s3cret/);
});
