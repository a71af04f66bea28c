import { isUtf8 } from 'node:buffer';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { FIELDS } from '../../../src/assets/gharchive/bronze/layout.js';
import { normalise } from '../../../src/assets/gharchive/bronze/normalise.js';
import { LAYOUT } from '../../../src/assets/gharchive/bronze/trim/index.js';
import { SLACK } from '../../../src/assets/gharchive/bronze/trim/json.js';
import { TextFeed } from '../../../src/assets/gharchive/bronze/trim/text-feed.js';
import { Trimmer } from '../../../src/assets/gharchive/bronze/trim/trimmer.js';
import { TextDeclined } from '../../../src/index.js';
import { dayOf, event, load, packed } from './support.js';

const trimmer = new Trimmer(LAYOUT);

/** The trimmed events of a text by field path, or nothing if it is declined. */
function trim(text) {
  const bytes = Buffer.concat([Buffer.from(text), Buffer.alloc(1 + SLACK, '\n')]);
  if (trimmer.trim(bytes, 0) === undefined) return undefined;
  const lines = trimmer.lines.flatMap(({ bytes }) => Buffer.from(bytes).toString().split('\n').slice(0, -1));
  return lines.map((line) => {
    const { source: _, ...values } = JSON.parse(line);
    return Object.fromEntries(Object.entries(values).map(([index, value]) => [FIELDS[index].path, value]));
  });
}

function valueAt(value, [step, ...rest]) {
  if (step === undefined || value == null) return value;
  if (!step.endsWith('[]')) return valueAt(value[step], rest);
  return value[step.slice(0, -2)]?.map((item) => valueAt(item, rest) ?? null);
}

/** What the slow path makes of a line, worked out without the trimmer. */
function slowly(text) {
  const { line, nulled, reason } = normalise(JSON.parse(text), text);
  if (reason || nulled.length > 0) return reason ?? nulled;
  const record = JSON.parse(line);
  const typed = (kind, value) => {
    if (Array.isArray(value)) return value.map((item) => typed(kind, item));
    return kind === 'long' && value != null ? Number(value) : value;
  };
  const values = FIELDS.map(({ path, kind }) => [path, typed(kind, valueAt(record, path.split('.')))]);
  return Object.fromEntries(values.filter(([, value]) => value != null));
}

function put(object, [step, ...rest], value) {
  const name = step.replace('[]', '');
  if (rest.length === 0) return { ...object, [name]: value };
  return { ...object, [name]: name === step ? put(object?.[name], rest, value) : [put({}, rest, value), null, {}] };
}

const PLAIN = {
  string: ['x', 'é\n"\\\0😀', '{"a":1}'],
  long: [7, -5, 2 ** 40, '12'],
  boolean: [true, false],
  timestamp: ['2016-02-29T23:59:59Z', '2015-01-01T01:02:03.456Z'],
  present: [{}, false, [1]],
};
const ODD = [
  ...['', '/', ' 12', '012', '-0', '0x10', '1_000', '9223372036854775808', 0, 1.5, 1e21, 'true', null, '\ud83d'],
  ...['2015-02-29T00:00:00Z', '2015-01-01T24:00:00Z', '2015-01-01T23:59:60Z', '2015-01-01', '1969-12-31T00:00:00Z'],
];

test('every field is picked with each plain value, and an odd one is declined or read as the slow path does', (t) => {
  for (const { path, kind } of FIELDS) {
    for (const value of [...Object.values(PLAIN).flat(), ...ODD]) {
      const text = JSON.stringify(put(event(1, 'Push'), path.split('.'), value));
      const fast = trim(text);
      if (fast || PLAIN[kind].includes(value)) t.deepEqual(fast, [slowly(text)], text);
    }
  }
});

test('any JSON is stepped over where it is not wanted', (t) => {
  for (const unwanted of fc.sample(fc.jsonValue({ stringUnit: 'grapheme' }), { seed: 1, numRuns: 500 })) {
    const text = JSON.stringify(event(1, 'Push', { unwanted, ref: 'after' }));
    t.is(trim(text)?.[0]['payload.ref'], 'after', text);
  }
});

