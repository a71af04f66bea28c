import test from 'ava';
import fc from 'fast-check';
import { RecordFinder } from '../../../../src/core/sources/formats/json/record-finder.js';

function parse(bytes) {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** Each record's id, or the text of damage, with its line. */
function find(text, blockBytes = 1 << 16) {
  const isWrapper = ({ before }) => !before.includes('id');
  const finder = new RecordFinder({ limit: 1000, parse, isRecord: (value) => 'id' in value, isWrapper });
  const bytes = Buffer.from(text);
  const pieces = [];
  for (let at = 0; at < bytes.length; at += blockBytes)
    pieces.push(...finder.push(bytes.subarray(at, at + blockBytes)));
  pieces.push(...finder.end());
  const found = pieces.map(({ line, value, damage }) => [line, value?.id ?? damage.toString()]);
  return finder.isCutShort ? [...found, 'cut short'] : found;
}

test('a wrapper gives its items, and only what else holds records is damage', (t) => {
  const items = '[{"id":1,"list":[{"id":8}]},\n{"id":2}]';
  const both = [
    [1, 1],
    [2, 2],
  ];
  t.deepEqual(find(`{"value":${items},"Count":2}`), both);
  t.deepEqual(find(`{"a":{"é":[1]},"data":{"rows":${items}},"next":{"page":2}}`), both);
  t.deepEqual(find(`{"id":5,"value":${items}}`), [[1, 5]]);
  t.deepEqual(find(`{"value":${items},"more":[{"x":3}]}`), [...both, [2, ',"more":[{"x":3}]}']]);
  t.deepEqual(find(`{"value":${items.slice(0, -1)}`), [...both, 'cut short']);
});

test('the size of the blocks changes nothing', (t) => {
  const lines = Array.from({ length: 9000 }, (_, id) => (id % 1000 === 999 ? '{"id":"br' : `\ufeff{"id":${id}}`));
  const expected = lines.map((text, id) => [id + 1, id % 1000 === 999 ? `${text}\n\ufeff` : id]);
  for (const size of [7, 4096, 1 << 20]) t.deepEqual(find(`${lines.join('\n')}\n\ufeff`, size), expected);
});

test('damage that is longer than what is held keeps its start, and the lines after it their numbers', (t) => {
  const [damage, record] = find(`oops${'\nx'.repeat(1 << 20)}\n{"id":1}`);
  t.regex(damage[1], /^oops\nx/);
  t.deepEqual(record, [2 ** 20 + 2, 1]);
});

test('in an array, what looks like a record inside a whole one is part of it', (t) => {
  const nested = (id) => `{"id":${id},"a":{"list":[{"id":90},[{"id":91}]]},"more":[{"id":92,"list":[{"id":93}]}]}`;
  const ids = (text) => find(text).map(([, found]) => (typeof found === 'number' ? found : 'damage'));
  t.deepEqual(ids(`[${nested(1)},${nested(2)}]`), [1, 2]);
  t.deepEqual(ids(`[${nested(1)},{"id":2,"a":"br,${nested(3)},${nested(4)}]`), [1, 'damage', 3, 4]);
  // A record that breaks off inside a list seems to hold all that follow it.
  const many = Array.from({ length: 3000 }, (_, id) => id);
  t.deepEqual(ids(`[{"id":-1,"list":[1,${nested(1)},${nested(2)}]`), ['damage', 1, 2]);
  t.deepEqual(ids(`[{"id":-1,"list":[1,${many.map(nested)}]`), ['damage', ...many]);
});

test('damage at a random place of an array loses no other record', (t) => {
  const record = fc.record({
    text: fc.string({ unit: fc.constantFrom(...'{}[]",:\\a') }),
    list: fc.array(fc.constant({ id: 99 }), { maxLength: 2 }),
  });
  const property = fc.property(fc.array(record, { minLength: 2 }), fc.nat(), fc.nat(), (records, which, where) => {
    const texts = records.map((fields, id) => JSON.stringify({ id, ...fields }));
    const broken = which % texts.length;
    texts[broken] = texts[broken].slice(0, 1 + (where % (texts[broken].length - 1)));
    const ids = find(`[${texts}]`).map((piece) => piece[1]);
    return records.every((_, id) => id === broken || ids.includes(id));
  });
  t.notThrows(() => fc.assert(property, { seed: 15, numRuns: 500 }));
});
