import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import test from 'ava';
import { writeSample } from '../../../src/assets/gharchive/sample/index.js';
import { publishToBigQuery } from '../../../src/core/publish/bigquery.js';
import { Warehouse } from '../../../src/core/publish/bigquery-dataset.js';
import { asset, byKey, monthly, sql } from '../../../src/index.js';
import { kill, startCluster, startOwned } from '../../support/cluster.js';
import { BIGQUERY, startProxy } from '../../support/emulators.js';
import { ingot, ingotJson, queryLake, tempFolder } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';
import { python } from '../../support/python.js';
import { SHOP, shopSource } from './shop.js';
import { BIG, COLUMNS, RAW, typedTable } from './typed.js';

let server: Awaited<ReturnType<typeof BIGQUERY.start>>;
test.before(async () => {
  server = await BIGQUERY.start();
  Object.assign(process.env, BIGQUERY.variables(server.port));
});
test.after.always(() => server?.stop());

const rows = (dataset, query) =>
  Warehouse.use(`acme.${dataset}`, async (warehouse) => (await warehouse.rows(query)).map(Object.values));
const metadata = (dataset, table) =>
  Warehouse.use(`acme.${dataset}`, async (warehouse) => (await warehouse.dataset.table(table).getMetadata())[0]);

async function shop(t, dataset) {
  const { source, sell } = shopSource(t);
  const lake = tempFolder(t);
  const backfill = (more = [], env = {}) =>
    ingotJson(['backfill', 'shop/gold/total', ...SHOP, '--lake', lake, '--source', source, ...more], { env });
  sell('2015-01-05', { ann: 10, bob: 5 });
  sell('2015-02-05', { ann: 20 });
  sell('2015-03-05', { bob: 30 });
  await backfill();
  const command = (select) => ['publish', 'bigquery', select, ...SHOP, '--lake', lake, '--dataset', `acme.${dataset}`];
  const revenue = () =>
    rows(dataset, `SELECT month_id, customer, revenue FROM \`acme.${dataset}.revenue\` ORDER BY 1, 2`);
  return { lake, sell, backfill, command, revenue };
}

const REVENUE = [
  [201501, 'ann', 10],
  [201501, 'bob', 5],
  [201502, 'ann', 20],
  [201503, 'bob', 30],
];

test.serial('only what changed is replaced: rows, emptied and dropped partitions, a new column', async (t) => {
  const { lake, sell, backfill, command, revenue } = await shop(t, 'changes');
  const publish = async (env = {}, select = 'shop/gold/revenue,shop/gold/total') =>
    (await ingotJson(command(select), { env })).tables[0];
  t.like(await publish(), { table: 'revenue', replaced: 3, unchanged: 0, rows: 4 });
  t.like(await publish(), { replaced: 0, unchanged: 3, rows: 0 });
  t.deepEqual(await revenue(), REVENUE);

  sell('2015-02-05', { ann: 21 });
  sell('2015-03-05', {});
  await backfill();
  t.like(await publish(), { replaced: 2, unchanged: 1, rows: 1 });
  t.deepEqual(await revenue(), [...REVENUE.slice(0, 2), [201502, 'ann', 21]]);
  t.deepEqual(await rows('changes', 'SELECT revenue FROM `acme.changes.total`'), [[36]]);

  const wider = { SHOP_EXTRA_COLUMN: '1' };
  const stale = await ingot(command('shop/gold/revenue'), { env: wider });
  t.is(stale.status, 1);
  t.regex(stale.stderr, /Nothing was published.*\nshop.gold.revenue 2015-01.*: code changed/);
  await backfill([], wider);
  await publish(wider);
  python(
    'import deltalake, os, sys\ndeltalake.DeltaTable(sys.argv[1]).delete("month_id = 201501")\nprint(0, flush=True)\nos._exit(0)',
    join(lake, 'shop/gold/revenue'),
  );
  t.like(await publish(wider, 'shop/gold/revenue'), { replaced: 0, dropped: 1 });
  t.deepEqual(await rows('changes', 'SELECT month_id, largest FROM `acme.changes.revenue`'), [[201502, 21]]);
});

