// Installs the tarball in an empty folder, as a user would, and follows the tutorial there.
import { exec } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { startDevServer } from '../../src/temporal/dev-server.js';
import { cleanEnvironment, ROOT, tempFolder, writeFile } from '../support/ingot.js';
import { readDelta } from '../support/python.js';

async function shell(command, cwd, extra = {}) {
  const env = Object.entries(cleanEnvironment(extra)).filter(
    ([name]) => !/^npm_(package|config_local_prefix)/.test(name),
  );
  return (await promisify(exec)(command, { cwd, env: Object.fromEntries(env) })).stdout;
}

test('the tarball runs the main job, and the tutorial works from nothing', async (t) => {
  const [packs, project] = [tempFolder(t), tempFolder(t)];
  // Without scripts, because a build would take dist/ away from the other tests.
  await shell(`npm pack --ignore-scripts --pack-destination ${packs}`, ROOT);
  await shell(`npm install --prefer-offline --no-audit --no-fund ${join(packs, readdirSync(packs)[0])}`, project);

  await shell('npx ingot sample gharchive hours', project);
  const summary = JSON.parse(await shell('npx ingot backfill gharchive --source hours --lake events --json', project));
  t.true(summary.tables.find(({ asset }) => asset === 'gharchive/gold/event_hourly_fact').rows > 0);

  const server = await startDevServer();
  t.teardown(() => server.stop());
  const printed = [];
  const blocks = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8').matchAll(/^```(ts|sh)\n([\s\S]*?)^```/gm);
  for (const [, language, text] of blocks) {
    const lines = text.trimEnd().split('\n');
    if (language === 'ts') writeFile(join(project, lines[0].replace('// ', '')), text);
    for (const line of language === 'sh' ? lines : []) {
      printed.push(await shell(line, project, line.includes('schedule') ? { TEMPORAL_ADDRESS: server.address } : {}));
    }
  }
  t.regex(printed.join('\n'), /pass 3\n. fail 0/);
  t.regex(printed.at(-1), /shop-monthly/);
  const week = readDelta(join(project, 'lake/shop/gold/weekly_sales')).filter(({ week_id }) => week_id === 202405);
  t.deepEqual(
    week.map(({ product, revenue }) => `${product} ${revenue}`),
    ['cocoa 5', 'coffee 6.25', 'tea 8'],
  );

  await t.throwsAsync(shell('npx ingot init', project), { code: 2, message: /exists already/ });
});