test('a line with changed bytes is taken only if it is still JSON, and then as the slow path reads it', (t) => {
  const extra = { a: [1.5e-7, -0.25, true, false, null, { b: 'é\u0001"\\/' }, [], {}] };
  const commits = [{ sha: 'a', message: 'one\ntwo 😀', distinct: true, author: { name: 'Ada', extra } }, null];
  const original = Buffer.from(JSON.stringify(event(10, 'Push', { size: 20, extra, commits })));
  const pieces = [
    ...'"\\{}[]:, \t\r\0-+.e0u1nt',
    '',
    '\\u00e9',
    '\\ud83d',
    '\\ude00',
    '\\ud83d\\ude00',
    [0xff],
    [0xc3],
  ];
  const change = fc.tuple(fc.nat(original.length), fc.nat(2), fc.constantFrom(...pieces));
  let taken = 0;
  for (const changes of fc.sample(fc.array(change, { minLength: 1, maxLength: 2 }), { seed: 2, numRuns: 20_000 })) {
    const bytes = changes.reduce(
      (text, [at, cut, piece]) => Buffer.concat([text.subarray(0, at), Buffer.from(piece), text.subarray(at + cut)]),
      original,
    );
    const fast = trim(bytes);
    if (!fast) continue;
    t.true(isUtf8(bytes));
    t.deepEqual(fast, [slowly(bytes.toString())], bytes.toString());
    taken++;
  }
  t.true(taken > 1000 && taken < 15_000, `${taken} taken`);
});

test('usual spacing is taken, and what could be read in two ways is declined', (t) => {
  const text = JSON.stringify(event(1, 'Push', { ref: 'main' }));
  const spaced = text.replace(/([,:])(?=["{\dt])(?<!\d:)/g, '$1 ');
  t.deepEqual(trim(`  ${spaced}\r\n\r\n${text}\t`), [slowly(text), slowly(text)]);
  for (const odd of ['"ref":"other"', '"r\\u0065f":"other"', `"deep":${'['.repeat(1e5)}${']'.repeat(1e5)}`]) {
    t.is(trim(text.replace('"ref":"main"', `"ref":"main",${odd}`)), undefined);
  }
  t.is(trim(text + text), undefined);
});

test('a list of many empty items outgrows its event, and is written whole', (t) => {
  const [fields] = trim(JSON.stringify(event(1, 'Push', { commits: Array(50_000).fill({}) })));
  t.is(fields['payload.commits[].sha'].length, 50_000);
});

test('a text goes to the threads in whole lines, wherever its pieces end', async (t) => {
  const lengths = fc.sample(fc.nat(1 << 20), { seed: 3, numRuns: 30 });
  const text = Buffer.from(
    [...lengths, 9 << 20, 5].map((length, index) => String(index % 10).repeat(length)).join('\n'),
  );
  const blocks = [];
  const source = new TextFeed(0, 9 << 20, async (block) =>
    blocks.push(block.toString('latin1', 0, block.length - SLACK)),
  );
  for (let at = 0; at < text.length; at += 777_777) await source.write(text.subarray(at, at + 777_777));
  await source.end();
  t.true(blocks.length > 3 && blocks.every((block) => block.endsWith('\n')));
  t.true(blocks.join('') === `${text}\n`);

  await source.write(Buffer.alloc((9 << 20) - 5, 'x'));
  await t.throwsAsync(source.write(Buffer.from('x\n')), { instanceOf: TextDeclined });
});

test('a fault found after blocks were trimmed doubles no event', async (t) => {
  const records = Array.from({ length: 100 }, (_, id) => event(id + 1, 'Watch', { padding: 'x'.repeat(100_000) }));
  const wrongChecksum = packed(records);
  wrongChecksum[wrongChecksum.length - 8] ^= 1;
  const day = await dayOf(t, wrongChecksum, [...records, '{"broken'], gzipSync(packed(records)));
  const { rows } = await load('events', day);
  t.deepEqual(
    [0, 1, 2].map((hour) => rows.filter((row) => row.file_hour.getUTCHours() === hour).length),
    [100, 100, 100],
  );
  t.like((await load('files', day)).rows, [{ status: 'damaged' }, { status: 'damaged' }, { status: 'ok' }]);
});
