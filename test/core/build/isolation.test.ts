// What one step's code can do to other steps, and to its own table.
import { spawn } from 'node:child_process';
import { readFile } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { buildStep } from '../../../src/core/build/build.js';
import { lineageDigest } from '../../../src/core/compile/fingerprints.js';
import { readFailures } from '../../../src/core/plan/failures.js';
import { asset, byKey, multiAsset, sql, toBatches } from '../../../src/index.js';
import { testAsset } from '../../../src/testing.js';
import { attempt, createLake, rowsOf } from '../../support/local-run.js';

const KEYS = ['1', '2', '3'];

const stepOf = (transform, options = {}) =>
  asset({ key: 'p/l/t', columns: { v: 'string' }, version: 1, transform, ...options });

/** Builds three partitions at once. `together` resolves when all have called it. */
async function sideBySide(t, transform, flags = {}) {
  let [arrived, release] = [0, undefined];
  const all = new Promise((resolve) => {
    release = resolve;
  });
  const together = () => (++arrived === KEYS.length ? release() : all);
  const table = stepOf((_, context) => transform({ ...context, k: context.partition.keys.k, together }), {
    partitions: byKey('k', KEYS),
  });
  return createLake(t, flags).open(table, async (workspace) => {
    const run = { id: 'run', select: '*', startedAt: Date.now() };
    const task = { step: table.key, lineage: lineageDigest(table.step) };
    await Promise.all(KEYS.map((k) => buildStep(workspace, run, { ...task, partition: `k=${k}` }, [], attempt)));
    return rowsOf(workspace, table, sql`k, v`);
  });
}

for (const [what, statement, value] of [
  ['table', (k) => `CREATE OR REPLACE TABLE work AS SELECT ${k} AS n`, '(FROM memory.main.work)'],
  ['macro', (k) => `/* one */ CREATE OR REPLACE MACRO f() AS ${k}`, 'f()'],
  ['attached database', (k) => `ATTACH ':memory:' AS x; CREATE TABLE x.t AS SELECT ${k}`, '(FROM x.t)'],
  ['global setting', (k) => `SELECT 1; SET GLOBAL threads = ${k}`, "current_setting('threads')"],
  [
    'secret',
    (k) => `CREATE SECRET s${k} (TYPE http)`,
    '(SELECT string_agg(name[2:]) FROM duckdb_secrets() WHERE NOT persistent)',
  ],
  ['variable', (k) => `SET VARIABLE n = ${k}`, "getvariable('n')"],
  ['temporary table', (k) => `CREATE TEMP TABLE work AS SELECT ${k}`, '(FROM work)'],
]) {
  test(`each step has its own ${what}`, async (t) => {
    const rows = await sideBySide(t, async ({ db, k, together }) => {
      await db.run(sql.raw(statement(k)));
      await together();
      return sql`SELECT ${sql.raw(value)}::VARCHAR AS v`;
    });
    t.deepEqual(rows, ['1 1', '2 2', '3 3']);
  });
}

test('a setting does not reach a later query, and an attached file is free again after its step', async (t) => {
  const lake = createLake(t);
  const setter = stepOf(
    async (_, { db }) => {
      await db.run(sql`SET default_null_order = 'NULLS FIRST'; ATTACH ${join(lake.folder, 'own.duckdb')} AS own`);
      return sql`SELECT unnest([NULL, 'a']) AS v`;
    },
    { partitions: byKey('k', KEYS) },
  );
  const first = asset({
    key: 'p/l/first',
    inputs: { setter },
    columns: { v: 'string' },
    query: ({ setter }) => sql`SELECT v FROM ${setter} ORDER BY v LIMIT 1`,
  });
  t.deepEqual((await lake.backfill(first)).failures, []);
  t.deepEqual(await lake.rows(first), ['a']);
});

test('the limits of all instances add up to --memory, whatever a step sets', async (t) => {
  const limit = sql`SELECT current_setting('memory_limit') AS v`;
  const seen = [];
  await sideBySide(
    t,
    async ({ db, k, together }) => {
      if (k !== '1') await db.run(sql`SET memory_limit = '100GB'`);
      await together();
      seen.push([k, await db.rows(limit)]);
      while (seen.length < KEYS.length) await sleep(5);
      return limit;
    },
    { memory: '400MB' },
  );
  t.deepEqual(
    seen.sort().map(([, [{ v }]]) => v),
    ['190.7 MiB', '95.3 MiB', '95.3 MiB'],
  );
});

test('a step that needs more than its part of the memory runs again alone', async (t) => {
  const lake = createLake(t, { memory: '200MB' });
  const limits = [];
  const table = stepOf(async (_, { db }) => {
    await db.run(sql`CREATE MACRO large() AS repeat('x', 1000)`);
    limits.push((await db.rows(sql`SELECT current_setting('memory_limit') AS v`))[0].v);
    return sql`SELECT len(list(i))::VARCHAR AS v FROM range(7_000_000) AS numbers(i)`;
  });
  t.deepEqual((await lake.backfill(table)).failures, []);
  t.deepEqual(limits, ['95.3 MiB', '171.6 MiB']);
});

