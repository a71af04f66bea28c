import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import * as promises from 'node:fs/promises';
import { createServer, get } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import test from 'ava';
import { digest } from '../../../src/core/common/digest.js';
import { ProjectCode } from '../../../src/core/compile/code.js';
import { artifact, asset, check, monthly, sql } from '../../../src/index.js';
import { filesIn, writeFile } from '../../support/ingot.js';
import { createLake, projectOf, sourceOf } from '../../support/local-run.js';

const columns = { n: 'long' } as const;
const table = (name, options) => asset({ key: `p/l/${name}`, columns, ...options });
const computed = (name, compute, options = {}) =>
  table(name, { transform: async (_, context) => sql`SELECT ${Number(await compute(context))} AS n`, ...options });
const sorted = ({ built, failures }) => [...built, ...failures.map(({ message }) => message)].sort();

/** Keeps the size and the modification time. */
function rewrite(path, content) {
  fs.writeFileSync(path, content);
  fs.utimesSync(path, 1e9, 1e9);
}

test('a step is stale when a file changes, however it reads it', async (t) => {
  const lake = createLake(t);
  const at = (name) => join(lake.folder, name);
  const transforms = {
    sync: () => fs.readFileSync(at('n.txt'), 'utf8'),
    url: () => promises.readFile(pathToFileURL(at('n.txt')), 'utf8'),
    callback: () => promisify(fs.readFile)(at('n.txt')),
    stream: () => text(fs.createReadStream(at('n.txt'))),
    handle: async () => text((await promises.open(at('n.txt'))).createReadStream()),
    copy: async ({ scratch }) => {
      await promises.copyFile(at('n.txt'), join(scratch, 'n'));
      return promises.readFile(join(scratch, 'n'));
    },
    listing: () => fs.readdirSync(at('names')).at(-1),
    exists: () => (fs.existsSync(at('names/2')) ? 2 : 1),
    many: () => Math.max(...Array.from({ length: 60 }, (_, index) => Number(fs.readFileSync(at(`many/${index}`))))),
    rows: async ({ db }) => (await db.rows(sql`FROM read_csv(${sql.paths([at('r[1].csv')])})`))[0].n,
    loaded: async ({ db }) => {
      await db.run(sql`CREATE TEMP TABLE r (n INT); COPY r FROM ${at('rs/a.csv')} (HEADER)`);
      return (await db.rows(sql`FROM r`))[0].n;
    },
  };
  const queries = {
    comma: () => sql`SELECT n FROM (SELECT 1) x, ${at('rs/a.csv')}`,
    folder: () => sql`FROM read_csv(${at('rs/')})`,
    hive: () => sql`SELECT y AS n FROM read_csv(${at('h/*/*.csv')}, hive_partitioning = true)`,
    named: () => sql`SELECT parse_filename(file) AS n FROM glob(${at('names/*')})`,
  };
  const assets = [
    ...Object.entries(transforms).map(([name, compute]) => computed(name, compute)),
    ...Object.entries(queries).map(([name, query]) => table(name, { query })),
    table('returned', { transform: queries.folder }),
  ];
  const names = assets.map(({ key }) => key.slice(4)).sort();
  for (const n of ['1', '2']) {
    for (const name of ['h', 'names']) fs.rmSync(at(name), { recursive: true, force: true });
    for (const name of [`h/y=${n}/a.csv`, `names/${n}`, 'rs/a.csv']) writeFile(at(name), 'v\n5\n');
    for (let index = 0; index < 60; index++) writeFile(at(`many/${index}`), index === 7 ? n : '0');
    rewrite(at('n.txt'), n);
    for (const name of ['r[1].csv', 'rs/a.csv']) rewrite(at(name), `n\n${n}\n`);
    t.deepEqual(sorted(await lake.backfill(assets)), names);
    for (const one of assets) t.deepEqual(await lake.rows(one), [n], one.key);
  }
  fs.utimesSync(at('n.txt'), 2e9, 2e9);
  t.deepEqual(sorted(await lake.backfill(assets)), []);
});

test('a large file is known by its content too', async (t) => {
  const lake = createLake(t);
  const path = join(lake.folder, 'large.txt');
  const first = table('first', { query: () => sql`SELECT left(content, 1) AS n FROM read_text(${path})` });
  for (const [n, built] of [
    ['1', ['first']],
    ['1', []],
    ['2', ['first']],
  ]) {
    rewrite(path, n.padEnd(65 * 2 ** 20));
    t.deepEqual(sorted(await lake.backfill(first)), built);
    t.deepEqual(await lake.rows(first), [n]);
  }
});

test('a query keeps the digest of its files that earlier lakes hold', (t) => {
  const path = join(createLake(t).folder, 'rates.csv');
  writeFile(path, 'abc');
  const rates = table('rates', { query: () => sql`FROM read_csv(${path})` });
  const { files } = new ProjectCode(projectOf([rates], {})).create().recipe(rates.step, '');
  t.is(files, digest(['ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad']));
});

