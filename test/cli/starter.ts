import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, tempFolder, writeFile } from '../support/ingot.js';

/** What `npm install` leaves, without the wait. */
export function linkIngot(folder) {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/ingot'));
}

/** A copy of a small project. By default it is the starter's tables, written in TypeScript with declared columns. */
export function starterProject(t, original = 'test/fixtures/shop-project') {
  const folder = tempFolder(t);
  cpSync(join(ROOT, original), folder, { recursive: true });
  writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  linkIngot(folder);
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
