// Runs on the page, in Chromium, with a real Temporal server and real workers.
import { randomUUID } from 'node:crypto';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Engine } from '../../src/core/engine/engine.js';
import { Lake } from '../../src/core/lake/lake.js';
import { DiskStore } from '../../src/core/lake/stores/disk.js';
import { recordOf } from '../../src/core/runs/history/record.js';
import { RUNS } from '../../src/core/runs/history/runs.js';
import { ATTEMPTS } from '../../src/core/runs/history/steps.js';
import { freePort } from '../../src/temporal/ports.js';
import { createInbox, PAYER } from '../core/runs/alerts/inbox.js';
import { startReceiver } from '../core/runs/alerts/receiver.js';
import { launchBrowser } from '../support/browser.js';
import { printed, startCluster, startOwned } from '../support/cluster.js';
import { createDrill } from '../support/drill.js';
import { ingotJson, ROOT, tempFolder, writeFile } from '../support/ingot.js';
import { button, card, openPage, screenshot, settled } from './browsing.js';
import { serve, TOKEN } from './support.js';

let browser;

test.before(async () => {
  browser = await launchBrowser();
});

test.after.always(() => browser?.close());

const reaches = (page, outcome) => page.locator(`h1 [data-outcome=${outcome}]`).waitFor();

async function rowsOf(page, name) {
  await settled(page);
  return card(page, name).locator('tbody tr').allInnerTexts();
}

async function serveOwned(t, args, env) {
  const ui = await serve(args, { env });
  t.teardown(() => ui.stop());
  return ui;
}

async function startDev(t, state, options) {
  const env = { INGOT_UI_TOKEN: TOKEN, ...options.env };
  const ports = ['--port', '0', '--temporal-port', String(await freePort()), '--temporal-ui-port', '0'];
  const dev = startOwned(t, ['dev', ...ports, '--state', join(state, 'state.db')], { ...options, env });
  const [, url] = await printed(dev, /^Ingot +(http\S+)\/\?token=/m);
  return { ...dev, url, address: (await printed(dev, /TEMPORAL_ADDRESS=(\S+)/))[1] };
}

test.serial('a run from the page fails a check and alerts, the next recovers, and both outlive Temporal', async (t) => {
  const receiver = await startReceiver(t);
  const { env, deliver } = createInbox(t, receiver.env);
  const state = join(tempFolder(t), 'temporal');
  deliver('2020-02', '');
  deliver('2020-03', 1);
  const dev = await startDev(t, state, { env });
  const page = await openPage(t, browser, `${dev.url}/-/build`);
  await page.getByRole('checkbox', { name: /^payments/ }).check();
  await page.getByLabel('To', { exact: true }).fill('2020-02');
  await page.keyboard.press('Enter');
  await page.getByText('4 steps to build').waitFor();
  t.deepEqual(await rowsOf(page, 'Plan'), [
    'inbox/bronze/files\t2 from 2020-01 to 2020-02\tnever built',
    'inbox/silver/payments\t2 from 2020-01 to 2020-02\tnever built',
  ]);
  await screenshot(page, 'build');
  await button(page, 'Start').click();

  await reaches(page, 'failed');
  const failedRun = new URL(page.url());
  await card(page, 'Failures').getByText(PAYER).waitFor();
  t.regex(await card(page, 'Failures').textContent(), /inbox\/silver\/payments 2020-02.*notNull\(amount\)/s);
  t.like(await receiver.alert(1), {
    event: 'failed',
    problems: [{ asset: 'inbox/silver/payments', partition: '2020-02' }],
  });
  await screenshot(page, 'failed');
  const temporal = await browser.newPage();
  t.teardown(() => temporal.close());
  await temporal.route(
    (url) => !['127.0.0.1', 'localhost'].includes(url.hostname),
    (route) => route.abort(),
  );
  await temporal.goto(await page.getByRole('link', { name: 'Open in Temporal' }).getAttribute('href'));
  await temporal.getByText('1 failed, 0 blocked').first().waitFor({ timeout: 120_000 });
  await page.getByRole('link', { name: 'Ingot', exact: true }).click();
  await card(page, 'Needs attention').getByText('notNull(amount)').waitFor();
  await card(page, 'Needs attention').getByRole('link', { name: 'payments 2020-02' }).click();
  await page.getByRole('link', { name: 'The run that failed' }).click();
  t.is(page.url(), failedRun.href);

  deliver('2020-02', 7);
  await page.getByRole('link', { name: 'Build again…' }).click();
  await card(page, 'Plan').getByText('source changed').waitFor();
  await button(page, 'Start').click();
  await reaches(page, 'succeeded');
  t.like(await receiver.alert(2), { event: 'recovered' });

  await page.goto('about:blank');
  dev.child.kill();
  await dev.ended;
  t.true(existsSync(join(state, 'state.db')));
  rmSync(state, { recursive: true });
  const again = await startDev(t, state, { env });
  const later = await openPage(t, browser, `${again.url}/-/runs`);
  const [mended, failed, ...others] = await rowsOf(later, 'History');
  t.regex(mended, /^succeeded.*inbox\/silver\/payments to 2020-02.*2 built.*the page/s);
  t.regex(failed, /^failed.*notNull\(amount\).*1 failed.*3 built.*the page/s);
  t.deepEqual(others, []);
  await later.goto(again.url + failedRun.pathname + failedRun.search);
  await card(later, 'Steps').getByLabel('Outcome').selectOption('failed');
  t.regex(
    (await rowsOf(later, 'Steps')).join(),
    /^failed\s+inbox\/silver\/payments 2020-02.*notNull\(amount\): 1 row/s,
  );
  t.is((await ingotJson(['runs'], { env: { ...env, TEMPORAL_ADDRESS: again.address } })).runs.length, 2);
  t.is(receiver.alerts.length, 2);

  await card(later, 'Steps').getByRole('link', { name: 'inbox/silver/payments' }).click();
  await later.getByText('1 build of 2020-02').waitFor();
  await settled(later);
  t.is(await later.locator('[aria-label="Build time by partition"] [aria-label=rect] rect').count(), 2);
  t.is(await later.locator('[aria-label="Rows by run"] [aria-label=rect] rect').count(), 2);
  await screenshot(later, 'asset');
});

