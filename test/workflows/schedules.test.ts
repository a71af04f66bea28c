import test from 'ava';
import { startCluster, until } from '../support/cluster.js';
import { createDrill } from '../support/drill.js';
import { ingot, ingotJson } from '../support/ingot.js';

test('a schedule is applied twice, backfills the months before its ticks, and is removed', async (t) => {
  const drill = createDrill(t);
  const cluster = await startCluster(t);
  const options = (cron) => ({ env: { ...drill.env, ...cluster.env, DRILL_CRON: cron } });
  const schedule = async (cron, ...args) => (await ingotJson(['schedule', ...args], options(cron))).schedules;
  const [yearly, monthly] = ['0 2 1 1 *', '0 2 1 * *'];
  const id = 'drill-monthly';
  const handle = cluster.client.schedule.getHandle(id);

  t.like(await ingot(['schedule', 'apply'], options('0 2 1 13 *')), { status: 2, stdout: '' });
  t.deepEqual(await schedule(yearly, 'apply'), [{ id, result: 'created' }]);
  await handle.pause('for a while');
  t.deepEqual(await schedule(monthly, 'apply'), [{ id, result: 'updated' }]);
  t.deepEqual(await schedule(monthly, 'list'), [
    { id, cron: monthly, select: 'drill', state: 'paused', nextRun: null },
  ]);

  // As in Unix, the first of the month and every Monday.
  await schedule('0 2 1 * 1', 'apply');
  const { startTime } = await cluster.client.workflowService.listScheduleMatchingTimes({
    namespace: 'default',
    scheduleId: id,
    startTime: { seconds: Date.UTC(2021, 0, 26) / 1000 },
    endTime: { seconds: Date.UTC(2021, 3, 6) / 1000 },
  });
  t.deepEqual(
    startTime.map(({ seconds }) => new Date(Number(seconds) * 1000).toISOString().slice(5, 10)).join(' '),
    '02-01 02-08 02-15 02-22 03-01 03-08 03-15 03-22 03-29 04-01 04-05',
  );
  await schedule(monthly, 'apply');

  await cluster.startWorker([], drill.env);
  await handle.backfill({ start: new Date('2020-01-01'), end: new Date('2020-02-15') });
  const second = cluster.client.workflow.getHandle(`${id}-2020-02-01T02:00:00Z`);
  t.is((await until(() => second.result().catch(() => undefined))).built, 2);
  t.deepEqual(drill.attempts(), ['2019-12', '2020-01']);

  t.deepEqual(await schedule(monthly, 'remove', id, 'other'), [
    { id, result: 'removed' },
    { id: 'other', result: 'absent' },
  ]);
  await t.throwsAsync(handle.describe(), { name: 'ScheduleNotFoundError' });
});
