import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import pg from 'pg';
import { Server } from '../../../../src/core/sources/postgres/connection.js';
import { read } from '../../../../src/core/sources/postgres/transaction.js';
import { asset, daily, hourly, monthly, postgresAsset, sql } from '../../../../src/index.js';
import { testAsset } from '../../../../src/testing.js';
import { startCluster, until } from '../../../support/cluster.js';
import { filesIn, ingot, ingotJson } from '../../../support/ingot.js';
import { createLake } from '../../../support/local-run.js';
import { startPostgres } from '../../../support/postgres.js';
import { openTable, projectFromManual } from '../support.js';

const PASSWORD = 's3cret/@ x';
let server;

test.before(async () => {
  server = await startPostgres(PASSWORD);
});
test.after.always(() => server?.stop());

const copyOf = (options) => postgresAsset({ key: 'shop/bronze/copy', columns: { id: 'long' }, ...options });
const open = (t, options, url = server.url) => openTable(t, copyOf(options), url);
const readValue = async (t, value, type) =>
  (await open(t, { query: `SELECT ${value} AS v`, columns: { v: type } }).rows())[0].v;

/** The ids of the chunks that a statement makes stale. */
async function changedBy(table, statement) {
  const versions = async () =>
    new Map((await table.list()).map(({ id, time, version }) => [time?.toISOString().slice(0, 7) ?? id, version]));
  const before = await versions();
  await server.run(statement);
  const after = await versions();
  return [...new Set([...before.keys(), ...after.keys()])].filter((id) => before.get(id) !== after.get(id));
}

test('every value arrives exactly', async (t) => {
  const text = 'a "b",\\N\t\r\n\x01\x02 é😀';
  const values = {
    big: ['9223372036854775807', 'long', 9223372036854775807n],
    whole: ['12.00', 'integer', 12],
    third: ['1 / 3::float8', 'double', 1 / 3],
    nan: ["'NaN'::float8", 'double', Number.NaN],
    cash: ["'1234.56'::money", 'double', 1234.56],
    digits: ['12345678901234567890.123456789012345678901', 'string', '12345678901234567890.123456789012345678901'],
    text: [`$$${text}$$`, 'string', text],
    long_text: ["repeat('x', 40000000)", 'string', 'x'.repeat(40_000_000)],
    blank: ["''", 'string', ''],
    nothing: ['NULL::int', 'long', null],
    yes: ['true', 'boolean', true],
    day: ["DATE '2024-02-03'", 'date', new Date('2024-02-03')],
    zoned: ["TIMESTAMPTZ '2024-02-03 04:05:06.789+02'", 'timestamp', new Date('2024-02-03T02:05:06.789Z')],
    naive: ["TIMESTAMP '2024-02-03 04:05'", 'timestamp', new Date('2024-02-03T04:05Z')],
    json: [`'{"a": [1, null]}'::jsonb`, 'string', '{"a": [1, null]}'],
    words: ["ARRAY['a,b', NULL, 'NULL', '']", 'string[]', ['a,b', null, 'NULL', '']],
    ids: ['ARRAY[9007199254740993, NULL]', 'long[]', [9007199254740993n, null]],
    price: ['12345678901234567890.10', 'decimal(22,2)', '12345678901234567890.10'],
    prices: ["ARRAY['-0.5'::money, NULL]", 'decimal(4,2)[]', ['-0.50', null]],
    document: [`'{"n": 12345678901234567.89}'::jsonb`, 'json', '{"n": 12345678901234567.89}'],
    as_json: ['ARRAY[1.10]', 'json', '[1.10]'],
    grid: [
      'ARRAY[[1, 2], [3, NULL]]',
      'integer[][]',
      [
        [1, 2],
        [3, null],
      ],
    ],
    rates: [
      `'{"1": 12345678901234567.89, "2": null}'::json`,
      'map<long, decimal(20,2)>',
      [
        { key: 1n, value: '12345678901234567.89' },
        { key: 2n, value: null },
      ],
    ],
    lines: [
      `'[{"SKU": "a", "other": 1, "raw": {"n": 1.10}, "tags": []}, null, {}]'::jsonb`,
      'struct<sku: string, raw: json, tags: string[]>[]',
      [{ sku: 'a', raw: '{"n": 1.10}', tags: [] }, null, { sku: null, raw: null, tags: null }],
    ],
    composite: [
      "(SELECT own FROM (SELECT 0.10 AS price, TIMESTAMPTZ '2024-02-03 04:05+02' AS seen) AS own)",
      'struct<price: decimal(3,2), seen: timestamp>',
      { price: '0.10', seen: new Date('2024-02-03T02:05Z') },
    ],
    bytes: ["'\\x00ff5c'::bytea", 'binary', Buffer.from([0, 255, 92])],
  };
  const each = (pick) => Object.fromEntries(Object.entries(values).map(([name, parts]) => [name, parts[pick]]));
  const query = `SELECT ${Object.entries(each(0)).map(([name, value]) => `${value} AS "${name.toUpperCase()}"`)} -- all`;
  const [row] = await open(t, { query, columns: each(1) }).rows();
  t.deepEqual({ ...row, bytes: Buffer.from(row.bytes) }, each(2));
});

