import test from 'ava';
import { startCluster, until } from '../support/cluster.js';
import { countsOf, createDrill, historyText, progressWhen, startRun } from '../support/drill.js';
import { filesIn, ingotJson, ROOT } from '../support/ingot.js';

// The server asks for a new history so early that every page gets one.
const SHORT_HISTORIES = { 'limit.historyCount.suggestContinueAsNew': 10 };

const detailsOf = async (run) => (await run.query('__temporal_workflow_metadata')).currentDetails;

async function listed({ client }, query) {
  const runs = [];
  for await (const run of client.workflow.list({ query })) runs.push(run);
  return runs;
}

test.serial('a pause holds back steps and outlasts continue-as-new, and runs can be listed', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait' });
  const cluster = await startCluster(t, { searchAttributes: true, config: SHORT_HISTORIES });
  await cluster.startWorker([], drill.env);
  const run = await startRun(cluster, { select: 'drill', from: '2020-01', to: '2020-02' });
  await drill.started('2020-01');
  await progressWhen(run, ({ built }) => built === 1);

  await run.signal('pause');
  const paused = "IngotPipeline = 'drill' AND IngotMonth = '2020-01' AND IngotState = 'paused'";
  await until(async () => (await listed(cluster, paused)).length > 0);
  const [pending] = (await run.describe()).raw.pendingActivities;
  t.regex(pending.activityId, /^drill\/bronze\/numbers 2020-01 #/);
  t.regex(historyText({ events: [pending.heartbeatDetails] }), /drill\/bronze\/numbers 2020-01.*(starting|counting)/);
  t.regex(await detailsOf(run), /Running:\n\n {4}drill\/bronze\/numbers 2020-01\n/);
  drill.order('2020-01', 'go');
  await until(async () => (await run.describe()).runId !== run.firstExecutionRunId);
  t.like(await progressWhen(run, () => true), { state: 'paused', built: 2, remaining: 2, running: [] });
  t.false((await run.fetchHistory()).events.some((event) => event.activityTaskScheduledEventAttributes));
  t.regex(await detailsOf(run), /2020 +◐ +◐\n[\s\S]*1-bronze: 2 of 2\n- 2-gold: 0 of 2/);

  await run.signal('resume');
  t.deepEqual(countsOf(await run.result()), { built: 4, fresh: 0, failed: 0, blocked: 0 });
  t.deepEqual(drill.attempts(), ['2020-01', '2020-02']);
  await until(async () => (await listed(cluster, "IngotPipeline = 'drill' AND IngotState = 'completed'")).length === 1);
  const { steps, ...record } = await until(async () =>
    [await ingotJson(['runs', run.workflowId], { env: drill.env })].find(({ endedAt }) => endedAt),
  );
  t.like(record, { id: run.firstExecutionRunId, outcome: 'succeeded', built: 4 });
  t.is(steps.length, 4);
});

test.serial('on a cluster without the search attributes', async (t) => {
  const drill = createDrill(t, { '2020-01': 'query', '2021-01': 'fail', '2021-02': 'hiccup' });
  const cluster = await startCluster(t);
  await cluster.startWorker(['--threads', '1'], drill.env);

  const mistakes = [
    [undefined, /must be one JSON object/],
    ['drill', /must be one JSON object/],
    [{ from: '2020-01' }, /"select" is missing/],
    [{ select: 'drill', form: '2020-01' }, /"form" is not a field/],
    [{ select: 'drill', force: 'yes' }, /"force" must be a boolean/],
    [{ select: 'dril', from: '2020-01' }, /dril/],
    [{ select: 'drill', from: '2020-13' }, /2020-13/],
    [{ select: 'drill', from: '2020-03', to: '2020-01' }, /2020-03/],
  ];
  for (const [input, reason] of mistakes) {
    const run = await startRun(cluster, input);
    const { cause } = await t.throwsAsync(run.result());
    t.regex(cause.message, reason, 'a mistake is the first thing that the failure says');
    const attempts = (await run.fetchHistory()).events.map((e) => e.activityTaskStartedEventAttributes?.attempt ?? 1);
    t.is(Math.max(...attempts), 1, 'and it is not retried');
  }

  // The query would take days, so only an interrupt ends it.
  const endless = await startRun(cluster, { select: 'drill', from: '2020-01', to: '2020-01' });
  await drill.started('2020-01');
  await endless.cancel();
  t.is((await t.throwsAsync(endless.result())).cause.name, 'CancelledFailure');
  t.true((await endless.fetchHistory()).events.some((event) => event.activityTaskCanceledEventAttributes));
  t.regex(
    (await t.throwsAsync((await startRun(cluster, {}, 'backfil')).result())).cause.message,
    /no workflow "backfil"/,
  );

  const broken = await startRun(cluster, { select: 'drill', from: '2021-01', to: '2021-02' });
  const { cause } = await t.throwsAsync(broken.result());
  const failed = (await broken.fetchHistory()).events.flatMap((event) => event.activityTaskFailedEventAttributes ?? []);
  t.regex(failed[0].failure.message, /^drill\/bronze\/numbers 2021-01: 2021-01 is broken/);
  t.regex(await detailsOf(broken), /Failed:\n\n {4}drill\/bronze\/numbers 2021-01: 2021-01 is broken/);
  t.regex(cause.message, /^1 failed, 1 blocked, 2 built.\ndrill\/bronze\/numbers 2021-01: 2021-01 is broken.\nat /);
  t.deepEqual(drill.attempts(), ['2020-01', '2021-01', '2021-02', '2021-02'], 'only the passing fault is retried');
  t.false(filesIn(drill.lake).some((path) => path.includes('202001')));

  // Its error has 11,000 characters, and a page may have 400 such failures.
  const wordy = await startRun(cluster, { select: 'wordy', from: '2021-01-01', to: '2021-01-01' });
  await t.throwsAsync(wordy.result());
  const failures = (await wordy.fetchHistory()).events.filter((event) => event.activityTaskFailedEventAttributes);
  t.is(failures.length, 1);
  t.true(historyText({ events: failures }).length < 3500);

  for (const { history } of await cluster.histories()) {
    const text = historyText(history);
    for (const place of [drill.folder, ROOT])
      t.false(text.includes(place), text.substr(text.indexOf(place) - 200, 400));
  }
});