test.serial('a run waits for a worker, is followed, paused, resumed and cancelled, and only by the page', async (t) => {
  const drill = createDrill(t, { '2020-01': 'wait', '2020-03': 'wait' });
  const cluster = await startCluster(t);
  const env = { ...drill.env, ...cluster.env };
  const [ui, reader] = await Promise.all([serveOwned(t, ['--allow-actions'], env), serveOwned(t, [], env)]);
  const post = async (server, path, body, headers) =>
    (await server.request(path, { method: 'POST', headers, body, auth: { cookie: `ingot-token-1=${TOKEN}` } })).status;
  const strangers = [
    {},
    { origin: 'null' },
    { origin: 'https://example.invalid' },
    { origin: reader.url },
    { origin: ui.url, 'sec-fetch-site': 'same-site' },
    { origin: 'http://example.invalid', host: 'example.invalid' },
  ];
  const form = 'select=drill&from=2020-01&to=2020-04';
  for (const headers of strangers) t.is(await post(ui, '/_/start', form, headers), 403);
  t.is(await post(reader, '/_/start', form, { origin: reader.url }), 405);
  t.is((await ui.request(`/_/start?${form}`)).status, 404);
  t.is(await post(ui, '/_/start', 'select=nothing', { origin: ui.url }), 400);
  t.is(await post(ui, '/_/start', `select=${'a'.repeat(100_000)}`, { origin: ui.url }), 413);
  t.is((await cluster.client.workflow.count()).count, 0);

  const page = await openPage(t, browser, `${ui.url}/-/build?${form}`);
  await button(page, 'Start').click();
  await reaches(page, 'waiting');
  const id = new URL(page.url()).searchParams.get('id');
  t.like((await ui.json('/_/runs')).runs, [{ id, outcome: 'running', trigger: 'page' }]);
  await page.getByText('No worker answers').waitFor();
  await cluster.startWorker([], drill.env);
  await card(page, 'Steps')
    .getByRole('row', { name: /^running .*numbers 2020-01/ })
    .waitFor();
  await card(page, 'Steps')
    .getByRole('row', { name: /^built .*numbers 2020-02/ })
    .waitFor();
  for (const command of ['pause', 'resume', 'cancel'])
    for (const headers of strangers) t.is(await post(ui, `/_/${command}`, `id=${id}`, headers), 403);

  await button(page, 'Pause').click();
  await reaches(page, 'paused');
  drill.order('2020-01', 'go');
  await card(page, 'Steps')
    .getByRole('row', { name: /^built .*numbers 2020-01/ })
    .waitFor();
  await screenshot(page, 'paused');
  const onlooker = await openPage(t, browser, `${reader.url}/-/run?id=${id}`);
  await reaches(onlooker, 'paused');
  t.is(await card(onlooker, 'Progress').getByRole('button').count(), 0);
  t.deepEqual(drill.attempts(), ['2020-01', '2020-02']);

  await button(page, 'Resume').click();
  await drill.started('2020-03');
  await button(page, 'Cancel…').click();
  await button(page, 'Cancel the run').click();
  await reaches(page, 'cancelled');
  t.is(await card(page, 'Timeline').locator('path[data-outcome=interrupted]').count(), 1);

  // The next run has the same workflow id, and must not take a command that was meant for this one.
  const next = await ui.request('/_/start', { method: 'POST', headers: { origin: ui.url }, body: form });
  t.not(JSON.parse(next.body).id, id);
  t.is(await post(ui, '/_/cancel', `id=${id}`, { origin: ui.url }), 400);
  t.is(await post(ui, '/_/cancel', 'id=', { origin: ui.url }), 400);

  await cluster.killServer();
  const [lost, list] = await Promise.all([
    ui.request('/_/start', { method: 'POST', headers: { origin: ui.url }, body: form }),
    ui.json('/_/runs'),
  ]);
  t.regex(JSON.parse(lost.body).error, /Temporal does not answer/);
  t.like(list.runs.at(-1), { id, outcome: 'cancelled' });
});

