// The company example, through the command and its own app, against totals that PostgreSQL works out.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import fc from 'fast-check';
import { startProvider } from '../../examples/company/demo/provider.mjs';
import { kill, startCluster, until } from '../support/cluster.js';
import { historyText } from '../support/drill.js';
import { cleanEnvironment, filesIn, ingot, ingotJson, ROOT, tempFolder } from '../support/ingot.js';
import { startPostgres } from '../support/postgres.js';

const EXAMPLE = join(ROOT, 'examples/company');
const [PASSWORD, TOKEN] = ['password-of-the-database', 'token-of-the-provider'];
const SEED = Number(process.env.SEED ?? 7);
const DAY = `to_char(day, 'YYYY-MM-DD') AS day`;

const totalsOf = (refunds) => `
  SELECT ${DAY}, count(total)::int AS orders, coalesce(sum(total), 0.00) AS sales, coalesce(sum(amount), 0.00) AS refunds
  FROM (
    SELECT placed_at AS time, total, NULL AS amount FROM orders UNION ALL
    SELECT refunded_at, NULL, amount FROM json_to_recordset('${JSON.stringify([...refunds.values()])}') AS r(refunded_at timestamptz, amount numeric)
  ) AS events, LATERAL (SELECT (time AT TIME ZONE 'America/Los_Angeles')::date AS day) AS local
  GROUP BY 1 ORDER BY 1`;

async function startApp(t, cwd, env) {
  const args = ['--import', import.meta.resolve('tsx'), 'app.ts'];
  const app = spawn(process.execPath, args, {
    cwd,
    env: cleanEnvironment({ ...env, PORT: '0' }),
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  t.teardown(() => app.kill('SIGKILL'));
  const [line] = await Promise.race([once(app.stdout, 'data'), once(app, 'exit')]);
  const [url] = /http\S+/.exec(line);
  /** The lines of the answer. */
  return async (method, path) =>
    (await (await fetch(url + path, { method })).text())
      .split('\n')
      .filter(Boolean)
      .map((text) => JSON.parse(text));
}

test('daily sales equal PostgreSQL’s own, through changes and killed workers', async (t) => {
  const cwd = tempFolder(t);
  cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => path !== join(EXAMPLE, 'lake') });
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/ingot'));
  const [database, provider, cluster] = await Promise.all([
    startPostgres(PASSWORD),
    startProvider(TOKEN),
    startCluster(t),
  ]);
  t.teardown(() => {
    provider.server.close().closeAllConnections();
    return database.stop();
  });
  await database.run(readFileSync(join(cwd, 'demo/orders.sql'), 'utf8'));
  const env = {
    ...cluster.env,
    INGOT_SOURCE: database.url,
    INGOT_PUBLISH_URL: database.url,
    INGOT_COMPANY_API: provider.url,
    INGOT_COMPANY_TOKEN: TOKEN,
  };
  const workers = [];
  const startWorker = async () =>
    workers.push(await cluster.startWorker(['--config', join(cwd, 'ingot.config.ts')], env));
  const [ask] = await Promise.all([startApp(t, cwd, cluster.env), startWorker()]);
  const published = () => database.run(`SELECT ${DAY}, orders::int, sales, refunds FROM marts.daily_sales ORDER BY 1`);
  async function compare() {
    const expected = await database.run(totalsOf(provider.refunds));
    t.deepEqual(await ask('GET', '/sales'), [expected]);
    t.deepEqual(await published(), expected);
    return expected;
  }

  // One worker dies during the API's pages, and another during the mart's days.
  const points = fc.tuple(fc.integer({ min: 10, max: 14 }), fc.integer({ min: 0, max: 300 }));
  const [[fatalRequest, fatalDelayMs]] = fc.sample(fc.noBias(points), { seed: SEED, numRuns: 1 });
  let requests = 0;
  provider.onRequest = () => ++requests === fatalRequest && kill(workers.at(-1));
  const refreshing = ask('POST', '/refresh');
  await workers[0].ended;
  await startWorker();
  await until(async () => (await ask('GET', '/sales'))[0].length > 0);
  await sleep(fatalDelayMs);
  await kill(workers[1]);
  await startWorker();
  const lines = await refreshing;
  t.like(lines.at(-2), { state: 'completed' }, JSON.stringify(lines.at(-1)));
  await ingotJson(['publish', 'postgres', 'company/gold'], { cwd, env });
  const days = new Map((await compare()).map(({ day, orders }) => [day, orders]));
  t.deepEqual([days.get('2024-03-10'), days.get('2024-11-03')], [23 * 3, 25 * 3]);
  t.like(await ask('GET', '/sales?from=2024-11-03&to=2024-11-03'), [{ length: 1, 0: { orders: 75 } }]);

  provider.onRequest = () => {
    void ask('DELETE', '/refresh');
    return new Promise(() => {});
  };
  t.deepEqual((await ask('POST', '/refresh')).at(-1), { error: 'The backfill was cancelled.' });
  provider.onRequest = () => {};

  provider.save({ id: 0, refunded_at: '2024-11-04T07:59:59.999Z', amount: '1000.01' });
  provider.remove(2);
  await database.run(
    `DELETE FROM orders WHERE placed_at < '2024-03-10T08:00Z'; UPDATE orders SET total = total + 1 WHERE id = 100`,
  );
  t.like(await ingot(['schedule', 'apply'], { cwd, env }), { status: 0 });
  const schedule = cluster.client.schedule.getHandle('company-morning');
  await schedule.trigger();
  const { action } = await until(async () => (await schedule.describe()).info.recentActions[0]);
  await cluster.client.workflow.getHandle(action.workflow.workflowId).result();
  await compare();
  const loaded = await ingotJson(['query', 'SELECT count(*)::INT AS n FROM refund_changes'], { cwd });
  t.deepEqual(loaded, [{ n: provider.changes.length }]);

  const histories = (await cluster.histories()).map(({ history }) => historyText(history));
  const files = filesIn(join(cwd, 'lake')).map((path) => readFileSync(join(cwd, 'lake', path), 'latin1'));
  const texts = [...workers.map(({ output }) => output.stdout + output.stderr), ...files, ...histories];
  t.false(texts.some((text) => text.includes(PASSWORD) || text.includes(TOKEN)));
});