test('temporary tables, open streams and half-loaded batches survive the move to a private instance', async (t) => {
  const columns = { v: 'string' } as const;
  const seen = [];
  const table = stepOf(async function* (_, { db }) {
    await db.run(sql`CREATE TEMP TABLE "odd name" AS SELECT 170141183460469231731687303715884105727 AS big`);
    yield* toBatches(columns, [{ v: 'before' }]);
    for await (const batch of db.batches(sql`SELECT i::INTEGER AS i FROM range(300_000) AS t(i) ORDER BY i DESC`)) {
      await db.run(sql`CREATE OR REPLACE VIEW big AS FROM "odd name"`);
      for (const i of batch.getChild('i').toArray()) seen.push(i);
    }
    yield* toBatches(columns, await db.rows(sql`SELECT big::VARCHAR AS v FROM big`));
  });
  t.deepEqual((await testAsset(table)).rows, [{ v: '170141183460469231731687303715884105727' }, { v: 'before' }]);
  t.is(seen.length, 300_000);
  t.true(seen.every((i, index) => i === 299_999 - index));
});

const ONE = sql`SELECT 1 AS id`;
const splitOf = (transform, version = 2) =>
  multiAsset({ key: 'p/l/split', outputs: { ids: { columns: { id: 'long' } } }, version, transform }).ids;

for (const [mistake, transform, message] of [
  ['a write', async (_, { write }) => void write('ids', ONE), /without waiting for write\(\): put await before it/],
  [
    'a write that has ended by chance',
    async (_, { write, db }) => {
      write('ids', ONE);
      for (let count = 0; count < 20; count++) await db.run(ONE);
    },
    /without waiting for write\(\)/,
  ],
  [
    'an endless db.run',
    async (_, { db }) => void db.run(sql`SELECT sum(i) FROM range(1e15::BIGINT) t(i)`),
    /for db\.run/,
  ],
  ['a db.run that fails', async (_, { db }) => void db.run(sql`SELEC`), /for db\.run/],
  [
    'forEach(async ...)',
    async (_, { write }) => {
      ['ids'].forEach(async (name) => {
        await sleep(1500);
        await write(name, ONE);
      });
    },
    /write\(\) was called after the transform had returned/,
  ],
  ['a timer', async (_, { write }) => void setTimeout(() => write('ids', ONE), 50), /was called after/],
  ['a long timer', async (_, { write }) => void setTimeout(() => write('ids', ONE), 1500), /was called after/],
  [
    'an event',
    async (_, { write }) => void spawn('sleep', ['1.5']).on('exit', () => write('ids', ONE)),
    /was called after/,
  ],
  [
    'a callback',
    async (_, { write }) => readFile(new URL(import.meta.url), () => write('ids', ONE)),
    /was called after/,
  ],
  ['code that waits for ever', async () => void new Promise(() => {}).then(() => {}), /still waiting/],
]) {
  test(`${mistake} that is not awaited fails the step, names its line and keeps the old rows`, async (t) => {
    const lake = createLake(t);
    const good = splitOf(async (_, { write }) => void (await write('ids', sql`SELECT 7 AS id`)), 1);
    await lake.backfill(good);
    const [failure] = (await lake.backfill(splitOf(transform))).failures;
    t.regex(failure.message, message);
    t.regex(failure.message, /\nat test\/core\/build\/isolation.test.ts:\d+\n/);
    t.deepEqual(await lake.rows(good), ['7']);
  });
}

test('writes that are awaited together, a caught error, a lost race and harmless leftovers are fine', async (t) => {
  const ids = splitOf(async (_, { write }) => {
    const early = write('ids', ONE);
    await Promise.all([write('ids', ONE), write('ids', sql`SELEC`).catch(() => {})]);
    await Promise.race([early, sleep(60_000, 0, { ref: false }).then(() => t.fail())]);
    new Promise(() => {}).catch(() => {});
    const timeOut = setTimeout(() => new AbortController().abort(new Error('Late.')), 60_000);
    t.teardown(() => clearTimeout(timeOut));
    void sleep(20).then(() => {});
  });
  t.is((await testAsset(ids)).rows.length, 2);
});

for (const [cause, transform] of [
  ['a conversion', () => sql`SELECT (['ann' || '@example.com'])[1]::INTEGER AS v`],
  ['error()', () => sql`SELECT error('ann' || '@example.com') AS v`],
  [
    'a constraint',
    (_, { db }) =>
      db.run(sql`CREATE TABLE t(v TEXT UNIQUE); INSERT INTO t SELECT 'ann' || '@example.com' FROM range(2)`),
  ],
  [
    'a wrapped error',
    (_, { db }) =>
      db
        .run(sql`SELECT ('ann' || '@example.com')::DATE`)
        .catch((error) => Promise.reject(new Error(`No date: ${error.message}`))),
  ],
  ['JSON.parse', () => JSON.parse(['ann', 'example.com'].join('@'))],
  ['BigInt', () => BigInt(['ann', 'example.com'].join('@'))],
  ['a record batch', () => toBatches({ v: 'long' }, [{ v: ['ann', 'example.com'].join('@') }])],
]) {
  test(`the row value in the error of ${cause} is only in the lake`, async (t) => {
    const [lake, table] = [createLake(t), stepOf(transform)];
    await lake.backfill(table);
    const [{ message, detail }] = await lake.open(table, (workspace) => readFailures(workspace.lake));
    t.notRegex(message, /ann@example/);
    t.regex(detail, /ann@example\.com/);
  });
}
