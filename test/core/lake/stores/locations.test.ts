import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { openStore } from '../../../../src/core/lake/stores/open.js';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { freePort } from '../../../../src/temporal/ports.js';
import { CLOUDS } from '../../../support/emulators.js';
import { tempFolder, writeFile } from '../../../support/ingot.js';

// None of these should get as far as a request. One that did would go to a closed port.
const port = await freePort();
for (const cloud of Object.values(CLOUDS)) Object.assign(process.env, cloud.variables(port));

test('a location with a secret in it is refused, and not repeated', async (t) => {
  for (const location of [
    'az://lake/data?sv=2024-01-01&sig=SECRET',
    'az://lake?sig=SECRET',
    'abfss://lake@ingot.dfs.core.windows.net/data/*.gz?sp=r&sig=SECRET/more',
    's3://key:SECRET@lake/data',
    's3://key:SECRET/more@lake/data',
    'gs://lake/data?X-Goog-Signature=SECRET',
    'ftp://user:SECRET@127.0.0.1/data',
  ]) {
    for (const open of [openStore, listSourceFiles]) {
      const error = await t.throwsAsync(open(location, { scratch: tempFolder(t) }), { name: 'UsageError' });
      t.notRegex(error.message, /SECRET/);
    }
  }
});

test('a location needs a bucket, and cannot climb out of it', async (t) => {
  const options = { scratch: tempFolder(t) };
  await t.throwsAsync(openStore('s3://', options), { message: /s3:\/\/<bucket>\/<prefix>/ });
  await t.throwsAsync(openStore('gs://lake/a/../b', options), { message: /cannot hold/ });
  await t.throwsAsync(openStore('abfss://lake@other.dfs.core.windows.net/', options), { message: /ingot, not other/ });
});

test('a local source is a folder, a file, a wildcard or a file URL', async (t) => {
  const folder = tempFolder(t);
  for (const path of ['a.json', 'b.csv', 'deep/c.json']) writeFile(join(folder, path), 'x');
  const listed = async (location) => (await listSourceFiles(location, { scratch: folder })).map(({ path }) => path);
  t.deepEqual(await listed(folder), ['a.json', 'b.csv', 'deep/c.json']);
  t.deepEqual(await listed(join(folder, '*.json')), ['a.json', 'deep/c.json']);
  t.deepEqual(await listed(join(folder, 'b.csv')), ['b.csv']);
  t.deepEqual(await listed(pathToFileURL(join(folder, 'b.csv')).href), ['b.csv']);
  await t.throwsAsync(listed(pathToFileURL(join(folder, 'nope')).href), { message: /does not exist/ });
});
