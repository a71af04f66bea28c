// Records the histories that test/workflows/replay.test.ts replays: `node --import tsx test/histories/record.ts`, after
// a build. Once a release has runs in flight, keep its recordings and guard the change with `patched` instead.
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

async function firstChild({ client }, run, month) {
  const started = (await run.fetchHistory()).events.map((event) => event.childWorkflowExecutionStartedEventAttributes);
  const ids = started.flatMap((child) => child?.workflowExecution.workflowId ?? []);
  return client.workflow.getHandle(ids.find((id) => id.includes(month)));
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
  await save('backfill-paused', firstRun);
  await save('backfill-continued-and-failed', eventful);
  await save('batch-worker-lost', await firstChild(cluster, firstRun, '2020-01'));
  await save('batch-failed', await firstChild(cluster, firstRun, '2020-02'));

  const cancelled = await startRun(cluster, { select: 'drill', from: '2021-01', to: '2021-01' });
  await drill.started('2021-01');
  await cancelled.cancel();
  await cancelled.result().catch(() => {});
  await save('backfill-cancelled', cancelled);
  await save('batch-cancelled', await firstChild(cluster, cancelled, '2021-01'));

  const scheduled = await startRun(cluster, { select: 'drill/bronze' }, 'scheduledRun');
  await scheduled.result();
  await save('scheduled-run', scheduled);

  const source = writeOrders(join(drill.folder, 'orders'), { '2020-01-06': 1, '2020-01-07': 1 });
  await cluster.startWorker(['--config', SHOP, '--lake', drill.lake, '--source', source, '--task-queue', 'shop']);
  const args = [{ select: 'shop/bronze' }];
  const chunked = await cluster.client.workflow.start('backfill', { taskQueue: 'shop', workflowId: 'chunked', args });
  await chunked.result();
  await save('batch-chunks', await firstChild(cluster, chunked, '2020-01'));
} finally {
  for (const end of teardowns) await end();
}
