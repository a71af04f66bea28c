import { join } from 'node:path';
import test from 'ava';
import { loadProject } from '../../../src/cli/project.js';
import { kill, startCluster, startOwned } from '../../support/cluster.js';
import { countsOf, createDrill, historyText, startRun } from '../../support/drill.js';
import {
  assertUnharmed,
  buildCounts,
  contentOf,
  inputsBuiltFrom,
  SHOP,
  sabotage,
  startReader,
  writeOrders,
} from '../../support/faults.js';
import { ingotJson, ROOT, tempFolder } from '../../support/ingot.js';

const DAYS = ['01', '02', '03', '04'].flatMap((month) => ['06', '07', '08'].map((day) => `2020-${month}-${day}`));

test.serial('two workers share a backfill, and two backfills share a lake', async (t) => {
  const folder = tempFolder(t);
  const source = writeOrders(join(folder, 'source'), Object.fromEntries(DAYS.map((day) => [day, 5])));
  const [alone, shared, contested] = ['alone', 'shared', 'contested'].map((name) => join(folder, name));
  const settings = (lake) => ['--config', SHOP, '--lake', lake, '--source', source];
  const read = startReader(t);
  const { graph } = await loadProject({ config: SHOP });
  const { built, chunksBuilt } = await ingotJson(['backfill', 'shop', ...settings(alone)]);
  const expected = { content: contentOf(await read(alone)), builds: buildCounts(alone, graph), graph };

  const cluster = await startCluster(t);
  const start = (lake, queue, env?) =>
    cluster.startWorker([...settings(lake), '--slots', '2', '--task-queue', queue], env);
  // The first dies when it has committed a step and not yet said so, which must not change the counts.
  const doomed = await start(shared, 'shared', sabotage('unlink', /failures\/shop\/bronze/, 'SIGKILL'));
  const command = ingotJson(['backfill', 'shop', '--config', SHOP, '--task-queue', 'shared'], { env: cluster.env });
  t.is((await doomed.ended).signal, 'SIGKILL');
  const workers = await Promise.all([start(shared, 'shared'), start(shared, 'shared')]);
  t.like(await command, { built, chunksBuilt, fresh: 0, failed: 0 });
  for (const { output } of workers) t.regex(output.stderr, /"Finished shop\//);
  await assertUnharmed(t, read, shared, expected);

  await Promise.all([start(contested, 'first'), start(contested, 'second')]);
  const ranges = { first: { from: '2020-01', to: '2020-03' }, second: { from: '2020-01', to: '2020-04' } };
  await Promise.all(
    Object.entries(ranges).map(([taskQueue, range]) =>
      cluster.client.workflow.execute('backfill', {
        taskQueue,
        workflowId: taskQueue,
        args: [{ select: 'shop', ...range }],
      }),
    ),
  );
  // A table over all months is rightly built again whenever either run has added a month, but never from the same inputs.
  const overAll = ['shop/gold/customers', 'shop/gold/total'].map((key) => [
    `${key} `,
    inputsBuiltFrom(contested, key).size,
  ]);
  await assertUnharmed(t, read, contested, {
    ...expected,
    builds: { ...expected.builds, ...Object.fromEntries(overAll) },
  });
});

test('a stalled worker is given more time, and a dead one is not', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait' });
  const cluster = await startCluster(t);
  const doomed = await cluster.startWorker([], drill.env);
  const run = await startRun(cluster, { select: 'drill/bronze', from: '2020-01', to: '2020-01' });
  await drill.started('2020-01');
  await kill(doomed);
  drill.order('2020-01', 'block');
  await cluster.startWorker([], drill.env);
  t.deepEqual(countsOf(await run.result()), { built: 1, fresh: 0, failed: 0, blocked: 0 });
  const scheduled = (await run.fetchHistory()).events.flatMap(
    (event) => event.activityTaskScheduledEventAttributes ?? [],
  );
  const builds = scheduled.filter(({ activityType }) => activityType.name === 'build');
  const limits = builds.map(({ heartbeatTimeout }) => Number(heartbeatTimeout.seconds));
  t.log(limits.join());
  // A stalled attempt may yet commit, and then the next has nothing to do.
  t.deepEqual(limits, [10, 10, 10, 60].slice(0, Math.max(3, limits.length)));
});

test('a step that outlasts the drain is interrupted, and the next worker builds it', async (t) => {
  const drill = createDrill(t, { '2020-01': 'query' });
  const cluster = await startCluster(t);
  const first = await cluster.startWorker(['--drain', '1', '--threads', '1'], drill.env);
  const run = await startRun(cluster, { select: 'drill', from: '2020-01', to: '2020-01' });
  await drill.started('2020-01');
  first.child.kill('SIGTERM');
  t.is((await first.ended).status, 0);
  drill.order('2020-01', 'go');
  await cluster.startWorker([], drill.env);
  t.is((await run.result()).built, 2);
  for (const { history } of await cluster.histories()) t.false(historyText(history).includes(ROOT));
});

test('a command whose configured server stays away says so and ends', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait' });
  const cluster = await startCluster(t);
  const args = ['backfill', 'drill', '--from', '2020-01', '--to', '2020-01', '--worker'];
  const command = startOwned(t, args, { env: { ...drill.env, ...cluster.env } });
  await drill.started('2020-01');
  await cluster.killServer();
  const { status, stderr } = await command.ended;
  t.is(status, 1);
  t.regex(stderr, /Temporal does not answer at 127\.0\.0\.1/);
});
