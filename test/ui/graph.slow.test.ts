// The graph and the search in Chromium, over 300 assets.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { launchBrowser } from '../support/browser.js';
import { until } from '../support/cluster.js';
import { ROOT } from '../support/ingot.js';
import { button, card, openPage, screenshot, settled } from './browsing.js';
import { serve } from './support.js';

const lake = mkdtempSync(join(tmpdir(), 'ingot-test-'));
let browser;
let ui;

test.before(async () => {
  [ui, browser] = await Promise.all([
    serve(['--config', join(ROOT, 'test/ui/large.config.ts'), '--lake', lake]),
    launchBrowser(),
  ]);
});

test.after.always(async () => {
  await Promise.all([browser?.close(), ui?.stop()]);
  rmSync(lake, { recursive: true, force: true });
});

async function viewOf(page) {
  await settled(page);
  return page.locator('.plane').evaluate((plane) => {
    const { a: scale, e: x, f: y } = new DOMMatrix(plane.style.transform);
    return { scale, x: Math.round(x), y: Math.round(y) };
  });
}

const tablesInView = (page) =>
  page.locator('.window').evaluate((frame) => {
    const { top, bottom, left, right } = frame.getBoundingClientRect();
    return [...frame.querySelectorAll('a')]
      .filter((link) => {
        const own = link.getBoundingClientRect();
        return own.top >= top && own.bottom <= bottom && own.left >= left && own.right <= right;
      })
      .map((link) => link.textContent);
  });

test.serial('the graph opens legibly, and moves by mouse and keyboard', async (t) => {
  const page = await openPage(t, browser, `${ui.url}/-/graph`, { viewport: { width: 1440, height: 900 } });
  await page.locator('.overview').waitFor();
  await screenshot(page, 'graph');
  const opened = await viewOf(page);
  t.true(opened.scale > 0.75 && (await tablesInView(page)).length > 50);
  t.deepEqual(
    await page
      .locator('.step span:last-child')
      .evaluateAll((names) => names.filter((name) => name.scrollWidth > name.clientWidth)),
    [],
  );

  const { x, y } = await page.getByRole('link', { name: 'orders_app' }).first().boundingBox();
  await page.mouse.move(x + 9, y + 9);
  await page.mouse.down();
  await page.mouse.move(x + 9, y - 191, { steps: 3 });
  await page.mouse.up();
  t.is((await viewOf(page)).y, opened.y - 200);
  t.false(page.url().includes('focus'));

  await page.getByRole('application').focus();
  await page.keyboard.press('ArrowDown');
  t.is((await viewOf(page)).y, opened.y - 280);
  await page.mouse.wheel(0, -100);
  t.truthy(await until(async () => (await viewOf(page)).scale > opened.scale));
  await page.keyboard.press('0');
  await settled(page);
  t.is((await tablesInView(page)).length, 300);
  await page.keyboard.press('Tab');
  t.true((await viewOf(page)).scale > 0.7);
  t.true((await tablesInView(page)).includes(await page.locator(':focus').textContent()));
});

test.serial('on a phone, one finger moves the graph, two zoom it, and a tap focuses', async (t) => {
  const phone = { viewport: { width: 390, height: 800 }, hasTouch: true, isMobile: true, colorScheme: 'dark' };
  const page = await openPage(t, browser, `${ui.url}/-/graph`, phone);
  await page.locator('.overview').waitFor();
  const session = await page.context().newCDPSession(page);
  async function swipe(from, to) {
    for (const [type, points] of [
      ['touchStart', from],
      ['touchMove', to],
      ['touchEnd', []],
    ])
      await session.send('Input.dispatchTouchEvent', { type, touchPoints: points.map(([x, y], id) => ({ x, y, id })) });
    return viewOf(page);
  }
  const opened = await viewOf(page);
  t.like(await swipe([[200, 500]], [[140, 400]]), { x: opened.x - 60, y: opened.y - 100 });
  const { scale } = await swipe(
    [
      [150, 400],
      [250, 400],
    ],
    [
      [125, 400],
      [275, 400],
    ],
  );
  t.is(scale.toFixed(2), (1.5 * opened.scale).toFixed(2));

  await page.goto(`${ui.url}/-/graph?focus=warehouse/silver/clean_staff_notes`);
  await page.locator('.step [aria-current=true]').waitFor();
  await screenshot(page, 'graph-phone');
  await page.locator('.step [aria-current=true]').tap();
  await card(page, 'Columns').waitFor();
  t.is(await page.evaluate(() => document.documentElement.scrollWidth), 390);
});

test.serial('a focus shows what one table feeds and is fed by, and a search leads to a column', async (t) => {
  const page = await openPage(t, browser, `${ui.url}/warehouse/assets`);
  const names = () => settled(page).then(() => page.locator('.step a').allTextContents());
  await page.getByLabel('Focus on a table').fill('staff_with_notes');
  await page.keyboard.press('Enter');
  await page.getByLabel('Depth').selectOption('1');
  t.deepEqual((await names()).sort(), [
    'clean_staff_changes',
    'clean_staff_notes',
    'fact_staff_legacy',
    'staff_with_notes',
  ]);
  await page.locator('.step').getByText('clean_staff_notes').click();
  t.deepEqual(await names(), ['staff_notes', 'clean_staff_notes', 'staff_with_notes']);
  await page.keyboard.press('Escape');
  t.is((await names()).length, 300);

  await page.keyboard.press('/');
  await page.keyboard.type('credit note');
  await page.getByRole('option').getByText('<b>credit note</b>').waitFor();
  await screenshot(page, 'search');
  await page.keyboard.press('Enter');
  t.regex(
    await card(page, 'Columns').locator('[aria-current=true]').textContent(),
    /^idlongThe number on the <b>credit note<\/b>\./,
  );
  t.is(new URL(page.url()).pathname, '/warehouse/marts/refunds_weekly');

  await card(page, 'Columns').getByRole('link', { name: 'fact_refunds_events.id' }).first().click();
  const traced = card(page, 'Columns').locator('[aria-current=true]');
  await traced.getByRole('link', { name: 'refunds_weekly.refunds_weekly_total' }).waitFor();
  t.is(await traced.locator('[data-label=From]').textContent(), 'refunds_with_partners.id');

  await page.getByRole('link', { name: 'Build…' }).click();
  await card(page, 'Plan').getByText('This page only reads').waitFor();
  t.is(await button(page, 'Start').count(), 0);
});
