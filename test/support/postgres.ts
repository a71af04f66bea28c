// A real PostgreSQL server on loopback, with a folder of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { freePort, LOOPBACK } from '../../src/temporal/ports.js';

const DEBIAN_FOLDER = '/usr/lib/postgresql';
const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;

function findPrograms() {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER) : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN_FOLDER, version, 'bin')),
    ...process.env.PATH.split(delimiter),
  ];
  return folders.find((folder) => ['initdb', 'postgres'].every((name) => existsSync(join(folder, name))));
}

/** The folder of the server's programs. As root, they are installed from Debian's packages if need be. */
function programs() {
  if (!findPrograms() && isRoot) {
    const options = { stdio: ['ignore', 2, 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
    execFileSync('apt-get', ['update', '-qq'], options);
    execFileSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', 'postgresql'], options);
  }
  const folder = findPrograms();
  if (!folder) throw new Error('These tests need PostgreSQL: install it, and put initdb on the PATH.');
  return folder;
}

// A watcher on standard input ends the server when the test's process ends, however it does.
const WATCHED = 'exec 3<&0; (read _ <&3; kill -QUIT $$) >/dev/null 2>&1 & exec "$@"';

/** Its one user is `reader`. Its settings are unusual, so that no result can rest on the defaults. */
export async function startPostgres(password, { certificate = false } = {}) {
  const bin = programs();
  const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
  // The server refuses to run as root.
  const options = { cwd: folder, ...(isRoot && { uid: NOBODY, gid: NOBODY }) };
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  writeFileSync(join(folder, 'password'), password, { mode: 0o644 });
  const setUp = '-D data -U reader --pwfile password -A scram-sha-256 -E UTF8 --locale C --no-sync';
  execFileSync(join(bin, 'initdb'), setUp.split(' '), options);

  if (certificate) {
    const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:${LOOPBACK} -days 2`;
    for (const name of ['data/server', 'other'])
      execFileSync('openssl', `${request} -keyout ${name}.key -out ${name}.crt`.split(' '), {
        ...options,
        stdio: 'ignore',
      });
  }

  const port = await freePort();
  const settings = `listen_addresses=${LOOPBACK} port=${port} unix_socket_directories= fsync=off
    timezone=Asia/Tokyo datestyle=German extra_float_digits=-3 bytea_output=escape`.split(/\s+/);
  const args = ['-c', WATCHED, 'sh', join(bin, 'postgres'), '-D', 'data', ...settings.flatMap((one) => ['-c', one])];
  const server = spawn('/bin/sh', args, { ...options, stdio: ['pipe', 'ignore', 'ignore'] });
  const url = `postgres://reader:${encodeURIComponent(password)}@${LOOPBACK}:${port}/postgres`;

  async function run(text) {
    const client = new pg.Client(url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
  while (!(await run('SELECT').catch(() => undefined))) {
    if (server.exitCode !== null) throw new Error(`postgres exited ${server.exitCode}.`);
    await sleep(100);
  }
  async function stop() {
    server.stdin.destroy();
    await once(server, 'exit');
    rmSync(folder, { recursive: true, force: true });
  }
  return { url, port, run, stop, folder, psql: join(bin, 'psql') };
}
