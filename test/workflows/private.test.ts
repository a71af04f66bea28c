// Small steps share activities, which must not show in the results.
import { join } from 'node:path';
import test from 'ava';
import { sabotage } from '../support/faults.js';
import { ingot, queryLake, ROOT, tempFolder } from '../support/ingot.js';

async function backfill(t, args, env) {
  const lake = tempFolder(t);
  const config = { INGOT_CONFIG: join(ROOT, 'test/fixtures/days.config.ts') };
  const ended = await ingot(['backfill', ...args, '--lake', lake, '--json'], { env: { ...config, ...env } });
  return { ...ended, summary: JSON.parse(ended.stdout), ask: (text) => queryLake(lake, text, { env: config }) };
}

test('in a bundle, a broken step fails once and alone, and one that hiccups is tried again', async (t) => {
  const { status, stderr, summary, ask } = await backfill(t, ['days', '--from', '2020-01', '--to', '2020-01'], {
    BAD_DAY: '2020-01-05',
    ...sabotage('rename', /day_id=2020-01-11/, 'EIO'),
  });
  t.is(status, 1);
  t.like(summary, { built: 30, fresh: 0, failed: 1 });
  t.like(summary.failures, [{ step: 'days/silver/days', partition: '2020-01-05' }]);
  t.regex(summary.failures[0].message, /failed the check notNull\(day\): 1 row/);
  t.regex(stderr, /days 2020-01-11, which may pass/);
  t.deepEqual(await ask('SELECT count(DISTINCT day)::INTEGER AS n FROM days.silver.days'), [{ n: 30 }]);
  const unusual = `SELECT partition, outcome, attempts::INTEGER AS attempts FROM history.steps
    WHERE outcome <> 'built' OR attempts > 1 ORDER BY partition`;
  t.deepEqual(await ask(unusual), [
    { partition: '2020-01-05', outcome: 'failed', attempts: 1 },
    { partition: '2020-01-11', outcome: 'built', attempts: 2 },
  ]);
});

test('a table that two waves build is two steps of the history, and counts twice', async (t) => {
  const { summary, ask } = await backfill(t, ['months', '--from', '2020-01', '--to', '2020-04'], {});
  t.is(summary.built, 10);
  const steps = "SELECT attempts::INTEGER AS attempts FROM history.steps WHERE step = 'months/gold/known'";
  t.deepEqual(await ask(steps), [{ attempts: 1 }, { attempts: 1 }]);
});
