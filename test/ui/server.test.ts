import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { filesIn, ingot, ingotJson, ROOT } from '../support/ingot.js';
import { SHOP, serve, TOKEN, writeOrders } from './support.js';

const QUOTED = `o'brien "x"; --`;
const FORMULA = '=1+1';
const REVENUE = '/_/charts/shop/revenue-by-customer';

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const [source, lake] = [join(folder, 'source'), join(folder, 'lake')];
const flags = [...SHOP, '--source', source, '--lake', lake];
let ui;
let beforeBackfill;
let firstPlan;

test.before(async () => {
  writeOrders(source, '2024-01-10', [
    [1, 'ann', 30],
    [2, QUOTED, 5],
    [3, FORMULA, -2],
  ]);
  writeOrders(source, '2024-03-10', [['9007199254740993', 'ann', 12]]);
  ui = await serve([...flags, '--temporal-ui', 'http://127.0.0.1:8233/', '--task-queue', 'a b']);
  beforeBackfill = await ui.json(REVENUE);
  firstPlan = await ui.json('/_/plan?select=shop/silver/orders&from=2024-01&to=2024-03');
  await ingotJson(['backfill', 'shop', ...flags]);
});

test.after.always(async () => {
  await ui?.stop();
  rmSync(folder, { recursive: true, force: true });
});

test.serial('a chart names what is unbuilt, and follows a backfill without a restart', async (t) => {
  t.like(beforeBackfill, { rows: [], unbuilt: ['shop/gold/revenue'] });
  const { rows, unbuilt, choices } = await ui.json(REVENUE);
  t.deepEqual(rows, [
    ['ann', 42],
    [QUOTED, 5],
    [FORMULA, -2],
  ]);
  t.deepEqual(unbuilt, []);
  t.deepEqual(choices, { other: [FORMULA, 'ann', QUOTED] });
});

test.serial('the range narrows inputs by partition and by time, and an unloaded month has no zeros', async (t) => {
  t.deepEqual((await ui.json(`${REVENUE}?from=2024-02`)).rows, [['ann', 12]]);
  t.deepEqual((await ui.json('/_/charts/shop/orders?to=2024-01')).rows, [[3, 3]]);
  t.deepEqual((await ui.json('/_/charts/shop/orders')).rows, [[4, '9007199254740993']]);
  t.deepEqual((await ui.json('/_/charts/shop/orders?from=2024-02&to=2024-02')).rows, []);
  t.deepEqual((await ui.json('/_/status/shop')).months, ['2024-01', '2024-03']);
});

test.serial("a filter's value stays text", async (t) => {
  const rowsFor = async (customer) => (await ui.json(`${REVENUE}?${new URLSearchParams({ customer })}`)).rows;
  t.deepEqual(await rowsFor(QUOTED), [[QUOTED, 5]]);
  for (const text of ["' OR true --", '\\', 'a\0b', '"input revenue"']) t.deepEqual(await rowsFor(text), []);
});

test.serial('a wrong filter, range or view gets a sentence', async (t) => {
  for (const [path, status, message] of [
    [`${REVENUE}?order=DESC`, 400, /"order" must be one of most, least/],
    [`${REVENUE}?from=2024-13`, 400, /must be a month/],
    [`${REVENUE}?from=2024-03&to=2024-01`, 400, /swap them/],
    ['/_/charts/shop/misspelt', 500, /names the column "b", and the query gives a/],
  ]) {
    const answer = await ui.request(path);
    t.is(answer.status, status);
    t.regex(JSON.parse(answer.body).error, message);
  }
});

test.serial('a result without end is cut, and says so', async (t) => {
  const { rows, truncated } = await ui.json('/_/charts/shop/endless');
  t.deepEqual([rows.length, truncated], [20_000, true]);
});

test.serial('the CSV disarms formulas and leaves negative numbers', async (t) => {
  const { body } = await ui.request(`${REVENUE}.csv?order=least`);
  t.deepEqual(parse(body, { bom: true }), [
    ['customer', 'revenue'],
    [`'${FORMULA}`, '-2'],
    [QUOTED, '5'],
    ['ann', '42'],
  ]);
});

test.serial("an asset's SQL, checks and rows", async (t) => {
  t.like(await ui.json('/_/assets/shop/gold/total'), { sql: 'SELECT sum(revenue) AS revenue FROM "revenue"', rows: 1 });
  const { partitions, sql } = await ui.json('/_/assets/shop/bronze/records');
  t.is(sql, undefined);
  t.like(partitions[0], { partition: '2024-01', state: 'fresh', checks: [{ name: 'no refunds', failures: 1 }] });
  t.deepEqual((await ui.json('/_/rows/shop/gold/revenue')).rows, [['ann', 12, 202403]]);
  t.is((await ui.json('/_/rows/shop/gold/revenue?partition=2024-01')).rows.length, 3);
  t.is(
    (await ui.json('/_/project')).backfillForm,
    'http://127.0.0.1:8233/namespaces/default/workflows/start-workflow?workflowType=backfill&taskQueue=a+b',
  );
});