test.serial(
  'on a branch under dev, the page follows the code through its mistakes, and builds only the branch',
  async (t) => {
    const cwd = tempFolder(t);
    const outside = join(tempFolder(t), 'about.mts');
    // As a checkout replaces a file.
    const describe = (text) => {
      rmSync(outside, { force: true });
      writeFile(outside, `export const description = '${text}';`);
    };
    describe('As it began.');
    const save = (query, ending = '') =>
      writeFile(
        join(cwd, 'ingot.config.mts'),
        `import { asset, defineConfig, pipeline, sql } from ${JSON.stringify(join(ROOT, 'dist/index.js'))};
      import { description } from ${JSON.stringify(outside)};
      const one = asset({ key: 'tiny/gold/one', description, columns: { n: 'long' }, query: () => sql\`${query}\` });
      export default defineConfig({ pipelines: [pipeline({ name: 'tiny', assets: [one] })] });${ending}`,
      );
    save('SELECT 1 AS n');
    const dev = await startDev(t, tempFolder(t), { cwd, env: { INGOT_BRANCH: 'trial' } });
    const page = await openPage(t, browser, `${dev.url}/-/build?select=tiny`, { expected: /Failed to load resource/ });
    t.is(await page.locator('.branch').textContent(), 'branch trial');
    t.regex(await page.locator('.copyable code').first().textContent(), / --branch trial$/);

    save('SELECT 1 AS n', 'throw new Error("<b>Not yet.</b>");');
    await page.getByRole('alert').getByText('<b>Not yet.</b>').waitFor();
    t.is(await button(page, 'Start').count(), 0);
    await screenshot(page, 'unloaded');
    save('SELECT rnage AS n FROM range(7)');
    await card(page, 'Plan').getByRole('alert').getByText('ingot.config.mts:3').waitFor();
    await screenshot(page, 'mistake');
    save('SELECT range AS n FROM range(7)');
    await page.getByRole('alert').waitFor({ state: 'detached' });
    await button(page, 'Start').click();
    await reaches(page, 'succeeded');
    await page.getByText('on branch trial').waitFor();
    await card(page, 'Steps').getByRole('link', { name: 'tiny/gold/one' }).click();
    t.is((await rowsOf(page, 'Preview')).length, 7);
    t.false(existsSync(join(cwd, 'lake/tiny/gold/one')));

    for (const text of ['Changed once.', 'Changed twice.']) {
      describe(text);
      await page.getByText(text).waitFor();
    }
    renameSync(join(cwd, 'ingot.config.mts'), join(cwd, 'away.mts'));
    await page.getByRole('alert').getByText('ingot.config.mts does not exist').waitFor();
  },
);

