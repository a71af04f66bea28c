// The page as a team runs it: over a lake in a bucket, with a Temporal server and a worker of their own.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { launchBrowser } from '../support/browser.js';
import { startCluster, until } from '../support/cluster.js';
import { createDrill, startRun } from '../support/drill.js';
import { BUCKET, CLOUDS } from '../support/emulators.js';
import { ROOT, writeFile } from '../support/ingot.js';
import { button, card, openPage, screenshot, settled } from './browsing.js';
import { serve, TOKEN } from './support.js';

const READER = 'a-token-that-only-reads';
const PHONE = { viewport: { width: 390, height: 800 } };

const teardowns = [];
const suite = { teardown: (step) => teardowns.unshift(step) };
const drill = createDrill(suite);
const source = join(drill.folder, 'source');
let browser;
let cluster;
let ui;

const deliver = (month, ...lines) => writeFile(join(source, `${month}.csv`), ['store,amount', ...lines, ''].join('\n'));
const open = (t, path, options?) => openPage(t, browser, ui.url + path, options);
const textOf = (page, name) => settled(page).then(() => card(page, name).innerText());
const reaches = (page, outcome) => page.locator(`h1 [data-outcome=${outcome}]`).waitFor();
const runOf = (id) => ui.json(`/_/run?id=${id}`);

/** Starts a run as a script would, and waits for its end. */
async function backfill(form) {
  const { id, error } = JSON.parse((await ui.request('/_/start', { method: 'POST', body: form })).body);
  if (error) throw new Error(error);
  return until(() => runOf(id).then((run) => run.isRecorded && run.endedAt && run));
}

test.before(async () => {
  let bucket;
  // Every run continues as new after each page.
  const config = { 'limit.historyCount.suggestContinueAsNew': 5 };
  [bucket, cluster, browser] = await Promise.all([CLOUDS.s3.start(), startCluster(suite, { config }), launchBrowser()]);
  suite.teardown(() => Promise.all([browser.close(), bucket.stop()]));
  const env = {
    ...cluster.env,
    ...CLOUDS.s3.variables(bucket.port),
    DRILL: drill.folder,
    INGOT_CONFIG: join(ROOT, 'test/ui/stores.config.ts'),
    INGOT_LAKE: `s3://${BUCKET}/lake`,
    INGOT_SOURCE_STORES: source,
    INGOT_UI_READ_TOKEN: READER,
  };
  deliver('2024-01', 'Oslo,30', 'Oslo,-2', 'Bergen A/S,7');
  deliver('2024-02', 'Oslo,11', 'Bergen A/S,5');
  const flags = ['--host', '127.0.0.1', '--allow-actions', '--temporal-ui', 'http://127.0.0.1:1'];
  [ui] = await Promise.all([serve(flags, { env }), cluster.startWorker([], env)]);
  suite.teardown(() => ui.stop());
  await backfill('select=stores');
});

test.after.always(async () => {
  for (const step of teardowns) await step();
});

test.serial('a visitor signs in, the second token only reads, and a wrong address has a way back', async (t) => {
  const page = await openPage(t, browser, `${ui.url}/-/build?token=old`, { ...PHONE, expected: /status of 40[14]/ });
  await screenshot(page, 'sign-in');
  await page.getByLabel('Token').fill(READER);
  await page.keyboard.press('Enter');
  await page.getByRole('checkbox', { name: /^counts/ }).check();
  await page.getByText('This page only reads').waitFor();
  t.false(page.url().includes('token'));
  t.deepEqual([await button(page, 'Start').count(), await page.evaluate(() => document.cookie)], [0, '']);

  t.is((await page.goto(`${ui.url}/stores/gold/tallies?token=${TOKEN}`)).status(), 404);
  t.regex(await textOf(page, 'No such page'), /renamed to stores\/gold\/counts/);
  await screenshot(page, 'not-found');
  await page.goto(`${ui.url}/stors`);
  await card(page, 'No such page').getByRole('link', { name: 'stores' }).click();
  await card(page, 'Totals').waitFor();
});

