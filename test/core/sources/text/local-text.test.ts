import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import test from 'ava';
import { listSourceFiles } from '../../../../src/core/sources/files/files.js';
import { localFile, localText } from '../../../../src/core/sources/formats/text/local-text.js';
import { filesIn, tempFolder, writeFile } from '../../../support/ingot.js';

const bytes = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
const latin1 = (text) => Buffer.from(text, 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const cutShort = (text) => gzipSync(text, { finishFlush: constants.Z_SYNC_FLUSH });
const wrongChecksum = (text) => bytes(gzipSync(text).subarray(0, -8), 'oops', gzipSync(text).subarray(-4));

async function read(t, content, options = {}, open = localText) {
  const [folder, scratch] = [tempFolder(t), tempFolder(t)];
  writeFile(join(folder, 'a.csv'), content);
  const [file] = await listSourceFiles(folder, {});
  try {
    const local = await open(file, { scratch, signal: new AbortController().signal, ...options });
    const text = readFileSync(local.path, 'utf8');
    await local.release();
    return { text, damage: local.damage, isCopy: local.path !== file.localPath };
  } finally {
    t.deepEqual([filesIn(folder), filesIn(scratch)], [['a.csv'], []]);
  }
}

test('a local file of UTF-8 is read in place, wherever its blocks end, and whatever the option says', async (t) => {
  for (const text of ['', 'é', `a${'😀'.repeat(600_000)}`]) {
    t.deepEqual(await read(t, text, { encoding: 'windows-1252' }), { text, damage: [], isCopy: false });
  }
});

test('the byte-order mark, the XML declaration or the option gives the encoding, packed or not', async (t) => {
  const text = 'id,note\r\n1,“é” €\r\n';
  const windows = latin1('id,note\r\n1,\x93\xe9\x94 \x80\r\n');
  const declaration = '<?xml version="1.0" encoding="windows-1252"?>';
  for (const [content, encoding, expected = text] of [
    [`\ufeff${text}`, 'shift_jis'],
    [utf16(`\ufeff${text}`), 'windows-1252'],
    [utf16(`\ufeff${text}`).swap16()],
    [utf16('id\n1\n'), 'utf-16le', 'id\n1\n'],
    [windows, 'windows-1252'],
    [bytes('x'.repeat(3 << 20), windows), 'latin1', 'x'.repeat(3 << 20) + text],
    [bytes(declaration, windows), 'shift_jis', declaration + text],
    [latin1('caf\xe9'), 'windows-1252', 'café'],
    [[0x93, 0xfa, 0x96, 0x7b], 'shift_jis', '日本'],
  ]) {
    for (const stored of [bytes(content), gzipSync(bytes(content))]) {
      t.true((await read(t, stored, { encoding })).text === expected, expected.slice(-30));
    }
  }
});

test('bytes that are not in the encoding fail, with the line and the option', async (t) => {
  for (const [content, encoding, message] of [
    [latin1(`${'a\n'.repeat(700_000)}caf\xe9\nb\n`), undefined, /a\.csv at line 700001: it is not UTF-8.* encoding: /],
    ...['\r\n', '\r'].map((end) => [latin1(`a${end}b${end}caf\xe9${end}c`), undefined, /at line 3: it is not UTF-8/]),
    [bytes('\ufeffa\n', [0xe9], '\n'), 'windows-1252', /at line 2: it is not UTF-8/],
    [bytes('a\n€').subarray(0, -1), undefined, /at line 2: it is cut short, or it is not UTF-8/],
    [bytes('café\n', latin1('café\n')), 'windows-1252', /at line 2: it is not UTF-8, though earlier lines are/],
    [utf16('id\n1\n'), undefined, /no byte-order mark.* encoding: 'utf-16le'/],
    [utf16('\ufeffid\n').subarray(0, -1), undefined, /cut short, or it is not utf-16le/],
    [bytes([0x93, 0xfa, 0x96, 0x0a]), 'shift_jis', /it is not shift_jis/],
    ['PK\x03\x04', undefined, /it is a zip archive or a workbook/],
  ]) {
    await t.throwsAsync(read(t, content, { encoding }), { name: 'DataError', message });
  }
});

test('gzip that is cut short keeps its whole lines', async (t) => {
  t.like(await read(t, cutShort('id\n10\n2')), {
    text: 'id\n10\n\n',
    damage: [{ line: 3, lines: 1, reason: 'gzip data ends early', text: '2\n', isKept: false }],
  });
  t.like(await read(t, gzipSync('id\n10\n').subarray(0, -3)), { text: 'id\n10\n', damage: [{ line: 3, text: '' }] });
  const json = bytes('[{"a":1},{"a":"€').subarray(0, -1);
  t.is((await read(t, cutShort(json), { keepCutLine: true })).text, '[{"a":1},{"a":"\n');
  t.is((await read(t, json, { keepCutLine: true })).text, '[{"a":1},{"a":"\ufffd');
});

test('the lines of a member that fails its checksum are left out, unless they are asked for', async (t) => {
  const content = bytes(gzipSync('id\n1\n'), wrongChecksum('2\n3\n'), gzipSync('4\n'));
  const strict = await read(t, content);
  t.like(strict, { text: 'id\n1\n\n\n4\n', damage: [{ line: 3, lines: 2, text: '2\n3\n', isKept: false }] });
  t.regex(strict.damage[0].reason, /checksum is wrong.*allow corruptData/);
  t.like(await read(t, content, { keepCorrupt: true }), {
    text: 'id\n1\n2\n3\n4\n',
    damage: [{ line: 3, lines: 2, isKept: true }],
  });
});

test('no part of a line that a bad member shares with its neighbours is kept', async (t) => {
  const { text } = await read(t, bytes(gzipSync('id\n10\n2'), wrongChecksum('0\n30\n4'), gzipSync('0\n50\n')));
  t.deepEqual(text.match(/\w+/g), ['id', '10', '50']);
});

test('whichever byte of gzip is changed, or wherever zeros overwrite its end, no garbled line is kept', async (t) => {
  const lines = Array.from({ length: 40 }, (_, id) => `${id},${(id * 7919) % 1000}`);
  const whole = gzipSync(`${lines.join('\n')}\n`);
  for (let at = 10; at < whole.length; at++) {
    const changed = Buffer.from(whole).fill(whole[at] ^ (1 << (at % 8)), at, at + 1);
    for (const content of [changed, bytes(whole.subarray(0, at), Buffer.alloc(20))]) {
      const { text, damage } = await read(t, content);
      if (damage.length === 0) t.is(text, gunzipSync(whole).toString());
      for (const line of text.match(/.+/g) ?? []) t.true(lines.includes(line), `${line} at ${at}`);
    }
  }
});

test('damaged packing fails where its lines cannot be told apart', async (t) => {
  const message = /^Cannot read a\.csv: its gzip is damaged or cut short/;
  await t.throwsAsync(read(t, cutShort(utf16('\ufeffid\n1\n'))), { message });
  await t.throwsAsync(read(t, cutShort('PAR1'), {}, localFile), { message });
});
