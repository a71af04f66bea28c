import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import test from 'ava';
import { printed, startOwned, until } from '../support/cluster.js';
import { ingotJson, tempFolder, writeFile } from '../support/ingot.js';
import { edit, starterProject } from './starter.js';

/** Each build adds a line to a file in the project, which must cause no reload. */
const CONFIG = `
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { asset, defineConfig, pipeline, sql } from 'ingot';
import imported from './imported.json';
import { code } from './assets/code.js';
import { tag } from 'SHARED';

const label = [code, imported, readFileSync('read.txt', 'utf8')].join(' ');
const stamp = asset({
  key: 'shop/gold/stamp', description: label, tags: [tag], columns: { label: 'string' }, refresh: 'always',
  async transform() {
    appendFileSync('builds.json', label + '\\n');
    while (existsSync('hold')) await sleep(50);
    return sql\`SELECT \${label} AS label\`;
  },
});
export default defineConfig({
  pipelines: [pipeline({ name: 'shop', assets: [stamp], schedules: [{ id: 'yearly', cron: '0 0 29 2 *' }] })],
});
`;

test('dev follows each save, and builds nothing while the project does not load', async (t) => {
  const cwd = starterProject(t);
  const write = (path, text) => writeFile(join(cwd, path), text);
  const shared = join(tempFolder(t), 'shared.mts');
  const replaceShared = (tag) => {
    rmSync(shared, { force: true });
    writeFile(shared, `export const tag = '${tag}';\n`);
  };
  replaceShared('first');
  write('ingot.config.ts', CONFIG.replace('SHARED', shared));
  write('assets/code.ts', "export const code = 'one';\n");
  write('imported.json', '"a"');
  write('read.txt', 'x');
  const dev = startOwned(t, ['dev', '--temporal-port', '0', '--temporal-ui-port', '0', '--port', '0'], { cwd });
  const [, address, url] = await printed(dev, /Temporal +(\S+)\n[\s\S]*Ingot +(\S+)/);
  const connection = await Connection.connect({ address });
  t.teardown(() => connection.close());
  const client = new Client({ connection });
  await ingotJson(['schedule', 'apply'], { cwd, env: { TEMPORAL_ADDRESS: address } });

  const page = (path) =>
    fetch(url.replace('/?', `/_/${path}?`), { signal: AbortSignal.timeout(20_000) })
      .then((response) => response.json())
      .catch(() => ({}));
  const shows = (label) => until(async () => JSON.stringify(await page('project')).includes(label));
  const builds = () => (existsSync(join(cwd, 'builds.json')) ? readFileSync(join(cwd, 'builds.json'), 'utf8') : '');
  const reloads = () => dev.output.stdout.match(/Reloaded/g)?.length ?? 0;
  const schedule = client.schedule.getHandle('yearly');

  // Before any save, because the first fetch of a Node 20 process never settles if the server dies as it connects.
  await shows('one a x');
  write('imported.json', '"b"');
  await shows('one b x');
  // As an editor saves that writes a copy first.
  write('read.txt~', 'y');
  renameSync(join(cwd, 'read.txt~'), join(cwd, 'read.txt'));
  await shows('one b y');

  // The tick's step is under way when the code breaks.
  write('hold', '');
  await schedule.trigger();
  await until(() => builds() === 'one b y\n');
  edit(cwd, 'assets/code.ts', "'one'", "'two' +");
  t.regex(await until(async () => (await page('project')).loadError), /code\.ts:1:\d+.*Unexpected/);
  await printed(dev, /Cannot load .*code\.ts:1[\s\S]*Nothing is built/);
  renameSync(join(cwd, 'hold'), join(cwd, 'released'));
  write('assets/code.ts', "export { code } from './new/later.js';\n");
  await until(async () => /later\.js/.test((await page('project')).loadError));
  await sleep(500);
  t.is(builds(), 'one b y\n');
  t.false(existsSync(join(cwd, 'lake/shop/gold/stamp/_delta_log')));

  write('assets/new/later.ts', "export const code = 'two';\n");
  await shows('two b y');
  const before = await until(() => /Reloaded after a change to assets.new.later/.test(dev.output.stdout) && reloads());
  const resultOfTick = async (index) => {
    const { action } = await until(async () => (await schedule.describe()).info.recentActions[index]);
    return client.workflow.getHandle(action.workflow.workflowId, action.workflow.firstExecutionRunId).result();
  };
  t.regex((await t.throwsAsync(resultOfTick(0))).cause.message, /^A worker has other code/);
  t.is(builds(), 'one b y\n');
  await schedule.trigger();
  await resultOfTick(1);
  t.is(builds(), 'one b y\ntwo b y\n');
  t.deepEqual(await ingotJson(['query', 'FROM stamp'], { cwd }), [{ label: 'two b y' }]);
  t.is(reloads(), before);

  // A file outside the project's folder, replaced as a checkout does.
  for (const tag of ['second', 'third']) {
    replaceShared(tag);
    await shows(`"tags":["${tag}"]`);
  }
  renameSync(join(cwd, 'ingot.config.ts'), join(cwd, 'away.ts'));
  await shows('ingot.config.ts does not exist');
  renameSync(join(cwd, 'away.ts'), join(cwd, 'ingot.config.ts'));
  await shows('two b y');

  dev.child.kill('SIGINT');
  t.is((await dev.ended).status, 0);
});