test.serial('a chart keeps small and negative numbers, and says what its range really is', async (t) => {
  const page = await open(t, '/stores?from=2024-02-10&to=2024-02-10');
  t.regex(await textOf(page, 'Totals'), /shows 2024-02-01 to 2024-02-29, because sales is read in whole months/);
  t.regex(await textOf(page, 'Margins'), /2023\s+0\.003\s+-250\s+2024\s+0\.50\s+150/);
  t.regex(await textOf(page, 'Refunds'), /Amount\s+-2$/);
  const [loss, gain] = await Promise.all((await page.locator('.bar i i').all()).map((bar) => bar.boundingBox()));
  t.is((loss.width / gain.width).toFixed(1), '1.7');
  t.true(Math.abs(loss.x + loss.width - gain.x) < 1);
});

test.serial("an asset's SQL and rows are those of the selected partition, and keys reach every shop", async (t) => {
  const page = await open(t, `/stores/gold/takings?${new URLSearchParams({ partition: '2024-01/shop=Bergen A/S' })}`);
  t.regex(await textOf(page, 'SQL'), /For 2024-01\/shop=Bergen A\/S.*store = 'Bergen A\/S'/s);
  await page.getByRole('button', { name: '2024-01/shop=Bergen A/S: fresh' }).focus();
  await page.keyboard.press('ArrowDown');
  await page.locator(':focus[aria-label^="2024-01/shop=Oslo"]').waitFor();
  t.regex(await textOf(page, 'SQL'), /For 2024-01\/shop=Oslo.*store = 'Oslo'/s);
  t.regex(await textOf(page, 'Preview'), /From 2024-01\/shop=Oslo.*\b30\b/s);
  await screenshot(page, 'shops');

  await page.goto(`${ui.url}/stores/gold/refunds`);
  t.regex(await textOf(page, 'Preview'), /amount\s+-2$/);
  t.regex(await textOf(page, 'SQL'), /amount < 0/);
});

test.serial("the table of keys feeds the graph, whose search fits a phone's screen", async (t) => {
  t.deepEqual(await ui.json('/_/selection?select=stores/gold/shops%2B'), ['stores/gold/shops', 'stores/gold/takings']);
  const page = await open(t, '/-/graph?focus=stores/gold/shops', PHONE);
  t.deepEqual(await page.locator('.step a').allTextContents(), ['shops', 'takings']);
  for (const path of ['/-/graph?focus=stores/gold/shops', '/stores/assets']) {
    await page.goto(ui.url + path);
    await page.getByRole('combobox', { name: 'Focus on a table' }).fill('s');
    const { x, width } = await page.getByRole('listbox').boundingBox();
    t.true(x >= 0 && x + width <= 390, path);
  }
  await screenshot(page, 'search-phone');
});

test.serial('a chart says which input is missing or stale in its range', async (t) => {
  deliver('2024-03', 'Oslo,', 'Oslo,5000');
  await backfill('select=stores/bronze');
  const page = await open(t, '/stores?from=2024-03');
  const totals = await textOf(page, 'Totals');
  t.regex(totals, /counts is missing for 2024-03.*not built yet for this range/s);
  t.notRegex(totals, /Sales\s+0/);

  deliver('2024-02', 'Oslo,12', 'Bergen A/S,5');
  await page.goto(`${ui.url}/stores`);
  t.regex(await textOf(page, 'Totals'), /sales is stale for 2024-02; counts is missing for 2024-03; counts is stale/);
  await screenshot(page, 'gaps');
  await card(page, 'Totals').getByRole('link', { name: 'sales' }).click();
  await page.getByText('2024-02 is stale: source changed (2024-02.csv)').waitFor();
});

