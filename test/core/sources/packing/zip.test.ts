import { gzipSync } from 'node:zlib';
import test from 'ava';
import { filesIn } from '../../../support/ingot.js';
import { csv, folderOf, notes, openTable, zip } from '../support.js';

const open = (t, files) => openTable(t, notes().rows, folderOf(t, files));

test('names inside an archive are labels, whatever they hold', async (t) => {
  const members = {
    '../../a.csv': csv(1),
    '/b.csv': csv(2),
    'c\\é\x1b.csv.gz': gzipSync(csv(3)),
    '__MACOSX/._a.csv': 'x',
  };
  const folder = folderOf(t, { 'x/y/all.zip': zip(members) });
  const table = openTable(t, notes().rows, `${folder}/x/y`);
  t.deepEqual(await table.ids(), [1, 2, 3]);
  t.deepEqual(await table.paths(), ['all.zip/a.csv', 'all.zip/b.csv', 'all.zip/c/é\ufffd.csv']);
  t.deepEqual(filesIn(folder), ['x/y/all.zip']);
});

test('a member that is not what its archive lists fails by name', async (t) => {
  for (const lies of [{ crc: 1 }, { size: 5 }]) {
    await t.throwsAsync(open(t, { 'a.zip': zip({ 'b.csv': csv(1) }, lies) }).ids(), {
      name: 'DataError',
      message: /^Cannot read a\.zip\/b\.csv: .*copy/,
    });
  }
});

test('an archive that would unpack past the limit is refused from its table of contents', async (t) => {
  await t.throwsAsync(open(t, { 'a.zip': zip({ 'b.csv': '' }, { size: 4e9 }) }).list(), {
    message: /^Cannot read a\.zip: it unpacks to over 1\.0 GB and over 500 times its size.*INGOT_UNPACK_RATIO/,
  });
});

test('zeros may follow gzip, but other bytes are not passed over', async (t) => {
  const after = (...pieces) => open(t, { 'a.csv.gz': Buffer.concat([gzipSync(csv(1)), ...pieces]) }).ids();
  t.deepEqual(await after(Buffer.alloc(512)), [1]);
  await t.throwsAsync(after(Buffer.from('2,b\n')), { message: /a\.csv\.gz: .*gzip/ });
  await t.throwsAsync(after(Buffer.alloc(3 << 20), Buffer.from('2,b\n')), { message: /other bytes follow its gzip/ });
});
