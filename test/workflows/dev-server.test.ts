import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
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

/** Makes the real server's first starts use a port that is taken. Gives a way to count the starts. */
async function losePort(t, flag, times) {
  const folder = tempFolder(t);
  const [script, starts] = [join(folder, 'temporal'), join(folder, 'starts')];
  writeFile(
    script,
    `#!/bin/sh
    printf x >> '${starts}'
    [ $(wc -c < '${starts}') -le ${times} ] && set -- "$@" ${flag} ${await takenPort(t)}
    exec '${await findTemporalCli()}' "$@"`,
  );
  chmodSync(script, 0o755);
  const { PATH } = process.env;
  process.env.PATH = folder + delimiter + PATH;
  t.teardown(() => Object.assign(process.env, { PATH }));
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
