import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';

const FILES = {
  'ingot.config.ts': `
    import { acceptedValues, asset, defineConfig, pipeline, sql } from 'ingot';
    import { readdirSync } from 'node:fs';
    import { convert } from './lib/index.js';
    import * as text from './lib/text.js';
    import rates from './rates.json' with { type: 'json' };
    import { deferred, scaled } from './factory.js';
    import { current, fees, lookUp, store, Tax } from './state.js';
    import './setup.js';
    import { floor as rounded } from 'maths';
    for (const name of readdirSync(new URL('./plugins', import.meta.url))) LOAD(\`./plugins/\${name}\`);
    const columns = { n: 'long' } as const;
    const table = new Map<string, number>();
    table.set('a', 100);
    function local(n: number): number { return n + (table.get('a') ?? 0); }
    const unused = 101;
    const orders = asset({ key: 'p/l/orders', description: 'Orders.', columns, query: () => sql\`SELECT 102 AS n\` });
    const direct = asset({ key: 'p/l/direct', description: 'Direct.', columns, inputs: { orders },
      transform: ({ orders }) => sql\`SELECT \${local(convert(1))} AS n FROM \${orders}\` });
    const others = asset({ key: 'p/l/others', columns,
      async transform() { const unused = await import('./lib/lazy.js'); return sql\`SELECT \${text.size() + rates.eur + unused.n} AS n\`; } });
    const versioned = asset({ key: 'p/l/versioned', columns, version: 1, transform: () => sql\`SELECT \${local(1)} AS n\` });
    const codes = [1, 2];
    const later = [];
    deferred(later, () => sql\`SELECT 130 AS n\`);
    const made = scaled('made', 103, codes);
    const twin = scaled('twin', 109, codes);
    const coded = asset({ key: 'p/l/coded', columns, transform: () => sql\`SELECT \${codes.length} AS n\` });
    const checked = asset({ key: 'p/l/checked', columns, checks: [acceptedValues('n', codes)], query: () => sql\`SELECT 110 AS n\` });
    const looped = codes.map((code) => asset({ key: \`p/l/q\${code}\`, columns, query: () => sql\`SELECT \${code + 111} AS n\` }));
    console.assert(codes.length < 112);
    const registry = asset({ key: 'p/l/registry', columns, transform: () => lookUp('a') });
    const init = asset({ key: 'p/l/init', columns, transform: () => current() });
    const mutated = asset({ key: 'p/l/mutated', columns, transform: () => fees.a });
    const closure = asset({ key: 'p/l/closure', columns, transform: () => store.get() });
    const klass = asset({ key: 'p/l/klass', columns, transform: () => new Tax().rate() });
    const packaged = asset({ key: 'p/l/packaged', columns, transform: () => rounded(1.5) });
    const assets = [direct, others, versioned, made, twin, coded, checked, ...looped, registry, init, mutated, closure, klass, packaged];
    export default defineConfig({ pipelines: [pipeline({ name: 'p', assets }), pipeline({ name: 'q', assets: later })] });`,
  'state.ts': `
    const rates = new Map();
    export function register(name, rate) { rates.set(name, rate); }
    export const lookUp = (name) => rates.get(name);
    register('a', 113); register('a', 114);
    let rate = 0;
    function init(value) { rate = value; }
    const isReady = init(115);
    export const current = () => rate;
    export const fees = { more: [] };
    export const allFees = () => fees;
    const makeStore = () => { let held; return { get: () => held, put(value) { held = value; } }; };
    export const store = makeStore();
    export class Tax { static base = 1; rate() { return Tax.base; } }`,
  'setup.ts': `
    import * as state from './state.js';
    import { allFees, fees, store, Tax } from './state.js';
    import maths from 'maths';
    fees.a = 116;
    Object.assign(state.fees, { b: 117 });
    const { more } = fees;
    more.push(118);
    allFees().c = 119;
    const fill = (target, value) => { target.d = value; };
    fill(fees, 120);
    store.put(121);
    Tax.base = 122;
    maths.configure(123);
    globalThis.SCALE = 124;`,
  'plugins/one.ts': "import { register } from '../state.js'; register('b', 125);",
  'node_modules/maths/package.json': '{ "name": "maths", "version": "1.0.126", "dependencies": { "digits": "*" } }',
  'node_modules/maths/index.js': 'exports.floor = () => 127; exports.floor0 = () => 0; exports.configure = () => {};',
  'node_modules/digits/package.json': '{ "name": "digits", "version": "1.0.128" }',
  'node_modules/unused/package.json': '{ "name": "unused", "version": "1.0.129" }',
  'factory.ts': `
    import { asset, sql } from 'ingot';
    export const deferred = (list, transform) =>
      Promise.resolve().then(() => list.push(asset({ key: 'q/l/later', columns: { n: 'long' }, transform })));
    export const scaled = (name: string, factor: number, codes: number[]) =>
      asset({ key: \`p/l/\${name}\`, columns: { n: 'long' }, transform: () => sql\`SELECT \${factor + codes[0]} AS n\` });`,
  'lib/index.ts': "export * from './money.js';",
  'lib/money.ts': `
    try { var RATE = 104; } catch {}
    const round = (n: number) => Math.round(n); // To whole cents.
    export function convert(n: number) { return round(n * RATE); }
    export const elsewhere = () => 105;`,
  'lib/text.ts': 'export const size = () => 106;',
  'lib/lazy.ts': 'export const n = 107;',
  'rates.json': '{ "eur": 108 }',
};

