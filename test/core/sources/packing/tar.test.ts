import { execFileSync } from 'node:child_process';
import { linkSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { archiveFormatAt, listArchive } from '../../../../src/core/sources/files/packing/archive.js';
import { csv, folderOf, notes, openTable } from '../support.js';

const tarOf = (folder, ...flags) => execFileSync('tar', ['-cf', '-', ...flags, '.'], { cwd: folder, maxBuffer: 1e8 });

async function contents(t, name, archive) {
  const [file] = await listSourceFiles(folderOf(t, { [name]: archive }), {});
  const members = await listArchive(file);
  return Object.fromEntries(await Promise.all(members.map(async (one) => [one.name, await text(await one.stream())])));
}

test('each member of a tar has its own content, in every format of tar, packed or not', async (t) => {
  const files = { 'a.csv': csv(1), [`${'long é '.repeat(12)}/${'b'.repeat(60)}`]: 'xy'.repeat(1e6), empty: '' };
  const folder = folderOf(t, files);
  symlinkSync('a.csv', join(folder, 'symbolic.csv'));
  linkSync(join(folder, 'a.csv'), join(folder, 'hard.csv'));
  for (const format of ['gnu', 'pax', 'ustar']) {
    const archive = tarOf(folder, `--format=${format}`);
    t.deepEqual(await contents(t, 'a.tar', archive), { ...files, 'hard.csv': csv(1) });
    t.deepEqual(await contents(t, 'download', gzipSync(archive)), { ...files, 'hard.csv': csv(1) });
  }
});

test('a table reads the files in a .tar, a .tar.gz and a .tgz', async (t) => {
  const [a, b, c] = [1, 2, 3].map((id) => tarOf(folderOf(t, { [`in/${id}.csv`]: csv(id) })));
  const table = openTable(t, notes().rows, folderOf(t, { 'a.tar': a, 'b.tar.gz': gzipSync(b), 'c.tgz': gzipSync(c) }));
  t.deepEqual(await table.ids(), [1, 2, 3]);
});

test('a tar that is cut short, damaged or sparse is refused', async (t) => {
  const folder = folderOf(t, { 'a.csv': csv(1), 'b.csv': csv(2) });
  const whole = tarOf(folder, '--format=ustar');
  for (const archive of [whole.subarray(0, 1536), whole.subarray(0, 1030), Buffer.from(whole).fill(7, 520, 530), 'x']) {
    await t.throwsAsync(contents(t, 'a.tar', archive), { message: /^its tar is damaged or cut short/ });
  }
  await t.throwsAsync(contents(t, 'a.tgz', gzipSync(whole).subarray(0, -4)), { message: /^its gzip is damaged/ });
  truncateSync(join(folder, 'a.csv'), 1e6);
  for (const format of ['gnu', 'pax']) {
    await t.throwsAsync(contents(t, 'a.tar', tarOf(folder, '--sparse', `--format=${format}`)), { message: /sparse/ });
  }
});

test('a packed file that is no tar is no archive', async (t) => {
  const folder = folderOf(t, { a: gzipSync(csv(1)), b: gzipSync(csv(1)).subarray(0, 15), c: '' });
  for (const name of 'abc') t.is(await archiveFormatAt(join(folder, name)), undefined);
});
