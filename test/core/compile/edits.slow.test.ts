// What a project sets up as it loads can be tried only in a new process.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { cleanEnvironment, ingot, ingotJson, ROOT, tempFolder, writeFile } from '../../support/ingot.js';

const HEAD = `
  import * as fs from 'node:fs';
  import { join } from 'node:path';
  import { env } from 'node:process';
  import { asset, defineConfig, pipeline, sql } from 'ingot';
  const columns = { n: 'long' } as const;`;

function writeProject(root, head, values, files = {}) {
  const assets = Object.entries(values).map(([name, value]) => {
    const code = value.startsWith('query')
      ? value
      : `transform: async (_, { setting, secret }) => sql\`SELECT \${Number(${value})} AS n\``;
    return `const _${name} = asset({ key: 'p/l/${name}', columns, ${code} });`;
  });
  const list = Object.keys(values).map((name) => `_${name}`);
  const config = `export default defineConfig({ pipelines: [pipeline({ name: 'p', assets: [${list}] })] });`;
  const all = {
    'package.json': '{ "type": "module" }',
    'ingot.config.ts': [HEAD, head, ...assets, config].join('\n'),
    ...files,
  };
  for (const [name, text] of Object.entries(all)) writeFile(join(root, name), text);
  mkdirSync(join(root, 'node_modules'), { recursive: true });
  rmSync(join(root, 'node_modules/ingot'), { force: true });
  symlinkSync(ROOT, join(root, 'node_modules/ingot'));
}

const SETUP = `
  import { rates, current, table } from './state.js';
  import './set.js';
  import { aliased } from '@/alias';
  const read = (name: string) => fs.readFileSync(join(process.cwd(), name), 'utf8');
  const loaded = read('n.txt');
  const awaited = await fs.promises.readFile(new URL('./n.txt', import.meta.url), 'utf8');
  const steady = read('steady.txt');
  const variable = (name: string) => process.env[name];
  const fromVariable = variable('N');
  const otherVariable = variable('STEADY');
  const copy = { ...process.env };
  process.env.DEFAULTED ??= '1';
  let cache: string | undefined;
  const cached = () => (cache ??= read('n.txt'));
  const once = (compute) => { let value; return () => (value ??= compute()); };
  const memoized = once(() => variable('N'));
`;

const CHANGING = {
  registry: "rates.get('no')",
  init: 'current()',
  mutated: 'table.no',
  alias: 'aliased',
  joined: "read('n.txt')",
  loaded: 'loaded',
  awaited: 'awaited',
  variable: 'env.N',
  constant: 'fromVariable',
  copied: 'copy.N',
  cached: 'cached()',
  cached_too: 'cached() + ""',
  memoized: 'memoized()',
  memoized_too: 'memoized() + ""',
  lazy: "(await import('./lazy.js')).n",
  lazy_too: "(await import('./lazy.js')).n + ''",
  upgraded: 'edition',
  packaged: "parseInt(JSON.parse(read('node_modules/edition/package.json')).version)",
  zone: 'new Date(0).getHours()',
  bare: 'query: () => sql`FROM r.csv`',
  pasted: 'query: () => sql`SELECT $' + '{Number(process.env.N)} AS n`',
};
/** These use another package, which is not upgraded. */
const THROUGH_PACKAGE = { library: 'fromEnvironment()', imported: 'atImport', opened: "readNumber('n.txt')" };
const STEADY = {
  steady: 'steady',
  other: 'otherVariable',
  defaulted: 'process.env.DEFAULTED',
  incidental: 'colours()',
  literal: '1',
};

const filesWith = (n) => ({
  'tsconfig.json': '{ "compilerOptions": { "baseUrl": ".", "paths": { "@/*": ["lib/*"] } } }',
  'state.ts': `
    export const rates = new Map<string, number>();
    function register(name: string, rate: number) { rates.set(name, rate); }
    register('no', ${n});
    let rate = 0;
    function init() { rate = ${n}; }
    init();
    export const current = () => rate;
    export const table: any = {};`,
  'set.ts': `import { table } from './state.js'; table.no = ${n};`,
  'lib/alias.ts': `export const aliased = ${n};`,
  'lazy.ts': "import { readFileSync } from 'node:fs'; export const n = readFileSync('n.txt', 'utf8');",
  'node_modules/tools/package.json':
    '{ "name": "tools", "version": "1.0.0", "type": "module", "exports": { "import": "./index.js" } }',
  'node_modules/tools/index.js': `
    import { readFileSync } from 'node:fs';
    export const fromEnvironment = () => process.env.N;
    export const readNumber = (path) => readFileSync(path, 'utf8');`,
  'node_modules/early/index.js': 'exports.atImport = process.env.N;',
  'node_modules/colours/index.js':
    'exports.colours = () => [process.env.TERM, process.env.PATH, process.env.https_proxy] && 1;',
  'node_modules/edition/package.json': `{ "name": "edition", "version": "${n}.0.0" }`,
  'node_modules/edition/index.js': "exports.edition = parseInt(require('./package.json').version);",
  'n.txt': String(n),
  'steady.txt': '1',
  'r.csv': `n\n${n}\n`,
});
const IMPORTS = `
  import { fromEnvironment, readNumber } from 'tools';
  import { atImport } from 'early';
  import { colours } from 'colours';
  import { edition } from 'edition';`;