async function recordFailedRun(t, lake, run, ending, attempts) {
  const engine = await Engine.open();
  t.teardown(() => engine.close());
  const history = new Lake(new DiskStore(lake), engine);
  const record = recordOf(run, { workflowId: 'many', namespace: 'default', isPrivate: true }, undefined);
  await RUNS.append(history, [{ ...record, outcome: 'failed', ...ending }]);
  await ATTEMPTS.append(history, attempts);
}

test.serial('a partition that failed twice counts once, and a tick is built again over its own range', async (t) => {
  const { lake, env } = createDrill(t);
  const startedAt = Date.UTC(2024, 0, 1);
  const at = (ms) => new Date(startedAt + ms).toJSON();
  const run = { id: randomUUID(), select: 'drill', startedAt };
  const attempts = Array.from({ length: 24 + 14 }, (_, index) => ({
    ...{ runId: run.id, runStartedAt: at(0), chunk: '', causes: ['never built'], tables: [], checks: [] },
    ...{ step: 'drill/bronze/numbers', batch: index < 24 ? 'one' : 'two', outcome: 'failed', error: 'It broke.' },
    partition: new Date(Date.UTC(2020, index % 24)).toJSON().slice(0, 7),
    startedAt: at(index * 1000),
    endedAt: at(index * 1000 + 900),
  }));
  await recordFailedRun(t, lake, run, { schedule: 'nightly', tick: at(0), endedAt: at(40_000), failed: 24 }, attempts);

  const ui = await serveOwned(t, [], env);
  const page = await openPage(t, browser, `${ui.url}/-/run?id=${run.id}`);
  t.regex(await page.locator('main').innerText(), /24 failed.*and 23 more partitions/s);
  await page.getByRole('link', { name: 'Build again…' }).click();
  const field = (label) => page.getByLabel(label, { exact: true }).inputValue();
  t.deepEqual([await field('From'), await field('To')], ['2020-01', '2021-12']);
});

test.serial('one failure among 6,000 steps is easy to find', async (t) => {
  const { lake, env } = createDrill(t);
  const startedAt = Date.UTC(2024, 0, 1);
  const at = (ms) => new Date(startedAt + ms).toJSON();
  const run = { id: randomUUID(), select: '<i>many</i>', startedAt };
  const attempts = Array.from({ length: 6000 }, (_, index) => ({
    ...{ runId: run.id, runStartedAt: at(0), batch: 'one', chunk: '', causes: ['never built'], tables: [], checks: [] },
    step: `many/silver/table_${Math.floor(index / 100) % 20}`,
    partition: at(index * 36e5).slice(0, 13),
    startedAt: at(index * 250),
    endedAt: at(index * 250 + (index === 77 ? 60_000 : 900)),
    ...(index === 4321 ? { outcome: 'failed', error: '<i>It broke.</i>' } : { outcome: 'built' }),
  }));
  await recordFailedRun(t, lake, run, { endedAt: at(1_502_000), built: 5999, failed: 1 }, attempts);

  const ui = await serveOwned(t, [], env);
  const page = await openPage(t, browser, `${ui.url}/-/run?id=${run.id}`);
  await screenshot(page, 'many');
  t.true((await page.locator('main *').count()) < 1500);
  await page.locator('path[data-outcome=failed]').click();
  t.regex(
    (await rowsOf(page, 'Steps')).join(),
    /^failed\s+many\/silver\/table_3 2024-06-29T01\s+<i>It broke\.<\/i>[^,]*$/,
  );
  await page.getByTitle('Show every step').click();
  await page.getByLabel('Order').selectOption('slowest');
  t.regex((await rowsOf(page, 'Steps'))[0], /2024-01-04T05.*1 min$/s);
  await button(page, 'Next').click();
  await page.getByText('26 to 50 of 6,000 steps').waitFor();

  const lane = page.locator('.lane svg').first();
  await lane.scrollIntoViewIfNeeded();
  const { x, y, width } = await lane.boundingBox();
  await page.mouse.move(x + 1, y + 2);
  await page.mouse.down();
  await page.mouse.move(x + width / 40, y + 2, { steps: 2 });
  await page.mouse.up();
  await page.locator('path[data-outcome=failed]').waitFor({ state: 'detached' });
  t.is(await page.locator('.lane path').count(), 2);
  await page.setViewportSize({ width: 390, height: 800 });
  await settled(page);
  t.is(await page.evaluate(() => document.documentElement.scrollWidth), 390);
});