test.serial(
  'a kill or a deleted table doubles and loses nothing, and the tables of others are left alone',
  async (t) => {
    const { lake, backfill, command, revenue } = await shop(t, 'crashes');
    // Before the table is made; with the rows loaded but not swapped in; and just after the swap.
    for (const [moment, isCarriedOut] of [
      [/"tableId":"revenue"/, false],
      [/UPDATE /, false],
      [/UPDATE /, true],
    ]) {
      const port = await startProxy(t, server.port, ({ body }, _, pass) => {
        if (!moment.test(String(body))) pass();
        else if (isCarriedOut) pass(() => kill(running));
        else kill(running);
      });
      const running = startOwned(t, command('shop/gold/revenue'), { env: BIGQUERY.variables(port) });
      t.is((await running.ended).signal, 'SIGKILL');
    }
    t.like((await ingotJson(command('shop/gold/revenue'))).tables[0], { replaced: 0, unchanged: 3 });
    t.deepEqual(await revenue(), REVENUE);

    await Warehouse.use('acme.crashes', async (warehouse) => {
      await warehouse.dataset.table('revenue').delete();
      await warehouse.create('total', { schema: { fields: [{ name: 'mine', type: 'STRING' }] } });
    });
    const foreign = await ingot(command('shop/gold/revenue,shop/gold/total'));
    t.is(foreign.status, 2);
    t.regex(foreign.stderr, /acme.crashes.total exists, and Ingot did not make it/);
    t.deepEqual(await revenue(), REVENUE);

    rmSync(join(lake, 'shop/gold/revenue'), { recursive: true });
    await backfill(['--from', '2015-01', '--to', '2015-01']);
    t.regex((await ingot(command('shop/gold/revenue'))).stderr, /published from another lake/);
    t.deepEqual(await revenue(), REVENUE);
  },
);

test.serial('an upload that stalls is sent again, is loaded once, and can be cancelled', async (t) => {
  const file = join(tempFolder(t), 'rows.parquet');
  python(
    'import pyarrow, pyarrow.parquet, sys\npyarrow.parquet.write_table(pyarrow.table({"id": [1, 2]}), sys.argv[1])\nprint(0)',
    file,
  );
  let onUpload;
  // The emulator gives an upload's job an id of its own.
  const ids = { sent: [], given: undefined };
  const port = await startProxy(t, server.port, (request, response, pass) => {
    if (ids.given) request.url = request.url.replace(ids.sent[0], ids.given);
    if (!request.url.startsWith('/upload/')) return pass();
    ids.sent.push(/"jobId":"([^"]+)"/.exec(request.body)[1]);
    onUpload(response, pass);
  });
  Object.assign(process.env, BIGQUERY.variables(port));
  t.teardown(() => Object.assign(process.env, BIGQUERY.variables(server.port)));
  const load = (silenceMs, signal?) =>
    Warehouse.use(
      'acme.stalls',
      (warehouse) =>
        warehouse.withStaging({ id: 'long' }, async (table) => {
          warehouse.uploadRetries = { retries: 3, firstPauseMs: 1, silenceMs };
          await warehouse.load(table, file);
          t.deepEqual(await warehouse.rows(`SELECT COUNT(*) AS n FROM ${warehouse.id(table)}`), [{ n: 2 }]);
        }),
      signal,
    );

  // No answer; then the answer is lost; and BigQuery, unlike its emulator, refuses the job's id a second time.
  const answers = [
    () => {},
    (response, pass) =>
      pass(async (reply) => {
        ids.given = (await json(reply)).jobReference.jobId;
        response.destroy();
      }),
  ];
  onUpload = (response, pass) => (answers.shift() ?? (() => response.writeHead(409).end()))(response, pass);
  await load(2000);
  t.deepEqual(ids.sent, Array(3).fill(ids.sent[0]));

  onUpload = () => {};
  await t.throwsAsync(load(50), { message: /Cannot publish to acme.stalls: the upload made no progress/ });

  const cancel = new AbortController();
  const closed = new Promise((resolve) => {
    onUpload = (response) => {
      response.on('close', resolve);
      cancel.abort(new Error('cancelled'));
    };
  });
  await t.throwsAsync(load(3_600_000, cancel.signal), { message: 'cancelled' });
  await closed;
});

