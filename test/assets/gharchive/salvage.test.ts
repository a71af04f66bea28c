import { createHash } from 'node:crypto';
import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { bronze } from '../../../src/assets/gharchive/bronze/index.js';
import { RECORD_LIMIT } from '../../../src/assets/gharchive/source/index.js';
import { sql } from '../../../src/index.js';
import { event, line, openSource } from '../../support/hourly-files.js';
import { tempFolder, writeFile } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';

const bytes = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));

function readerFor(t, keepCorrupt = false) {
  const folder = tempFolder(t);
  const source = openSource(t, folder, { now: '2015-01-01', keepCorrupt });
  return async (...pieces) => {
    const path = join(folder, '2015-01-01-1.json.gz');
    writeFile(path, bytes(...pieces));
    // A listing waits for a file that was written just now.
    utimesSync(path, 0, 0);
    return (await source.readAll())[0];
  };
}

const json = (id, payload?) => line(id, payload).trim();
const reasonsOf = ({ rejects }) => rejects.map(({ offset, reason }) => [offset, reason]);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const manyLines = (ids) =>
  ids.map((id) => line(id, { sha: createHash('sha1').update(`${id}`).digest('hex') })).join('');

/** Holds what looks like an event as a value, as an item and inside a string. */
const DECOYS = { quoted: `}{${json(901)}\\`, inner: event(902), list: [event(903), event(904)], last: 'x {' };

test('events with no newline between them are all found, over many blocks', async (t) => {
  const hour = await readerFor(t)(
    range(2000)
      .map((id) => json(id, DECOYS))
      .join(''),
  );
  t.deepEqual(hour.ids, range(2000));
  t.deepEqual(hour.rejects, []);
});

test('what is not a record is set aside with its offset, reason and first bytes', async (t) => {
  const pieces = [json(1), '\0'.repeat(500), line(2), '{"id":"3","ty', line(4), '<html>\n<p>\n', line(5), '[1]\n'];
  const offsetOf = (index) => pieces.slice(0, index).join('').length;
  const hour = await readerFor(t)(...pieces);
  t.deepEqual(hour.ids, [1, 2, 4, 5]);
  t.is(hour.found[2].offset, offsetOf(4));
  t.deepEqual(reasonsOf(hour), [
    [offsetOf(1), 'NUL bytes'],
    [offsetOf(3), 'broken JSON'],
    [offsetOf(5), 'an XML or HTML page'],
    [offsetOf(7), 'not a JSON object'],
  ]);
  t.like(hour.rejects[1], { start: '{"id":"3","ty', length: 13, file: '2015-01-01-1.json.gz' });
});

for (const [gap, after] of [
  ['', '\n'],
  ['', ''],
  ['\n', '\n'],
  ['\0\0', '\0'],
]) {
  test(`wherever an event breaks off, the next is found and none inside it: ${JSON.stringify([gap, after])}`, async (t) => {
    const whole = json(900, DECOYS);
    // A stub that ends exactly with an inner event is the same bytes as a shorter stub and a whole event.
    const cuts = range(whole.length).filter(
      (cut) => ![902, 903, 904].some((id) => whole.slice(0, cut).endsWith(json(id))),
    );
    const hour = await readerFor(t)(cuts.map((cut) => whole.slice(0, cut) + gap + json(cut, DECOYS) + after).join(''));
    t.deepEqual(hour.ids, cuts);
  });
}

test('an array that is damaged in the middle keeps its other events', async (t) => {
  const hour = await readerFor(t)(`[${json(1)},${json(2).slice(0, 30)},${json(3, { list: [{ a: 1 }] })},${json(4)}]`);
  t.deepEqual(hour.ids, [1, 3, 4]);
  t.is(hour.rejects.length, 1);
});

