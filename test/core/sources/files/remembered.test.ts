import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import test from 'ava';
import { listFiles } from '../../../../src/core/sources/files/list-files.js';
import { tempFolder, writeFile } from '../../../support/ingot.js';
import { zip } from '../support.js';

test("an archive in a bucket is opened once for each version, and its members read through the newest listing's store", async (t) => {
  const path = join(tempFolder(t), 'a.zip');
  const opened: string[] = [];
  const list = async (store: string, version: string) => {
    const localize = async () => {
      opened.push(store);
      return { path, release() {} };
    };
    const files = async () => [
      { path: 'a.zip', size: 1, version, localize, stream: () => Promise.reject(new Error()) },
    ];
    return (await listFiles({ files, notify() {}, report() {} }, () => true)).files;
  };
  writeFile(path, await zip({ 'one.csv': '1' }));
  await list('first', 'v1');
  const [member] = await list('second', 'v1');
  t.deepEqual(opened, ['first']);
  t.is(await text(await member.stream()), '1');
  t.deepEqual(opened, ['first', 'second']);
  writeFile(path, await zip({ 'two.csv': '2' }));
  t.is((await list('third', 'v2'))[0].path, 'a.zip/two.csv');
});
