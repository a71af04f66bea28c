import { Readable } from 'node:stream';
import test from 'ava';
import { responses } from '../../../src/assets/traffic/bronze.js';
import { viewsDaily } from '../../../src/assets/traffic/gold.js';
import { paths, repos, views } from '../../../src/assets/traffic/silver.js';
import { testAsset } from '../../../src/testing.js';

function response(day, id, more = {}) {
  const at = `2026-03-${String(day).padStart(2, '0')}T03:30:00Z`;
  return {
    snapshot_at: at,
    fetched_at: at,
    repo_id: id,
    repo_name: `acme/repo-${id}`,
    endpoint: 'views',
    status: 200,
    ...more,
  };
}

const refused = { status: 403, error: 'Forbidden' };
const viewsOf = (...days) =>
  JSON.stringify({ views: days.map(([day, count, uniques]) => ({ timestamp: `${day}T00:00:00Z`, count, uniques })) });
const savedFile = (text) => ({
  kind: 'saved',
  file: { path: 'old.responses.json', size: text.length, stream: async () => Readable.from([text]) },
});

test('each measure of a day is its own maximum, and a renamed repo keeps its history', async (t) => {
  const inputs = {
    responses: [
      response(2, 1, { body: viewsOf(['2026-03-01', 3, 3], ['2026-03-02', 1, 1]) }),
      response(3, 1, { body: viewsOf(['2026-03-01', 18, 2], ['2026-03-02', 0, 0]) }),
      response(4, 1, { body: viewsOf(['2026-03-01', 4, 1]) }),
      response(5, 1, { repo_name: 'acme/a-new-name', body: viewsOf() }),
      response(5, 2, { repo_name: 'acme/repo-1', body: viewsOf(['2026-03-01', 0, 0]) }),
    ],
  };
  const silver = {
    entries: (await testAsset(views, { inputs })).rows,
    repos: (await testAsset(repos, { inputs })).rows,
  };
  t.deepEqual((await testAsset(viewsDaily, { inputs: silver })).rows.map(Object.values), [
    [1n, 'acme/a-new-name', new Date('2026-03-01'), 18n, 3n],
    [1n, 'acme/a-new-name', new Date('2026-03-02'), 1n, 1n],
    [2n, 'acme/repo-1', new Date('2026-03-01'), 0n, 0n],
  ]);
});

test('a response that was loaded twice is in silver once', async (t) => {
  const saved = response(2, 1, { body: viewsOf(['2026-03-01', 3, 3]) });
  t.is((await testAsset(views, { inputs: { responses: [saved, saved] } })).rows.length, 1);
});

test('a body that cannot be read fails unless it is allowed, and what it does not say is then NULL', async (t) => {
  const bodies = [
    '[{"path": "/a", "title": 404, "count": 2, "uniques": "many"}]',
    '[]',
    '{"message": 1}',
    '[{"pa',
    null,
  ];
  const inputs = { responses: bodies.map((body, at) => response(1, at + 1, { endpoint: 'paths', body })) };
  await t.throwsAsync(testAsset(paths, { inputs }), { message: /cannot be read: 4 rows.*unreadableResponses/ });
  for (const body of [viewsOf(['2026-02-30', 1, 1]), viewsOf(['2026-02-03', 1.5, 1]), viewsOf(['2026-02-03'])])
    await t.throwsAsync(testAsset(views, { inputs: { responses: [response(1, 1, { body })] } }), { message: /1 row/ });
  const { rows } = await testAsset(paths, { inputs, settings: { allow: 'unreadableResponses' } });
  t.deepEqual(
    rows.map(({ path, title, count, uniques }) => [path, title, count, uniques]),
    [['/a', '404', 2n, null]],
  );
});

test('refusals are counted, one that lasts a week is a warning, and a repo that left the list is noted', async (t) => {
  const saved = { body: viewsOf() };
  const snapshots = [
    [1, 8, 9].map((day) => response(day, 1, day > 1 ? refused : saved)),
    [1, 8, 9].map((day) => response(day, 2, day > 8 ? refused : saved)),
    [1, 8, 9].map((day) => response(day, 3, day < 9 ? refused : saved)),
    [1, 8].map((day) => response(day, 4, saved)),
  ];
  const bronze = await testAsset(responses, { chunk: savedFile(JSON.stringify(snapshots.flat())) });
  const silver = await testAsset(views, { inputs: { responses: bronze.rows }, settings: { allow: 'refusedRepos' } });
  const found = [...silver.checks, ...bronze.checks].filter(({ failures }) => failures > 0);
  t.deepEqual(
    found.map(({ severity, sample }) => [severity, ...sample.map((row) => Object.values(JSON.parse(row)).join(' '))]),
    [
      ['allowed', 'acme/repo-1 403 Forbidden', 'acme/repo-2 403 Forbidden'],
      ['warning', 'acme/repo-1 8'],
      ['note', 'acme/repo-4 2026-03-08'],
    ],
  );
});

test('a file that is not saved responses is refused, since it could never be taken out again', async (t) => {
  const cases = [
    ['[{"repo_id": 1', /old\.responses\.json is not a JSON array/],
    ['[{"views": []}]', /undeclared column "views"/],
    ['[{"repo_id": 1}]', /notNull/],
  ];
  for (const [text, message] of cases) {
    await t.throwsAsync(testAsset(responses, { chunk: savedFile(text) }), { name: 'DataError', message });
  }
});
