// The example project, through the command, from a copy outside the checkout.
import { appendFileSync, cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { launchBrowser } from '../support/browser.js';
import { ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';
import { readDelta } from '../support/python.js';
import { serve } from '../ui/support.js';

const EXAMPLE = join(ROOT, 'examples/shops');
const MARKUP = '<script>top.document.title=1</script>';

test('the recipes are the example’s own files', (t) => {
  const blocks = [
    ...readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8').matchAll(/^```ts\n\/\/ (\S+)\n([\s\S]*?)^```/gm),
  ];
  t.is(blocks.length, 5);
  for (const [, path, text] of blocks) t.is(text, readFileSync(join(ROOT, path), 'utf8'));
});

test('shops come from a table, and have a balance, a history and a report', async (t) => {
  const cwd = tempFolder(t);
  cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => path !== join(EXAMPLE, 'lake') });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/ingot'));
  const run = (...args) => ingotJson(args, { cwd });
  const table = (name, ...columns) =>
    readDelta(join(cwd, 'lake/shops', name))
      .map((row) => columns.map((column) => row[column]).join(' '))
      .sort();

  await run('backfill', 'shops/gold/balance', '--partition', 'shop=Oslo', '--to', '2024-02-29', '--strict');
  t.deepEqual(table('gold/balance', 'shop', 'month_id', 'cents'), ['Oslo 202401 1050', 'Oslo 202402 1350']);
  await run('backfill', 'shops', '--strict');
  t.deepEqual(table('gold/balance', 'cents'), ['1050', '1300', '1350', '2150', '500', '500']);
  t.deepEqual(table('silver/customers', 'customer_id', 'city'), ['1 Bergen', '2 Santos']);
  t.regex((await ingot(['status', 'shops/gold/balance'], { cwd })).stdout, /2024-01 +███ shop=São Paulo%2FCentro/);

  appendFileSync(join(cwd, 'data/shops.csv'), `${MARKUP},2024-01-01\n`);
  writeFileSync(join(cwd, 'data/prices.csv'), 'product,cents\ntea,450\ncoffee,650\nmate,200\n');
  await run('backfill', 'shops');
  const history = readDelta(join(cwd, 'lake/shops/gold/price_history'));
  t.deepEqual(
    history.map(({ product, cents, valid_to }) => `${product} ${cents} ${valid_to ? 'past' : 'now'}`).sort(),
    ['cocoa 300 past', 'coffee 650 now', 'mate 200 now', 'tea 400 past', 'tea 450 now'],
  );
  const { steps } = await run('plan', 'shops', '--set', 'colour=red');
  t.deepEqual(
    steps.map(({ step, causes }) => `${step} ${causes}`),
    Array(3).fill('shops/gold/report setting changed (colour)'),
  );

  const [ui, browser] = await Promise.all([serve([], { cwd }), launchBrowser()]);
  t.teardown(() => Promise.all([ui.stop(), browser.close()]));
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  await page.goto(ui.link('/shops/gold/balance'));
  await page.getByRole('button', { name: /^2024-02\/shop=Oslo: fresh/ }).click();
  await page.getByRole('cell', { name: /^1,?350$/ }).waitFor();
  await page.goto(`${ui.url}/shops/gold/report`);
  await page.getByRole('button', { name: /^shop=<script>/ }).click();
  await page.waitForFunction(
    () => document.querySelector<HTMLImageElement>('img[src*="script"]')?.naturalWidth === 380,
  );

  // A file with a script in it, opened in a tab of its own.
  const [{ path }] = await ui.json('/_/files/shops/gold/report?partition=shop=Oslo');
  const size = readFileSync(join(cwd, 'lake', path)).length;
  const script =
    '<svg xmlns="http://www.w3.org/2000/svg" id="before"><script>document.documentElement.id="ran"</script></svg>';
  writeFileSync(join(cwd, 'lake', path), script.padEnd(size));
  await page.goto(`${ui.url}/_/file/shops/gold/report?${new URLSearchParams({ path })}`);
  t.regex(await page.content(), /<svg [^>]*id="before"/);
});
