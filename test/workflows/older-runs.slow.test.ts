// Runs that are already going when a command or a new release comes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { NativeConnection, Worker } from '@temporalio/worker';
import test from 'ava';
import { installRuntime, WORKFLOW_BUNDLE } from '../../src/worker.js';
import { WORKFLOW_VERSION } from '../../src/workflows/release.js';
import { printed, startCluster, startOwned, until } from '../support/cluster.js';
import { createDrill, progressWhen, startRun } from '../support/drill.js';
import { writeOrders } from '../support/faults.js';
import { ingot, ingotJson, queryLake, ROOT } from '../support/ingot.js';

test.serial('a command that joins an older run also builds what has changed since that one started', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait' });
  const source = writeOrders(join(drill.folder, 'source'), { '2020-01-06': 1 });
  const cluster = await startCluster(t);
  const config = join(ROOT, 'test/fixtures/shop-and-drill.config.ts');
  const env = { ...cluster.env, ...drill.env, INGOT_CONFIG: config, INGOT_SOURCE: source };
  const backfill = ['backfill', 'shop/silver,drill/bronze', '--from', '2020-01', '--to', '2020-02'];
  await cluster.startWorker([], env);
  await ingotJson([...backfill, '--detach'], { env });
  await drill.started('2020-01');

  writeOrders(source, { '2020-01-06': 3, '2020-02-06': 2 });
  t.regex((await ingot([...backfill, '--detach'], { env })).stderr, /is already running, and may miss/);
  const command = startOwned(t, backfill, { env });
  await printed(command, /another run follows it/);
  drill.order('2020-01', 'go');
  t.is((await command.ended).status, 0);
  t.deepEqual(await queryLake(drill.lake, 'SELECT count(*)::INT AS n FROM orders', { env }), [{ n: 5 }]);
});

test.serial('a run of another release ends with a message, and the history has it as failed', async (t) => {
  const drill = createDrill(t);
  const cluster = await startCluster(t);
  installRuntime({ logLevel: 'ERROR', log() {} });
  const connection = await NativeConnection.connect({ address: cluster.address });
  const code = readFileSync(WORKFLOW_BUNDLE, 'utf8').replaceAll(WORKFLOW_VERSION, 'another-version');
  const older = await Worker.create({ connection, taskQueue: 'ingot', workflowBundle: { code } });
  const input = { select: 'drill', from: '2020-01', to: '2020-01' };
  const run = await startRun(cluster, input);
  await older.runUntil(progressWhen(run, () => true));
  await connection.close();

  await cluster.startWorker([], drill.env);
  t.regex((await t.throwsAsync(run.result())).cause.message, /another release of Ingot.*Run it again/);
  await until(async () => (await ingotJson(['runs'], { env: drill.env })).runs[0]?.outcome === 'failed');
  t.is((await (await startRun(cluster, input)).result()).built, 2);
});