test.serial(
  "a dataset's default expiry is taken off the tables, and what may have expired is sent again",
  async (t) => {
    const { command, revenue } = await shop(t, 'expiring');
    // The emulator knows no expiry, so this keeps it: each new table inherits one, until a patch sets it to null.
    const expiries = new Map();
    const inherited = () => ({
      expirationTime: '4102444800000',
      timePartitioning: { type: 'MONTH', expirationMs: '1' },
    });
    const port = await startProxy(t, server.port, ({ method, url, body, headers }, response, pass) => {
      const sent = headers['content-type'] === 'application/json' && body.length > 0 ? JSON.parse(body) : {};
      const [, table] = /\/tables\/(\w+)/.exec(url) ?? [];
      if (sent.tableReference && !expiries.has(sent.tableReference.tableId))
        expiries.set(sent.tableReference.tableId, inherited());
      if (method === 'PATCH') {
        if (sent.expirationTime === null && sent.timePartitioning.expirationMs === null) expiries.set(table, {});
        return response.end('{}');
      }
      if (method !== 'GET' || !expiries.has(table)) return pass();
      pass(async (reply) => response.end(JSON.stringify({ ...(await json(reply)), ...expiries.get(table) })));
    });
    const publish = () => ingot([...command('shop/gold/revenue'), '--json'], { env: BIGQUERY.variables(port) });
    t.regex((await publish()).stderr, /removed the expiry of acme.expiring.revenue/);
    t.deepEqual([expiries.get('revenue'), expiries.get('_ingot_published')], [{}, {}]);

    expiries.set('revenue', inherited());
    await rows('expiring', 'DELETE FROM `acme.expiring.revenue` WHERE month_id = 201501');
    t.like(JSON.parse((await publish()).stdout).tables, [{ replaced: 3 }]);
    t.deepEqual(expiries.get('revenue'), {});
    t.deepEqual(await revenue(), REVENUE);
  },
);

test.serial('every type arrives, and a wrong call is one sentence', async (t) => {
  const project = ['types', '--config', 'test/fixtures/types.config.ts', '--lake', tempFolder(t)];
  await ingotJson(['backfill', ...project]);
  await ingotJson(['publish', 'bigquery', ...project], { env: { INGOT_DATASET: 'acme.types' } });
  const [row, ...others] = await rows(
    'types',
    'SELECT day, `select`, CAST(big AS STRING) AS big, small, ratio, flag, moment, bytes, labels FROM `acme.types.values`',
  );
  t.deepEqual(
    [row.map((cell) => cell.value ?? cell), ...others],
    [
      [
        '2015-01-31',
        "it's 日本",
        '9007199254740993',
        -1,
        0.5,
        true,
        '2015-01-31T23:59:59.123Z',
        Buffer.from('hi'),
        ['a', 'b'],
      ],
    ],
  );

  const refusing = await startProxy(t, server.port, (_, response) => response.writeHead(403).end());
  for (const [flags, env, message] of [
    [[], {}, /needs a dataset/],
    [['--dataset', 'acme.x`; DROP'], {}, /project.dataset, not/],
    [['--dataset', 'acme.types'], BIGQUERY.variables(refusing), /HTTP 403.*GOOGLE_APPLICATION_CREDENTIALS/],
  ]) {
    const { status, stderr } = await ingot(['publish', 'bigquery', ...project, ...flags], { env });
    t.is(status, 2);
    t.regex(stderr, /^ingot: [^\n]+\.\n$/);
    t.regex(stderr, message);
  }
});

test.serial('a scheduled run ends by publishing events_latest_names', async (t) => {
  const [source, lake] = [tempFolder(t), tempFolder(t)];
  const now = new Date();
  const lastMonth = new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - 1)).toISOString().slice(0, 7);
  await writeSample(source, { from: lastMonth, months: 1, events: 500, skipHours: 300 });
  const cluster = await startCluster(t);
  await cluster.startWorker(['--source', source, '--lake', lake, '--dataset', 'acme.github']);
  const select = 'gharchive/gold/events_latest_names';
  await cluster.client.workflow.execute('scheduledRun', {
    taskQueue: 'ingot',
    workflowId: 'monthly',
    args: [{ select, publish: select }],
  });

  const summary = 'SELECT COUNT(*) AS events, COUNT(DISTINCT last_actor_login) AS actors FROM';
  const [{ actors }] = await queryLake(lake, `${summary} events_latest_names`);
  t.deepEqual(await rows('github', `${summary} \`acme.github.events_latest_names\``), [[500, actors]]);
  t.like(await metadata('github', 'events_latest_names'), {
    timePartitioning: { field: 'action_time', type: 'MONTH' },
    clustering: { fields: ['last_actor_login'] },
  });
});

