import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, tempFolder, writeFile } from '../../support/ingot.js';

const FILES = {
  'ingot.config.ts': `
    import { asset, defineConfig, pipeline, sql } from 'ingot';
    import { convert } from './lib/index.js';
    import * as text from './lib/text.js';
    import rates from './rates.json' with { type: 'json' };
    import { scaled } from './factory.js';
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
    const made = scaled('made', 103);
    export default defineConfig({ pipelines: [pipeline({ name: 'p', assets: [direct, others, versioned, made] })] });`,
  'factory.ts': `
    import { asset, sql } from 'ingot';
    export const scaled = (name: string, factor: number) =>
      asset({ key: \`p/l/\${name}\`, columns: { n: 'long' }, transform: () => sql\`SELECT \${factor} AS n\` });`,
  'lib/index.ts': "export * from './money.js';",
  'lib/money.ts': `
    const RATE = 104;
    const round = (n: number) => Math.round(n); // To whole cents.
    export function convert(n: number) { return round(n * RATE); }
    export const elsewhere = () => 105;`,
  'lib/text.ts': 'export const size = () => 106;',
  'lib/lazy.ts': 'export const n = 107;',
  'rates.json': '{ "eur": 108 }',
};

/** What is replaced, and the assets whose fingerprints must change. */
const EDITS = [
  ['100', 'direct'],
  ['104', 'direct'],
  ['Math.round', 'direct'],
  ['103', 'made'],
  ['106', 'others'],
  ['107', 'others'],
  ['108', 'others'],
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
    const configs = [['no edit'], ...EDITS].map(([old], index) => {
      for (const [name, text] of Object.entries(FILES))
        writeFile(join(root, String(index), name), text.replace(old, `${old}0`));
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
      original.map(([name, { isPartial }]) => [name, isPartial]),
      [
        ['direct', false],
        ['others', false],
        ['made', false],
      ],
    );
    const changed = edited.map((reach, at) => [
      EDITS[at][0],
      ...reach.filter(([, { digest }], place) => digest !== original[place][1].digest).map(([name]) => name),
    ]);
    t.deepEqual(changed, EDITS);
  });
}