const TRACED = 'direct others made twin coded registry init mutated closure klass packaged later'.split(' ');

/** What is replaced, and the assets whose fingerprints must change. */
const EDITS = [
  ['100', 'direct'],
  ['104', 'direct'],
  ['Math.round', 'direct'],
  ['103', 'made'],
  ['106', 'others'],
  ['107', 'others'],
  ['108', 'others'],
  ['109', 'twin'],
  ['113', 'registry'],
  [["register('a', 113); register('a', 114);", "register('a', 114); register('a', 113);"], 'registry'],
  ['125', 'registry'],
  ['115', 'init'],
  ...['116', '117', '118', '119', '120'].map((old) => [old, 'mutated']),
  ['121', 'closure'],
  ['122', 'klass'],
  ...['123', '126', '127', '128', '{ floor'].map((old) => [old, 'packaged']),
  ['124', ...TRACED],
  ['130', 'later'],
  ['110'],
  ['111'],
  ['112'],
  ['129'],
  ['101'],
  ['102'],
  ['105'],
  ['Orders.'],
  ['Direct.'],
  ['To whole cents.'],
];

for (const type of ['module', 'commonjs']) {
  test(`a transform's fingerprint covers the code that it can reach, and no other, in a ${type} project`, (t) => {
    const root = tempFolder(t);
    mkdirSync(join(root, 'node_modules'));
    symlinkSync(ROOT, join(root, 'node_modules/ingot'));
    writeFile(join(root, 'package.json'), JSON.stringify({ type }));
    const configs = [['no edit'], ...EDITS].map(([edit], index) => {
      const [old, edited] = Array.isArray(edit) ? edit : [edit, `${edit}0`];
      const load = type === 'module' ? 'await import' : 'require';
      for (const [name, text] of Object.entries(FILES))
        writeFile(join(root, String(index), name), text.replace(old, edited).replace('LOAD', load));
      return join(root, String(index), 'ingot.config.ts');
    });
    const script = `
      const { loadProject } = await import(${JSON.stringify(join(ROOT, 'dist/cli/project.js'))});
      const all = [];
      for (const config of process.argv.slice(1)) {
        all.push([...(await loadProject({ config })).reach].map(([{ key }, reach]) => [key.slice(4), reach]));
      }
      console.log(JSON.stringify(all));`;
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', script, ...configs], {
      cwd: root,
      encoding: 'utf8',
    });
    const [original, ...edited] = JSON.parse(output);
    t.deepEqual(
      original.map(([name, { unreadable }]) => [name, unreadable]),
      TRACED.map((name) => [name, undefined]),
    );
    const changed = edited.map((reach, at) => [
      EDITS[at][0],
      ...reach.filter(([, { digest }], place) => digest !== original[place][1].digest).map(([name]) => name),
    ]);
    t.deepEqual(changed, EDITS);
  });
}
