import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { kill, startCluster, until } from '../../../support/cluster.js';
import { startRun } from '../../../support/drill.js';
import { filesIn, ingot, ingotJson, writeFile } from '../../../support/ingot.js';
import { createInbox, PAYER } from './inbox.js';
import { startReceiver, TOKEN } from './receiver.js';

const eventsOf = ({ alerts }) => alerts.map(({ event }) => event);
const lakeText = (lake) =>
  filesIn(lake)
    .map((path) => readFileSync(join(lake, path), 'latin1'))
    .join();

test('an alert outlasts a receiver that stalls and refuses, is sent once, and is followed by the recovery', async (t) => {
  const receiver = await startReceiver(t);
  const { env, lake, deliver } = createInbox(t, receiver.env);
  const backfill = () => ingot(['backfill', 'inbox'], { env });
  deliver('2020-02', '');

  receiver.answer = 'stall';
  const stalled = await backfill();
  t.is(stalled.status, 1);
  t.regex(stalled.stderr, /An alert is not sent yet \(it did not answer in time\)/);
  t.like(await ingot(['status', '--strict'], { env }), {
    status: 1,
    stderr: 'ingot: inbox/silver/payments has failed.\n',
  });

  receiver.answer = 302;
  const refused = await backfill();
  t.regex(refused.stderr, /it answered 302/);
  t.true(receiver.requests.length > 2);
  t.is(new Set(receiver.requests.map(({ method, url, alert }) => method + url + alert.id)).size, 1);

  receiver.answer = 200;
  deliver('2020-02', 7);
  t.is((await backfill()).status, 0);
  t.deepEqual(eventsOf(receiver), ['failed', 'recovered']);
  const [failed, recovered] = receiver.alerts;
  t.like(failed.problems[0], { asset: 'inbox/silver/payments', partition: '2020-02' });
  t.regex(failed.text, /payments 2020-02: .*failed the check .*amount.*: 1 row\n.*ingot runs \w{8}.*Mend the cause/);
  t.regex(recovered.text, /payments 2020-02 no longer fails/);
  t.false(JSON.stringify(receiver.alerts).includes(PAYER));
  t.false([stalled.stderr, refused.stderr, lakeText(lake)].join().includes(TOKEN));
  t.is((await ingot(['status', '--strict'], { env })).status, 0);
});

test('several workers, and their successors, send one message for one fault', async (t) => {
  const receiver = await startReceiver(t);
  const { env, lake, source, deliver } = createInbox(t, receiver.env);
  const cluster = await startCluster(t);
  const workers = await Promise.all([cluster.startWorker([], env), cluster.startWorker([], env)]);
  const run = async (input = {}) => {
    await Promise.allSettled([(await startRun(cluster, { select: 'inbox', ...input })).result()]);
    await until(() => !filesIn(lake).some((path) => path.includes('history/open/')));
  };

  deliver('2020-02', '');
  await run();
  await receiver.alert(1);
  await run();
  await Promise.all(workers.map(kill));
  await cluster.startWorker([], env);
  await run();
  // The success of another month is no recovery.
  await run({ from: '2020-01', to: '2020-01' });

  renameSync(source, `${source}-away`);
  await run();
  await run();
  t.regex((await receiver.alert(2)).text, /failed.\n• The source &lt;source&gt; does not exist/);
  renameSync(`${source}-away`, source);
  deliver('2020-02', 7);
  await run();
  await receiver.alert(3);

  deliver('2020-02', '');
  await run();
  t.true((await receiver.alert(4)).problems.some(({ partition }) => partition === '2020-02'));
  t.deepEqual(eventsOf(receiver), ['failed', 'failed', 'recovered', 'failed']);
});

test('an overdue asset is alerted with no run, once, and so is its next build', async (t) => {
  const receiver = await startReceiver(t);
  const { env, deliver } = createInbox(t);
  await ingotJson(['backfill', 'inbox'], { env });
  const hasty = { ...env, ...receiver.env, INBOX_FRESHNESS_DAYS: String(1 / 86_400) };
  await sleep(1000);
  t.like(await ingot(['status', '--strict'], { env: hasty }), {
    status: 1,
    stderr: 'ingot: inbox/silver/payments is overdue.\n',
  });
  t.is((await ingot(['status', 'inbox/bronze', '--strict'], { env: hasty })).status, 0);

  const cluster = await startCluster(t);
  const workers = await Promise.all([cluster.startWorker([], hasty), cluster.startWorker([], hasty)]);
  t.regex((await receiver.alert(1)).text, /overdue.\n• inbox\/silver\/payments: last built .* ago: ask the bank/);
  for (const { child } of workers) child.kill();
  await Promise.all(workers.map(({ ended }) => ended));

  deliver('2020-02', 7);
  await ingotJson(['backfill', 'inbox'], { env: { ...hasty, INBOX_FRESHNESS_DAYS: '1' } });
  t.deepEqual(eventsOf(receiver), ['overdue', 'recovered']);
});

test('a failure is alerted though the lake can keep no alert', async (t) => {
  const receiver = await startReceiver(t);
  const { env, lake, deliver } = createInbox(t, receiver.env);
  deliver('2020-01', '');
  writeFile(join(lake, '_ingot/alerts'), 'a file where the folder should be');
  t.is((await ingot(['backfill', 'inbox'], { env })).status, 1);
  t.deepEqual(eventsOf(receiver), ['failed']);
});