test('a time keeps its microseconds', async (t) => {
  const { step } = copyOf({
    query: "SELECT TIMESTAMPTZ '1970-01-01 00:00:01.000001Z' AS at;",
    columns: { at: 'timestamp' },
  });
  const [{ data }] = await openTable(t, { step }, server.url).list();
  const micros = asset({
    key: 'shop/bronze/micros',
    version: 1,
    columns: { at: 'long' },
    async transform(_, context) {
      let rows;
      await step.run({}, { ...context, chunk: data, write: async (_name, written) => (rows = written) });
      return sql`SELECT epoch_us("at") AS "at" FROM (${rows})`;
    },
  });
  t.deepEqual((await testAsset(micros)).rows, [{ at: 1000001n }]);
});

test('a value or a type that does not fit is an error, never rounded', async (t) => {
  for (const [value, type, message] of [
    ['1.5', 'long', /v is declared as long, which cannot hold 1\.5/],
    ['1.005', 'decimal(9,2)', /cannot hold 1\.005/],
    ['100', 'decimal(4,2)', /cannot hold 100/],
    ["'NaN'::numeric", 'decimal(9,2)', /cannot hold NaN/],
    ['1::float8', 'decimal(9,2)', /cannot hold float8/],
    [`'{"a": 1.005}'::jsonb`, 'struct<a: decimal(9,2)>', /cannot hold 1\.005/],
    [`'{"a": "2024-01-01T10:00"}'::jsonb`, 'struct<a: date>', /cannot hold 2024/],
    [`'[1]'::jsonb`, 'struct<a: long>', /non-object/],
    ['1', 'struct<a: long>', /cannot hold int4/],
    ['3000000000', 'integer', /cannot hold 3000000000/],
    ["'infinity'::date", 'date', /cannot hold infinity/],
    ["'0044-03-15 BC'::timestamp", 'timestamp', /cannot hold 0044.*BC/],
    ['now()', 'date', /cannot hold timestamptz/],
    ['1::float8', 'long', /cannot hold float8/],
    ['ARRAY[1]', 'long', /cannot hold int4\[\]/],
  ])
    await t.throwsAsync(readValue(t, value, type), { message });
});

test('a whole table is stale only when a declared column changes', async (t) => {
  await server.run('CREATE TABLE "My Table" (id int, other int); INSERT INTO "My Table" VALUES (1, 1), (2, 2)');
  const table = open(t, { table: 'My Table' });
  t.deepEqual(await changedBy(table, 'UPDATE "My Table" SET other = 5'), []);
  t.deepEqual(await changedBy(table, 'UPDATE "My Table" SET id = 3 WHERE id = 1'), ['rows']);
  t.deepEqual(await table.ids(), [2, 3]);
  await server.run('TRUNCATE "My Table"');
  t.deepEqual([await table.ids(), await table.paths()], [[], []]);
});

test('a row is in the partition of its UTC time, and one with no time is a finding', async (t) => {
  await server.run(`CREATE TABLE timed (id int, at timestamptz);
    INSERT INTO timed VALUES (1, '2024-01-31 23:59:59.999999Z'), (2, '2024-02-01 00:00Z'), (3, NULL),
      (5, 'infinity'), (6, '0001-01-01Z'), (7, '9999-12-31Z')`);
  const table = open(t, { table: 'timed', partitions: monthly('month'), time: 'at' });
  t.deepEqual(await table.rows(), [
    { id: 1n, month: 202401n },
    { id: 2n, month: 202402n },
  ]);
  t.deepEqual(await table.ids({ start: '2024-02-01', end: '2024-03-01' }), [2]);
  t.like(table.findings, [
    { code: 'unplacedRows', count: 4 },
    { code: 'unplacedRows', count: 4 },
  ]);
  t.deepEqual(await changedBy(table, "INSERT INTO timed VALUES (4, '2024-01-02Z')"), ['2024-01']);
});

