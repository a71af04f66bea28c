import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import test from 'ava';
import { FileCache } from '../../../../src/core/lake/stores/cache.js';
import { filesIn, tempFolder } from '../../../support/ingot.js';

const file = (path) => ({ path, size: 10, version: '1' });
const fill = (localPath) => writeFile(localPath, '0123456789');
const kept = (cache) =>
  filesIn(cache.folder)
    .map((path) => path.replace(/.*\//, ''))
    .sort();

test('the least recently used file goes first', async (t) => {
  const cache = new FileCache(tempFolder(t), 25);
  for (const path of ['a', 'b', 'a', 'c']) {
    const pin = cache.pin(file(path), fill);
    await pin.ready.then(pin.release);
  }
  t.deepEqual(kept(cache), ['a', 'c']);
});

test('a pinned file stays, also beyond the limit, until its last reader lets go', async (t) => {
  const cache = new FileCache(tempFolder(t), 5);
  const [first, second] = [cache.pin(file('a'), fill), cache.pin(file('a'), () => t.fail('downloaded twice'))];
  const path = await second.ready;
  first.release();
  first.release();
  t.true(existsSync(path));
  second.release();
  t.deepEqual(kept(cache), []);
});

test('a download that fails or is no longer wanted leaves nothing, and can be tried again', async (t) => {
  const cache = new FileCache(tempFolder(t), 100);
  const broken = cache.pin(file('a'), (path) => fill(path).then(() => Promise.reject(new Error('cut'))));
  await t.throwsAsync(broken.ready, { message: 'cut' });
  const unwanted = cache.pin(file('a'), async (path, signal) => {
    const aborted = once(signal, 'abort');
    await fill(path);
    unwanted.release();
    await aborted;
  });
  await t.throwsAsync(unwanted.ready, { any: true, name: 'AbortError' });
  t.deepEqual(kept(cache), []);
  await cache.pin(file('a'), fill).ready;
  broken.release();
  t.deepEqual(kept(cache), ['a']);
});

test('a path from a log cannot leave the cache', (t) => {
  t.throws(() => new FileCache(tempFolder(t), 100).pin(file('t/../../../x'), fill), { name: 'DataError' });
});
