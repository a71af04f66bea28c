import { createHash } from 'node:crypto';
import { join } from 'node:path';
import test from 'ava';
import { responses } from '../../../src/assets/traffic/bronze.js';
import { viewsDaily } from '../../../src/assets/traffic/gold.js';
import { traffic } from '../../../src/assets/traffic/index.js';
import { repos } from '../../../src/assets/traffic/silver.js';
import { listSourceFiles } from '../../../src/core/sources/files/files.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { caseFolder, pipelineOver } from '../support.js';

const VIEWS = '_date,total_views,unique_views\n2026-02-25,40,3\n';

async function read(t, files, settings = {}) {
  const location = tempFolder(t);
  for (const [path, content] of Object.entries(files)) writeFile(join(location, path), content);
  const [notices, findings] = [[], []];
  const [{ data }] = await responses.step.source.chunks({
    location,
    run: { id: 'run', startedAt: new Date() },
    files: () => listSourceFiles(location, {}),
    setting: (name) => settings[name],
    signal: new AbortController().signal,
    notify: (message) => notices.push(message),
    report: (finding) => findings.push(finding),
  });
  const days = data.responses.flatMap(({ repo_name, endpoint, body }) =>
    JSON.parse(body)[endpoint].map((day) =>
      [repo_name, endpoint, day.timestamp.slice(0, 10), day.count, day.uniques].join(' '),
    ),
  );
  return { rows: data.responses, days, notices, findings };
}

const over = (...rows) => pipelineOver(undefined, {}, new Map([[responses, rows.flat()]]));
const response = (repo_id, repo_name, fetched_at, count) => ({
  repo_id,
  repo_name,
  fetched_at,
  endpoint: 'views',
  status: 200,
  body: JSON.stringify({ views: [{ timestamp: '2026-02-25T00:00:00Z', count }] }),
});

test.serial('a CSV that names no repo loads, with a warning, and draws no zeros', async (t) => {
  const { column, draw, findings } = pipelineOver(caseFolder('traffic-csv'));
  t.deepEqual(await column(viewsDaily, 'count'), [40n, 2n]);
  t.regex((await findings(repos)).join(), /^warning: .*--set repo=owner\/name/);
  t.is((await draw(traffic, 'Views per day')).length, 2);
  t.deepEqual(await draw(traffic, 'Totals'), [[42, null, 1, '2026-02-25', '2026-02-26']]);
});

test.serial('a saved response with no id reaches gold, under an id that its name gives', async (t) => {
  const { rows } = await pipelineOver(caseFolder('traffic-import-no-repo-id')).build(viewsDaily);
  t.like(rows, [{ repo_id: -1n - 0x925ef61d7dd2c5an, repo_name: 'acme/tool', count: 40n }]);
});

test.serial('an import joins the repo that had its name then, and is counted once', async (t) => {
  const { rows } = await over(
    response(1, 'acme/tool', '2026-03-01', 7),
    response(1, 'acme/renamed', '2026-03-02', 7),
    response(2, 'acme/tool', '2026-09-01', 1),
    response(null, 'Acme/Tool', '2026-04-01', 40),
    response(3, 'acme/site', '2026-03-01', 1),
    response(null, 'site', '2026-04-01', 5),
    response(null, 'tool', '2026-04-01', 9),
  ).build(viewsDaily);
  t.deepEqual(
    rows.map(({ repo_name, count }) => `${repo_name} ${count}`),
    ['tool 9', 'acme/renamed 40', 'acme/tool 1', 'acme/site 5'],
  );
});

test.serial('importing a file again with its repo replaces the name that was guessed', async (t) => {
  const first = await read(t, { 'views.csv': VIEWS, 'other/views.csv': VIEWS.replace('40', '41') });
  const second = await read(t, { 'views.csv': VIEWS }, { repo: 'acme/tool' });
  const { column, findings } = over(first.rows, second.rows);
  t.deepEqual((await column(viewsDaily, 'repo_name')).sort(), ['acme/tool', 'other']);
  t.deepEqual(await findings(repos), []);
});

