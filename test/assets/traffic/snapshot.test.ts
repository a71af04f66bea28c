import test from 'ava';
import { responses } from '../../../src/assets/traffic/bronze.js';
import { views } from '../../../src/assets/traffic/silver.js';
import { takeSnapshot } from '../../../src/assets/traffic/snapshot.js';
import { testAsset } from '../../../src/testing.js';
import { REFUSED, repo, startGitHub, TOKEN } from '../../support/github-server.js';

process.env.GITHUB_TOKEN = TOKEN;

/** Asks the source for a run's chunk, which takes no request. */
async function chunkFor(location, settings = {}) {
  const run = { id: 'run', startedAt: new Date() };
  const [chunk] = await responses.step.source.chunks({
    location,
    run,
    setting: (name) => settings[name],
    files: async () => [],
  });
  return chunk.data;
}

async function snapshot(github, settings = {}, context = {}) {
  const rows = [];
  const defaults = { signal: new AbortController().signal, progress() {} };
  for await (const row of takeSnapshot(await chunkFor(github.url, settings), { ...defaults, ...context }))
    rows.push(row);
  return rows;
}

const saved = (rows) => [...new Set(rows.filter((row) => !row.error).map((row) => row.repo_name))].sort();
const failed = (rows) => rows.filter((row) => row.error).map((row) => [row.repo_name, row.endpoint, row.status]);
const numbered = (count) => Array.from({ length: count }, (_, index) => repo(index + 1));

/** Gives these replies to the first requests for views, one each. */
const firstViews =
  (...replies) =>
  (path) =>
    path.endsWith('/views') ? replies.shift() : undefined;