test('bad UTF-8 and half a surrogate pair become U+FFFD, and nothing else changes', async (t) => {
  const hour = await readerFor(t)(
    Buffer.from('{"a":"caf\xe9"}\n', 'latin1'),
    String.raw`{"a":"\ud83d \uDE00\ud83d\ude00"}`,
    String.raw`{"a":"\\ud83d \u0000 ${'\ufffd'}","id":9007199254740993}`,
  );
  t.deepEqual(
    hour.found.map(({ text, repaired }) => [text, repaired]),
    [
      ['{"a":"caf\ufffd"}', true],
      ['{"a":"\ufffd \ufffd\\ud83d\\ude00"}', true],
      ['{"a":"\\\\ud83d \\u0000 \ufffd","id":9007199254740993}', false],
    ],
  );
});

test('a record at the limit is kept, and one past it is rejected alone', async (t) => {
  const ofSize = (id, size) => line(id, { text: 'x'.repeat(size - json(id, { text: '' }).length) });
  const hour = await readerFor(t)(ofSize(1, RECORD_LIMIT), ofSize(2, RECORD_LIMIT + 1), line(3));
  t.deepEqual(hour.ids, [1, 3]);
  t.deepEqual(reasonsOf(hour), [[RECORD_LIMIT + 1, 'a record over 64 MiB']]);
});

test('an event is found after megabytes that are made to slow a search down', async (t) => {
  const read = readerFor(t);
  const times = 200_000;
  for (const [opening, closing] of [
    ['{', '}'],
    ['{"a":', '}x'],
    ['{"a" ', '} '],
    ['[{"a":', '}]'],
    ['"{', '\\'],
    ['{"a":[', '],}'],
  ]) {
    t.is((await read(opening.repeat(times), closing.repeat(times), line(1))).ids.at(-1), 1);
  }
});

test('a missing trailer is reported and costs no event, nor does a wrong checksum if that is allowed', async (t) => {
  const text = manyLines(range(3000));
  const packed = gzipSync(text);
  for (const [content, reason] of [
    [bytes(packed.subarray(0, -8), 'oops', packed.subarray(-4)), 'gzip checksum is wrong'],
    [packed.subarray(0, -8), 'gzip data ends early'],
    [packed.subarray(0, -1), 'gzip data ends early'],
  ]) {
    const hour = await readerFor(t, reason.includes('checksum'))(content);
    t.is(hour.status, 'damaged');
    t.deepEqual(hour.ids, range(3000));
    t.deepEqual(reasonsOf(hour), [[text.length, reason]]);
  }
});

test('corrupt gzip data costs the events of its own member, unless they are allowed', async (t) => {
  const unfinished = gzipSync(manyLines(range(3000)), { finishFlush: constants.Z_SYNC_FLUSH });
  const content = [gzipSync(line(-1)), unfinished, [0xff, 0xff], gzipSync(line(3000))];
  const allowed = await readerFor(t, true)(...content);
  t.deepEqual(allowed.ids, [-1, ...range(3001)]);
  t.like(allowed.rejects, [{ reason: 'gzip data is corrupt' }]);

  const { ids, rejects } = await readerFor(t)(...content);
  t.deepEqual(ids, [-1, 3000]);
  t.is(rejects.length, 3001);
  t.like(rejects[0], {
    offset: line(-1).length,
    reason: 'may be garbled, since gzip data is corrupt: --set allow=corruptData loads it',
  });
});

test('bronze rejects the events behind a wrong checksum, or loads and counts them if the setting allows', async (t) => {
  const source = tempFolder(t);
  const packed = gzipSync(line(1) + line(2));
  writeFile(join(source, '2015-01-01-1.json.gz'), bytes(packed.subarray(0, -8), 'oops', packed.subarray(-4)));
  const lake = createLake(t);
  async function load(...set) {
    const { failures, warnings } = await lake.backfill(bronze.events, {}, { source: [source], set });
    t.deepEqual(failures, []);
    const counts = Object.fromEntries(warnings.map(({ code, count }) => [code, count]));
    return { ids: await lake.rows(bronze.events, sql`event_id`), counts };
  }
  const known = { damagedHours: 1, missingHours: 743 };
  t.deepEqual(await load(), { ids: [], counts: { ...known, rejects: 3 } });
  t.deepEqual(await load('allow=corruptData'), {
    ids: ['1', '2'],
    counts: { ...known, rejects: 1, corruptData: 2 },
  });
  t.like(await load(), { ids: { length: 0 } });
});

