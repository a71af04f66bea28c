// Sources that once gave wrong results, through the command and the server. They share one lake.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { ingotJson, queryLake, writeFile } from '../support/ingot.js';
import { serve } from '../ui/support.js';
import { caseFolder } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const lake = join(folder, 'lake');
let summary;
let ui;
const draw = async (path) => (await ui.json(`/_/charts/${path}`)).rows;

test.before(async () => {
  const hours = {
    '2026-02-03-10.json': ['backdated-public', 'copilot-is-human', 'merge-time-2026', 'repeated-stars'],
    '2025-11-03-10.json': ['fork-of-itself'],
  };
  for (const [file, cases] of Object.entries(hours)) {
    const texts = cases.map((name) => readFileSync(join(caseFolder(`gh-${name}`), file), 'utf8'));
    writeFile(join(folder, 'archive', file), texts.join(''));
  }
  const sources = [`gharchive=${join(folder, 'archive')}`, `traffic=${caseFolder('traffic-stale-referrers')}`];
  summary = await ingotJson([
    'backfill',
    'gharchive,traffic',
    '--lake',
    lake,
    ...sources.flatMap((one) => ['--source', one]),
  ]);
  ui = await serve(['--lake', lake]);
});

test.after.always(async () => {
  await ui?.stop();
  rmSync(folder, { recursive: true, force: true });
});

test('repo health knows Copilot, repeated stars, forks of themselves and trimmed merges', async (t) => {
  t.like(await queryLake(lake, 'FROM repo_health_monthly_fact WHERE repo_id < 20 ORDER BY month_id, repo_id'), [
    { repo_id: 10, stars: 1, forks: 0 },
    { repo_id: 11, forks: 0 },
    { repo_id: 10, bot_event_count: 4, contributors: 1, stars: 4, stargazers: 2, median_hours_to_merge: 0.5 },
  ]);
  t.regex(JSON.stringify(summary.warnings), /forks that name the fork as their repo/);
});

test('a backdated event draws nothing in a period that no file covers', async (t) => {
  const times = async (path) => [...new Set((await draw(`gharchive/${path}`)).map(([time]) => time.slice(0, 10)))];
  t.deepEqual(await times('project-activity?repo=acme/tool'), ['2025-11-03', '2026-02-02']);
  t.deepEqual(await times('user-activity?user=ann'), ['2025-11-03', '2026-02-02']);
  t.deepEqual(await times('user-activity?user=ann&per=month'), ['2025-11-01', '2026-02-01']);
  t.deepEqual(await times('pushes-per-hour'), ['2025-11-03', '2026-02-03']);
  t.deepEqual(await times('events-per-hour?to=2013-12'), []);
  t.like(await draw('gharchive/totals?to=2013-12'), [[1, null, null, 0]]);
});

test("a repo's newest snapshot counts even if its lists are empty", async (t) => {
  t.deepEqual([await draw('traffic/referrers'), await draw('traffic/popular-pages')], [[], []]);
  t.like(await draw('traffic/referrers?to=2026-03'), [['news.example', 40]]);
});
