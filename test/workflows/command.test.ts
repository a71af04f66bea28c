import { join } from 'node:path';
import test from 'ava';
import { freePort } from '../../src/temporal/ports.js';
import { printed, startCluster, startOwned } from '../support/cluster.js';
import { countsOf, createDrill, historyText, progressWhen } from '../support/drill.js';
import { ingot, ingotJson, ROOT, tempFolder, writeFile } from '../support/ingot.js';

const BACKFILL = ['backfill', 'drill', '--from', '2020-01', '--to', '2020-02', '--json'];

test.serial('two private commands keep to their own lakes, and Ctrl-C stops only one', async (t) => {
  const [first, second] = [createDrill(t, { '2020-02': 'query' }), createDrill(t, { '2020-02': 'wait' })];
  second.order('2020-01', 'hiccup');
  const [interrupted, undisturbed] = [first, second].map(({ env }) =>
    startOwned(t, [...BACKFILL, '--threads', '1'], { env }),
  );
  await Promise.all([first.started('2020-02'), second.started('2020-02')]);

  interrupted.child.kill('SIGINT');
  t.like(await interrupted.ended, { status: 130, stdout: '' });
  second.order('2020-02', 'go');
  const { stdout, stderr } = await undisturbed.ended;
  t.deepEqual(countsOf(JSON.parse(stdout)), { built: 4, fresh: 0, failed: 0, blocked: 0 });
  t.regex(stderr, /numbers 2020-01, which may pass: The line dropped/);
  t.deepEqual(second.attempts(), ['2020-01', '2020-01', '2020-02']);
});

test.serial('a run waits for a worker, which serves metrics, logs JSON and drains on SIGTERM', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait' });
  const cluster = await startCluster(t);
  const detached = await ingot([...BACKFILL, '--detach'], { env: { ...drill.env, ...cluster.env } });
  t.regex(detached.stderr, /no worker is polling the task queue "ingot"/);
  const run = cluster.client.workflow.getHandle(JSON.parse(detached.stdout).workflowId);

  const metrics = `127.0.0.1:${await freePort()}`;
  const worker = await cluster.startWorker(['--metrics', metrics, '--drain', '600'], drill.env);
  await drill.started('2020-01');
  await progressWhen(run, ({ built }) => built === 1);
  t.regex(await (await fetch(`http://${metrics}/metrics`)).text(), /temporal_worker_task_slots_used\{.*ActivityWorker/);

  worker.child.kill('SIGTERM');
  await printed(worker, /"state":"STOPPING"/);
  drill.order('2020-01', 'go');
  const { status, stderr } = await worker.ended;
  t.is(status, 0);
  const log = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  t.like(
    log.find(({ message }) => message === 'Finished drill/bronze/numbers 2020-01'),
    { level: 'INFO', attempt: 1 },
  );

  const joined = await ingotJson([...BACKFILL, '--worker'], { env: { ...drill.env, ...cluster.env } });
  t.like(joined, { built: 4, fresh: 0 }, 'the same command joins the run');
  t.deepEqual(drill.attempts(), ['2020-01', '2020-02']);
});

test.serial('a missing source is named to the user, and not in the history', async (t) => {
  const folder = tempFolder(t);
  const cluster = await startCluster(t);
  const source = join(folder, 'no such folder');
  const config = join(ROOT, 'test/fixtures/shop.config.ts');
  const args = ['backfill', 'shop', '--worker', '--config', config, '--lake', join(folder, 'lake'), '--source', source];
  const profiles = join(folder, 'temporal.toml');
  writeFile(profiles, '# No profile here, so the variables alone count.\n');
  const { status, stderr } = await ingot(args, { env: { ...cluster.env, TEMPORAL_CONFIG_FILE: profiles } });
  t.is(status, 2);
  t.true(stderr.includes(source), stderr);
  const text = historyText(await cluster.client.workflow.getHandle('backfill-shop').fetchHistory());
  t.true(text.includes('<source>'));
  t.false(text.includes(folder));
});