test.serial("a column's sources and readers, and a word where they cannot be told", async (t) => {
  t.like((await ui.json('/_/columns/shop/gold/revenue')).columns[1], {
    column: 'revenue',
    from: [{ asset: 'shop/silver/orders', column: 'amount' }],
    into: [{ asset: 'shop/gold/total', column: 'revenue' }],
  });
  t.truthy((await ui.json('/_/columns/shop/bronze/records')).columns[0].unknown);
});

test.serial('a plan gives the causes, and a wrong one gets a sentence', async (t) => {
  t.like(firstPlan.lines[0], {
    step: 'shop/bronze/days',
    count: 2,
    span: ['2024-01', '2024-03'],
    causes: ['never built'],
  });
  t.deepEqual((await ui.json('/_/plan?select=shop')).lines, []);
  t.like((await ui.json('/_/plan?select=shop/gold/total&force=true')).lines, [
    { step: 'shop/gold/total', causes: ['forced'] },
  ]);
  for (const [query, message] of [
    ['select=', /at least one asset/],
    ['select=totl', /No asset matches/],
    ['select=shop&from=May', /must be a month/],
    ['select=shop&keys=Oslo', /name=value/],
    ['select=shop&keys=shop%3DOslo', /Nothing in "shop" is partitioned by "shop"/],
    ['select=shop&force=false', /must be true or be left out/],
    ['select=shop&lake=other', /"lake" is not a field/],
  ]) {
    const { status, body } = await ui.request(`/_/plan?${query}`);
    t.is(status, 400);
    t.regex(JSON.parse(body).error, message);
  }
});

test.serial('it does not act unless it is asked to, which needs a Temporal server', async (t) => {
  const response = await ui.request('/_/start', { method: 'POST', body: 'select=shop' });
  t.is(response.status, 405);
  t.false((await ui.json('/_/project')).canAct);
  const refused = await ingot(['ui', ...flags, '--port', '0', '--allow-actions']);
  t.is(refused.status, 2);
  t.regex(refused.stderr, /--allow-actions needs a Temporal server/);
});

test.serial('it answers only reads, of its own paths, under a loopback name', async (t) => {
  const files = filesIn(lake);
  const statusOf = async (path, options?) => (await ui.request(path, options)).status;
  t.regex(ui.url, /^http:\/\/127\.0\.0\.1:\d+$/);
  t.is(await statusOf('/', { headers: { host: 'localhost:9000' } }), 200);
  for (const host of ['example.invalid', 'localhost.example.invalid', '127.0.0.1.example.invalid:80'])
    t.is(await statusOf('/_/project', { headers: { host } }), 403);
  t.is(await statusOf(REVENUE, { headers: { 'sec-fetch-site': 'cross-site' } }), 403);
  t.is(await statusOf(REVENUE, { method: 'POST' }), 405);
  for (const path of ['/_/../server.js', '/_/%2e%2e/server.js', '/%', '/shop/gold/nothing'])
    t.is(await statusOf(path), 404);
  const { etag } = (await ui.request(REVENUE)).headers;
  t.is(await statusOf(REVENUE, { headers: { 'if-none-match': etag } }), 304);
  t.deepEqual(filesIn(lake), files);
});

test.serial('a table that is to be replaced still shows its old rows', async (t) => {
  const changed = await serve(['--config', join(ROOT, 'test/ui/reshaped.config.ts'), '--lake', lake]);
  t.teardown(() => changed.stop());
  t.regex((await changed.json('/_/assets/shop/gold/revenue')).replacement, /was a month/);
  t.deepEqual((await changed.json('/_/rows/shop/gold/revenue')).rows, [['ann', 12, 202403]]);
  t.like(await changed.json('/_/charts/shop/rows?from=2024-02'), { rows: [[1]], unbuilt: [] });
});

test.serial('a port in use is a wrong call, and a signal ends the server cleanly, even in a long query', async (t) => {
  const slow = t.throwsAsync(ui.request('/_/charts/shop/slow'), { code: 'ECONNRESET' });
  const second = await ingot(['ui', ...flags, '--port', new URL(ui.url).port], { env: { INGOT_UI_TOKEN: TOKEN } });
  t.is(second.status, 2);
  t.regex(second.stderr, /is in use: choose another with --port/);
  t.is((await ui.stop()).status, 0);
  await slow;
});
