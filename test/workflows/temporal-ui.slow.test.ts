// `ingot dev` with Temporal's own Web UI in Chromium. SCREENSHOTS names a folder to keep pictures in.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import test from 'ava';
import { chromium } from 'playwright-core';
import { freePort } from '../../src/temporal/ports.js';
import { printed, startOwned, until } from '../support/cluster.js';
import { createDrill } from '../support/drill.js';
import { cleanEnvironment, ingotJson, ROOT } from '../support/ingot.js';

const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

async function openPage(t) {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
  const browser = await chromium.launch({ executablePath, args: OFFLINE });
  t.teardown(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1400, height: 1100 } });
  page.setDefaultTimeout(60_000);
  await page.route(
    ({ hostname }) => hostname !== '127.0.0.1',
    (route) => route.abort(),
  );
  return page;
}

async function picture(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}

async function startFromForm(page, workflows, id, input) {
  await page.goto(`${workflows}/start-workflow?workflowId=${id}&taskQueue=ingot&workflowType=backfill`);
  await page.locator('.cm-content').first().click();
  await page.keyboard.insertText(JSON.stringify(input));
  // The form takes the editor's text when it loses the focus.
  await page.keyboard.press('Tab');
  await picture(page, `${id}-form`);
  await page.getByTestId('start-workflow-button').click();
  await page
    .getByText(/started/i)
    .first()
    .waitFor();
}

test('a backfill runs from the Start Workflow form of `ingot dev`, whose state outlasts a restart', async (t) => {
  const drill = createDrill(t, { '2020-02': 'wait' });
  const ports = ['--temporal-port', String(await freePort()), '--temporal-ui-port', '0'];
  const dev = startOwned(t, ['dev', ...ports, '--port', '0'], { env: drill.env, cwd: drill.folder });
  const [, address, webUi, ownPage] = await printed(dev, /Temporal +(\S+)\nTemporal Web UI +(\S+)\n.*\nIngot +(\S+)/);
  for (const printedAddress of [address, webUi, ownPage]) t.regex(printedAddress, /^(http:\/\/)?127\.0\.0\.1:\d+/);
  t.regex(await (await fetch(ownPage)).text(), /Ingot/);
  const page = await openPage(t);
  const workflows = `${webUi}/namespaces/default/workflows`;
  const see = (text) => page.getByText(text).first().waitFor();

  await startFromForm(page, workflows, 'mistake', { select: 'drill', from: '2020-1-1' });
  await page.goto(`${workflows}/mistake`);
  await see(/must be a month/);
  await picture(page, 'mistake');

  await startFromForm(page, workflows, 'spring', { select: 'drill', from: '2019-11', to: '2020-03' });
  await drill.started('2020-02', '2020-03');
  await page.goto(`${workflows}/spring`);
  await page.getByRole('tab', { name: 'User Metadata' }).click();
  await until(async () => {
    // Temporal replaces the frame when it draws the details again.
    const grids = await Promise.allSettled(page.frames().map((frame) => frame.getByText(/2020.*▶/).count()));
    return grids.some(({ value }) => value > 0);
  });
  await picture(page, 'progress');

  await page.goto(`${workflows}?query=${encodeURIComponent('IngotMonth="2020-02" AND IngotState="running"')}`);
  await page
    .getByRole('link', { name: /spring/ })
    .first()
    .click();
  await see('drill/bronze/numbers 2020-02');
  await picture(page, 'timeline');

  drill.order('2020-02', 'go');
  await page.goto(`${workflows}/spring`);
  await see(/"built": 10/);
  await picture(page, 'completed');

  const env = { ...drill.env, TEMPORAL_ADDRESS: address };
  await ingotJson(['schedule', 'apply'], { env });
  dev.child.kill('SIGINT');
  t.is((await dev.ended).status, 0);

  const child = spawn(join(ROOT, 'temporal-dev.sh'), ports, { cwd: drill.folder, env: cleanEnvironment() });
  const ended = once(child, 'exit');
  t.teardown(() => child.kill() && ended);
  t.regex(String((await once(child.stdout, 'data'))[0]), /Temporal Web UI +http:\/\/127\.0\.0\.1/);
  t.like((await ingotJson(['schedule', 'list'], { env })).schedules, [{ id: 'drill-monthly', state: 'active' }]);
});
