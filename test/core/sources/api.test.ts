import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { Preview } from '../../../src/core/inspect/preview/index.js';
import { apiAsset, sql } from '../../../src/index.js';
import { attempt, createLake } from '../../support/local-run.js';

const KEY = 'p/bronze/items';
const tableOf = (read, options = {}) => apiAsset({ key: KEY, columns: { id: 'long' }, read, ...options });
const TOTALS = sql`count(*), count(DISTINCT id)`;

/** A page for each id up to `feed.last`. `feed.before` is awaited before each. */
function feedOf(last) {
  const feed = { last, starts: [], before: async (_id) => {} };
  const table = tableOf(async function* ({ cursor }) {
    feed.starts.push(cursor);
    for (let id = Number(cursor ?? 0) + 1; id <= feed.last; id++) {
      await feed.before(id);
      yield { rows: [{ id }], cursor: String(id) };
    }
  });
  return { feed, table };
}

test('each run goes on from the last cursor, which neither a preview nor --force moves', async (t) => {
  const [lake, { feed, table }] = [createLake(t), feedOf(3)];
  t.like(await lake.backfill(table), { failures: [], built: ['items'] });
  feed.last = 5;
  const run = { id: 'preview', select: KEY, startedAt: Date.now() };
  await lake.open(table, (workspace) =>
    Preview.use(workspace, table.step, run, attempt.signal, (preview) => preview.partition('', async () => {})),
  );
  await lake.backfill(table, { force: true });
  await lake.backfill(table);
  t.deepEqual(feed.starts, [undefined, '3', '3', '5']);
  t.deepEqual(await lake.rows(table), ['1', '2', '3', '4', '5']);
});

test('the pages before a failure are kept, and a long load commits as it goes', async (t) => {
  const [lake, { feed, table }] = [createLake(t), feedOf(6)];
  feed.before = async (id) => {
    if (id === 3) throw new Error('The API is down.');
  };
  t.regex((await lake.backfill(table)).failures[0].message, /The API is down/);
  t.deepEqual(await lake.rows(table), ['1', '2']);

  feed.before = (id) => sleep(id === 4 ? 1100 : 0);
  t.like(await lake.backfill(table), { failures: [] });
  t.true(feed.starts.includes('3'));
  t.deepEqual(await lake.rows(table, TOTALS), ['6 6']);
});

test('pages that share a cursor are committed together or not at all', async (t) => {
  const lake = createLake(t);
  const table = tableOf(async function* () {
    yield { rows: [{ id: 1 }], cursor: 'a' };
    yield { rows: [{ id: 2 }], cursor: 'a' };
    throw new Error('The API is down.');
  });
  t.is((await lake.backfill(table)).failures.length, 1);
  t.deepEqual(await lake.rows(table), []);
});

test('two runs that read from one cursor load each page once', async (t) => {
  const [lake, { feed, table }] = [createLake(t), feedOf(4)];
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  feed.before = () => (feed.starts.length === 1 ? held : undefined);
  const first = lake.backfill(table);
  while (feed.starts.length === 0) await sleep(10);
  t.like(await lake.backfill(table), { failures: [] });
  feed.last = 6;
  release();
  t.like(await first, { failures: [] });
  t.deepEqual(feed.starts, [undefined, undefined, '4']);
  t.deepEqual(await lake.rows(table, TOTALS), ['6 6']);
});

test('undeclared fields stop the load unless they are allowed', async (t) => {
  const lake = createLake(t);
  async function* read({ cursor }) {
    if (!cursor) yield { rows: [{ id: 1, colour: 'red', none: null, lines: [{ sku: 'a', size: 2 }] }], cursor: '1' };
  }
  const columns = { id: 'long', lines: 'struct<sku: string>[]' };
  const { failures } = await lake.backfill(tableOf(read, { columns }));
  t.regex(failures[0].message, /"colour"[\s\S]*"lines.size"[\s\S]*undeclaredFields: 2/);
  const allowed = tableOf(read, { columns, allow: { undeclaredFields: true } });
  t.like(await lake.backfill(allowed), { failures: [] });
  t.deepEqual(await lake.rows(allowed, sql`id, lines[1].sku`), ['1 a']);
});

test('a wrong page is a clear error, and nothing of it is loaded', async (t) => {
  const lake = createLake(t);
  for (const [page, message] of [
    [{ rows: [{ id: 1 }], cursor: 1 }, /cursor that is text, not a number/],
    [{ rows: [{ id: 1 }], cursor: null }, /not null. The last page needs one too/],
    [[{ id: 1 }], /must yield \{ rows, cursor \}/],
    [{ rows: [{ id: 1 }], cursor: 'next?key=s3cr3t-token' }, /holds a secret/],
  ]) {
    const table = tableOf(async function* ({ secret }) {
      secret('token');
      yield page;
    });
    t.regex((await lake.backfill(table, {}, { set: ['token=s3cr3t-token'] })).failures[0].message, message);
    t.deepEqual(await lake.rows(table), []);
  }
  t.regex((await lake.backfill(tableOf(async () => []))).failures[0].message, /async \*read/);
  t.throws(() => tableOf(undefined), { message: /read/ });
});

test('fetch waits out Retry-After, and tries again after silence or a cut body', async (t) => {
  const asked = [];
  const answers = [
    (response) => response.writeHead(429, { 'retry-after': '1' }).end(),
    () => {},
    (response) => response.writeHead(200, { 'content-length': 99 }).write('[', () => response.destroy()),
    (response) => response.end('[{"id":7}]'),
    (response) => response.writeHead(404).end(),
  ];
  const server = createServer((_, response) => answers[asked.push(Date.now()) - 1](response)).listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const table = tableOf(async function* ({ fetch, location }) {
    const rows = await (await fetch(location)).json();
    yield { rows: [...rows, { id: (await fetch(location)).status }], cursor: '1' };
  });
  const lake = createLake(t, { source: [`http://127.0.0.1:${server.address().port}/`], set: ['timeout=1'] });
  t.like(await lake.backfill(table), { failures: [] });
  t.deepEqual(await lake.rows(table), ['7', '404']);
  t.true(asked[1] - asked[0] >= 1000);
});
