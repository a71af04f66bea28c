import { rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createInbox } from '../core/runs/alerts/inbox.js';
import { launchBrowser } from '../support/browser.js';
import { ingotJson, ROOT } from '../support/ingot.js';
import { card, openPage, screenshot, settled } from './browsing.js';
import { serve } from './support.js';

test('the page shows allowed findings and archived partitions, and can plan a drop', async (t) => {
  const { env, source, deliver } = createInbox(t, { INGOT_CONFIG: join(ROOT, 'test/ui/findings.config.ts') });
  deliver('2020-02', 'many');
  t.like(await ingotJson(['backfill', 'inbox'], { env }), { allowedCount: 1 });
  rmSync(join(source, '2020-01.csv'));
  const [ui, browser] = await Promise.all([serve([], { env }), launchBrowser()]);
  t.teardown(() => Promise.all([ui.stop(), browser.close()]));
  const [run] = (await ui.json('/_/runs')).runs;

  const page = await openPage(t, browser, `${ui.url}/-/run?id=${run.id}`);
  await page.getByText('1 allowed').waitFor();
  t.regex(await card(page, 'Allowed findings').innerText(), /inbox\/bronze\/\w+ 2020-02: /);
  await screenshot(page, 'allowed');

  await page.goto(`${ui.url}/inbox/bronze/files?partition=2020-01`);
  await page.getByText('the source no longer has its files').waitFor();
  await settled(page);
  await screenshot(page, 'archived');

  await page.goto(`${ui.url}/-/build?select=inbox&drop=true`);
  await page.getByText('Drop deletes from the lake').waitFor();
  t.regex(await card(page, 'The same from elsewhere').innerText(), /backfill inbox --drop[\s\S]*"drop":true/);
});