test('megabytes of text between gzip members are read too', async (t) => {
  const text = line(2, { text: 'x'.repeat(5 << 20) });
  t.like(await readerFor(t)(gzipSync(line(1)), text, gzipSync(line(3))), { ids: [1, 2, 3], rejects: [] });
});

test('a file of nothing but gzip faults is given up on, with a reject that says so', async (t) => {
  const hour = await readerFor(t)(Buffer.from('1f8b0800000000000003ff'.repeat(50_000), 'hex'));
  t.regex(hour.rejects.at(-1).reason, /over 32 faults/);
});

const text = fc.string({ unit: fc.constantFrom('{', '}', '"', '\\', ':', ',', '[', ']', '\n', 'é', '😀', 'a') });
const payload = fc.record({
  text,
  value: fc.jsonValue({ maxDepth: 3 }),
  user: fc.constant({ type: 'User', created_at: '' }),
});
const noise = fc.oneof(
  fc.uint8Array({ maxLength: 20 }),
  text.map((junk) => Buffer.from(junk)),
  fc.nat(300).map((length) => Buffer.alloc(length)),
);
const evenPlace = fc.noBias(fc.nat(9999)).map((point) => point / 10_000);

test('damage at random places never loses an event that stayed whole, and every byte is accounted for', async (t) => {
  const read = readerFor(t);
  const damage = fc.record({ at: evenPlace, removed: fc.nat(400), noise });
  const file = fc.tuple(fc.array(payload, { minLength: 3, maxLength: 20 }), fc.constantFrom('\n', '\r\n', ''));
  let survivors = 0;
  const property = fc.asyncProperty(
    file,
    fc.array(damage, { minLength: 1, maxLength: 5 }),
    async ([payloads, end], damages) => {
      const events = payloads.map((content, id) => Buffer.from(json(id, content)));
      let content = bytes(' ', ...events.flatMap((one) => [one, end]));
      for (const { at, removed, noise } of damages) {
        const offset = 1 + Math.floor(at * content.length);
        content = bytes(content.subarray(0, offset), noise, content.subarray(offset + removed));
      }
      const { found, rejects } = await read(content);
      const whole = events.filter((one) => content.includes(one)).map(String);
      survivors += whole.length;
      const texts = found.map(({ text }) => text);
      const lost = whole.filter((one) => !texts.includes(one));
      if (lost.length > 0) throw new Error(`Lost ${lost} from ${content}`);

      // A reject covers its own bytes, and a record those up to whatever is next.
      const items = [...found, ...rejects].sort((a, b) => a.offset - b.offset);
      const ends = [...items.map(({ offset }) => offset), content.length];
      const between = (from, to) => content.toString('utf8', from, to).trim();
      if (between(0, ends[0]) !== '') throw new Error('The start was dropped.');
      for (const [index, { offset, length, record }] of items.entries()) {
        if (record) JSON.parse(between(offset, ends[index + 1]));
        else if (between(offset + length, ends[index + 1]) !== '')
          throw new Error(`Bytes after ${offset} were dropped.`);
      }
    },
  );
  await fc.assert(property, { seed: 2015, numRuns: 400 });
  t.true(survivors > 1000);
});

test('gzip that is cut or overwritten at a random place loses no event before it, and garbles none', async (t) => {
  const packed = gzipSync(manyLines(range(400)));
  const property = fc.asyncProperty(
    evenPlace,
    fc.option(fc.uint8Array({ minLength: 4 }), { freq: 2 }),
    async (at, noise) => {
      const before = packed.subarray(0, 10 + Math.floor(at * (packed.length - 10)));
      const readable = gunzipSync(before, { finishFlush: constants.Z_SYNC_FLUSH }).toString().split('\n').length - 1;
      const content = [before, ...(noise ? [noise, packed.subarray(before.length + noise.length)] : [])];
      const hour = await readerFor(t, noise !== null)(...content);
      if (noise && (await readerFor(t)(...content)).ids.length > 0) return false;
      return hour.status === 'damaged' && range(readable).every((id) => hour.ids[id] === id);
    },
  );
  await t.notThrowsAsync(fc.assert(property, { seed: 2015, numRuns: 40 }));
});
