// A first look: generates a sample, loads it with the real command, and asks the gold tables a few questions.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { writeSample } from '../dist/assets/gharchive/sample/index.js';

const COMMAND = fileURLToPath(new URL('../bin/ingot.cjs', import.meta.url));
const FOLDER = join('.ingot', 'sample');
// Each day with files has a fixed cost, so a quick sample has a file only every few days.
const SIZE = process.argv.includes('--quick') ? { events: 10_000, skipHours: 198 } : {};

const QUESTIONS = {
  'What are the most common events?': `
    SELECT event_type, sum(event_count) AS events
    FROM gharchive.gold.event_hourly_fact JOIN gharchive.gold.event_type_dim ON type_id = event_type_id
    GROUP BY ALL ORDER BY events DESC LIMIT 5`,
  'When are commits pushed (UTC)?': `
    SELECT day_part, sum(push_count) AS pushes, sum(commit_count) AS commits
    FROM gharchive.gold.push_event_fact JOIN gharchive.gold.datetime_dim USING (datetime_id)
    GROUP BY ALL ORDER BY min(hour)`,
  'Which starred projects rested on one person last month?': `
    SELECT repo_name, stars, contributors, bus_factor
    FROM gharchive.gold.repo_health_monthly_fact JOIN gharchive.gold.repo_dim USING (repo_id)
    WHERE bus_factor = 1 AND month_id = (SELECT max(month_id) FROM gharchive.gold.repo_health_monthly_fact)
    ORDER BY stars DESC, repo_name LIMIT 5`,
};

// The sample must never reach the cluster or the lake that the user's settings name.
const isSetting = (name) => /^(TEMPORAL|INGOT)_/.test(name) && !/^INGOT_(REGISTRIES_ONLY|DEBUG)$/.test(name);
const inherited = Object.entries(process.env).filter(([name]) => !isSetting(name));
const env = { ...Object.fromEntries(inherited), TEMPORAL_CONFIG_FILE: devNull };

function ingot(...args) {
  const options = { cwd: FOLDER, env, stdio: 'inherit' };
  const { status, error } = spawnSync(process.execPath, [COMMAND, ...args, '--lake', 'lake'], options);
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

console.log(`Writing three months of generated events to ${FOLDER}. None of them is real.`);
rmSync(FOLDER, { recursive: true, force: true });
const { events, files } = await writeSample(join(FOLDER, 'archive'), SIZE);

console.log(`Loading ${events.toLocaleString('en')} events from ${files.toLocaleString('en')} hourly files.\n`);
ingot('backfill', 'gharchive', '--source', 'archive');

for (const [question, query] of Object.entries(QUESTIONS)) {
  console.log(`\n${question} (generated sample)`);
  ingot('query', query, '--format', 'table');
}

console.log(`
See the graph and the charts of this sample:
  npx ingot ui --lake ${join(FOLDER, 'lake')}

Load a day of real hours from GH Archive into ./lake, or files that you have:
  npx ingot backfill gharchive --source 'https://data.gharchive.org/2015-01-01-*.json.gz'
  npx ingot backfill gharchive --source <folder>`);