test('with a cursor, only the ranges with new, changed or deleted rows are stale', async (t) => {
  await server.run(`CREATE TABLE keyed (id int PRIMARY KEY, note text);
    INSERT INTO keyed SELECT generate_series(-1, 60000)`);
  const table = open(t, { table: 'keyed', cursor: 'id', columns: { id: 'long', note: 'string' } });
  const { length } = await table.list();
  t.true(length > 1);
  t.deepEqual(await changedBy(table, 'INSERT INTO keyed VALUES (70000)'), ['from-65536']);
  t.deepEqual(await changedBy(table, "UPDATE keyed SET note = 'x' WHERE id = 5"), ['from-0']);
  t.deepEqual(await changedBy(table, 'DELETE FROM keyed WHERE id = -1'), ['from--65536']);
  t.deepEqual(await table.ids(), [...Array(60_001).keys(), 70_000]);
});

test('a row that moves to a later time of its cursor is there once, and so is one with no cursor', async (t) => {
  await server.run(`CREATE TABLE moving AS
    SELECT id, TIMESTAMP '2024-01-01' + id * INTERVAL '1 minute' AS updated_at FROM generate_series(1, 60000) AS id;
    INSERT INTO moving VALUES (0, NULL)`);
  const table = open(t, { query: 'SELECT * FROM moving', cursor: 'updated_at' });
  const chunks = await table.list();
  const changed = await changedBy(table, "UPDATE moving SET updated_at = '2024-02-11 20:00' WHERE id = 1");
  t.true(changed.length === 2 && chunks.length > 3);
  t.deepEqual(await table.ids(), [...Array(60_001).keys()]);
});

const lakeOf = (t, url = server.url) => createLake(t, { source: [url] });

/** Hooks that run a statement once, between two tasks. */
function after(tasks, statement) {
  return { beforeTask: async () => void (tasks-- === 0 && (await server.run(statement))) };
}

async function months(t, name, options = {}) {
  await server.run(`CREATE TABLE ${name} AS
    SELECT id, TIMESTAMPTZ '2024-01-05Z' + id % 3 * INTERVAL '1 month' AS at FROM generate_series(1, 30) AS id`);
  const source = options.query ? {} : { table: name };
  return [lakeOf(t), copyOf({ ...source, partitions: monthly('month'), time: 'at', ...options })];
}

for (const [name, statement] of Object.entries({
  migrated: 'ALTER TABLE migrated ALTER id TYPE bigint',
  reloaded: 'CREATE TEMP TABLE fresh AS TABLE reloaded; TRUNCATE reloaded; INSERT INTO reloaded TABLE fresh',
  swapped: 'CREATE TABLE fresh_one AS TABLE swapped; DROP TABLE swapped; ALTER TABLE fresh_one RENAME TO swapped',
  moved: "UPDATE moved SET at = at + INTERVAL '1 month' WHERE id % 3 = 0; DELETE FROM moved WHERE id % 3 = 2",
})) {
  test.serial(`a table that is ${name} between two copies arrives as it was listed`, async (t) => {
    const [lake, table] = await months(t, name);
    t.deepEqual((await lake.backfill(table, {}, {}, after(1, statement))).failures, []);
    t.deepEqual(await lake.rows(table, sql`count(*), sum(id), count(DISTINCT month)`), ['30 465 3']);
  });
}

test.serial('the workers of a run read one snapshot, and another run its own', async (t) => {
  await server.run('CREATE TABLE shared AS SELECT 1 AS id');
  const count = async (worker, run) => {
    // Each import of the module holds its own snapshots, as each process does.
    const { SharedSnapshot } = await import(`../../../../src/core/sources/postgres/shared-snapshots.js?${worker}`);
    const request = { key: 'a/b/c', signal: new AbortController().signal, Lasting: Error };
    const snapshot = new SharedSnapshot(new Server(server.url, 'It'), run);
    return [await snapshot.id(), (await read(snapshot, request, (each) => each.rows('TABLE shared'))).length];
  };
  const [firstId] = await count('first', 'run');
  await server.run('INSERT INTO shared VALUES (2)');
  const [secondId, rows] = await count('second', 'run');
  t.not(secondId, firstId);
  t.is(rows, 1);
  t.is((await count('second', 'other run'))[1], 2);
});

