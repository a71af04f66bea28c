import { existsSync } from 'node:fs';
import { cp, readdir, readFile, writeFile } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, UsageError } from '../core/common/errors.js';
import { DECLARATIONS_FILE } from './declarations.js';

interface Manifest {
  type?: string;
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

const INGOT = fileURLToPath(new URL('../..', import.meta.url));
const STARTER = join(INGOT, 'starter');
const IGNORED = `node_modules/\nlake/\n.ingot/\n${DECLARATIONS_FILE}\n`;

async function readManifest(folder: string): Promise<Manifest> {
  const path = join(folder, 'package.json');
  try {
    return existsSync(path) ? (JSON.parse(await readFile(path, 'utf8')) as Manifest) : { type: 'module' };
  } catch (error) {
    throw new UsageError(`${path} is not JSON: ${messageOf(error)}.`);
  }
}

/** The project's own manifest, with what the starter needs and it lacks. */
async function withStarter(own: Manifest): Promise<Manifest> {
  const { dependencies, devDependencies } = await readManifest(INGOT);
  const versions = { ...dependencies, ...devDependencies, ingot: `file:${INGOT}` } as Record<string, string>;
  const lacking = (...names: string[]): Record<string, string> =>
    Object.fromEntries(
      names
        .filter((name) => !own.dependencies?.[name] && !own.devDependencies?.[name])
        .map((name) => [name, versions[name] ?? '*']),
    );
  const { test, ...scripts } = own.scripts ?? {};
  return {
    ...own,
    scripts: {
      typecheck: 'ingot validate && tsc',
      ...scripts,
      // `npm init` writes a test script that only fails.
      test: test && !test.includes('no test specified') ? test : 'tsx --test test/*.test.ts',
    },
    dependencies: { ...own.dependencies, ...lacking('ingot') },
    devDependencies: { ...own.devDependencies, ...lacking('@types/node', 'tsx', 'typescript') },
  };
}

/** Reads what a folder has, and returns a function that adds what any project needs beside its own code. */
export async function planScaffold(folder: string): Promise<() => Promise<void>> {
  const manifest = await withStarter(await readManifest(folder));
  return async () => {
    await cp(join(STARTER, 'tsconfig.json'), join(folder, 'tsconfig.json'), { force: false });
    await writeFile(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    if (!existsSync(join(folder, '.gitignore'))) await writeFile(join(folder, '.gitignore'), IGNORED);
  };
}

/** Writes a small project. It adds to package.json, and overwrites nothing. */
export async function init(folder: string): Promise<number> {
  const entries = await readdir(STARTER, { recursive: true, withFileTypes: true });
  const files = entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(STARTER, join(entry.parentPath, entry.name)));
  const taken = files.find((file) => file !== 'tsconfig.json' && existsSync(join(folder, file)));
  if (taken) throw new UsageError(`${join(folder, taken)} exists already: run "ingot init" in another folder.`);

  const writeScaffold = await planScaffold(folder);
  await cp(STARTER, folder, { recursive: true, force: false });
  await writeScaffold();
  console.log(`Wrote a project with made-up orders to ${resolve(folder)}. From there:

  npm install
  npm test
  npx ingot backfill shop
  npx ingot query "FROM revenue"`);
  return 0;
}