test('more than 100 repos are saved, as received, and one that is refused fails silver', async (t) => {
  const spaced = '{ "count": 0, "uniques": 0, "views": [ ] }\n';
  const answer = (path) =>
    path.includes('/repo-7/') ? REFUSED : path.endsWith('-1/traffic/views') ? { body: spaced } : undefined;
  const github = await startGitHub(t, { repos: numbered(103), answer });
  const { rows } = await testAsset(responses, { chunk: await chunkFor(`${github.url}/`) });
  t.is(rows.length, 412);
  t.is(saved(rows).length, 102);
  t.is(rows.find((row) => row.repo_id === 1n && row.endpoint === 'views').body, spaced);
  await t.throwsAsync(testAsset(views, { inputs: { responses: rows } }), {
    message: /could not save: 1 row, {"repo_name":"acme\/repo-7","error":"403 Must have push access.*refusedRepos/,
  });
});

test('the settings choose organisations, users and single repos, and leave out kinds of repos', async (t) => {
  const repos = [
    repo(1, 'acme/site'),
    repo(2, 'acme/copy', { fork: true }),
    repo(3, 'acme/old', { archived: true }),
    repo(4, 'Solo/secret', { private: true }),
    repo(5, 'Solo/open'),
    repo(6, 'other/lib', { permissions: { push: false } }),
  ];
  const github = await startGitHub(t, { repos });
  const chosen = async (settings) => saved(await snapshot(github, settings));
  t.deepEqual(await chosen({ owners: 'acme, solo', exclude: 'forks,ACME/old' }), [
    'Solo/open',
    'Solo/secret',
    'acme/site',
  ]);
  t.deepEqual(await chosen({ exclude: 'archived private read-only forks' }), ['Solo/open', 'acme/site']);

  const rows = await snapshot(github, { owners: 'solo,nobody', repos: 'solo/open,acme/gone' });
  t.is(rows.filter((row) => row.repo_id === 5).length, 4);
  t.deepEqual(failed(rows), [
    ['nobody', 'repos', 404],
    ['acme/gone', 'repos', 404],
  ]);

  github.answer = (path) => (path === '/user/repos' ? REFUSED : undefined);
  t.deepEqual(await chosen({ owners: 'solo' }), ['Solo/open']);
});

test('each kind of rate limit is waited out', async (t) => {
  const reset = Math.ceil(Date.now() / 1000) + 2;
  const answer = firstViews(
    {
      status: 403,
      headers: { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset },
      body: { message: 'API rate limit exceeded' },
    },
    {
      status: 403,
      headers: { 'retry-after': '1' },
      body: { message: 'You have triggered an abuse detection mechanism' },
    },
    { status: 429, headers: { 'retry-after': '1' }, body: { message: 'You have exceeded a secondary rate limit' } },
  );
  const github = await startGitHub(t, { answer });
  t.deepEqual(failed(await snapshot(github)), []);
  const times = github.requests.filter(({ path }) => path.endsWith('/views')).map(({ at }) => at);
  t.is(times.length, 4);
  t.true(times[1] >= reset * 1000 && times[2] - times[1] >= 990 && times[3] - times[2] >= 990);
});

test('a cancellation ends the wait for a rate limit', async (t) => {
  const github = await startGitHub(t, { answer: () => ({ status: 429, headers: { 'retry-after': '3600' } }) });
  const stop = new AbortController();
  const progress = (message) => stop.abort(new Error(message));
  await t.throwsAsync(snapshot(github, {}, { signal: stop.signal, progress }), { message: /^waiting 3600 s/ });
});

test('a server error and a body that is cut short are asked for again', async (t) => {
  const github = await startGitHub(t, { answer: firstViews({ status: 502, body: 'Bad gateway' }, { cut: true }) });
  t.deepEqual(failed(await snapshot(github)), []);
});

test('a repo that keeps failing or answers nonsense costs only itself, and the token is not kept', async (t) => {
  const replies = {
    '/repos/acme/repo-1/traffic/views': { status: 500, body: `Error for "authorization: token ${TOKEN}"` },
    '/repos/acme/repo-2/traffic/clones': { body: '<html>Sign in</html>' },
  };
  const rows = await snapshot(await startGitHub(t, { repos: numbered(2), answer: (path) => replies[path] }));
  t.deepEqual(failed(rows), [
    ['acme/repo-1', 'views', 500],
    ['acme/repo-2', 'clones', 200],
  ]);
  t.false(JSON.stringify(rows).includes(TOKEN));
});

test('a run that can save nothing fails, for good unless the fault may pass', async (t) => {
  const cases = [
    [
      { answer: () => ({ status: 401, body: { message: TOKEN } }) },
      'DataError',
      /^GitHub refused GITHUB_TOKEN \(401\)/,
    ],
    [
      { answer: (path) => (path.includes('/traffic/') ? REFUSED : undefined) },
      'DataError',
      /refused every repo .*push access/,
    ],
    [{ repos: [] }, 'DataError', /no repos to follow/],
    [{ answer: () => ({ body: '<html>' }) }, 'DataError', /must be the base URL/],
    [{ answer: () => ({ status: 503 }) }, 'Error', /did not list the repos/],
  ];
  for (const [options, name, message] of cases)
    await t.throwsAsync(snapshot(await startGitHub(t, options)), { name, message });
});

test('a redirect is followed within the API, and neither it nor a next page leads anywhere else', async (t) => {
  const elsewhere = await startGitHub(t);
  const replies = {
    '/repos/acme/before': { status: 301, headers: { location: '/repos/acme/repo-1' } },
    '/repos/acme/repo-1/traffic/views': { status: 302, headers: { location: `${elsewhere.url}/user/repos` } },
    '/user/repos': { headers: { link: `<${elsewhere.url}/user/repos?page=2>; rel="next"` }, body: [repo(1)] },
  };
  const github = await startGitHub(t, { answer: (path) => replies[path] });
  t.deepEqual(failed(await snapshot(github, { repos: 'acme/before' })), [['acme/repo-1', 'views', 302]]);
  await t.throwsAsync(snapshot(github), { name: 'DataError', message: /is not given the token/ });
  t.deepEqual(elsewhere.requests, []);
});

test('a source that may be meant for another pipeline, or a wrong setting, is refused before any request', async (t) => {
  const cases = [
    ['https://archive.invalid', {}, /only with --set host=archive\.invalid\. .*another pipeline/],
    ['/data/archive', {}, /has no \*\.responses\.json file, or CSV .*another pipeline/],
    ['http://git.invalid/api/v3', { host: 'git.invalid' }, /https only/],
    ['http://user:password@127.0.0.1', {}, /^(?!.*password).*no login/],
    ['http://127.0.0.1', { repos: 'site' }, /"repos" takes a list such as acme\/site/],
    ['http://127.0.0.1', { owners: '../user' }, /"owners" takes a list/],
  ];
  for (const [location, settings, message] of cases) {
    await t.throwsAsync(chunkFor(location, settings), { name: 'UsageError', message });
  }
  t.is((await chunkFor('https://git.invalid/api/v3', { host: 'git.invalid' })).api.url.pathname, '/api/v3');
});

test.serial('a token that is missing or malformed is named and not shown', async (t) => {
  t.teardown(() => Object.assign(process.env, { GITHUB_TOKEN: TOKEN }));
  for (const token of ['', 'first\nsecond']) {
    process.env.GITHUB_TOKEN = token;
    await t.throwsAsync(chunkFor('http://127.0.0.1'), { name: 'UsageError', message: /^(?!.*first).*GITHUB_TOKEN/ });
  }
});

test('organisations that single sign-on hides from a list are recorded, and fail silver', async (t) => {
  const partial = { headers: { 'x-github-sso': 'partial-results; organizations=21,22' }, body: [repo(1)] };
  const github = await startGitHub(t, { answer: (path) => (path === '/user/repos' ? partial : undefined) });
  const { rows } = await testAsset(responses, { chunk: await chunkFor(github.url) });
  t.deepEqual(saved(rows), ['acme/repo-1']);
  t.deepEqual(failed(rows), [['/user/repos', 'repos', 200]]);
  await t.throwsAsync(testAsset(views, { inputs: { responses: rows } }), { message: /single sign-on.* 21,22/ });
});

test.serial('requests go through the proxy that the environment names', async (t) => {
  // The mock answers whatever host a request is for, and so can stand for a proxy.
  const [github, proxy] = [await startGitHub(t), await startGitHub(t, { repos: [repo(2)] })];
  const before = { ...process.env };
  t.teardown(() => {
    process.env = before;
  });
  process.env = { ...before, http_proxy: proxy.url, no_proxy: '', NO_PROXY: '' };
  t.deepEqual(saved(await snapshot(github)), ['acme/repo-2']);
  t.deepEqual(github.requests, []);
});
