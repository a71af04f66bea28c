import { join } from 'node:path';
import test from 'ava';
import { startCluster } from '../support/cluster.js';
import { startRun } from '../support/drill.js';
import { sabotage } from '../support/faults.js';
import { ROOT, tempFolder } from '../support/ingot.js';

test('on a shared server small steps share activities, whose failure names its step and counts as an attempt', async (t) => {
  const cluster = await startCluster(t);
  const flags = ['--config', join(ROOT, 'test/fixtures/days.config.ts'), '--lake', tempFolder(t), '--concurrency', '2'];
  await cluster.startWorker(flags, sabotage('rename', /day_id=2020-01-02/, 'EIO'));
  const run = await startRun(cluster, { select: 'days', from: '2020-01-01', to: '2020-01-08' });
  t.is((await run.result()).built, 8);

  const { events } = await run.fetchHistory();
  const scheduled = events.flatMap((event) => event.activityTaskScheduledEventAttributes ?? []);
  const attemptsOf = (label) =>
    scheduled.find(({ activityId }) => activityId.startsWith(`days/silver/days ${label} #`)).retryPolicy
      .maximumAttempts;
  t.deepEqual(['2020-01-01 and 3 more', '2020-01-02', '2020-01-04'].map(attemptsOf), [1, 9, 10]);
  t.false(
    scheduled.some(({ activityId }) => activityId.includes('2020-01-03')),
    'it was built while the one before it failed to commit',
  );
  const [failed] = events.flatMap((event) => event.activityTaskFailedEventAttributes ?? []);
  t.regex(failed.failure.message, /^days\/silver\/days 2020-01-02: /);
});