test.serial('a wrong key has no plan, only the shown plan starts, and the run can be undone', async (t) => {
  const page = await open(t, '/-/build?select=stores&keys=shop%3DOlso', { expected: /status of 400/ });
  t.regex(await textOf(page, 'Plan'), /No partition in this range has the shop "Olso"/);
  t.true(await button(page, 'Start').isDisabled());

  await page.goto(`${ui.url}/-/build?select=stores/gold/counts&from=2024-02`);
  await settled(page);
  await page.getByLabel('To', { exact: true }).fill('2024-02');
  await button(page, 'Start').hover();
  await page.mouse.down();
  await page.getByText('2 steps to build').waitFor();
  await page.mouse.up();
  await button(page, 'Start').hover();
  deliver('2024-01', 'Oslo,31', 'Oslo,-2', 'Bergen A/S,7');
  await page.getByLabel('From', { exact: true }).fill('');
  await page.getByText('4 steps to build').waitFor();
  deliver('2023-12', 'Oslo,1');
  await button(page, 'Start').click();
  await page.getByText('the plan has changed').waitFor();
  await page.getByText('6 steps to build').waitFor();
  t.is((await ui.json('/_/runs')).runs.length, 2);
  await button(page, 'Start').click();
  await reaches(page, 'succeeded');

  const amounts = async () => (await ui.json('/_/rows/stores/bronze/sales?partition=2024-02')).rows.map(([, n]) => n);
  await button(page, 'Undo…').click();
  t.regex(await textOf(page, 'Undo'), /stores\/bronze\/sales: 2 partitions put back, 1 new partition removed/);
  await screenshot(page, 'undo');
  t.deepEqual(await amounts(), [12, 5]);
  await button(page, 'Undo the run').click();
  await page.getByText('The run is undone').waitFor();
  t.deepEqual(await amounts(), [11, 5]);
  rmSync(join(source, '2023-12.csv'));
});

test.serial('what needs attention names every failed check, and outlasts a stray file', async (t) => {
  t.like(await backfill('select=stores'), { outcome: 'failed', failed: 1 });
  writeFile(join(source, 'stray.csv'), 'store,amount\nOslo,1\n');
  const page = await open(t, '/', PHONE);
  await card(page, 'Needs attention').getByText('stray.csv').waitFor();
  t.regex(await textOf(page, 'Needs attention'), /takings 2024-03\/shop=Oslo.*notNull\(amount\).*no huge sale/s);
  await screenshot(page, 'attention');
  const href = await page.locator('.trouble', { hasText: 'no huge sale' }).locator('.button').getAttribute('href');
  t.regex(href, /&from=2024-03&to=2024-03$/);

  rmSync(join(source, 'stray.csv'));
  deliver('2024-03', 'Oslo,3');
  await backfill('select=stores');
  await page.reload();
  await card(page, 'Latest runs').waitFor();
  await settled(page);
  t.is(await card(page, 'Needs attention').count(), 0);
  t.like(await backfill('select=stores&strict=true'), { outcome: 'failed' });
  await card(page, 'Needs attention').getByText('no refund').waitFor();
});

test.serial(
  "the link to Temporal is to a run's last execution, also when later runs have its workflow id",
  async (t) => {
    const first = (await ui.json('/_/runs')).runs.at(-1);
    const { execution } = await ui.json(`/_/pulse?id=${first.id}`);
    const { status, raw } = await cluster.client.workflow.getHandle(first.workflowId, execution).describe();
    t.not(execution, first.id);
    t.deepEqual([status.name, raw.workflowExecutionInfo.firstRunId], ['COMPLETED', first.id]);
  },
);

test.serial('a run that is paused, or reset in Temporal, is listed as what it is', async (t) => {
  drill.order('2020-01', 'wait');
  const handle = await startRun(cluster, { select: 'drill', from: '2020-01', to: '2020-01' });
  const id = handle.firstExecutionRunId;
  await drill.started('2020-01');
  const page = await open(t, '/-/runs');
  const isListedAs = (outcome) => page.locator(`tbody tr:first-child [data-outcome=${outcome}]`).waitFor();
  await handle.signal('pause');
  await isListedAs('paused');

  await handle.terminate();
  await isListedAs('terminated');
  await cluster.temporal(
    ...['workflow', 'reset', '-w', handle.workflowId, '--type', 'FirstWorkflowTask'],
    ...['--reapply-exclude', 'All', '--reason', 'Once more'],
  );
  await isListedAs('running');
  drill.order('2020-01', 'go');
  await isListedAs('succeeded');

  const { runId } = await cluster.client.workflow.getHandle(handle.workflowId).describe();
  t.not(runId, id);
  await page.locator('tbody a').first().click();
  await page.locator(`a[href$="/${runId}/history"]`).waitFor();
});
