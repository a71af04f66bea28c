import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createInbox } from '../core/runs/alerts/inbox.js';
import { startCluster, until } from '../support/cluster.js';
import { createDrill } from '../support/drill.js';
import { filesIn, ingot, ingotJson, ROOT, tempFolder, writeFile } from '../support/ingot.js';

const lastRunOf = async (env) => (await ingotJson(['schedule', 'list'], { env })).schedules[0].lastRun;

test('a schedule of every minute builds a file of any month as it arrives, and its idle ticks leave nothing', async (t) => {
  const cluster = await startCluster(t);
  const { env, lake, source, deliver } = createInbox(t, { ...cluster.env, XDG_CACHE_HOME: tempFolder(t) });
  writeFile(join(source, '2020-01.csv'), `payer,amount\n${'shop,1\n'.repeat(5000)}`);
  await ingotJson(['schedule', 'apply'], { env });
  const schedule = cluster.client.schedule.getHandle('inbox-watch');
  await schedule.pause();
  const OPENS_LOG = join(tempFolder(t), 'opens');
  const NODE_OPTIONS = `--require ${JSON.stringify(join(ROOT, 'test/support/note-opens.cjs'))}`;
  await cluster.startWorker([], { ...env, NODE_OPTIONS, OPENS_LOG });
  async function tick() {
    await until(async () => (await schedule.describe()).info.runningActions.length === 0);
    const now = new Date().toISOString();
    await schedule.trigger('BUFFER_ALL');
    return until(async () => [await lastRunOf(env)].find((run) => run?.startedAt >= now));
  }

  t.like(await tick(), { trigger: 'schedule', schedule: 'inbox-watch', outcome: 'succeeded' });
  deliver('2019-06', 3);
  deliver('2021-11', 4);
  t.like(await tick(), { built: 4, fresh: 2 });

  // A small file is hashed at every tick, and a larger one until it is two seconds old.
  const opensOfLarge = () => readFileSync(OPENS_LOG, 'utf8').match(/2020-01\.csv/g).length;
  await tick();
  const opens = opensOfLarge();
  const [files, { runs }] = [filesIn(lake), await ingotJson(['runs'], { env })];
  t.like(await tick(), { outcome: 'succeeded', built: 0, fresh: 6 });
  t.is(opensOfLarge(), opens);
  t.deepEqual(filesIn(lake), files);
  t.deepEqual((await ingotJson(['runs'], { env })).runs, runs);
  t.regex((await ingot(['schedule', 'list'], { env })).stdout, /inbox-watch .* succeeded, nothing to do/);
});

test('ticks do not pile up behind a long run, and the next builds the periods of those that were dropped', async (t) => {
  const cluster = await startCluster(t);
  const monthBefore = (count) => {
    const now = new Date();
    return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - count));
  };
  const nameOf = (date) => date.toISOString().slice(0, 7);
  const drill = createDrill(t, { [nameOf(monthBefore(1))]: 'wait' });
  const env = { ...drill.env, ...cluster.env, DRILL_CRON: '0 */6 * * *' };
  await ingotJson(['schedule', 'apply'], { env });
  await cluster.startWorker([], env);
  const schedule = cluster.client.schedule.getHandle('drill-monthly');
  const info = async () => (await schedule.describe()).info;

  // Eight ticks, by the schedule's own policy.
  const start = monthBefore(0).getTime();
  await schedule.backfill({ start: new Date(start), end: new Date(start + 47 * 36e5) });
  await drill.started(nameOf(monthBefore(1)));
  t.is(
    (await until(async () => [await info()].find((now) => now.numActionsSkippedOverlap > 0))).numActionsSkippedOverlap,
    6,
  );
  drill.order(nameOf(monthBefore(1)), '');
  await until(async () => (await info()).numActionsTaken >= 2);

  // The next tick that runs is three months later.
  const later = monthBefore(-3).getTime();
  await schedule.backfill({ start: new Date(later), end: new Date(later + 36e5), overlap: 'BUFFER_ALL' });
  await drill.started(...[-1, -2, -3].map((count) => nameOf(monthBefore(count))));
  t.pass();
});