test('every way to a value is tracked, and the lake stays fresh in another folder and shell', async (t) => {
  const [first, second] = [tempFolder(t), tempFolder(t)];
  const changing = { ...CHANGING, ...THROUGH_PACKAGE };
  const values = { ...changing, ...STEADY };
  const backfill = async (cwd, env) => {
    const { status, stdout, stderr } = await ingot(['backfill', 'p'], { cwd, env });
    t.is(status, 0, stdout + stderr);
  };
  const planned = async (cwd, env) =>
    (await ingotJson(['plan', 'p'], { cwd, env })).steps.map(({ step }) => step.slice(4)).sort();

  writeProject(first, IMPORTS + SETUP, values, filesWith(1));
  await backfill(first, { N: '1', TZ: 'Etc/GMT-1', STEADY: '1' });
  cpSync(first, second, { recursive: true, verbatimSymlinks: true });
  rmSync(first, { recursive: true });
  t.deepEqual(
    await planned(second, { N: '1', TZ: 'Etc/GMT-1', STEADY: '1', TERM: 'other', SHLVL: '9', UNRELATED: '1' }),
    [],
  );

  const env = { N: '22', TZ: 'Etc/GMT+2', STEADY: '1' };
  writeProject(second, IMPORTS + SETUP, values, filesWith(22));
  t.deepEqual(await planned(second, env), Object.keys(changing).sort());
  await backfill(second, env);
  const query = Object.keys(values).map((name) => `SELECT '${name}' AS name, n::INT AS n FROM p.l.${name}`);
  const rows = await ingotJson(['query', query.join(' UNION ALL ')], { cwd: second, env });
  t.deepEqual(
    Object.fromEntries(rows.map(({ name, n }) => [name, n])),
    Object.fromEntries(Object.keys(values).map((name) => [name, name in changing ? 22 : 1])),
  );
});

test('validate refuses code that cannot be tracked, and only the assets that use it', async (t) => {
  const cwd = tempFolder(t);
  const head = `
    import { execSync } from 'node:child_process';
    import { open } from 'better-sqlite3';
    const commit = execSync('echo 1');`;
  const values = { computed: "(await import('./' + 'n.js')).n", process: 'commit', native: 'open()', plain: '1' };
  writeProject(cwd, head, values, { 'node_modules/better-sqlite3/index.js': 'exports.open = () => 1;' });
  const { mistakes } = await ingotJson(['validate'], { cwd, status: 1 });
  t.deepEqual(
    mistakes.map(({ asset, code, file, message }) => [asset, code, file, message.split(',')[0]]),
    [
      ['p/l/computed', 'untrackedRead', 'ingot.config.ts', 'It imports a module by a computed name'],
      ['p/l/process', 'untrackedRead', 'ingot.config.ts', 'It starts a process'],
      ['p/l/native', 'untrackedRead', 'ingot.config.ts', 'It reads through better-sqlite3'],
    ],
  );
});

test("a step's identity covers its code and settings, and nothing of the machine", async (t) => {
  const identities = async (env, n = 1) => {
    const cwd = tempFolder(t);
    const values = {
      setting: "setting('rate') + secret('token') + process.env.N",
      helper: 'helper()',
      query: 'query: (_, { secret }) => sql`FROM read_csv($' + "{join(process.cwd(), secret('token') ?? '')})`",
    };
    writeProject(cwd, `const helper = () => ${n};`, values);
    const script = `
      const { loadProject } = await import(${JSON.stringify(join(ROOT, 'dist/cli/project.js'))});
      const { ProjectCode } = await import(${JSON.stringify(join(ROOT, 'dist/core/compile/code.js'))});
      const project = await loadProject({});
      console.log(JSON.stringify(project.graph.steps.map((step) => new ProjectCode(project).identify(step))));`;
    const options = { cwd, env: cleanEnvironment(env), encoding: 'utf8' } as const;
    return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], options));
  };
  const original = await identities({});
  const differing = (others) => others.map((identity, index) => identity !== original[index]);
  t.deepEqual(differing(await identities({ N: '2', INGOT_P_TOKEN: 'only here' })), [false, false, false]);
  t.deepEqual(differing(await identities({ INGOT_P_RATE: '2' })), [true, false, false]);
  t.deepEqual(differing(await identities({}, 2)), [false, true, false]);
});
