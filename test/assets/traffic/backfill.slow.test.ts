import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { traffic } from '../../../src/assets/traffic/index.js';
import { sampleViews } from '../../../src/assets/traffic/sample.js';
import { startCluster } from '../../support/cluster.js';
import { REFUSED, repo, startGitHub, TOKEN } from '../../support/github-server.js';
import { filesIn, ingot, ingotJson, queryLake, tempFolder, writeFile } from '../../support/ingot.js';

const DAY_MS = 86_400_000;

/** Every string and payload of a history, as plain text. */
function textOf(value) {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === 'object' && value !== null ? Object.values(value).map(textOf).join(' ') : String(value);
}

test.serial('snapshots add up across a rename and both shapes, are never dropped, and hold no token', async (t) => {
  const lake = tempFolder(t);
  const echo = { status: 403, body: { message: `${REFUSED.body.message} (token ${TOKEN})` } };
  const answer = (path) => (path.includes('/repo-2/') ? echo : undefined);
  const github = await startGitHub(t, { repos: [repo(1), repo(2)], now: new Date('2025-12-29'), answer });
  const cluster = await startCluster(t);
  const worker = await cluster.startWorker(['--lake', lake, '--source', github.url], { GITHUB_TOKEN: TOKEN });
  const backfill = (...flags) => ingot(['backfill', 'traffic', ...flags], { env: cluster.env });

  const first = await backfill('--lake', lake, '--strict');
  t.is(first.status, 1);
  t.regex(first.stderr, /acme\/repo-2.*Must have push access.*--set allow=refusedRepos/);

  github.answer = () => undefined;
  Object.assign(github, { repos: [repo(1, 'acme/renamed'), repo(2)], now: new Date('2026-01-06') });
  const second = await backfill('--force');
  t.is(second.status, 0, second.stderr);

  github.answer = () => ({ status: 401, body: { message: TOKEN } });
  const third = await backfill();
  t.is(third.status, 1);
  t.regex(third.stderr, /refused GITHUB_TOKEN/);

  await ingotJson(['vacuum', '--lake', lake]);
  const responses = await queryLake(lake, 'FROM traffic.bronze.responses');
  t.is(responses.length, 16);
  // The first day was cut short in the only snapshot that had it.
  const days = await queryLake(
    lake,
    "FROM views_daily WHERE repo_id = 1 AND day > '2025-12-15' AND count > 0 ORDER BY day",
  );
  const expected = Array.from({ length: 20 }, (_, index) => new Date(Date.UTC(2025, 11, 16 + index)))
    .map((day) => ['acme/renamed', day.toISOString().slice(0, 10), sampleViews(1, day.getTime() / DAY_MS)])
    .filter(([, , count]) => count > 0);
  t.deepEqual(
    days.map(({ repo_name, day, count }) => [repo_name, day, count]),
    expected,
  );

  const places = {
    output: textOf([first, second, third, worker.output]),
    rows: textOf(responses),
    files: textOf(filesIn(lake).map((path) => readFileSync(join(lake, path)))),
    histories: textOf(await cluster.histories()),
  };
  t.regex(places.histories, /GitHub refused GITHUB_TOKEN/);
  t.notRegex(places.histories, /Must have push access/, 'sample rows stay in the lake');
  for (const [name, text] of Object.entries(places)) t.false(text.includes(TOKEN), name);
});

test.serial('the sample loads once, needs no token, and status warns when a week has passed', async (t) => {
  const [source, lake] = [tempFolder(t), tempFolder(t)];
  await traffic.sample(source);
  const flags = ['traffic', '--source', source, '--lake', lake];
  const { tables, warnings } = await ingotJson(['backfill', ...flags]);
  t.true(tables.every(({ rows }) => rows > 0));
  t.deepEqual(warnings, []);
  t.like(await ingotJson(['backfill', ...flags]), { built: 0, failed: 0 });

  const clock = join(source, 'later.cjs');
  writeFile(clock, `const now = Date.now; Date.now = () => now() + ${7 * DAY_MS};`);
  const { stdout } = await ingot(['status', ...flags], { env: { NODE_OPTIONS: `--require "${clock}"` } });
  t.regex(stdout, /warning: traffic\/bronze\/responses: last built 7 days ago: GitHub keeps only 14 days/);
});