test('only the partition that read a file is stale', async (t) => {
  const lake = createLake(t);
  const read = ({ partition }) => fs.readFileSync(join(lake.folder, partition.key));
  const months = computed('months', read, { partitions: monthly('m') });
  const range = { from: '2024-01', to: '2024-02' };
  for (const name of Object.values(range)) writeFile(join(lake.folder, name), '1');
  await lake.backfill(months, range);
  writeFile(join(lake.folder, '2024-01'), '2');
  t.deepEqual(sorted(await lake.backfill(months, range)), ['months 2024-01']);
});

test('a file that is edited during a run leaves nothing wrongly fresh', async (t) => {
  const lake = createLake(t);
  const path = join(lake.folder, 'rates.csv');
  const rate = () => Number(fs.readFileSync(path, 'utf8').slice(2));
  const assets = [
    table('early', { query: () => sql`FROM read_csv(${path})` }),
    table('pasted', { query: () => sql`SELECT ${rate()} AS n` }),
    computed('late', rate),
  ];
  const expect = async (n) => {
    for (const one of assets) t.deepEqual(await lake.rows(one), [n], one.key);
  };
  writeFile(path, 'n\n25\n');
  const beforeTask = (_, { built }) => void (built.length === 1 && writeFile(path, 'n\n99\n'));
  await lake.backfill(assets, {}, {}, { beforeTask });
  await expect('99');
  writeFile(path, 'n\n25\n');
  await lake.backfill(assets);
  await expect('25');
});

test('so does one that is edited while the step runs, even if the edit is undone', async (t) => {
  const lake = createLake(t);
  const path = join(lake.folder, 'rates.csv');
  // A callback of the test's own, so that the edits are not the step's.
  const edits = ['99', '25'];
  let edited = () => {};
  let isWanted = false;
  const editor = setInterval(() => {
    if (isWanted && edits.length > 0) writeFile(path, `n\n${edits.shift()}\n`);
    isWanted = false;
    edited();
  }, 5);
  t.teardown(() => clearInterval(editor));
  const edit = () => new Promise((resolve) => ([isWanted, edited] = [true, resolve]));
  const rates = computed('rates', async ({ db }) => {
    await db.run(sql`CREATE TEMP VIEW rates AS FROM read_csv(${path})`);
    await edit();
    const [{ n }] = await db.rows(sql`FROM rates`);
    await edit();
    return n;
  });
  writeFile(path, 'n\n25\n');
  t.deepEqual(sorted(await lake.backfill(rates)), ['rates', 'rates']);
  t.deepEqual(await lake.rows(rates), ['25']);
});

test('a check runs again when its file changes', async (t) => {
  const lake = createLake(t);
  const path = join(lake.folder, 'banned/a.csv');
  const banned = check('banned', ({ table }) => sql`FROM ${table} t, read_csv(${join(path, '..')}) b WHERE t.n = b.n`);
  const one = table('one', { query: () => sql`SELECT 1 AS n`, checks: [banned] });
  writeFile(path, 'n\n2\n');
  await lake.backfill(one);
  t.like(await lake.backfill(one), { checked: { length: 0 }, failures: { length: 0 } });
  writeFile(path, 'n\n1\n');
  t.regex((await lake.backfill(one)).failures[0].message, /banned/);
});

test.serial('a variable makes stale what has read it, and its value is not stored', async (t) => {
  const lake = createLake(t);
  const assets = [
    computed('direct', () => process.env.TEST_RATE?.length ?? 0),
    computed('unrelated', () => new Date(0).toLocaleString().length + (console.assert(true) ?? 0)),
    computed('versioned', () => process.env.TEST_RATE?.length ?? 0, { version: 1 }),
  ];
  await lake.backfill(assets);
  process.env.TEST_RATE = 'a value to hide';
  t.teardown(() => delete process.env.TEST_RATE);
  t.regex(JSON.stringify(await lake.status(assets, 'p/l/direct')), /variable changed.*TEST_RATE/);
  t.deepEqual(sorted(await lake.backfill(assets)), ['direct']);
  t.deepEqual(sorted(await lake.backfill(assets)), []);
  t.false(filesIn(lake.path).some((name) => fs.readFileSync(join(lake.path, name), 'utf8').includes('to hide')));
});