test.serial('a listing that waits for a migration counts the rows that it leaves', async (t) => {
  const [lake, table] = await months(t, 'locked', { query: 'SELECT * FROM locked' });
  const migration = new pg.Client(server.url);
  await migration.connect();
  await migration.query('BEGIN; ALTER TABLE locked ALTER id TYPE bigint');
  const run = lake.backfill(table);
  await until(async () => (await server.run('SELECT FROM pg_locks WHERE NOT granted')).length);
  await migration.query('COMMIT').finally(() => migration.end());
  t.deepEqual((await run).failures, []);
  t.deepEqual(await lake.rows(table, sql`count(*)`), ['30']);
});

test.serial('a table that is empty when it is copied fails, and is right once it is filled again', async (t) => {
  const [lake, table] = await months(t, 'refilled');
  const { failures } = await lake.backfill(
    table,
    {},
    {},
    after(0, 'CREATE TABLE spare AS TABLE refilled; TRUNCATE refilled'),
  );
  t.regex(failures[0].message, /changed during the run/);
  await server.run('INSERT INTO refilled TABLE spare');
  t.deepEqual((await lake.backfill(table)).failures, []);
  t.deepEqual(await lake.rows(table, sql`count(*)`), ['30']);
});

test.serial('a partition that loses its last row stops the run, unless it may drop', async (t) => {
  await server.run(
    `CREATE TABLE visits (id int, at date); INSERT INTO visits VALUES (1, '2024-01-01'), (2, '2024-01-02')`,
  );
  const [lake, table] = [lakeOf(t), copyOf({ table: 'visits', partitions: daily('day'), time: 'at' })];
  await lake.backfill(table);
  await server.run("UPDATE visits SET at = '2024-01-01'");
  await t.throwsAsync(lake.backfill(table), { message: /would drop.*2024-01-02/ });
  await lake.backfill(table, { drop: true });
  t.deepEqual(await lake.rows(table), ['1 2024-01-01', '2 2024-01-01']);
});

test.serial('a row whose cursor moves during the run is copied once', async (t) => {
  await server.run(`CREATE TABLE busy AS
    SELECT id, TIMESTAMP '2024-01-01' + id * INTERVAL '1 minute' AS updated_at FROM generate_series(1, 60000) AS id`);
  const [lake, table] = [lakeOf(t), copyOf({ query: 'TABLE busy', cursor: 'updated_at' })];
  await lake.backfill(table, {}, {}, after(0, "UPDATE busy SET updated_at = '2024-06-01' WHERE id % 7 = 0"));
  t.deepEqual(await lake.rows(table, sql`count(*), count(DISTINCT id)`), ['60000 60000']);
});

test('a change that leaves the cursor as it was is seen, and a date can be partitioned by hour', async (t) => {
  await server.run(`CREATE TYPE state AS ENUM ('old'); CREATE TABLE states (id int PRIMARY KEY, state state, day date);
    INSERT INTO states VALUES (1, 'old', '2024-01-05'); CREATE VIEW state_view AS TABLE states`);
  const byCursor = (table) => open(t, { table, cursor: 'id', columns: { id: 'long', state: 'string' } });
  t.deepEqual(await changedBy(byCursor('states'), "ALTER TYPE state RENAME VALUE 'old' TO 'new'"), ['from-1']);
  t.deepEqual(await changedBy(byCursor('state_view'), 'UPDATE states SET state = NULL'), ['from-1']);
  const [lake, byHour] = [lakeOf(t), copyOf({ table: 'states', partitions: hourly('hour'), time: 'day' })];
  await lake.backfill(byHour);
  t.deepEqual(await lake.rows(byHour), ['1 2024010500']);
});

test.serial('row-level security fails the asset, unless it is allowed', async (t) => {
  await server.run(`CREATE TABLE guarded AS SELECT generate_series(1, 100) AS id;
    ALTER TABLE guarded ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON guarded USING (id <= 10);
    CREATE ROLE tenant LOGIN PASSWORD 'x'; GRANT SELECT ON guarded TO tenant`);
  const lake = lakeOf(t, server.url.replace(/reader:[^@]*/, 'tenant:x'));
  await t.throwsAsync(lake.backfill(copyOf({ query: 'SELECT id FROM guarded' })), {
    message: /row-level security.*allow: \{ rowSecurity: 1 \}/,
  });
  const allowed = copyOf({ table: 'guarded', allow: { rowSecurity: true } });
  t.deepEqual((await lake.backfill(allowed)).failures, []);
  t.deepEqual(await lake.rows(allowed, sql`count(*)`), ['10']);
});

