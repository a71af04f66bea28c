// TypeScript cannot see the columns that Ingot infers from SQL, so `validate` declares them.
import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { UsageError } from '../core/common/errors.js';
import type { Graph } from '../core/define/graph.js';
import type { Asset } from '../core/define/model.js';
import type { Columns } from '../core/engine/columns.js';

export const DECLARATIONS_FILE = 'ingot-env.d.ts';
const HEADER = '// Written by "ingot validate". Edits are overwritten.\n';

function block(members: readonly (readonly [name: string, type: string])[]): string {
  const lines = members.map(([name, type]) => `${JSON.stringify(name)}: ${type};\n`).join('');
  return `{\n${lines.replace(/^(?=.)/gm, '  ')}}`;
}

const typeOf = (columns: Columns): string =>
  block(Object.entries(columns).map(([name, type]) => [name, JSON.stringify(type)]));

function entryOf({ key, columns, step }: Asset): [string, string] {
  const inputs = block(
    Object.entries(step.asDeclared().inputs).map(([name, { asset }]) => [name, typeOf(asset.columns)]),
  );
  return [
    key,
    block([
      ['columns', typeOf(columns)],
      ['inputs', inputs],
    ]),
  ];
}

/** Writes the declarations beside a project's configuration, if it has a tsconfig.json there. */
export async function writeDeclarations(configPath: string | undefined, graph: Graph): Promise<void> {
  if (configPath === undefined) return;
  const path = join(dirname(configPath), DECLARATIONS_FILE);
  const old = existsSync(path) ? await readFile(path, 'utf8') : undefined;
  const known = [...graph.assets, ...graph.views]
    .filter(({ step }) => !step.compiled.failure)
    .toSorted((a, b) => (a.key < b.key ? -1 : 1));
  const isWanted = known.some(({ isInferred }) => isInferred) && existsSync(join(dirname(configPath), 'tsconfig.json'));
  const isOwn = old?.startsWith(HEADER.trim());
  const text = `${HEADER}interface IngotTables ${block(known.map(entryOf))}\n`;
  if (text === old || !(isWanted || isOwn)) return;
  if (isOwn === false) throw new UsageError(`Ingot declares the types of rows in ${path}: rename your own file.`);
  await writeFile(path, text);
}
