import test from 'ava';
import { decode } from '../../../../src/core/sources/formats/readers/text.js';

async function read(text, fallback?) {
  let decoded = '';
  for await (const piece of decode([Buffer.from(text, 'latin1')], fallback)) decoded += piece;
  return decoded;
}

test('a last byte in another encoding is an error, unless the encoding is given', async (t) => {
  t.is((await t.throwsAsync(read('id,note\n1,caf\xe9'), { message: /not UTF-8.*--set encoding=/ })).line, 2);
  t.is(await read('id,note\n1,caf\xe9', 'windows-1252'), 'id,note\n1,café');
});

test('JSON that is cut inside a character keeps the records before it', async (t) => {
  t.is(await read('{"a":1}\n{"a":"\xc3'), '{"a":1}\n{"a":"\ufffd');
});

test('the line of a wrong byte is right with every line ending', async (t) => {
  for (const end of ['\n', '\r\n', '\r']) {
    t.is((await t.throwsAsync(read(['id,note', '1,tea', '2,caf\xe9', '3,x'].join(end)))).line, 3);
  }
});
