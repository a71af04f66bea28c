// The page in Chromium, over lakes that real backfills built.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { writeSample } from '../../src/assets/gharchive/sample/index.js';
import { sparkify, stackoverflow, traffic } from '../../src/assets/index.js';
import { launchBrowser } from '../support/browser.js';
import { ingotJson, queryLake, tempFolder, writeFile } from '../support/ingot.js';
import { card, openPage, settled } from './browsing.js';
import { SHOP, serve, writeOrders } from './support.js';

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
const FORMULA = '=SUM(1,2)';
const UNUSED_IDS = 900_000_000;

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const lake = join(folder, 'lake');
let browser;
let ui;

/** After January's sample: 5 February lacks the file of hour 2, and the push of the 12th has no size. */
function writeFebruary(source) {
  let id = 1;
  const event = (time, [actor, login], type = 'WatchEvent', payload = {}) => ({
    id: String(id++),
    type,
    actor: { id: UNUSED_IDS + actor, login },
    repo: { id: UNUSED_IDS, name: `owner/${MARKUP}` },
    payload,
    public: true,
    created_at: `2024-02-${time}:30:00Z`,
  });
  const [markup, formula, bot] = [
    [1, MARKUP],
    [2, FORMULA],
    [3, 'tidy[bot]'],
  ];
  const push = (time, actor, size?) => event(time, actor, 'PushEvent', { ref: 'refs/heads/main', size });
  const files = {
    '05-0': [push('05T00', markup, 4), event('05T00', markup), event('05T00', bot)],
    '05-1': [event('05T01', formula)],
    '05-3': [event('05T02', formula), push('05T03', markup, 2)],
    '05-4': [event('05T04', formula)],
    '12-0': [push('12T00', markup)],
  };
  for (const [name, events] of Object.entries(files))
    writeFile(
      join(source, `2024-02-${name}.json.gz`),
      gzipSync(events.map((one) => `${JSON.stringify(one)}\n`).join('')),
    );
}

test.before(async () => {
  await writeSample(join(folder, 'gharchive'), { from: '2024-01', months: 1, events: 2000, skipHours: 100 });
  writeFebruary(join(folder, 'gharchive'));
  for (const { name, sample } of [traffic, sparkify, stackoverflow]) {
    mkdirSync(join(folder, name));
    await sample(join(folder, name));
  }
  const names = ['gharchive', 'traffic', 'sparkify', 'stackoverflow'];
  const sources = names.flatMap((name) => ['--source', `${name}=${join(folder, name)}`]);
  await ingotJson(['backfill', names.join(), ...sources, '--lake', lake]);
  ui = await serve(['--lake', lake, ...sources]);
  browser = await launchBrowser();
});