test('a mistake is named, and nothing can be written', async (t) => {
  await server.run('CREATE SEQUENCE counter');
  const fails = async (options, message, url?) => {
    const error = await t.throwsAsync(open(t, options, url).list(), { name: 'UsageError', message });
    t.notRegex(error.stack, /s3cret/);
  };
  const one = { query: 'SELECT 1 AS id' };
  await fails({ table: 'nope; DROP TABLE x' }, /has no table or view nope; DROP TABLE x/);
  await fails({ query: 'SELECT 1 AS di' }, /the query has no column "id", only di/);
  await fails({ query: 'SELEC' }, /syntax error/);
  await fails({ query: "SELECT nextval('counter') AS id" }, /read-only transaction/);
  await fails({ query: "SELECT 1 AS id, 'a' AS c", cursor: 'c' }, /cursor must be an integer, a date or a timestamp/);
  await fails(one, /password authentication failed/, server.url.replace('s3cret', 's3cret2'));
  await fails(one, /set PGPASSWORD/, server.url.replace(/:s3cret[^@]*/, ''));
  await fails(one, /must be a URL such as/, `postgres://127.0.0.1:${server.port}/s3cret@127.0.0.1/postgres`);
  t.throws(() => copyOf({}), { message: /either a table or a query/ });
  t.throws(() => copyOf({ ...one, partitions: monthly('m') }), { message: /the time column/ });
  t.throws(() => copyOf({ ...one, check: [] }), { message: /unknown option "check"/ });
});

test('a query ends when the run is cancelled, and a lost connection can be tried again', async (t) => {
  const sleepers = (mark) => `FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query LIKE '%${mark}%'`;
  const asleep = (mark) => until(async () => (await server.run(`SELECT ${sleepers(mark)}`)).length);
  const slow = (mark) => open(t, { query: `SELECT 1 AS id FROM pg_sleep(600) AS ${mark}` });
  const controller = new AbortController();
  const cancelled = t.throwsAsync(slow('cancelled').list({ signal: controller.signal }), {
    name: 'AbortError',
    any: true,
  });
  await asleep('cancelled');
  controller.abort();
  await cancelled;

  const lost = t.throwsAsync(slow('dropped').list(), { name: 'Error', message: /cannot read postgres:\/\/127/ });
  await asleep('dropped');
  await server.run(`SELECT pg_terminate_backend(pid) ${sleepers('dropped')}`);
  await lost;
});

test("the manual's table loads, follows a change, and leaves its password nowhere", async (t) => {
  await server.run(`CREATE SCHEMA sales;
    CREATE TABLE sales.orders (id bigint, ordered_at timestamptz, status text, tags text[]);
    INSERT INTO sales.orders VALUES (1, '2024-01-05Z', 'new', '{a}'), (2, '2024-02-05Z', 'new', '{}')`);
  const manual = 'postgres://reader@db.example.com/shop';
  const { cwd, args } = projectFromManual(t, 'A PostgreSQL table', (text) =>
    text.replace(manual, server.url.replace(/:s3cret[^@]*/, '')),
  );
  const cluster = await startCluster(t);
  const { env } = cluster;
  await ingotJson([...args, '--worker'], { cwd, env: { ...env, PGPASSWORD: PASSWORD } });

  await server.run("UPDATE sales.orders SET status = 'sent' WHERE id = 2");
  const withPassword = (url) => ingot(['backfill', 'shop', '--worker', '--source', url], { cwd, env });
  const outputs = [await withPassword(server.url), await withPassword(`${server.url}-absent`)];
  t.like(outputs, [{ status: 0 }, { status: 2 }]);
  t.deepEqual(await ingotJson(['query', 'SELECT id, status, tags, month_id FROM orders ORDER BY id'], { cwd }), [
    { id: 1, status: 'new', tags: ['a'], month_id: 202401 },
    { id: 2, status: 'sent', tags: [], month_id: 202402 },
  ]);

  const histories = (await cluster.histories()).map(textIn);
  const lake = filesIn(join(cwd, 'lake')).map((path) => readFileSync(join(cwd, 'lake', path), 'latin1'));
  t.regex(histories.join(), /shop\/bronze\/orders/);
  t.notRegex(JSON.stringify([outputs, histories, lake]), /s3cret/);
});

/** Every string and payload of a history, as text. */
function textIn(value) {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === 'object' && value ? Object.values(value).map(textIn).join() : String(value);
}
