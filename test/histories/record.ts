// Records the histories that test/workflows/replay.test.ts replays: `node --import tsx test/histories/record.ts`, after
// a build. If the recordings of a release no longer replay, raise WORKFLOW_VERSION first.
import { writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { kill, startCluster, until } from '../support/cluster.js';
import { createDrill, progressWhen, startRun } from '../support/drill.js';
import { SHOP, writeOrders } from '../support/faults.js';
import { ROOT } from '../support/ingot.js';

const FOLDER = join(ROOT, 'test/histories');
const teardowns = [];
const t = { teardown: (end) => teardowns.unshift(end) };

async function save(name, handle) {
  // A worker's identity, and the name of its own task queue, are `<pid>@<host>`.
  const text = historyToJSON(await handle.fetchHistory()).replaceAll(`@${hostname()}`, '@worker');
  writeFileSync(join(FOLDER, `${name}.json`), text);
}

try {
  const drill = createDrill(t, { '2020-01': 'wait', '2020-02': 'fail', '2021-01': 'wait' });
  const cluster = await startCluster(t, { searchAttributes: true, config: { 'limit.historyCount.suggestContinueAsNew': 30 } });
  const worker = await cluster.startWorker([], drill.env);

  const eventful = await startRun(cluster, { select: 'drill', from: '2020-01', to: '2020-02' });
  const firstRun = cluster.client.workflow.getHandle(eventful.workflowId, eventful.firstExecutionRunId);
  await progressWhen(eventful, ({ failed }) => failed === 1);
  await eventful.signal('pause');
  await kill(worker);
  drill.order('2020-01', 'go');
  await cluster.startWorker([], drill.env);
  await until(async () => (await firstRun.describe()).status.name === 'CONTINUED_AS_NEW');
  await eventful.signal('resume');
  await eventful.result().catch(() => {});
  await save('backfill-paused-and-worker-lost', firstRun);
  await save('backfill-continued-and-failed', eventful);

  const cancelled = await startRun(cluster, { select: 'drill', from: '2021-01', to: '2021-01' });
  await drill.started('2021-01');
  await cancelled.cancel();
  await cancelled.result().catch(() => {});
  await save('backfill-cancelled', cancelled);

  const scheduled = await startRun(cluster, { select: 'drill/bronze' }, 'scheduledRun');
  await scheduled.result();
  await save('scheduled-run', scheduled);

  // Four months make two waves.
  const days = ['2020-01-06', '2020-01-07', '2020-02-06', '2020-03-06', '2020-04-06'];
  const source = writeOrders(join(drill.folder, 'orders'), Object.fromEntries(days.map((day) => [day, 1])));
  const roomy = await startCluster(t);
  await roomy.startWorker(['--config', SHOP, '--lake', drill.lake, '--source', source, '--concurrency', '2']);
  const waves = await startRun(roomy, { select: 'shop/gold/revenue' });
  await waves.result();
  await save('backfill-waves-and-chunks', waves);

  const config = join(ROOT, 'test/fixtures/days.config.ts');
  const flags = ['--config', config, '--lake', drill.lake, '--task-queue', 'days', '--concurrency', '2'];
  await roomy.startWorker(flags, { BAD_DAY: '2020-01-03' });
  const args = [{ select: 'days', from: '2020-01-01', to: '2020-01-08' }];
  const bundles = await roomy.client.workflow.start('backfill', { taskQueue: 'days', workflowId: 'bundles', args });
  await bundles.result().catch(() => {});
  await save('backfill-bundles', bundles);
} finally {
  for (const end of teardowns) await end();
}
