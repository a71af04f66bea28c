import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Server } from '../../../../src/core/sources/postgres/connection.js';
import { until } from '../../../support/cluster.js';
import { startPostgres } from '../../../support/postgres.js';

const ASK = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'sometimes'];

async function ofIngot(url) {
  const client = await new Server(url, 'a/b/c').connect().catch(() => undefined);
  if (!client) return 'refused';
  const { rows } = await client.query(ASK).finally(() => client.end());
  return rows[0].ssl ? 't' : 'f';
}

test('each sslmode connects, encrypts or fails as it does with psql', async (t) => {
  const server = await startPostgres('secret', { certificate: true });
  t.teardown(server.stop);
  process.env.HOME = server.folder;
  const ofPsql = (url) =>
    spawnSync(server.psql, ['-XAtw', url, '-c', ASK], { encoding: 'utf8' }).stdout.trim() || 'refused';
  const [own, other] = [join(server.folder, 'data/server.crt'), join(server.folder, 'other.crt')];
  const requests = [
    [server.url, {}],
    [`${server.url}?ssl=true`, {}],
    [`${server.url}?sslmode=disable`, { PGSSLMODE: 'require' }],
    ...MODES.flatMap((mode) => [
      [`${server.url}?sslmode=${mode}`, {}],
      [server.url, { PGSSLMODE: mode, PGSSLROOTCERT: own }],
      [`${server.url}?sslmode=${mode}&sslrootcert=${other}`, {}],
      // The certificate does not have this name.
      [`${server.url.replace('127.0.0.1', 'localhost')}?sslmode=${mode}&sslrootcert=${own}`, {}],
    ]),
  ];

  const outcomes = new Set();
  for (const [ssl, rule, isReady] of [
    ['off', 'host', () => true],
    ['on', 'host', () => ofPsql(server.url) === 't'],
    ['on', 'hostnossl', () => ofPsql(server.url) === 'f'],
    ['on', 'hostssl', () => ofPsql(server.url) === 't'],
  ]) {
    await server.run(`ALTER SYSTEM SET ssl = ${ssl}`);
    writeFileSync(join(server.folder, 'data/pg_hba.conf'), `${rule} all all 127.0.0.1/32 trust`);
    await server.run('SELECT pg_reload_conf()');
    await until(async () => isReady());
    for (const [url, variables] of requests) {
      Object.assign(process.env, variables);
      const expected = ofPsql(url);
      t.is(await ofIngot(url), expected, JSON.stringify({ ssl, rule, url, variables }));
      outcomes.add(expected);
      for (const name of Object.keys(variables)) delete process.env[name];
    }
  }
  t.deepEqual([...outcomes].sort(), ['f', 'refused', 't']);
});
