import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { writeSample } from '../../../src/assets/gharchive/sample/index.js';
import { openStore } from '../../../src/lake/stores/open.js';
import { kill, startCluster } from '../../support/cluster.js';
import { BUCKET, CLOUDS, startProxy } from '../../support/emulators.js';
import { filesIn, ingotJson, ROOT, tempFolder, writeFile } from '../../support/ingot.js';
import { readerPython } from '../../support/python.js';

const COMMIT = /(silver|gold)\/\w+\/_delta_log\/\d+\.json/;
const hasFinishedStep = ({ output }) => /Finished gharchive\//.test(output.stdout + output.stderr);

// At once, because much of the time goes on waiting for Temporal to miss the dead worker.
for (const [scheme, cloud] of Object.entries(CLOUDS)) {
  test(`${scheme}: two workers share a backfill, one is killed in a commit, and the tables are right`, async (t) => {
    const [server, cluster] = await Promise.all([cloud.start(), startCluster(t)]);
    t.teardown(server.stop);
    const variables = cloud.variables(server.port);
    Object.assign(process.env, variables);
    const [sourceUrl, lakeUrl] = [`${scheme}://${BUCKET}/archive`, `${scheme}://${BUCKET}/the/lake`];
    const places = ['--source', sourceUrl, '--lake', lakeUrl];

    const sample = tempFolder(t);
    await writeSample(sample, { months: 1, events: 1000, skipHours: 200 });
    const source = await openStore(sourceUrl, { scratch: tempFolder(t) });
    for (const path of filesIn(sample)) await source.write(path, readFileSync(join(sample, path)));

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
    const first = await ingotJson(['backfill', 'gharchive', ...places], { env });
    t.like(first, { failed: 0, blocked: 0 });
    t.is(doomed.child.signalCode, 'SIGKILL');
    t.true(workers.every(hasFinishedStep));
    const again = await ingotJson(['backfill', 'gharchive', ...places], { env });
    t.like(again, { built: 0, fresh: first.built + first.fresh });

    const { views } = await ingotJson(['publish', 'duckdb', join(tempFolder(t), 'views.duckdb'), '--lake', lakeUrl]);
    t.true(views.includes('gharchive_silver_events') && views.includes('event_hourly_fact'));

    const lake = await openStore(lakeUrl, { scratch: tempFolder(t) });
    const copy = tempFolder(t);
    for (const { path } of await lake.list('')) writeFile(join(copy, path), await lake.read(path));
    // As plain Parquet too, which shows that the killed worker left no file behind.
    for (const mode of [[], ['--parquet']]) {
      const checker = [join(ROOT, 'test/tools/check_gharchive.py'), sample, copy, ...mode];
      await t.notThrowsAsync(promisify(execFile)(readerPython(), checker));
    }
  });
}
