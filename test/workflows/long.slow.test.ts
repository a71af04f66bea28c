import { join } from 'node:path';
import test from 'ava';
import { writeSample } from '../../src/assets/gharchive/sample/index.js';
import { loadProject } from '../../src/cli/project.js';
import { startCluster, until } from '../support/cluster.js';
import { createDrill, largestPayload, startRun } from '../support/drill.js';
import { buildCounts, SHOP, startReader, strayFiles, writeOrders } from '../support/faults.js';
import { tempFolder } from '../support/ingot.js';

async function assertWithinLimits(t, cluster) {
  await until(async () => (await cluster.client.workflow.count("ExecutionStatus = 'Running'")).count === 0);
  const runs = await cluster.histories();
  const events = Math.max(...runs.map(({ history }) => history.events.length));
  const bytes = Math.max(...runs.map(({ history }) => largestPayload(history.events)));
  const generations = runs.filter(({ type }) => type === 'backfill').length;
  t.log(
    `${runs.length} histories, ${generations} of the backfill; at most ${events} events; payloads up to ${bytes} bytes`,
  );
  t.true(events <= 10_000);
  t.true(bytes <= 512_000);
  return generations;
}

const YEARS = {
  shop: {
    config: SHOP,
    write(folder) {
      const days = Array.from({ length: 180 }, (_, month) => new Date(Date.UTC(2011, month, 15)).toISOString());
      writeOrders(folder, Object.fromEntries(days.map((day) => [day.slice(0, 10), 2])));
    },
    table: 'shop/silver/orders',
    rows: 360,
  },
  gharchive: {
    write: (folder) => writeSample(folder, { from: '2011-01', months: 180, events: 20_000, skipHours: 400 }),
    table: 'gharchive/silver/events',
    rows: 20_000,
  },
};

// LONG_PIPELINE=gharchive runs the real pipeline, which takes minutes.
const select = process.env.LONG_PIPELINE ?? 'shop';

test.serial(`fifteen years of ${select} in one backfill keep histories and payloads small`, async (t) => {
  t.timeout(30 * 60_000);
  const { config, write, table, rows } = YEARS[select];
  const folder = tempFolder(t);
  const [lake, source] = [join(folder, 'lake'), join(folder, 'source')];
  await write(source);
  const cluster = await startCluster(t, { searchAttributes: true });
  await cluster.startWorker(['--lake', lake, '--source', source, ...(config ? ['--config', config] : [])]);
  const { built } = await (await startRun(cluster, { select })).result();
  t.log(`${built} steps`);
  t.true((await assertWithinLimits(t, cluster)) > 1, 'it continued as new');

  const builds = Object.entries(buildCounts(lake, (await loadProject({ config })).graph));
  t.true(builds.length > 180);
  // A table over all time is built in each of the 17 waves, and a partition once.
  t.deepEqual(
    builds.filter(([step, count]) => count > (step.endsWith(' ') ? 17 : 1)),
    [],
  );
  const reading = await startReader(t)(lake);
  t.deepEqual(strayFiles(lake, reading), []);
  const months = Object.values(reading.tables[table].partitions).map((digest) => Number.parseInt(digest, 10));
  t.is(months.length, 180);
  t.is(
    months.reduce((a, b) => a + b),
    rows,
  );
});

test.serial('a year of daily steps that all fail, with long messages, keeps them small too', async (t) => {
  const cluster = await startCluster(t);
  await cluster.startWorker([], createDrill(t).env);
  const { cause } = await t.throwsAsync(
    (await startRun(cluster, { select: 'wordy', from: '2021-01', to: '2021-12' })).result(),
  );
  t.regex(cause.message, /^365 failed, 0 blocked, 0 built\.\nwordy\/bronze\/days 2021-/);
  await assertWithinLimits(t, cluster);
});