test("a step's own files, its inputs and its source's files make nothing stale", async (t) => {
  const lake = createLake(t);
  const at = (name) => join(lake.folder, name);
  const model = artifact({ key: 'p/l/model', transform: (_, { folder }) => writeFile(join(folder, 'm'), '3') });
  const own = table('own', {
    inputs: { model },
    async transform({ model }, { db, files, scratch }) {
      const temporary = fs.mkdtempSync(at('temporary-'));
      for (const folder of [scratch, temporary]) await db.run(sql`COPY ${model} TO ${join(folder, 'copy.csv')}`);
      await db.rows(sql`FROM read_csv(${join(temporary, '*.csv')})`);
      await db.run(sql`COPY ${model} TO ${at('copy.csv')}`);
      fs.appendFileSync(at('log'), fs.readFileSync(at('copy.csv')));
      fs.readFileSync(at('log'));
      fs.readFileSync((await files(model))[0].path);
      fs.rmSync(temporary, { recursive: true });
      return sql`SELECT count(*) AS n FROM ${model}, read_csv(${join(scratch, 'copy.csv')})`;
    },
  });
  const source = sourceOf(new Map([['2024-01-01', [['day.txt']]]]));
  const read = (name) => Number(fs.readFileSync(at(name)));
  const loaded = computed('loaded', ({ chunk }) => read(chunk[0][0]) * read('rate.txt'), { source });
  for (const name of ['day.txt', 'rate.txt']) writeFile(at(name), '2');
  t.deepEqual(sorted(await lake.backfill([own, loaded])), ['loaded', 'model', 'own']);
  for (const name of ['day.txt', 'copy.csv', 'log']) writeFile(at(name), '3');
  t.deepEqual(sorted(await lake.backfill([own, loaded])), []);
  writeFile(at('rate.txt'), '3');
  t.deepEqual(sorted(await lake.backfill([own, loaded])), ['loaded']);
});

async function serve(t) {
  const server = createServer((_, response) => response.end(String(++served.requests))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const { port } = server.address();
  const served = { port, url: `http://127.0.0.1:${port}`, requests: 0 };
  return served;
}

test('what cannot be observed is refused, unless the asset says when to rebuild', async (t) => {
  const { url, port } = await serve(t);
  const open = connect(port, '127.0.0.1');
  await once(open, 'connect');
  t.teardown(() => open.destroy());
  const ways = {
    fetch: [async () => (await fetch(url)).text(), 'calls fetch'],
    caught: [
      async () =>
        (async () => fetch(url))().then(
          () => 1,
          () => 0,
        ),
      'calls fetch',
    ],
    http: [async () => text((await once(get(url, { agent: false }), 'response'))[0]), 'uses the network'],
    socket: [() => open.write('\r\n'), 'uses the network'],
    sync: [() => execFileSync('echo', ['1']), 'starts a process'],
    spawn: [async () => (await promisify(execFile)('echo', ['1'])).stdout, 'starts a process'],
    thread: [async () => (await once(new Worker('', { eval: true, execArgv: [] }), 'exit'))[0], 'starts a thread'],
    sql: [
      ({ db }) => db.rows(sql`FROM glob(md5('a'))`).then(() => 1),
      'reads a file whose name only DuckDB can work out',
    ],
  };
  const all = (options) => Object.entries(ways).map(([name, [compute]]) => computed(name, compute, options));
  const { built, failures } = await createLake(t).backfill(all({}));
  t.deepEqual(built, []);
  t.is(failures.length, Object.keys(ways).length);
  for (const { step, message } of failures) {
    t.true(message.startsWith(`It ${ways[step.slice(4)][1]}, so`), message);
    t.regex(message, /Add refresh: 'always' .* add version: 1.*\nat test\/core\/compile\/reads.test.ts:\d+/);
    t.is(message.match(/\nat /g).length, 1, message);
  }
  const source = sourceOf(new Map([['2024-01-01', []]]));
  for (const options of [{ version: 1 }, { refresh: '1d' }, { source }])
    t.deepEqual(sorted(await createLake(t).backfill(all(options))), Object.keys(ways).sort());
});

test('so is a query or a check with a computed name', async (t) => {
  const query = () => sql`SELECT count(*) AS n FROM glob(md5('a'))`;
  const checks = [check('none', () => sql`FROM glob(md5('a'))`)];
  const all = (options) => [
    table('query', { query, ...options }),
    table('check', { query: () => sql`SELECT 1 AS n`, checks, ...options }),
  ];
  const { failures } = await createLake(t).backfill(all({}));
  t.is(failures.filter(({ message }) => message.includes("Add refresh: 'always'")).length, 2);
  t.deepEqual(sorted(await createLake(t).backfill(all({ refresh: 'always' }))), ['check', 'query']);
});

test('an artifact may have an effect elsewhere, but not keep what it fetched', async (t) => {
  const served = await serve(t);
  const lake = createLake(t);
  const effect = artifact({ key: 'p/l/effect', transform: async () => (await fetch(served.url)).text() });
  t.deepEqual(sorted(await lake.backfill(effect)), ['effect']);
  await lake.backfill(effect);
  t.is(served.requests, 1);
  const page = artifact({
    key: 'p/l/page',
    transform: async (_, { folder }) => writeFile(join(folder, 'page'), await (await fetch(served.url)).text()),
  });
  t.regex((await lake.backfill(page)).failures[0].message, /^It calls fetch/);
});
