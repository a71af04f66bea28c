// What a project's code can do to the command's process and to its output.
import { spawnSync } from 'node:child_process';
import { existsSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { BIN, cleanEnvironment, filesIn, ingot, startIngot, writeFile } from '../support/ingot.js';
import { starterProject } from './starter.js';

function projectWith(t, transforms, atLoad = '') {
  const cwd = starterProject(t);
  const assets = Object.entries(transforms).map(
    ([name, body]) => `asset({ key: 'p/l/${name}', columns: { n: 'long' }, version: 1,
      async transform(_, { secret }) { ${body}; return sql\`SELECT 1 AS n\`; } })`,
  );
  writeFile(
    join(cwd, 'ingot.config.ts'),
    `import { execFileSync, spawn } from 'node:child_process';
    import { writeFileSync, writeSync } from 'node:fs';
    import { exit } from 'node:process';
    import { asset, defineConfig, pipeline, sql } from 'ingot';
    ${atLoad};
    export default defineConfig({ pipelines: [pipeline({ name: 'p', assets: [${assets}] })] });`,
  );
  return cwd;
}

test.serial('each way to end the process fails only its own step, and nothing private is printed', async (t) => {
  const cwd = projectWith(
    t,
    {
      exits: 'try { exit(0) } catch {}',
      throws: "await new Promise(() => setTimeout(() => { throw new TypeError('In a timer') }))",
      rejects: "Promise.reject(new TypeError('Not handled'))",
      converts: "return sql`SELECT (['ann' || '@example.com'])[1]::INTEGER AS n`",
      prints: `const token = secret('token');
        console.log('GET /?' + new URLSearchParams({ token }), { token });
        console.error(JSON.stringify(token));
        process.stdout.write(Buffer.from('bytes ' + token + '\\n'));
        for (const letter of 'split ' + token + '\\n') process.stdout.write(letter);
        writeSync(1, 'descriptor ' + token + '\\n');
        execFileSync('echo', ['waited for', token], { stdio: 'inherit' });
        await new Promise((done) => spawn('echo', ['child', token], { stdio: [0, 1, 2] }).on('close', done))`,
    },
    "console.log('Loading')",
  );
  const env = { INGOT_P_TOKEN: 's3cr3t "to/ken"' };
  const { status, stdout, stderr } = await ingot(['backfill', 'p', '--json'], { cwd, env });
  t.is(status, 1, stderr);
  const { built, failures } = JSON.parse(stdout);
  const failureOf = (name) => failures.find(({ step }) => step === `p/l/${name}`).message;
  t.is(built, 1);
  t.regex(failureOf('exits'), /called process\.exit\(0\).*\nat ingot.config.ts:\d+/);
  t.regex(failureOf('throws'), /In a timer/);
  t.regex(failureOf('rejects'), /Not handled/);
  t.regex(failureOf('converts'), /ann@example\.com/);
  t.regex(
    stderr,
    /Loading[\s\S]*GET \/\?token=<secret> \{ token: '<secret>' \}\n\[p\/l\/prints\] "<secret>"\nbytes <secret>/,
  );
  for (const way of ['split', 'descriptor', 'waited for', 'child']) t.true(stderr.includes(`${way} <secret>\n`), way);
  t.notRegex(stderr, /s3cr3t/);
  const holders = filesIn(join(cwd, 'lake')).filter((path) => readFileSync(join(cwd, 'lake', path)).includes('ann@'));
  t.deepEqual(holders, ['_ingot/failures/p/l/converts/all.json']);
});

test.serial('a project that calls process.exit(0) as it loads is no success', async (t) => {
  const { status, stderr } = await ingot(['backfill', 'p'], { cwd: projectWith(t, { t: '' }, 'exit(0)') });
  t.is(status, 1);
  t.regex(stderr, /called process\.exit/);
});

test.serial('a second Ctrl-C ends a busy loop', async (t) => {
  const cwd = projectWith(t, { loops: "writeFileSync('started', ''); for (;;)" });
  const { child, ended } = startIngot(['backfill', 'p'], { cwd });
  t.teardown(() => child.kill('SIGKILL'));
  while (!existsSync(join(cwd, 'started')) && child.exitCode === null) await sleep(50);
  for (const _ of ['first', 'second']) {
    await sleep(1000);
    t.true(child.kill('SIGINT'));
  }
  t.is((await ended).signal, 'SIGINT');
});

const run = (t, args, options) =>
  spawnSync(process.execPath, [...args], {
    cwd: starterProject(t),
    env: cleanEnvironment(),
    encoding: 'utf8',
    ...options,
  });

const onLinux = process.platform === 'linux' ? test.serial : test.skip;

onLinux('output that a full disk refuses is a failure', (t) => {
  const stdio = ['ignore', openSync('/dev/full', 'w'), 'pipe'];
  for (const args of [['query', 'SELECT 1', '--format', 'csv'], ['query', 'SELECT 1'], ['status']]) {
    const { status, stderr } = run(t, [BIN, ...args], { stdio });
    t.is(status, 1, args.join(' '));
    t.regex(stderr, /no space left/i);
  }
});

test.serial('a uid without a passwd entry can open a lake', (t) => {
  const withoutEntry = `data:text/javascript,import os from 'node:os'; import { syncBuiltinESMExports } from 'node:module';
    os.userInfo = () => { throw new Error('uv_os_get_passwd returned ENOENT') }; syncBuiltinESMExports();`;
  t.like(run(t, ['--import', withoutEntry, BIN, 'status'], {}), { status: 0, stderr: '' });
});
