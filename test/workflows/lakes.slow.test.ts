// Commands and workers that do not have the same lake, or the same code.
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { startCluster, until } from '../support/cluster.js';
import { createDrill, historyText, progressWhen, startRun } from '../support/drill.js';
import { SHOP, writeOrders } from '../support/faults.js';
import { filesIn, ingot, ingotJson, ROOT, tempFolder, writeFile } from '../support/ingot.js';

test.serial(
  'a command changes only the lake that it names, is refused by workers with another project, and keeps rows out of history',
  async (t) => {
    const folder = tempFolder(t);
    const [lake, sandbox, link] = ['lake', 'sandbox', 'link'].map((name) => join(folder, name));
    const source = writeOrders(join(folder, 'source'), { '2020-01-06': 2, '2020-02-06': 2 });
    const cluster = await startCluster(t);
    const env = { ...cluster.env, INGOT_CONFIG: SHOP, INGOT_SOURCE: source };
    const worker = await cluster.startWorker(['--lake', lake], env);
    const { built } = await ingotJson(['backfill', 'shop'], { env });
    await until(() => !existsSync(join(lake, '_ingot/history/open')));
    cpSync(lake, sandbox, { recursive: true });
    const before = filesIn(lake);

    const refused = await ingot(['backfill', 'shop', '--force', '--lake', sandbox], { env });
    t.is(refused.status, 2);
    t.regex(refused.stderr, /have another lake than .*sandbox: add --worker/);
    t.like(await ingotJson(['backfill', 'shop', '--force', '--lake', sandbox, '--worker'], { env }), { built });
    t.deepEqual(filesIn(lake), before);
    t.notRegex(worker.output.stderr, /Finished.*backfill-shop-force/);

    symlinkSync(lake, link);
    const edited = { env: { ...env, SHOP_REVENUE: 'max(amount)' } };
    const tables = () => filesIn(lake).filter((path) => path.startsWith('shop/'));
    const unchanged = tables();
    const refusals = [
      [['--lake', `${link}/`, '--force'], edited, 'shop/gold/revenue'],
      [['--detach'], edited, 'shop/gold/revenue'],
      [['--source', sandbox, '--set', 'rate=2'], { env }, 'the setting rate, the source of shop'],
    ];
    for (const [flags, options, parts] of refusals) {
      const { status, stdout, stderr } = await ingot(['backfill', 'shop', ...flags], options);
      t.deepEqual([status, stdout], [1, '']);
      t.true(stderr.includes(`other code or settings than this run was started with, for ${parts}, so`), stderr);
    }
    t.deepEqual(tables(), unchanged);

    const orders = [{ id: 424242, at: '2020-01-07T12:00:00Z', customer: null, amount: -5 }];
    writeFile(join(source, '2020-01-07-0.json'), JSON.stringify(orders));
    const failed = await ingot(['backfill', 'shop', '--lake', lake], { env });
    t.regex(failed.stderr, /notNull\(customer\): 1 row, \{"customer":null,"id":424242/);
    t.regex(failed.stdout, /no refunds: 1 row, \{"id":424242\}/);
    t.notRegex(failed.stderr, /other code/);
    for (const { history } of await cluster.histories()) t.false(historyText(history).includes('424242'));

    await cluster.startWorker(['--lake', sandbox], env);
    const ambiguous = await ingot(['backfill', 'shop'], { env });
    t.is(ambiguous.status, 2);
    t.regex(ambiguous.stderr, /have different lakes, and the run names none/);
  },
);

test.serial(
  'progress moves during a long step, heartbeats follow their setting, and a nightly schedule builds this month',
  async (t) => {
    const drill = createDrill(t, { '2020-01': 'wait' });
    const cluster = await startCluster(t);
    await cluster.startWorker(['--heartbeat', '20s'], drill.env);
    const run = await startRun(cluster, { select: 'drill/bronze', from: '2020-01', to: '2020-01' });
    const progress = await progressWhen(run, ({ share }) => share > 0);
    t.like(progress, { built: 0, remaining: 1 });
    t.true(progress.share < 0.6 && progress.secondsLeft > 0);
    t.regex(
      (await run.query('__temporal_workflow_metadata')).currentDetails,
      /\d+% of the bytes, .*B\/s, about .* left/,
    );
    drill.order('2020-01', 'go');
    await run.result();
    t.is((await run.query('progress')).share, 1);
    const [, scheduled] = (await run.fetchHistory()).events.flatMap(
      (event) => event.activityTaskScheduledEventAttributes ?? [],
    );
    t.is(Number(scheduled.heartbeatTimeout.seconds), 60);

    await ingotJson(['schedule', 'apply'], { env: { ...drill.env, ...cluster.env, DRILL_CRON: '0 2 * * *' } });
    const schedule = cluster.client.schedule.getHandle('drill-monthly');
    await schedule.pause();
    await schedule.backfill({ start: new Date('2021-03-10'), end: new Date('2021-03-11') });
    const tick = cluster.client.workflow.getHandle('drill-monthly-2021-03-10T02:00:00Z');
    await until(() => tick.result().catch(() => undefined));
    t.deepEqual(drill.attempts(), ['2020-01', '2021-02', '2021-03']);
  },
);

test.serial(
  "a run that no command starts keeps to one worker's code, and never takes the lake back to older code",
  async (t) => {
    const drill = createDrill(t, { '2020-01': 'wait' });
    const cluster = await startCluster(t);
    const source = writeOrders(join(drill.folder, 'source'), { '2020-01-06': 2 });
    const INGOT_CONFIG = join(ROOT, 'test/fixtures/shop-and-drill.config.ts');
    const oldCode = { ...drill.env, INGOT_CONFIG, INGOT_SOURCE: source };
    const newCode = { ...oldCode, SHOP_EXTRA_COLUMN: '1' };
    const input = { select: 'shop,drill', from: '2020-01', to: '2020-01' };
    const refusal = async (run) => (await t.throwsAsync(run.result())).cause.message;
    async function stop(worker) {
      worker.child.kill('SIGTERM');
      await worker.ended;
    }

    const old = await cluster.startWorker(['--drain', '0'], oldCode);
    const interrupted = await startRun(cluster, input);
    await drill.started('2020-01');
    await stop(old);
    drill.order('2020-01', 'go');
    const upgraded = await cluster.startWorker([], newCode);
    t.regex(await refusal(interrupted), /^A worker has other code or settings/);
    t.like(await (await startRun(cluster, input)).result(), { failed: 0 });
    await stop(upgraded);

    const tables = () => filesIn(drill.lake).filter((path) => path.startsWith('shop/'));
    const built = tables();
    await cluster.startWorker([], oldCode);
    t.regex(await refusal(await startRun(cluster, input)), /^This worker has older code.*shop\/gold\/revenue/);
    t.deepEqual(tables(), built);
  },
);
