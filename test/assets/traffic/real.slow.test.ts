import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { takeSnapshot } from '../../../src/assets/traffic/snapshot.js';
import { repo, startGitHub, TOKEN } from '../../support/github-server.js';
import { ingotJson, queryLake, tempFolder, writeFile } from '../../support/ingot.js';
import { SHARED_DATA, testWithSharedData } from '../../support/shared.js';

const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

function unpackResponses(t) {
  const folder = tempFolder(t);
  execFileSync('tar', ['xzf', join(SHARED_DATA, 'traffic/responses.tar.gz'), '-C', folder]);
  return folder;
}

/** Loads many snapshots in one run, as a file of saved responses. */
async function lakeOf(t, responses) {
  const [source, lake] = [tempFolder(t), tempFolder(t)];
  writeFile(join(source, 'real.responses.json'), JSON.stringify(responses));
  await ingotJson(['backfill', 'traffic', '--source', source, '--lake', lake]);
  return lake;
}

testWithSharedData('1,845 overlapping snapshots hold 19,250 views', async (t) => {
  const lines = parse(gunzipSync(readFileSync(join(SHARED_DATA, 'traffic/snapshots.csv.gz'))), { columns: true });
  const snapshots = new Map(lines.map(({ fetched_at }) => [fetched_at, []]));
  for (const line of lines.filter(({ views_total }) => views_total !== '')) {
    const timestamp = new Date(line.time_iso8601).toISOString();
    snapshots.get(line.fetched_at).push({ timestamp, count: +line.views_total, uniques: +line.views_unique });
  }
  t.is(snapshots.size, 1845);
  const known = { repo_id: 1, repo_name: lines[0].repo, endpoint: 'views', status: 200 };
  const responses = [...snapshots].map(([at, views]) => ({
    ...known,
    snapshot_at: at,
    fetched_at: at,
    body: JSON.stringify({ views }),
  }));
  t.deepEqual(await queryLake(await lakeOf(t, responses), 'SELECT sum(count) AS views FROM views_daily'), [
    { views: 19_250 },
  ]);
});

testWithSharedData('a year of real bodies in both shapes, fetched over HTTP, merges by the maximum', async (t) => {
  const folder = join(unpackResponses(t), 'raw-2025-2026');
  const weeks = readdirSync(folder).filter((week) => existsSync(join(folder, week, 'views.json')));
  t.is(weeks.length, 52);
  const github = await startGitHub(t);
  const chunk = { api: { url: new URL(github.url), token: TOKEN }, choice: { owners: [], repos: [], exclude: [] } };
  const responses = [];
  for (const week of weeks) {
    const file = (endpoint) => [endpoint, readFileSync(join(folder, week, `${endpoint}.json`), 'utf8')];
    github.bodies = () => Object.fromEntries(['views', 'clones', 'referrers', 'paths'].map(file));
    const context = { signal: new AbortController().signal, progress() {} };
    for await (const row of takeSnapshot({ ...chunk, takenAt: new Date(week) }, context)) responses.push(row);
  }

  const lake = await lakeOf(t, responses);
  for (const name of ['views', 'clones']) {
    const days = {};
    for (const { timestamp, count, uniques } of weeks.flatMap((week) => readJson(folder, week, `${name}.json`)[name])) {
      const [mostCount, mostUniques] = days[timestamp.slice(0, 10)] ?? [0, 0];
      days[timestamp.slice(0, 10)] = [Math.max(count, mostCount), Math.max(uniques, mostUniques)];
    }
    const rows = await queryLake(lake, `FROM ${name}_daily`);
    t.deepEqual(Object.fromEntries(rows.map(({ day, count, uniques }) => [day, [count, uniques]])), days);
  }
});

testWithSharedData(
  'recorded exchanges are saved by a backfill, and the two refusals are counted when allowed',
  async (t) => {
    const folder = join(unpackResponses(t), 'recorded');
    const replies = new Map(
      readdirSync(folder).map((file) => {
        const { status, headers, body } = readJson(folder, file);
        const [client, year, endpoint] = file.split('-');
        return [`${client}-${year}/${endpoint}`, { status, headers, body }];
      }),
    );
    const names = [...new Set([...replies.keys()].map((key) => key.split('/')[0]))];
    const github = await startGitHub(t, {
      repos: names.map((name, index) => repo(index + 1, `acme/${name}`)),
      bodies: () => ({ views: { views: [] }, clones: { clones: [] }, referrers: [], paths: [] }),
      answer: (path) => replies.get(`${path.split('/')[3]}/${path.split('/').at(-1)}`),
    });
    const args = [
      'backfill',
      'traffic',
      '--source',
      github.url,
      '--lake',
      tempFolder(t),
      '--set',
      'allow=refusedRepos',
    ];
    const { tables, warnings } = await ingotJson(args, { env: { GITHUB_TOKEN: TOKEN } });
    for (const name of ['views', 'clones', 'referrers', 'paths']) {
      const sent = [...replies].filter(([key, { status }]) => key.endsWith(name) && status === 200);
      const entries = sent.flatMap(([, { body }]) => body[name] ?? body);
      t.is(tables.find(({ asset }) => asset === `traffic/silver/${name}`).rows, entries.length, name);
    }
    t.is(warnings.length, 1);
    t.regex(warnings[0].message, /acme\/hub4j-2019.*403 Must have push access/);
  },
);
