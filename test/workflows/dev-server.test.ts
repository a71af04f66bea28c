import { execFileSync, execSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { Connection } from '@temporalio/client';
import test from 'ava';
import { findTemporalCli } from '../../src/temporal/binary.js';
import { startDevServer } from '../../src/temporal/dev-server.js';
import { tempFolder, writeFile } from '../support/ingot.js';

async function takenPort(t) {
  const stranger = createServer().listen(0, '127.0.0.1');
  await once(stranger, 'listening');
  t.teardown(() => stranger.close());
  return stranger.address().port;
}

function setEnvironment(t, name, value) {
  const before = process.env[name];
  process.env[name] = value;
  t.teardown(() => (before === undefined ? delete process.env[name] : Object.assign(process.env, { [name]: before })));
}

function writeScript(path, lines) {
  writeFile(path, `#!/bin/sh\n${lines}\n`);
  chmodSync(path, 0o755);
}

/** Puts a `temporal` on the PATH that runs some shell lines and then the real one. */
async function wrapCli(t, lines) {
  const folder = tempFolder(t);
  writeScript(join(folder, 'temporal'), `${lines}\nexec '${await findTemporalCli()}' "$@"`);
  setEnvironment(t, 'PATH', folder + delimiter + process.env.PATH);
}

/** Makes the real server's first starts use a port that is taken. Gives a way to count the starts. */
async function losePort(t, flag, times) {
  const starts = join(tempFolder(t), 'starts');
  await wrapCli(
    t,
    `printf x >> '${starts}'
    [ $(wc -c < '${starts}') -le ${times} ] && set -- "$@" ${flag} ${await takenPort(t)}`,
  );
  return () => readFileSync(starts).length;
}

for (const flag of ['--port', '--http-port', '--metrics-port']) {
  test.serial(`a server that loses its ${flag} to another program starts again`, async (t) => {
    const starts = await losePort(t, flag, 2);
    const server = await startDevServer();
    t.teardown(() => server.stop());
    const connection = await Connection.connect({ address: server.address });
    t.teardown(() => connection.close());
    t.truthy((await connection.workflowService.getSystemInfo({})).serverVersion);
    t.true(starts() >= 3);
  });
}

test.serial('a server that always loses a port gives up with the reason', async (t) => {
  const starts = await losePort(t, '--http-port', 99);
  await t.throwsAsync(startDevServer(), { message: /did not start.*address already in use/ });
  t.is(starts(), 5);
});

test.serial('a port that was asked for is never swapped for another', async (t) => {
  await t.throwsAsync(startDevServer({ port: await takenPort(t) }), { name: 'UsageError', message: /is in use/ });
});

for (const hasNews of [true, false]) {
  test.serial(
    `the Web UI of a CLI that ${hasNews ? 'has' : 'lacks'} the news flag starts, and gets it or not`,
    async (t) => {
      const given = join(tempFolder(t), 'given');
      // The flag is taken out again, since the real CLI may be of either kind.
      await wrapCli(
        t,
        `[ "$3" = --help ] && exec echo --headless ${hasNews ? '--ui-disable-news-fetch' : ''}
      echo "$@" > '${given}'
      for word; do shift; [ "$word" = --ui-disable-news-fetch ] || set -- "$@" "$word"; done`,
      );
      const server = await startDevServer({ uiPort: 0 });
      t.teardown(() => server.stop());
      t.is((await fetch(server.uiUrl)).status, 200);
      t.is(readFileSync(given, 'utf8').includes('--ui-disable-news-fetch'), hasNews);
    },
  );
}

/** A stand-in for Temporal's download site, with an empty cache and registries that refuse. */
async function downloadSite(t, answer) {
  const programs = tempFolder(t);
  writeScript(join(programs, 'micromamba'), 'echo "no channel" >&2; exit 1');
  writeScript(join(programs, 'python3'), 'echo "no index" >&2; exit 1');
  for (const name of ['tar', 'gzip'])
    symlinkSync(execSync(`command -v ${name}`).toString().trim(), join(programs, name));
  const asked = [];
  const server = createHttpServer((request, response) => answer(response, asked.push(request.url)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  setEnvironment(t, 'PATH', programs);
  setEnvironment(t, 'NO_PROXY', '127.0.0.1');
  setEnvironment(t, 'XDG_CACHE_HOME', tempFolder(t));
  setEnvironment(t, 'INGOT_REGISTRIES_ONLY', '');
  return { url: `http://127.0.0.1:${server.address().port}`, asked };
}

test.serial("the CLI comes from its makers' site, once, and needs no Python", async (t) => {
  const folder = tempFolder(t);
  writeScript(join(folder, 'temporal'), 'echo from the site');
  const archive = execSync('tar -czf - temporal', { cwd: folder });
  const site = await downloadSite(t, (response) => response.end(archive));
  const program = await findTemporalCli(site.url);
  t.is(execFileSync(program).toString(), 'from the site\n');
  t.is(await findTemporalCli(site.url), program);
  t.is(site.asked.length, 1);
  t.regex(site.asked[0], /^\/cli\/archive\/v[\d.]+\?platform=\w+&arch=\w+$/);
});

test.serial('when the site fails, conda-forge and then pip are asked, and every reason is told', async (t) => {
  const site = await downloadSite(t, (response, count) => response.writeHead(count === 1 ? 403 : 200).end('Sign in'));
  const refusal = (message) => t.throwsAsync(findTemporalCli(site.url), { name: 'UsageError', message });
  await refusal(/: it answered 403; no channel; no index\)/);
  await refusal(/could not be unpacked with tar; no channel; no index\)/);
  setEnvironment(t, 'INGOT_REGISTRIES_ONLY', '1');
  await refusal(/\(no channel; no index\)/);
  t.is(site.asked.length, 2);
});

test.serial('a user whose home cannot be written keeps the CLI in the working folder', async (t) => {
  const [folder, before] = [realpathSync(tempFolder(t)), process.cwd()];
  writeScript(join(folder, 'temporal'), 'true');
  const archive = execSync('tar -czf - temporal', { cwd: folder });
  const site = await downloadSite(t, (response) => response.end(archive));
  setEnvironment(t, 'XDG_CACHE_HOME', '');
  setEnvironment(t, 'HOME', join(folder, 'no such home'));
  process.chdir(folder);
  t.teardown(() => process.chdir(before));
  t.true((await findTemporalCli(site.url)).startsWith(join(folder, '.ingot')));
});
