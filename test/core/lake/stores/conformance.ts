// What every store must do. `open(t)` gives an empty one.
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import test from 'ava';
import pLimit from 'p-limit';
import { PART_BYTES } from '../../../../src/core/lake/stores/bucket.js';
import { PROBE } from '../../../../src/core/lake/stores/remote.js';
import { tempFolder, writeFile } from '../../../support/ingot.js';

const digest = (content) => createHash('sha256').update(content).digest('hex');
const pathsIn = async (store, folder) =>
  (await store.list(folder))
    .map(({ path }) => path)
    .filter((path) => path !== PROBE)
    .sort();

export function conformance(name, open) {
  const rule = (title, body) => test.serial(`${name}: ${title}`, async (t) => body(t, await open(t)));

  rule('what is not there is absent, not an error', async (t, store) => {
    t.deepEqual(await store.list(''), []);
    t.deepEqual(await store.list('no/folder'), []);
    t.is(await store.stat('a'), undefined);
    t.is(await store.read('a'), undefined);
    await store.delete('a');
    await t.throwsAsync(store.stream('a'), { code: 'ENOENT' });
    await t.throwsAsync(store.copy('a', 'b'), { code: 'ENOENT' });
  });

  rule('a file is written, replaced with a new version, and deleted', async (t, store) => {
    await store.write('t/a', 'one');
    const first = await store.stat('t/a');
    t.like(first, { path: 't/a', size: 3 });
    t.deepEqual(await store.list('t'), [first]);
    await store.write('t/a', 'three');
    t.not((await store.stat('t/a')).version, first.version);
    t.is(String(await store.read('t/a')), 'three');
    await store.delete('t/a');
    t.deepEqual(await pathsIn(store, ''), []);
  });

  rule('the folders in a folder are listed without their files', async (t, store) => {
    for (const path of ['t/1.a', 't/a/0', 't/a/b/0', 't/c d/0', 'tt/e/0']) await store.write(path, '');
    t.deepEqual((await store.folders('t')).sort(), ['a', 'c d']);
    t.deepEqual(await store.folders('no/folder'), []);
  });

  rule('a listing can start after a name', async (t, store) => {
    for (const path of ['t/1.a', 't/2.a', 't/3/0', 'u/4']) await store.write(path, '');
    t.deepEqual((await store.list('t', '2.')).map(({ path }) => path).sort(), ['t/2.a', 't/3/0']);
  });

  rule('an empty file is a file', async (t, store) => {
    const local = join(tempFolder(t), 'empty');
    writeFile(local, '');
    await store.write('written', '');
    await store.upload(local, 'uploaded');
    for (const path of ['written', 'uploaded']) {
      t.is((await store.read(path)).length, 0);
      t.is((await buffer(await store.stream(path))).length, 0);
    }
  });

  rule('a file is moved, and only once', async (t, store) => {
    await store.write('t/k=%4F/a', 'one');
    await store.move('t/k=%4F/a', 'kept/t/k=%4F/a');
    await t.throwsAsync(store.move('t/k=%4F/a', 'kept/t/k=%4F/a'), { code: 'ENOENT' });
    t.deepEqual([await pathsIn(store, 't'), String(await store.read('kept/t/k=%4F/a'))], [[], 'one']);
  });

  rule('names keep their characters', async (t, store) => {
    const names = ['month=2015-01/a b.json', 'naïve/日本語', 'a+b&c%20d#e?f', "it's [1]*<x>"].sort();
    for (const path of names) {
      await store.write(`from/${path}`, path);
      await store.copy(`from/${path}`, `to/${path}`);
      t.is(String(await buffer(await store.stream(`to/${path}`))), path);
    }
    t.deepEqual(
      await pathsIn(store, 'to'),
      names.map((path) => `to/${path}`),
    );
  });

  rule('a listing keeps to its folder, and goes past one page', async (t, store) => {
    const paths = Array.from({ length: 1010 }, (_, index) => `events/${index % 3}/${index}`).sort();
    const limit = pLimit(8);
    await Promise.all([...paths, 'events_old/x'].map((path) => limit(() => store.write(path, 'x'))));
    t.deepEqual(await pathsIn(store, 'events'), paths);
  });

  rule('of eight writers that create one file, exactly one wins', async (t, store) => {
    for (let round = 0; round < 5; round++) {
      const won = await Promise.all(
        Array.from({ length: 8 }, (_, writer) => store.create(`log/${round}`, `${writer}`)),
      );
      t.is(won.filter(Boolean).length, 1);
      t.is(String(await store.read(`log/${round}`)), `${won.indexOf(true)}`);
    }
  });

  rule('a file of several parts is uploaded, copied, streamed and localized', async (t, store) => {
    const content = randomBytes(2 * PART_BYTES + 12_345);
    const local = join(tempFolder(t), 'large');
    writeFile(local, content);
    await store.upload(local, 'staged/large');
    rmSync(local);
    await store.copy('staged/large', 't/month=1/large.parquet');
    await store.delete('staged/large');
    t.is(digest(await buffer(await store.stream('t/month=1/large.parquet'))), digest(content));
    const { paths, release } = await store.localize(['t/month=1/large.parquet']);
    t.true(paths[0].endsWith('/t/month=1/large.parquet'));
    t.is(digest(readFileSync(paths[0])), digest(content));
    release();
  });

  rule('a file that was deleted and made again is not served from an old copy', async (t, store) => {
    for (const content of ['old', 'new']) {
      await store.delete('t/10.checkpoint.parquet');
      await store.write('t/10.checkpoint.parquet', content);
      const { paths, release } = await store.localize(['t/10.checkpoint.parquet']);
      t.is(readFileSync(paths[0], 'utf8'), content);
      release();
    }
  });
}