test.serial('partitions by month and key are replaced each by itself, whatever text the key is', async (t) => {
  const [lake, keys] = [createLake(t), ['a/b', "it's", 'EU', 'eu']];
  const tableOf = (changed) =>
    asset({
      key: 'p/l/keyed',
      partitions: [monthly('month_id'), byKey('shop', keys)],
      columns: { n: 'long' },
      query: (_, { partition }) => sql`SELECT ${partition.key === changed ? 2 : 1} AS n`,
    });
  const publish = async (table) => {
    await lake.backfill(table, { from: '2020-01', to: '2020-02' });
    const attempt = { signal: new AbortController().signal, progress() {} };
    return (await lake.open(table, (workspace) => publishToBigQuery(workspace, 'p', 'acme.keys', attempt)))[0];
  };
  t.like(await publish(tableOf('')), { replaced: 8 });
  t.like(await publish(tableOf('2020-02/shop=EU')), { replaced: 1, unchanged: 7 });
  t.deepEqual(
    await rows('keys', 'SELECT shop, SUM(n) AS n FROM `acme.keys.keyed` GROUP BY shop ORDER BY shop'),
    keys.toSorted().map((key) => [key, key === 'EU' ? 3 : 2]),
  );
  await rows('keys', "DELETE FROM `acme.keys.keyed` WHERE shop = 'eu'");
  await t.throwsAsync(publish(tableOf('2020-02/shop=EU')), { message: /keyed has 6 rows and the lake has 8/ });
});

test.serial('decimals, nested values and descriptions arrive, and a replaced table is made again', async (t) => {
  const [lake, days] = [createLake(t), new Map([['2020-01-01', [[1], [101]]]])];
  const attempt = { signal: new AbortController().signal, progress() {} };
  // The emulator cannot make a BIGNUMERIC column.
  const { wide: _, ...columns } = COLUMNS;
  const publish = async (options, flags = {}) => {
    const table = typedTable(days, { columns, allow: { nullItems: 2 }, ...options });
    await lake.backfill(table);
    return (await lake.open(table, (workspace) => publishToBigQuery(workspace, 'p', 'acme.typed', attempt), flags))[0];
  };
  const field = async (name) => (await metadata('typed', 'typed')).schema.fields.find((one) => one.name === name);
  await t.throwsAsync(publish({ allow: {} }), {
    message: /typed 202001 was not published: the column grid has 1 NULL list item.*nullItems/,
  });
  t.like(await publish({ descriptions: { price: 'In euros.' } }), { replaced: 1, rows: 2, nullItems: 2 });
  t.like(await field('price'), { type: 'NUMERIC', description: 'In euros.' });
  const values = `SELECT CAST(price AS STRING) AS a, raw, rates[OFFSET(0)].key AS b, CAST(rates[OFFSET(0)].value AS STRING) AS c,
    ARRAY_LENGTH(grid) AS d, grid[OFFSET(0)].items[OFFSET(0)] AS e, lines[OFFSET(0)].note AS f, place.city AS g FROM \`acme.typed.typed\` WHERE id = 1`;
  const [arrived] = await rows('typed', values);
  t.deepEqual(
    arrived.map((value) => String(value).replace(/(\.\d\d)0+$/, '$1')),
    [BIG, RAW, 'a', BIG, '3', '1', RAW, 'Oslo'],
  );

  t.like(await publish({ description: 'All types.', descriptions: { price: 'In crowns.' } }), { replaced: 0 });
  t.like(await field('price'), { description: 'In crowns.' });
  t.like(await metadata('typed', 'typed'), { description: 'All types.' });

  const { rates } = COLUMNS;
  const narrow = { columns: { id: 'string' }, version: 2, transform: () => sql`SELECT 'a' AS id` };
  const { load } = Warehouse.prototype;
  Warehouse.prototype.load = () => Promise.reject(new Error('The upload failed.'));
  await t.throwsAsync(publish(narrow), { message: /The upload failed/ }).finally(() => {
    Warehouse.prototype.load = load;
  });
  t.deepEqual(await rows('typed', 'SELECT id FROM `acme.typed.typed` ORDER BY id'), [[1], [101]]);
  t.like(await publish(narrow), { replaced: 1, rows: 1 });
  t.deepEqual(await rows('typed', 'SELECT * FROM `acme.typed.typed`'), [['a', 202001]]);
  const wider = {
    columns: { id: 'string', rates },
    version: 3,
    transform: () => sql`SELECT 'a' AS id, MAP {'b': 1} AS rates`,
  };
  t.like(await publish(wider), { replaced: 1 });
  t.deepEqual(await rows('typed', 'SELECT rates[OFFSET(0)].key FROM `acme.typed.typed`'), [['b']]);
  t.like(await publish(wider), { replaced: 0 });
  const numbers = (type, n) => ({ columns: { n: type }, version: n, transform: () => sql`SELECT ${n} AS n` });
  await publish(numbers('integer', 1));
  await publish(numbers('double', 0.5));
  t.deepEqual(await rows('typed', 'SELECT n FROM `acme.typed.typed`'), [[0.5]]);
  await t.throwsAsync(publish(wider, { branch: 'try' }), { message: /A branch cannot be published/ });
});
