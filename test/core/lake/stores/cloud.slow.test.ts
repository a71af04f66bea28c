import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { writeSample } from '../../../../src/assets/gharchive/sample/index.js';
import { openStore } from '../../../../src/core/lake/stores/open.js';
import { PROBE } from '../../../../src/core/lake/stores/remote.js';
import { kill, startCluster } from '../../../support/cluster.js';
import { BUCKET, CLOUDS, startProxy } from '../../../support/emulators.js';
import { assertUnharmed, contentOf, SHOP, startReader, writeOrders } from '../../../support/faults.js';
import { filesIn, ingotJson, ROOT, tempFolder, writeFile } from '../../../support/ingot.js';
import { readerPython } from '../../../support/python.js';

const COMMIT = /(silver|gold)\/\w+\/_delta_log\/\d+\.json/;
const hasFinishedStep = ({ output }) => /Finished \w+\//.test(output.stdout + output.stderr);

const GHARCHIVE = {
  select: 'gharchive',
  config: [],
  someViews: ['gharchive_silver_events', 'event_hourly_fact'],
  write: (folder) => writeSample(folder, { months: 1, events: 1000, skipHours: 200 }),
  async assertRight(t, sample, lake) {
    // As plain Parquet too, which shows that the killed worker left no file behind.
    for (const mode of [[], ['--parquet']]) {
      const checker = [join(ROOT, 'test/tools/check_gharchive.py'), sample, lake, ...mode];
      await t.notThrowsAsync(promisify(execFile)(readerPython(), checker));
    }
  },
};

const ORDERS = {
  select: 'shop',
  config: ['--config', SHOP],
  someViews: ['orders', 'revenue'],
  write: (folder) => writeOrders(folder, { '2020-01-06': 2, '2020-01-07': 3, '2020-02-10': 4 }),
  async assertRight(t, sample, lake) {
    const [read, onDisk] = [startReader(t), tempFolder(t)];
    await ingotJson(['backfill', 'shop', '--config', SHOP, '--source', sample, '--lake', onDisk]);
    await assertUnharmed(t, read, lake, { content: contentOf(await read(onDisk)) });
  },
};

// At once, because much of the time goes on waiting for Temporal to miss the dead worker.
for (const [scheme, cloud] of Object.entries(CLOUDS)) {
  // The 45 tables of gharchive take an emulator minutes, so only the quickest gets them.
  const { select, config, someViews, write, assertRight } = scheme === 'az' ? GHARCHIVE : ORDERS;

  test(`${scheme}: two workers share a backfill, one is killed in a commit, and the tables are right`, async (t) => {
    const [server, cluster] = await Promise.all([cloud.start(), startCluster(t)]);
    t.teardown(server.stop);
    const variables = cloud.variables(server.port);
    Object.assign(process.env, variables);
    const [sourceUrl, lakeUrl] = [`${scheme}://${BUCKET}/archive`, `${scheme}://${BUCKET}/the/lake`];
    const places = [...config, '--source', sourceUrl, '--lake', lakeUrl];

    const sample = tempFolder(t);
    await write(sample);
    const source = await openStore(sourceUrl, { scratch: tempFolder(t) });
    for (const path of filesIn(sample)) await source.write(path, readFileSync(join(sample, path)));
    await source.delete(PROBE);

    // Temporal chooses who gets which step, so the victim is whichever worker first commits after it has finished one.
    // It dies when the store has taken that commit, and before it hears so.
    let doomed;
    const startWorker = async () => {
      const port = await startProxy(t, server.port, ({ method, url }, _, pass) => {
        const isCommit = ['PUT', 'POST'].includes(method) && COMMIT.test(decodeURIComponent(url));
        if (doomed || !isCommit || !hasFinishedStep(worker)) return pass();
        doomed = worker;
        pass(() => kill(worker));
      });
      const flags = [...places, '--scratch', tempFolder(t), '--cache', '0.1MB'];
      const worker = await cluster.startWorker(flags, cloud.variables(port));
      return worker;
    };
    const workers = await Promise.all([startWorker(), startWorker()]);
    const env = { ...cluster.env, ...variables };
    const first = await ingotJson(['backfill', select, ...places], { env });
    t.like(first, { failed: 0, blocked: 0 });
    t.is(doomed.child.signalCode, 'SIGKILL');
    t.true(workers.every(hasFinishedStep));
    const again = await ingotJson(['backfill', select, ...places], { env });
    t.like(again, { built: 0, fresh: first.built + first.fresh });

    const database = join(tempFolder(t), 'views.duckdb');
    const { views } = await ingotJson(['publish', 'duckdb', database, ...config, '--lake', lakeUrl]);
    for (const view of someViews) t.true(views.includes(view), view);

    const lake = await openStore(lakeUrl, { scratch: tempFolder(t) });
    const copy = tempFolder(t);
    for (const { path } of await lake.list('')) if (path !== PROBE) writeFile(join(copy, path), await lake.read(path));
    await assertRight(t, sample, copy);
  });
}
