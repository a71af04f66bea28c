// Installs the tarball in an empty folder, as a user would, and follows the tutorial there.

import { exec } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import test from 'ava';
import { startDevServer } from '../../src/temporal/dev-server.js';
import { cleanEnvironment, ROOT, tempFolder, writeFile } from '../support/ingot.js';
import { readDelta } from '../support/python.js';
import { edit } from './starter.js';

async function shell(command, cwd, extra = {}) {
  const env = Object.entries(cleanEnvironment(extra)).filter(
    ([name]) => !/^npm_(package|config_local_prefix)/.test(name),
  );
  return (await promisify(exec)(command, { cwd, env: Object.fromEntries(env) })).stdout;
}

/** Applies a `diff` block, in which each run of removed lines is followed by those that replace it. */
function applyDiff(project, text) {
  for (const [, path, changes] of text.matchAll(/^--- (.*)\n((?:(?!--- )[-+].*\n)+)/gm)) {
    for (const [, ...sides] of changes.matchAll(/((?:^-.*\n)+)((?:^\+.*\n)+)/gm)) {
      const [removed, added] = sides.map((lines) => lines.replace(/^./gm, ''));
      edit(project, path, removed, added);
    }
  }
}

/** Writes the files, makes the edits and runs the commands. A `text` block is some of what the last one printed. */
async function followTutorial(project, run) {
  const printed = [];
  const blocks = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8').matchAll(/^```(\w+)\n([\s\S]*?)^```/gm);
  for (const [, language, text] of blocks) {
    const lines = text.trimEnd().split('\n');
    if (['ts', 'sql'].includes(language)) writeFile(join(project, lines[0].replace(/^\S+ /, '')), text);
    if (language === 'diff') applyDiff(project, text);
    for (const line of language === 'sh' ? lines : [])
      printed.push(await run(line.replace(/# exits (\d)/, '; test $? = $1')));
    for (const piece of language === 'text' ? text.trimEnd().split('\n...\n') : [])
      if (!printed.at(-1).includes(piece))
        throw new Error(`The tutorial shows\n${piece}\nbut it printed\n${printed.at(-1)}`);
  }
  return printed;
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
  const printed = await followTutorial(project, (line) =>
    shell(line, project, line.includes('schedule') ? { TEMPORAL_ADDRESS: server.address } : {}),
  );
  t.regex(printed.join('\n'), /pass 3\n. fail 0/);
  t.regex(printed.at(-1), /shop-monthly/);
  const revenue = readDelta(join(project, 'lake/shop/gold/revenue')).filter(({ month_id }) => month_id === 202401);
  t.deepEqual(revenue.map(({ product, revenue, order_count }) => `${product} ${revenue} ${order_count}`).sort(), [
    'coffee 18.75 2',
    'tea 8.00 1',
  ]);
  const week = readDelta(join(project, 'lake/shop/gold/weekly_sales')).filter(({ week_id }) => week_id === 202405);
  t.deepEqual(
    week.map(({ product, revenue }) => `${product} ${revenue}`),
    ['cocoa 5', 'coffee 6.25', 'tea 8'],
  );

  edit(project, 'test/weekly-sales.test.ts', 'week(4)', '{ inputs: { orders: [{ amont: 4 }] } }');
  t.regex((await t.throwsAsync(shell('npm run typecheck', project))).stdout, /'amont' does not exist/);
  await t.throwsAsync(shell('npx ingot init', project), { code: 2, message: /exists already/ });
});
