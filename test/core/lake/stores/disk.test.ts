import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { openStore } from '../../../../src/core/lake/stores/open.js';
import { ingot, tempFolder, writeFile } from '../../../support/ingot.js';
import { conformance } from './conformance.js';

conformance('disk', (t) => openStore(join(tempFolder(t), 'lake'), { scratch: tempFolder(t) }));

test('a lake that is a file, or cannot be made, is one sentence and exit 2', async (t) => {
  const file = join(tempFolder(t), 'notes.txt');
  writeFile(file, 'mine');
  for (const [lake, cause] of [
    [file, 'it is a file'],
    [join(file, 'lake'), `${file} is a file`],
    [join(file, '..', 'x'.repeat(300)), 'it gives ENAMETOOLONG'],
  ]) {
    const result = await ingot(['backfill', 'shop', '--config', 'test/fixtures/shop.config.ts', '--lake', lake]);
    t.like(result, { status: 2, stderr: `ingot: Cannot use ${lake} as a folder: ${cause}.\n` });
  }
});

test('opening a lake that does not exist yet leaves nothing behind', async (t) => {
  const folder = tempFolder(t);
  await openStore(join(folder, 'new/lake'), { scratch: folder });
  t.deepEqual(readdirSync(folder), []);
});
