// The clock, random numbers, native code, and state that one step leaves for another.
import { execFileSync } from 'node:child_process';
import * as crypto from 'node:crypto';
import { randomUUID as uuid } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { version as nativeVersion } from 'esbuild';
import pLimit from 'p-limit';
import { findReach } from '../../../src/core/compile/reach/index.js';
import { withWorkspace } from '../../../src/core/plan/workspace.js';
import { artifact, asset, monthly, sql } from '../../../src/index.js';
import { writeFile } from '../../support/ingot.js';
import { createLake, projectOf, runLocally } from '../../support/local-run.js';

const columns = { n: 'long' } as const;
const one = (value) => sql`SELECT ${String(value).length} AS n`;
const reachOf = (assets) =>
  findReach(
    assets.map(({ step }) => step),
    [fileURLToPath(import.meta.url)],
  );

const TODAY = new Date().toISOString();
const daysAgo = (days) => Date.now() - days * 86_400_000;
const say = (text) => console.debug(`${new Date().toISOString()} ${text}`);

const VOLATILE = {
  'Date.now()': asset({ key: 'p/l/helper', columns, transform: () => one(daysAgo(7)) }),
  'new Date()': asset({ key: 'p/l/constant', columns, transform: () => one(TODAY) }),
  'Math.random()': asset({ key: 'p/l/sample', columns, transform: () => one([1].filter(() => Math.random() < 0.5)) }),
  'uuid()': asset({ key: 'p/l/renamed', columns, transform: () => one(uuid()) }),
  'crypto.randomInt()': asset({ key: 'p/l/namespace', columns, transform: () => one(crypto.randomInt(5)) }),
  'globalThis.Date.now()': asset({
    key: 'p/l/age',
    columns,
    transform(_, { partition, log }) {
      const now = globalThis.Date.now();
      log.info(now);
      const age = now - Number(partition.start);
      return one(age);
    },
  }),
};

const timed = asset({
  key: 'p/l/timed',
  columns,
  async transform(_, { log, progress }) {
    const started = Date.now();
    const deadline = Date.now() + 5;
    let last = 0;
    const stats = { since: Date.now(), rounds: 0 };
    while (Date.now() < deadline) {
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 2));
      last = Date.now();
      stats.rounds += Date.now() - stats.since > 1000 ? 0 : 1;
      if (Date.now() - last > 1000) progress('waiting');
    }
    const seconds = (Date.now() - started) / 1000;
    log.debug(`took ${seconds} s`);
    say('done');
    return one(new Date(0).getTime() + Date.UTC(2020, 0) + crypto.createHash('md5').digest('hex'));
  },
});

test('a value from the clock or a random one is found, unless it is only logged or waited for', async (t) => {
  const reach = await reachOf([...Object.values(VOLATILE), timed]);
  for (const [name, { step }] of Object.entries(VOLATILE))
    t.is(reach.get(step).volatile?.what, `uses ${name}, which differs in each run`);
  t.is(reach.get(timed.step).volatile, undefined);
});

/** Two runs, and how many partitions each built, or its first failure. */
async function twoRuns(t, table) {
  const project = { ...projectOf([table], { lake: createLake(t).path }), reach: await reachOf([table]) };
  const run = () =>
    withWorkspace(project, (workspace) => runLocally(workspace, { select: '*', from: '2020-01', to: '2020-02' }));
  return [await run(), await run()].map(({ built, failures }) => failures[0]?.message ?? built.length);
}

const inJavaScript = (options) => asset({ key: 'p/l/t', columns, transform: () => one(Date.now()), ...options });
const inSql = (options) =>
  asset({
    key: 'p/l/t',
    columns,
    async transform(_, { db }) {
      await db.run(sql`CREATE TEMP TABLE t AS SELECT year(current_date) AS n`);
      return sql`FROM t`;
    },
    ...options,
  });

for (const [name, define] of Object.entries({ JavaScript: inJavaScript, SQL: inSql })) {
  test(`a transform whose ${name} reads the clock follows the rule of a query`, async (t) => {
    const partitions = monthly('m');
    t.deepEqual(await twoRuns(t, define({})), [1, 1]);
    t.deepEqual(await twoRuns(t, define({ partitions, refresh: 'always' })), [2, 2]);
    t.deepEqual(await twoRuns(t, define({ partitions, refresh: 'never' })), [2, 0]);
    t.deepEqual(await twoRuns(t, define({ partitions, version: 1 })), [2, 0]);
    const [refusal] = await twoRuns(t, define({ partitions }));
    t.regex(refusal, /^It uses (Date.now\(\)|current_date), .*refresh: 'never' if .*\nat test.*clock.test.ts:\d+/);
  });
}

const fetched = asset({
  key: 'p/l/fetched',
  partitions: monthly('m'),
  columns,
  refresh: 'always',
  transform: () => one(execFileSync('echo') + Date()),
});

test('a stamp does not make a refresh replace the snapshots of past periods', async (t) => {
  t.deepEqual(await twoRuns(t, fetched), [2, 0]);
});

const effect = artifact({ key: 'p/l/effect', transform: () => void one(Date.now()) });
const page = artifact({ key: 'p/l/page', transform: (_, { folder }) => writeFile(join(folder, 'a'), Date()) });

test('an artifact is not run again unasked', async (t) => {
  t.deepEqual(await twoRuns(t, effect), [1, 0]);
  t.regex((await twoRuns(t, page))[0], /^It uses Date\(\)/);
});

const rates = new Map();
const cache = new Map();
const cached = (name) => cache.get(name) ?? cache.set(name, 1).get(name);
const setter = asset({ key: 'p/l/setter', columns, transform: () => one(rates.set('a', cached('a')).size) });
const getter = asset({ key: 'p/l/getter', columns, transform: () => one(rates.get('a')) });
const sharer = asset({ key: 'p/l/sharer', columns, transform: () => one(cached('b')) });

test('a value that another step leaves is refused, and a shared cache is not', async (t) => {
  const reach = await reachOf([setter, getter, sharer]);
  t.deepEqual(
    [...reach.values()].map(({ untracked }) => untracked?.what),
    [undefined, 'reads rates, which another step sets', undefined],
  );
});

class Counter {
  count = 0;
  format() {
    return ++this.count;
  }
}
const counter = new Counter();
counter.format();
const counted = asset({ key: 'p/l/counted', columns, transform: () => one(counter.count) });

test("a project's method may change its object, whatever its name", async (t) => {
  t.regex((await reachOf([counted])).get(counted.step).text, /counter ?\. ?format/);
});

const native = asset({ key: 'p/l/native', columns, transform: () => one(nativeVersion) });
const portable = asset({ key: 'p/l/portable', columns, transform: () => one(pLimit(1).activeCount) });

test('a package with native code is refused', async (t) => {
  t.deepEqual(
    [...(await reachOf([native, portable])).values()].map(({ untracked }) => untracked?.what),
    ['reads through esbuild', undefined],
  );
});
