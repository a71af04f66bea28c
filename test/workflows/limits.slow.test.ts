import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { freePort } from '../../src/temporal/ports.js';
import { startCluster, until } from '../support/cluster.js';
import { ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';

function projectIn(t) {
  const folder = tempFolder(t);
  const flags = ['--config', join(ROOT, 'test/fixtures/limits.config.ts'), '--lake', join(folder, 'lake')];
  const notes = () => readFileSync(join(folder, 'notes'), 'utf8').trim().split('\n');
  return { flags, notes, env: { NOTES: join(folder, 'notes') } };
}

const timedOut = (name) => `hang/gold/${name} timed out: it took longer than its timeout of 1s.`;

test.serial("a time-out ends a command's SQL, wait and busy loop, and the run keeps what they logged", async (t) => {
  const { flags } = projectIn(t);
  const { status, stdout, stderr } = await ingot(['backfill', 'hang', ...flags]);
  t.is(status, 1);
  for (const name of ['query', 'wait', 'loop', 'awaits']) t.true(stderr.includes(timedOut(name)), stderr);
  t.true(stderr.includes('[hang/gold/loop] about to loop\n'));
  t.regex(stdout, /1 built, 0 fresh, 4 failed/);

  const { runs } = await ingotJson(['runs', ...flags]);
  const shown = await ingot(['runs', runs[0].id, ...flags]);
  t.regex(shown.stdout, /^\d\d:\d\d:\d\d\.\d{3} warn {2}\[hang\/gold\/loop\] about to loop$/m);
});

test.serial('standing workers obey the limits, outlive a busy loop, and serve metrics and logs', async (t) => {
  const cluster = await startCluster(t);
  const { flags, notes, env } = projectIn(t);
  const address = `127.0.0.1:${await freePort()}`;
  const workerFlags = [...flags, '--set', 'token=hunter2'];
  const worker = await cluster.startWorker([...workerFlags, '--metrics', address], env);
  async function backfill(input) {
    const options = { taskQueue: 'ingot', workflowId: input.select, args: [input] };
    return cluster.client.workflow.execute('backfill', options).catch(({ cause }) => cause.details[0]);
  }

  t.like(await backfill({ select: 'hang/gold/loop' }), { failures: [{ message: timedOut('loop') }] });
  t.like(await backfill({ select: 'vendor' }), { built: 1, failures: [{ step: 'vendor/gold/hasty' }] });
  t.deepEqual(notes().sort(), ['hasty', 'hasty', 'patient', 'patient', 'patient']);

  const scrape = async () => (await fetch(`http://${address}/metrics`)).text();
  const metrics = await until(async () => /asset_age_seconds/.test(await scrape()) && scrape(), 30_000);
  const figure = (name, asset) =>
    Number(new RegExp(`^ingot_asset_${name}\\{.*asset="vendor/gold/${asset}".*\\} (\\S+)$`, 'm').exec(metrics)?.[1]);
  const names = ['rows', 'failures_total', 'failed_attempts_total', 'duration_seconds_count'];
  const figures = (asset) => names.map((name) => figure(name, asset));
  t.deepEqual(figures('patient'), [1, 0, 2, 3], metrics.match(/^.*ingot_asset.*patient.*$/gm)?.join('\n'));
  t.deepEqual(figures('hasty'), [0, 1, 2, 2]);
  t.true(figure('age_seconds', 'patient') >= 0);
  t.regex(metrics, /^ingot_asset_duration_seconds_bucket\{.*le="0.1"/m);

  await cluster.startWorker(workerFlags, env);
  t.like(await backfill({ select: 'calls', from: '2020-01-01', to: '2020-01-08' }), { built: 16 });
  let running = 0;
  const counts = notes().map((line) => (running += { '+limited': 1, '-limited': -1 }[line] ?? 0));
  t.is(Math.max(...counts), 2);
  t.true(notes().indexOf('+other') < notes().lastIndexOf('+limited'));

  const { id, logs } = await ingotJson(['runs', 'vendor', ...flags]);
  t.deepEqual(
    logs.filter(({ step }) => step === 'vendor/gold/patient').map(({ level, message }) => `${level} ${message}`),
    [...[1, 2, 3].map((attempt) => `info attempt ${attempt} with <secret>`), 'error it is back'],
  );
  const printed = JSON.parse(/^.*it is back.*$/m.exec(worker.output.stderr)[0]);
  t.like(printed, { level: 'ERROR', asset: 'vendor/gold/patient', partition: '', run: id });
  t.false(worker.output.stderr.includes('hunter2'));
});
