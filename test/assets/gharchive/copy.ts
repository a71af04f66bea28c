// The gharchive pipeline as a user's own project, so that its code can be edited.
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { edit } from '../../cli/starter.js';
import { ROOT, writeFile } from '../../support/ingot.js';

const PIPELINE = join(ROOT, 'src/assets/gharchive');
const CONFIG = `import { defineConfig } from 'ingot';
import { gharchive } from './gharchive/index.js';

export default defineConfig({ pipelines: [gharchive] });
`;

/** Returns the path of its config. */
export function copyPipeline(folder: string): string {
  for (const name of readdirSync(PIPELINE, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.ts')) continue;
    const up = '../'.repeat(name.split(/[/\\]/).length + 1);
    const code = readFileSync(join(PIPELINE, name), 'utf8').replaceAll(`'${up}index.js'`, "'ingot'");
    writeFile(join(folder, 'gharchive', name), code);
  }
  writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  writeFile(join(folder, 'ingot.config.ts'), CONFIG);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/ingot'));
  for (const name of ['p-limit', 'picomatch'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  return join(folder, 'ingot.config.ts');
}

export function addColumnToEvents(folder: string): void {
  const path = 'gharchive/silver/months.ts';
  edit(folder, path, "public: 'boolean',", "public: 'boolean', name_length: 'long',");
  edit(folder, path, 'org_login, public,', 'org_login, public, length(repo_name) AS name_length,');
}