test("each archiver's layout is read, and any other file is named", async (t) => {
  const { days, notices, findings } = await read(t, {
    'a/one/traffic/clones.csv': '_date,total_clones,unique_clones\n2026-02-25,4,3\n',
    'a/two/ghrs-data/all.csv':
      'time_iso8601,clones_total,clones_unique,views_total,views_unique\n2021-01-02 00:00:00+00:00,,,21.0,3.0\n',
    'b.csv': 'owner,repository_name,date,clones,unique_visitors\na,three,2017-07-11,2,1\n',
    'c.csv': 'repository_name,date,views,unique_visitors/cloners\nthree,2017-07-11,"1,200",\n',
    'four/x.csv': Buffer.from(
      '\ufeffTraffic\r\nDate;Views;Unique visitors;Clones\r\n25.2.2026;9;8;7\r\n;;;\r\n',
      'utf16le',
    ),
    'five/views.csv': 'timestamp,count,uniques\n2026-02-25T00:00:00Z,6,5\n',
    'referrers.csv': 'date,referrer,views,uniques\n2026-02-25,example.org,6,5\n',
    'views.json': '{}',
  });
  t.deepEqual(days, [
    'a/one clones 2026-02-25 4 3',
    'a/two views 2021-01-02 21 3',
    'a/three clones 2017-07-11 2 1',
    'three views 2017-07-11 1200 ',
    'five views 2026-02-25 6 5',
    'four views 2026-02-25 9 8',
    'four clones 2026-02-25 7 ',
  ]);
  t.regex(notices.join(), /only daily views and clones, and so not referrers\.csv\./);
  t.like(findings, [{ code: 'skippedFiles', count: 1 }]);
  t.regex(findings[0].message, /cannot import views\.json:/);
});

test('weekly totals are not taken for days', async (t) => {
  const files = { 'a.csv': `date,views\n${['02', '09', '16', '23'].map((day) => `2026-02-${day},70\n`).join('')}` };
  await t.throwsAsync(read(t, files), { name: 'UsageError', message: /whole weeks apart.*--set rows=daily/ });
  t.is((await read(t, files, { rows: 'daily' })).days.length, 4);
});

test('running totals of 14 days are not taken for days', async (t) => {
  const daily = Array.from(
    { length: 60 },
    (_, day) => (createHash('sha256').update(`${day}`).digest()[0] % 31) + (day % 7 < 2 ? 0 : 15),
  );
  const running = daily.slice(14).map((_, day) => daily.slice(day, day + 14).reduce((sum, count) => sum + count));
  const dayAt = (day) => new Date(Date.UTC(2026, 0, 1 + day)).toISOString().slice(0, 10);
  const fileOf = (counts) => ({
    'a.csv': `date,views\n${counts.map((count, day) => `${dayAt(day)},${count}\n`).join('')}`,
  });
  await t.throwsAsync(read(t, fileOf(running)), { name: 'UsageError', message: /running totals.*--set rows=daily/ });
  t.is((await read(t, fileOf(running), { rows: 'daily' })).days.length, 46);
  t.is((await read(t, fileOf(daily))).days.length, 60);
});

test('an import that is in doubt is refused before anything is saved', async (t) => {
  const refusals = [
    [{ 'v.csv': `${VIEWS}2026-02-30,1,1` }, /v\.csv at line 3: "2026-02-30" is not a UTC day/],
    [{ 'v.csv': `${VIEWS}2026-02-26,1.200,1` }, /line 3: "1.200" is not a count/],
    [{ 'v.csv': `${VIEWS}2026-02-26,1` }, /line 3 has 2 fields/],
    [{ 'v.csv': `${VIEWS}3/4/2026,1,1` }, /needs --set dates=/],
    [{ 'v.csv': 'date,count\n2026-02-25,1' }, /views or clones/],
    [{ 'v.csv': 'app,date,views\none,2026-02-25,1\ntwo,2026-02-25,2' }, /call the column "app" repo/],
    [{ 'notes.csv': 'a,b\n1,2' }, /it has notes\.csv/],
    [{ 'a/views.csv': VIEWS, 'b/views.csv': VIEWS }, /names one repo, and the source has files for a, b/],
  ];
  for (const [files, message] of refusals) {
    await t.throwsAsync(read(t, files, { repo: 'acme/tool' }), { name: 'UsageError', message });
  }
});
