import { join } from 'node:path';
import { TOKEN } from './support.js';

const PATIENCE_MS = 120_000;

export const card = (page, name) => page.getByRole('region', { name, exact: true });

export const button = (page, name) => page.getByRole('button', { name, exact: true });

export async function settled(page) {
  await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))));
  await page.locator('.card').first().waitFor();
  await page.locator('[aria-busy=true], .figure:empty').first().waitFor({ state: 'detached' });
}

/** Opens a page that fails the test by logging what is not `expected`, or by asking another host for anything. */
export async function openPage(t, browser, url, { expected = undefined, ...options } = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  // A failure outside the test's own flow ends the file, and its message would be lost.
  const fail = (message) => {
    console.error(message);
    t.fail(message);
  };
  page.on('console', (message) => {
    const isAdvice = message.type() === 'verbose';
    if (!isAdvice && !expected?.test(message.text())) fail(`${page.url()} logged: ${message.text()}`);
  });
  page.on('pageerror', (error) => fail(`${page.url()} threw: ${error.stack}`));
  page.on('request', (request) => request.url().startsWith(new URL(url).origin) || fail(request.url()));
  t.teardown(() => page.close());
  const signedIn = new URL(url);
  if (!signedIn.searchParams.has('token')) signedIn.searchParams.set('token', TOKEN);
  await page.goto(signedIn.href);
  await settled(page);
  return page;
}

/** Keeps a picture if `SCREENSHOTS` names a folder. */
export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}
