import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, tempFolder, writeFile } from '../support/ingot.js';

/** What `ingot init` and `npm install` leave, without the wait. */
export function starterProject(t) {
  const folder = tempFolder(t);
  cpSync(join(ROOT, 'starter'), folder, { recursive: true });
  writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/ingot'));
  return folder;
}

export function edit(folder, path, from, to) {
  const text = readFileSync(join(folder, path), 'utf8');
  if (!text.includes(from)) throw new Error(`${path} has no "${from}".`);
  writeFile(
    join(folder, path),
    text.replace(from, () => to),
  );
}
