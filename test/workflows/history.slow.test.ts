import { join } from 'node:path';
import test from 'ava';
import { createInbox, PAYER } from '../core/runs/alerts/inbox.js';
import { kill, startCluster, startOwned, until } from '../support/cluster.js';
import { createDrill, startRun } from '../support/drill.js';
import { BUCKET, CLOUDS } from '../support/emulators.js';
import { ingot, ingotJson, writeFile } from '../support/ingot.js';

const listRuns = async (env) => (await ingotJson(['runs'], { env })).runs;
const range = (from, to = from) => ({ select: 'drill', from, to });

test("a bucket keeps a run's steps with their causes, rows and checks, and no row or location", async (t) => {
  const server = await CLOUDS.s3.start();
  t.teardown(server.stop);
  const { env, source, deliver } = createInbox(t, {
    ...CLOUDS.s3.variables(server.port),
    INGOT_LAKE: `s3://${BUCKET}/lake`,
  });
  deliver('2020-02', '');
  await ingotJson(['backfill', 'inbox'], { env, status: 1 });
  t.is((await ingot(['backfill', 'inbox', '--source', join(source, 'nowhere')], { env })).status, 2);

  const [unplanned, run] = await listRuns(env);
  t.like(unplanned, { outcome: 'failed', built: 0 });
  t.regex(unplanned.error, /^The source <source> does not exist/);
  t.like(run, { trigger: 'command', select: 'inbox', outcome: 'failed', built: 3, failed: 1, isPrivate: true });
  const detail = await ingotJson(['runs', run.id.slice(-8)], { env });
  const [built, failed] = ['2020-01', '2020-02'].map((month) =>
    detail.steps.find(({ step, partition }) => step === 'inbox/silver/payments' && partition === month),
  );
  t.like(built, { outcome: 'built', causes: ['never built'], rows: 2, attempts: 1, error: null });
  t.true(run.startedAt <= built.startedAt && built.startedAt < built.endedAt && built.endedAt <= run.endedAt);
  t.like(failed, { outcome: 'failed', rows: null, attempts: 1 });
  t.deepEqual(
    [built, failed].map(({ checks }) => checks[0].failures),
    [0, 1],
  );
  t.false(JSON.stringify(detail).includes(PAYER));
  t.regex(
    (await ingot(['runs', run.id], { env })).stdout,
    /payments +2020-02 +failed .* 0 of 1 passed +never built\n[\s\S]*\nfailed: /,
  );

  const query = `SELECT s.outcome, count(*)::INT AS steps FROM history.steps AS s JOIN runs USING (run_id)
    WHERE trigger = 'command' GROUP BY ALL ORDER BY ALL`;
  t.deepEqual(await ingotJson(['query', query], { env }), [
    { outcome: 'built', steps: 3 },
    { outcome: 'failed', steps: 1 },
  ]);
  t.is((await ingot(['runs', 'nothing'], { env })).status, 2);
});

test('a command that is killed shows as killed, with the step that it was at', async (t) => {
  const { env, ...drill } = createDrill(t, { '2020-01': 'hiccup', '2020-02': 'wait' });
  const command = startOwned(t, ['backfill', 'drill', '--from', '2020-01', '--to', '2020-02'], { env });
  const { id } = await until(async () => (await listRuns(env)).find(({ built }) => built === 1));
  t.like(await ingotJson(['runs', id], { env }), { outcome: 'running', endedAt: null });
  await kill(command);

  const { steps, logs: _, ...run } = await ingotJson(['runs', id], { env });
  t.like(run, { outcome: 'killed', built: 1 });
  t.deepEqual(steps.map(({ partition, outcome, attempts }) => [partition, outcome, attempts]).sort(), [
    ['2020-01', 'built', 2],
    ['2020-02', 'interrupted', 1],
  ]);
  drill.order('2020-02', '');
  await ingotJson(['backfill', 'drill', '--from', '2020-01', '--to', '2020-02'], { env });
  t.deepEqual((await listRuns(env)).slice(1), [run]);
});

test('runs that are cancelled, terminated, mistyped or lost are all found without Temporal', async (t) => {
  const { env, ...drill } = createDrill(t, {
    '2020-01': 'wait',
    '2020-02': 'wait',
    '2020-03': 'wait',
    '2020-04': 'wait',
  });
  const cluster = await startCluster(t);
  const started = async (month) => {
    const handle = await startRun(cluster, range(month));
    await drill.started(month);
    return handle;
  };
  const outcomeOf = async ({ firstExecutionRunId }, extra = {}) =>
    (await listRuns({ ...env, ...extra })).find(({ id }) => id === firstExecutionRunId)?.outcome;
  const reaches = (handle, outcome) => until(async () => (await outcomeOf(handle)) === outcome);

  const unseen = await startRun(cluster, range('2019-01'));
  await unseen.terminate('before any worker');
  const mistyped = await startRun(cluster, { selcet: 'drill' });
  const first = await cluster.startWorker([], env);
  const [cancelled, terminated] = [await started('2020-01'), await started('2020-02')];
  await Promise.all([cancelled.cancel(), terminated.terminate('in the way')]);
  await reaches(cancelled, 'cancelled');
  await reaches(terminated, 'terminated');

  const orphaned = await started('2020-03');
  await kill(first);
  await orphaned.terminate('with no worker there');
  t.deepEqual([await outcomeOf(orphaned), await outcomeOf(orphaned, cluster.env)], ['running', 'terminated']);
  const second = await cluster.startWorker([], env);
  const lost = await started('2020-04');
  await reaches(mistyped, 'failed');
  await Promise.all([kill(second), cluster.killServer()]);
  await cluster.restartServer();
  await cluster.startWorker([], env);
  await reaches(lost, 'killed');

  t.deepEqual(
    (await listRuns(env)).map(({ trigger, outcome, error }) => [trigger, outcome, error?.slice(0, 20)]),
    [
      ['temporal', 'killed', 'Temporal no longer h'],
      ['temporal', 'terminated', 'with no worker there'],
      ['temporal', 'terminated', 'in the way'],
      ['temporal', 'cancelled', undefined],
      ['temporal', 'failed', '"selcet" is not a fi'],
      ['temporal', 'terminated', 'before any worker'],
    ],
  );
});

test('a history that cannot be written fails no build', async (t) => {
  const { env, lake } = createInbox(t);
  writeFile(join(lake, '_ingot/history'), 'a file where the folder should be');
  const { status, stdout, stderr } = await ingot(['backfill', 'inbox'], { env });
  t.is(status, 0);
  t.regex(stdout, /2 built/);
  t.regex(stderr, /Warning: The history could not be brought up to date, which stops no build/);
});
