// Crashes, freezes and a full disk at chosen points of a commit that replaces a partition.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { loadProject } from '../../../src/cli/project.js';
import { printed, startCluster } from '../../support/cluster.js';
import { startRun } from '../../support/drill.js';
import {
  assertUnharmed,
  buildCounts,
  contentOf,
  SHOP,
  sabotage,
  startReader,
  strayFiles,
  writeOrders,
} from '../../support/faults.js';
import { ingot, ingotJson, tempFolder } from '../../support/ingot.js';

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const source = (name, count) =>
  writeOrders(join(folder, name), { '2020-01-06': 2, '2020-01-07': count, '2020-01-08': count });
const [OLD, NEW, NEWER_THAN_OLD] = [source('old', 3), source('new', 5), source('between', 4)];
const [oldLake, newLake] = [join(folder, 'old-lake'), join(folder, 'new-lake')];
const settings = (lake, from) => ['--config', SHOP, '--lake', lake, '--source', from];
const backfill = (lake, from = NEW) => ['backfill', 'shop', ...settings(lake, from)];

function copyOfOld(parent) {
  cpSync(oldLake, join(parent, 'lake'), { recursive: true });
  return join(parent, 'lake');
}

async function reference(read, lake) {
  const { graph } = await loadProject({ config: SHOP });
  return { content: contentOf(await read(lake)), builds: buildCounts(lake, graph), graph };
}

test.before(async () => {
  await ingotJson(backfill(oldLake, OLD));
  cpSync(oldLake, newLake, { recursive: true });
  await ingotJson(backfill(newLake));
});
test.after.always(() => rmSync(folder, { recursive: true }));

const POINTS = {
  'between a staged file and its manifest': ['link', /staging\/.*\.json$/],
  'before the files': ['rename', /bronze\/files\/.*\.parquet$/],
  'between the files and the log': ['link', /bronze\/files\/_delta_log/],
  'between two tables': ['rename', /bronze\/records\/.*\.parquet$/],
  "between the second table's files and its log": ['link', /bronze\/records\/_delta_log/],
  'before the clean-up': ['unlink', /bronze\/records\/.*\.parquet$/],
};

for (const [name, [call, path]] of Object.entries(POINTS)) {
  test.serial(`a crash ${name} harms neither the lake nor a reader`, async (t) => {
    const lake = copyOfOld(tempFolder(t));
    const read = startReader(t);
    const [before, after] = [await reference(read, oldLake), await reference(read, newLake)];
    const look = async () => {
      const reading = await read(lake);
      // Without `retain`, a reader can lose a replaced file. That is an error, and never a wrong answer.
      if (reading.error) return t.regex(reading.error, /not found|No such file/i);
      for (const [table, content] of Object.entries(contentOf(reading))) {
        t.true(
          [before, after].some((state) => JSON.stringify(state.content[table]) === JSON.stringify(content)),
          table,
        );
      }
    };
    const watch = async (running) => {
      while (!(await Promise.race([running, sleep(50)]))) await look();
      await look();
      return running;
    };

    const crashed = await watch(ingot(backfill(lake), { env: sabotage(call, path, 'SIGKILL') }));
    t.is(crashed.signal, 'SIGKILL', crashed.stderr);
    await watch(ingotJson(backfill(lake)));
    await assertUnharmed(t, read, lake, after);
  });
}

test.serial('files of a crashed commit go even if the next run has nothing to build', async (t) => {
  const lake = copyOfOld(tempFolder(t));
  const read = startReader(t);
  const env = sabotage('link', /silver\/orders\/_delta_log/, 'SIGKILL');
  await ingot(['backfill', 'shop/silver/orders', '--force', ...settings(lake, OLD)], { env });
  t.not(strayFiles(lake, await read(lake)).length, 0);
  t.like(await ingotJson(backfill(lake, OLD)), { built: 0 });
  await assertUnharmed(t, read, lake, await reference(read, oldLake));
});

async function failsThenRetries(t, lake, options, makeRoom) {
  const read = startReader(t);
  const { status, stderr } = await ingot(backfill(lake), options);
  t.is(status, 1);
  t.regex(stderr, /The disk is full\. Free some space/);
  const reading = await read(lake);
  t.deepEqual(contentOf(reading), contentOf(await read(oldLake)));
  t.deepEqual(
    strayFiles(lake, reading).filter((path) => !path.startsWith('_ingot/')),
    [],
  );
  makeRoom();
  await ingotJson(backfill(lake), options.retry);
  await assertUnharmed(t, read, lake, await reference(read, newLake));
}

test.serial('a disk that fills up between the files and the log, simulated', async (t) => {
  const env = sabotage('link', /bronze\/files\/_delta_log/, 'ENOSPC');
  await failsThenRetries(t, copyOfOld(tempFolder(t)), { env }, () => {});
});

const disk = join(folder, 'disk');
mkdirSync(disk);
const mount = () => spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', disk]).status === 0;
const unmount = () => spawnSync('umount', [disk]).status === 0;

// Mounting takes root's rights.
(mount() && unmount() ? test.serial : test.serial.skip)(
  'a real full disk, under the lake and the scratch folder',
  async (t) => {
    mount();
    t.teardown(unmount);
    const lake = copyOfOld(disk);
    const ballast = join(disk, 'ballast');
    t.throws(() => writeFileSync(ballast, Buffer.alloc(3e6)), { code: 'ENOSPC' });
    const scratch = await ingot([...backfill(copyOfOld(tempFolder(t))), '--scratch', disk]);
    t.regex(scratch.stderr, /The disk is full/);
    await failsThenRetries(t, lake, {}, () => rmSync(ballast));
  },
);

// These mostly wait for a timeout, so they run side by side.
for (const name of [
  'before the files',
  'between the files and the log',
  "between the second table's files and its log",
]) {
  test(`a worker frozen ${name} cannot undo its successor's newer data`, async (t) => {
    const lake = copyOfOld(tempFolder(t));
    const read = startReader(t);
    const cluster = await startCluster(t);
    const frozen = await cluster.startWorker(settings(lake, NEWER_THAN_OLD), sabotage(...POINTS[name], 'SIGSTOP'));
    const run = await startRun(cluster, { select: 'shop' });
    await printed(frozen, /sabotage: SIGSTOP/);

    await cluster.startWorker(settings(lake, NEW));
    await run.result();
    frozen.child.kill('SIGCONT');
    // It drains, so its attempt has come to an end when it exits.
    frozen.child.kill('SIGTERM');
    t.is((await frozen.ended).status, 0);
    await assertUnharmed(t, read, lake, await reference(read, newLake));
  });
}
