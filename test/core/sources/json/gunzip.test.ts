import { constants, gunzipSync, gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { gunzip } from '../../../../src/core/sources/formats/json/trim/gunzip.js';
import { Irregular } from '../../../../src/core/sources/formats/json/trim/loops.js';

/** Nothing, if the file is refused. */
function unpack(packed) {
  const blocks = [];
  let at = 0;
  const read = (buffer) => {
    const length = packed.copy(buffer, 0, at);
    at += length;
    return length;
  };
  try {
    gunzip({ read, write: (block) => blocks.push(Buffer.from(block)) });
    return Buffer.concat(blocks);
  } catch (error) {
    if (error instanceof Irregular) return undefined;
    throw error;
  }
}

/** Bytes and matches of very uneven frequencies, so that some get the longest codes. */
function textOf(length, seed = 1) {
  let state = seed;
  const random = () => {
    state = (state * 48271) % 0x7fffffff;
    return state / 0x7fffffff;
  };
  const text = Buffer.alloc(length);
  for (let at = 0; at < length; ) {
    const back = Math.ceil(2 ** (15 * random() ** 3));
    if (back > at || random() < 0.8) text[at++] = -Math.log2(random()) * (random() < 0.99 ? 2 : 40);
    else for (const end = Math.min(length, at + 300 * random() ** 8); at < end; at++) text[at] = text[at - back];
  }
  return text;
}

test('whatever zlib packs, in any way, is unpacked', (t) => {
  const { Z_FIXED, Z_HUFFMAN_ONLY, Z_RLE } = constants;
  const ways = [{}, { level: 0 }, { level: 1 }, { level: 9, memLevel: 9 }, { memLevel: 1 }];
  for (const text of [...[0, 1, 300, 1 << 18, 1_000_000].map((length) => textOf(length)), Buffer.alloc(1 << 20)]) {
    for (const way of [...ways, ...[Z_FIXED, Z_HUFFMAN_ONLY, Z_RLE].map((strategy) => ({ strategy }))]) {
      t.true(unpack(gzipSync(text, way))?.equals(text), `${text.length} bytes, ${JSON.stringify(way)}`);
    }
  }
});

test('members may end anywhere in the input buffer, and may have names', (t) => {
  const bare = gzipSync('second');
  const fields = Buffer.from('\x02\0xyname\0comment\0');
  const named = Buffer.concat([bare.subarray(0, 10), fields, bare.subarray(10)]).fill(4 | 8 | 16, 3, 4);
  for (let length = 65_400; length < 65_560; length++) {
    const first = gzipSync('x'.repeat(length), { level: 0 });
    t.is(unpack(first)?.length, length);
    t.is(unpack(Buffer.concat([first, gzipSync(''), named]))?.toString('latin1', length - 1), 'xsecond');
  }
});

test('a file that is cut short, or has bytes after its end, is refused', (t) => {
  const packed = gzipSync(textOf(3000));
  for (let length = 0; length < packed.length; length++) {
    // The buffer still holds the rest of the whole file.
    t.truthy(unpack(packed));
    t.is(unpack(packed.subarray(0, length)), undefined);
  }
  for (const tail of [[0], [0x1f, 0x8b]]) t.is(unpack(Buffer.concat([packed, Buffer.from(tail)])), undefined);
});

test('a file with a changed bit is taken only if zlib takes it, and unpacks to the same', (t) => {
  const text = textOf(20_000);
  const change = fc.tuple(fc.constantFrom(0, constants.Z_FIXED), fc.nat({ max: 1e6 }), fc.nat(7));
  const originals = new Map([0, constants.Z_FIXED].map((strategy) => [strategy, gzipSync(text, { strategy })]));
  let refused = 0;
  for (const [strategy, at, bit] of fc.sample(change, { seed: 1, numRuns: 5000, unbiased: true })) {
    const packed = Buffer.from(originals.get(strategy));
    packed[at % packed.length] ^= 1 << bit;
    const result = unpack(packed);
    if (result) t.true(result.equals(text) && result.equals(gunzipSync(packed)));
    else refused++;
  }
  t.true(refused > 4900, `${refused} refused`);
});