test.after.always(async () => {
  await Promise.all([browser?.close(), ui?.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

const open = (t, path, { server = ui, ...options } = {}) => openPage(t, browser, server.url + path, options);

async function cells(page, name) {
  await settled(page);
  const table = card(page, name).getByRole('button', { name: 'Table', pressed: false });
  if ((await table.count()) > 0) await table.click();
  await card(page, name).locator('table').waitFor();
  return card(page, name)
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
}

test.serial("the user chart's numbers are those of SQL over the events, and its filters are in the URL", async (t) => {
  const [{ login }] = await queryLake(lake, 'SELECT mode(actor_login) AS login FROM gharchive.silver.events');
  const expected = async (per, condition) => {
    const rows = await queryLake(
      lake,
      `SELECT strftime(date_trunc('${per}', created_at), '%Y-%m-%d') AS period, format('{:,}', count(*) FILTER (${condition})) AS events,
        format('{:,}', coalesce(sum(size) FILTER (${condition}), 0)::BIGINT) AS commits
      FROM gharchive.silver.events LEFT JOIN (SELECT event_id, size FROM push_events) USING (event_id)
      GROUP BY 1 ORDER BY 1`,
    );
    return rows.map(Object.values);
  };
  const page = await open(t, '/gharchive');
  const chart = card(page, 'User activity');
  await chart.getByLabel('User', { exact: true }).fill(login.toUpperCase());
  await page.keyboard.press('Enter');
  const weekly = await expected('week', `actor_login = '${login}'`);
  t.deepEqual(await cells(page, 'User activity'), weekly);

  await chart.locator('[name=type]').selectOption('PushEvent');
  await chart.locator('[name=per]').selectOption('month');
  const monthly = await expected('month', `actor_login = '${login}' AND type = 'PushEvent'`);
  t.not(monthly[0][1], '0');
  t.deepEqual(await cells(page, 'User activity'), monthly);
  await page.reload();
  t.deepEqual(await cells(page, 'User activity'), monthly);
  await page.locator('[name=to]').selectOption('2024-01');
  t.deepEqual(await cells(page, 'User activity'), monthly.slice(0, 1));
  await page.goBack();
  await page.waitForURL((url) => !url.searchParams.has('to'));
  t.deepEqual(await cells(page, 'User activity'), monthly);
});

test.serial('a login made of markup is text everywhere, and one that is a formula downloads disarmed', async (t) => {
  const page = await open(t, '/gharchive?from=2024-02&bots=left+out');
  t.deepEqual(await cells(page, 'Top contributors'), [
    [MARKUP, '4', '—'],
    [FORMULA, '3', '0'],
  ]);
  const download = page.waitForEvent('download');
  await card(page, 'Top contributors').getByRole('link', { name: 'CSV' }).click();
  t.deepEqual(parse(readFileSync(await (await download).path()), { bom: true }).slice(1), [
    [MARKUP, '4', ''],
    [`'${FORMULA}`, '3', '0'],
  ]);

  await card(page, 'Top contributors').getByRole('link', { name: MARKUP }).click();
  await card(page, 'Busy projects that rest on one person').getByRole('link', { name: MARKUP }).click();
  await settled(page);
  t.is(await page.locator('[name=user]').inputValue(), MARKUP);
  t.deepEqual(await card(page, 'Project activity').locator('.legend button').allTextContents(), [`owner/${MARKUP}`]);
  await card(page, 'Project activity').locator('circle').last().hover({ force: true });
  await card(page, 'Project activity').locator('[aria-label=tip]').getByText('<img src=x').waitFor();
  t.is(await page.locator('main :is(img, b)').count(), 0);
});

test.serial('a missing hour and an unknown commit count are gaps', async (t) => {
  const page = await open(t, `/gharchive?${new URLSearchParams({ from: '2024-02', type: 'PushEvent', user: MARKUP })}`);
  t.is(await card(page, 'Events per hour').locator('[aria-label=line] path').count(), 3);
  t.deepEqual(
    (await cells(page, 'Events per hour')).map(([time, , count]) => [time, count]),
    [
      ['2024-02-05', '1'],
      ['2024-02-05 01:00:00', '0'],
      ['2024-02-05 03:00:00', '1'],
      ['2024-02-05 04:00:00', '0'],
      ['2024-02-12', '1'],
    ],
  );
  t.deepEqual((await cells(page, 'User activity')).slice(-2), [
    ['2024-02-05', '2', '6'],
    ['2024-02-12', '1', '—'],
  ]);
  t.is((await card(page, 'Totals').locator('dd').allTextContents())[2], 'unknown');
});

test.serial('every chart answers under every choice, and every asset has its details', async (t) => {
  for (const { name, charts, assets } of (await ui.json('/_/project')).pipelines) {
    const paths = charts.flatMap(({ id, filters }) =>
      ['', ...filters.flatMap(({ name, choices }) => choices.map((choice) => `${name}=${choice}`))].map(
        (query) => `/_/charts/${name}/${id}?${query}`,
      ),
    );
    for (const path of [
      ...paths,
      ...assets.flatMap(({ key }) => [`/_/assets/${key}`, `/_/rows/${key}`, `/_/columns/${key}`]),
    ])
      t.is((await ui.json(path)).error, undefined, path);
  }
});

test.serial('every kind of page draws in a narrow, dark window', async (t) => {
  const page = await open(t, '/', { viewport: { width: 380, height: 800 }, colorScheme: 'dark' });
  const pipelines = ['gharchive', 'traffic', 'sparkify', 'stackoverflow'].flatMap((name) => [name, `${name}/assets`]);
  for (const path of [
    '',
    '-/runs',
    '-/graph',
    '-/build?select=sparkify',
    ...pipelines,
    'gharchive/bronze/events',
    'gharchive/gold/weekly_repo_activity',
  ]) {
    await page.goto(`${ui.url}/${path}`);
    await settled(page);
    t.deepEqual(await page.getByRole('alert').allTextContents(), [], path);
    t.is(await page.evaluate(() => document.documentElement.scrollWidth), 380, path);
  }
});

test.serial(
  'an empty lake says what to run, and the open page then follows a backfill that partly fails',
  async (t) => {
    const [source, empty] = [join(tempFolder(t), 'my orders'), tempFolder(t)];
    const flags = [...SHOP, '--source', source, '--lake', empty];
    writeOrders(source, '2024-01-10', [[1, 'ann', 30]]);
    writeOrders(source, '2024-02-10', [[2, null, 5]]);
    const server = await serve(flags);
    t.teardown(() => server.stop());
    const home = await open(t, '/', { server });
    t.true((await home.locator('.copyable code').textContent()).endsWith(`--source '${source}' --lake ${empty}`));
    const page = await open(t, '/shop/silver/orders', { server });
    await page.getByRole('button', { name: '2024-02: missing' }).waitFor();

    await ingotJson(['backfill', 'shop', ...flags], { status: 1 });
    await page.getByRole('button', { name: '2024-02: failed' }).focus();
    t.regex(await page.getByRole('alert').textContent(), /notNull\(customer\)/);
    t.regex(await card(page, 'Checks').textContent(), /unique\(id\) passednotNull\(customer\) blocks 1 partition/);
    await page.keyboard.press('ArrowLeft');
    await page.getByText('2024-01 is fresh').waitFor();
    t.deepEqual(await cells(page, 'Preview'), [['1', '2024-01-10 12:00:00', 'ann', '30', '202401']]);

    writeOrders(source, '2024-01-11', [[3, 'bob', 1]]);
    await page.getByText('2024-01 is stale: input changed (shop/bronze/records)').waitFor();
  },
);
