import { createHash } from 'node:crypto';
import test from 'ava';
import { unpacked } from '../../../../src/core/sources/files/packing/compression.js';
import { line, openSource } from '../../../support/hourly-files.js';
import { csv, folderOf, notes, openTable, packed, zip } from '../support.js';

const open = (t, files) => openTable(t, notes().rows, folderOf(t, files));
const range = (count) => Array.from({ length: count }, (_, index) => index);

/** `id,note\n2,b\n` */
const ZSTD = Buffer.from('28b52ffd200c61000069642c6e6f74650a322c620a', 'hex');

test('zstd, bzip2 and xz are read, by their first bytes', async (t) => {
  const table = open(t, {
    'notes-2024-01.csv': csv(1),
    'notes-2024-02.csv.zst': ZSTD,
    'c.csv.bz2': packed(t, { c: csv(3) }, '-tbzip2'),
    'd.csv': packed(t, { d: csv(4) }, '-txz'),
  });
  t.deepEqual(await table.ids(), [1, 2, 3, 4]);
  t.deepEqual([table.notices, table.warnings], [[], []]);
});

test('a stream that is cut short, or has bytes after it, fails by name', async (t) => {
  for (const [content, message] of [
    [ZSTD.subarray(0, -2), /a\.csv\.zst.*zstd data ends early/],
    [Buffer.concat([ZSTD, Buffer.from('3,c\n')]), /a\.csv\.zst.*zstd data is corrupt/],
  ]) {
    await t.throwsAsync(open(t, { 'a.csv.zst': content }).ids(), { name: 'DataError', message });
  }
});

test('a stream is stopped at the limit', async (t) => {
  // Each block is 128 KiB of line breaks, in four bytes.
  const bomb = Buffer.from(`28b52ffd0058${'0200100a'.repeat(800_000)}0300100a`, 'hex');
  let bytes = 0;
  await t.throwsAsync(
    async () => {
      for await (const block of unpacked([bomb])) bytes += block.length;
    },
    { message: /over 1\.0 GB and over 500 times its size/ },
  );
  t.true(bytes > 0.99e9 && bytes < 2e9);
});

test('a 7z gives each member its own content, small or large, whatever its name', async (t) => {
  const small = Object.fromEntries(range(200).map((id) => [`in/${id}.csv`, csv(id)]));
  const large = `${csv()}200,${'x'.repeat(4 << 20)}\n201,${'y'.repeat(5 << 20)}\n`;
  const files = { ...small, 'large *.csv': large, '-é @.csv': csv(202), 'empty.csv': '' };
  t.deepEqual(await open(t, { 'all.7z': packed(t, files, '-t7z', '-mx1') }).ids(), range(203));
});

test('a 7z that is damaged, cut short or locked is named with the reason', async (t) => {
  const files = { 'a.csv': csv(...range(500)) };
  const whole = packed(t, files, '-t7z');
  await t.throwsAsync(open(t, { 'a.7z': Buffer.from(whole).fill(7, 100, 120) }).ids(), {
    message: /Cannot read a\.7z\/a\.csv: its 7z is damaged/,
  });
  const table = open(t, {
    'a.csv': csv(1),
    'b.7z': whole.subarray(0, -9),
    'c.7z': packed(t, files, '-t7z', '-px', '-mhe'),
  });
  await table.list();
  t.regex(table.warnings.join('\n'), /^It cannot open b\.7z: .*damaged.*\nIt cannot open c\.7z: .*needs a password.*$/);
});

test("a zip in Windows' Deflate64 is read", async (t) => {
  const archive = packed(t, { 'in/a.csv': csv(...range(500)) }, '-tzip', '-mm=Deflate64');
  t.deepEqual(await open(t, { 'a.zip': archive }).ids(), range(500));
});

test("GH Archive's hours may be in any packing, and damage costs only what follows it", async (t) => {
  const noisy = (id) => line(id, { sha: createHash('sha1').update(`${id}`).digest('hex') });
  const long = packed(t, { a: range(3000).map(noisy).join('') }, '-tbzip2', '-mx1');
  const source = openSource(
    t,
    folderOf(t, {
      '2015-01-01-0.json.xz': packed(t, { a: line(1) }, '-txz'),
      '2015-01-01-1.json.zip': zip({ 'events.json': line(2) }),
      'day.7z': packed(t, { '2015-01-01-2.json': line(3), '2015-01-01-3.json': line(4) }, '-t7z'),
      '2015-01-01-3.json': line(4),
      '2015-01-01-4.json.bz2': long.subarray(0, long.length * 0.8),
    }),
  );
  const hours = await source.readAll();
  t.deepEqual(
    hours.slice(0, 4).map(({ status, ids }) => [status, ...ids]),
    [1, 2, 3, 4].map((id) => ['whole', id]),
  );
  t.true(hours[4].ids.length > 1500);
  t.deepEqual(hours[4].ids, range(hours[4].ids.length));
  t.is(hours[4].rejects.at(-1).reason, 'bzip2 data ends early');
});
