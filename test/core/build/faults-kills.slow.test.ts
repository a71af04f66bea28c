// kill -9 at seeded random moments of a gharchive backfill. FAULT_KILLS is the number of kills of each victim, and
// FAULT_SEED chooses the moments.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { writeSample } from '../../../src/assets/gharchive/sample/index.js';
import { Random } from '../../../src/assets/gharchive/sample/random.js';
import { loadProject } from '../../../src/cli/project.js';
import { kill, startCluster, startOwned, until } from '../../support/cluster.js';
import { assertUnharmed, buildCounts, contentOf, countBuilds, startReader } from '../../support/faults.js';
import { ingotJson, tempFolder } from '../../support/ingot.js';

const KILLS = Number(process.env.FAULT_KILLS ?? 1);
const SEED = Number(process.env.FAULT_SEED ?? 1);

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const [source, undisturbed] = [join(folder, 'source'), join(folder, 'lake')];
const settings = (lake) => ['--lake', lake, '--source', source];
const backfill = (lake) => ['backfill', 'gharchive', ...settings(lake)];
const isRunning = ({ child }) => child.exitCode === null && child.signalCode === null;

test.before(async () => {
  await writeSample(source, { months: 2, events: 4000, skipHours: 150 });
  await ingotJson(backfill(undisturbed));
});
test.after.always(() => rmSync(folder, { recursive: true }));

/** Each victim starts the backfill of a lake, and says how to kill it and to start again what died. */
const VICTIMS = {
  async 'the command'(t, lake) {
    const run = {
      command: startOwned(t, backfill(lake)),
      async strike() {
        await kill(run.command);
        run.command = startOwned(t, backfill(lake));
      },
    };
    return run;
  },

  async "the command's own server"(t, lake) {
    const run = {
      command: startOwned(t, backfill(lake)),
      async strike() {
        const children = execFileSync('pgrep', ['-P', String(run.command.child.pid), '-f', 'start-dev']);
        process.kill(Number(children), 'SIGKILL');
        const { status, stderr } = await run.command.ended;
        t.is(status, 1);
        t.regex(stderr, /server stopped \(it got SIGKILL\)\. Run the same command again/);
        run.command = startOwned(t, backfill(lake));
      },
    };
    return run;
  },

  async 'the worker'(t, lake) {
    const cluster = await startCluster(t);
    let worker = await cluster.startWorker(settings(lake));
    return {
      command: startOwned(t, ['backfill', 'gharchive'], { env: cluster.env }),
      async strike() {
        await kill(worker);
        worker = await cluster.startWorker(settings(lake));
      },
    };
  },

  async 'a configured server'(t, lake) {
    const cluster = await startCluster(t, { database: join(tempFolder(t), 'temporal.db') });
    await cluster.startWorker(settings(lake));
    return {
      command: startOwned(t, ['backfill', 'gharchive'], { env: cluster.env }),
      async strike() {
        await cluster.killServer();
        await cluster.restartServer();
      },
    };
  },
};

/** Strikes at each moment until the run ends, and returns how long the next commit took after each strike. */
async function strikeAt(moments, run, lake) {
  const reach = (isFarEnough) => until(() => isFarEnough() || !isRunning(run.command));
  const pauses = [];
  for (const { commits, delayMs } of moments) {
    await reach(() => countBuilds(lake) > commits);
    await sleep(delayMs);
    if (!isRunning(run.command)) break;
    await run.strike();
    const [struckAt, before] = [Date.now(), countBuilds(lake)];
    await reach(() => countBuilds(lake) > before);
    pauses.push(`${((Date.now() - struckAt) / 1000).toFixed(1)} s at ${before}`);
  }
  return pauses;
}

for (const [index, [victim, start]] of Object.entries(VICTIMS).entries()) {
  test.serial(`kill -9 of ${victim} (${KILLS} in all)`, async (t) => {
    const read = startReader(t);
    const { graph } = await loadProject({});
    const expected = { content: contentOf(await read(undisturbed)), builds: buildCounts(undisturbed, graph), graph };
    // A moment is a number of builds in the lake's logs and a delay, so that it falls inside the run on any machine.
    const random = new Random(SEED * 10 + index);
    const moments = Array.from({ length: KILLS }, () => ({
      commits: random.below(Math.floor(countBuilds(undisturbed) * 0.8)),
      delayMs: random.below(100),
    })).sort((a, b) => a.commits - b.commits);

    // A run goes on while its victim restarts, and can end before the last moments. Those fall in another run.
    while (moments.length > 0) {
      const lake = join(tempFolder(t), 'lake');
      const run = await start(t, lake);
      const pauses = await strikeAt(moments, run, lake);
      t.log(`from restart to the next commit: ${pauses.join(', ')}`);
      const { status, stderr } = await run.command.ended;
      t.is(status, 0, stderr);
      await assertUnharmed(t, read, lake, expected);
      if (pauses.length === 0) return t.fail('The run ended before its first kill.');
      moments.splice(0, pauses.length);
    }
  });
}
