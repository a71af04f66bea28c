import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DuckDBInstance, JSDuckDBValueConverter } from '@duckdb/node-api';
import test from 'ava';
import fc from 'fast-check';
import { FIELDS, LAYOUT } from '../../../src/assets/gharchive/bronze/layout.js';
import { normalise } from '../../../src/assets/gharchive/bronze/normalise.js';
import { Irregular } from '../../../src/core/sources/formats/json/trim/loops.js';
import { writeRecords } from '../../../src/core/sources/formats/json/trim/parquet.js';
import { Picker } from '../../../src/core/sources/formats/json/trim/picker.js';
import { planOf } from '../../../src/core/sources/formats/json/trim/plan.js';
import { tempFolder } from '../../support/ingot.js';
import { dayOf, event, load, packed } from './support.js';

/** For each text, its trimmed events by field path as DuckDB reads them, or nothing if it is declined. */
async function trim(t, texts, { pieceBytes = 1 << 20, lineLimit = Infinity } = {}) {
  const picker = new Picker(planOf(LAYOUT));
  const results = texts.map((text, index) => {
    const bytes = Buffer.from(text);
    try {
      // The stamp says which text a row came from.
      picker.start(lineLimit, index);
      for (let at = 0; at < bytes.length; at += pieceBytes) picker.write(bytes.subarray(at, at + pieceBytes));
      picker.end();
      return [];
    } catch (error) {
      if (error instanceof Irregular) return undefined;
      throw error;
    }
  });
  const { path } = await writeRecords(picker, join(tempFolder(t), 'trimmed.parquet'));
  const connection = await (await DuckDBInstance.create()).connect();
  const read = await connection.runAndReadAll('FROM read_parquet($1)', [path]);
  const inMicroseconds = (value, type, convert) => value?.micros ?? JSDuckDBValueConverter(value, type, convert);
  for (const [stamp, ...row] of read.convertRows(inMicroseconds)) {
    const values = FIELDS.map(({ path, kind }, index) => [path, kind === 'present' ? row[index] || null : row[index]]);
    results[stamp / 1000n]?.push(Object.fromEntries(values.filter(([, value]) => value !== null)));
  }
  connection.closeSync();
  return results;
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
    if (value == null) return value;
    if (kind !== 'timestamp') return kind === 'long' ? BigInt(value) : value;
    const fraction = value.slice(20, -1).padEnd(6, '0').slice(0, 6);
    return BigInt(Date.parse(`${value.slice(0, 19)}Z`)) * 1000n + BigInt(fraction);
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
  string: ['x', 'é\n"\\\0😀', '{"a":1}', '\b\f\r\t\x1f'.repeat(9)],
  long: [7, -5, 2 ** 40, '12', '9223372036854775807', '-9223372036854775808'],
  boolean: [true, false],
  timestamp: [
    '2016-02-29T23:59:59Z',
    '2015-01-01T01:02:03.456Z',
    '2015-12-31T23:59:59.9999999Z',
    '2015-01-01 01:02:03',
  ],
  present: [{}, false, [1]],
};
const ODD = [
  ...['', '/', ' 12', '012', '-0', '0x10', '1_000', '9223372036854775808', 0, 1.5, 1e21, 'true', null, '\ud83d'],
  ...['2015-02-29T00:00:00Z', '2015-01-01T24:00:00Z', '2015-01-01T23:59:60Z', '2015-01-01', '1969-12-31T00:00:00Z'],
  ...['-9223372036854775809', '18446744073709551617', '3000-01-01T00:00:00Z', '2015-01-01T00:00:00.Z'],
];

test('every field is picked with each plain value, and an odd one is declined or read as the slow path does', async (t) => {
  const cases = FIELDS.flatMap(({ path, kind }) =>
    [...Object.values(PLAIN).flat(), ...ODD].map((value) => ({
      text: JSON.stringify(put(event(1, 'Push'), path.split('.'), value)),
      isPlain: PLAIN[kind].includes(value),
    })),
  );
  const results = await trim(
    t,
    cases.map(({ text }) => text),
  );
  for (const [index, { text, isPlain }] of cases.entries()) {
    if (results[index] || isPlain) t.deepEqual(results[index], [slowly(text)], text);
  }
});

test('any JSON is stepped over where it is not wanted', async (t) => {
  const texts = fc
    .sample(fc.jsonValue({ stringUnit: 'grapheme' }), { seed: 1, numRuns: 500 })
    .map((unwanted) => JSON.stringify(event(1, 'Push', { unwanted, ref: 'after' })));
  for (const [index, fast] of (await trim(t, texts)).entries()) t.is(fast?.[0]['payload.ref'], 'after', texts[index]);
});

test('escapes of every length of UTF-8 are undone', async (t) => {
  const ref = '\0\x7f\x80\u07ff\u0800\ud7ff\ue000\uffff\u{10000}\u{10ffff}';
  const escapes = ref.split('').map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0').toUpperCase()}`);
  const text = JSON.stringify(event(1, 'Push', { ref: '?' })).replace('?', `${escapes.join('')}\\/`);
  const [[fields]] = await trim(t, [text]);
  t.is(fields['payload.ref'], `${ref}/`);
});

test('a line with changed bytes is taken only if it is still JSON, and then as the slow path reads it', async (t) => {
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
  const texts = fc
    .sample(fc.array(change, { minLength: 1, maxLength: 2 }), { seed: 2, numRuns: 20_000 })
    .map((changes) =>
      changes.reduce(
        (text, [at, cut, piece]) => Buffer.concat([text.subarray(0, at), Buffer.from(piece), text.subarray(at + cut)]),
        original,
      ),
    );
  let taken = 0;
  for (const [index, fast] of (await trim(t, texts)).entries()) {
    const bytes = texts[index];
    if (!fast) continue;
    t.true(isUtf8(bytes));
    t.deepEqual(fast, [slowly(bytes.toString())], bytes.toString());
    taken++;
  }
  t.true(taken > 1000 && taken < 15_000, `${taken} taken`);
});

test('usual spacing is taken, and what could be read in two ways is declined', async (t) => {
  const text = JSON.stringify(event(1, 'Push', { ref: 'main' }));
  const spaced = text.replace(/([,:])(?=["{\dt])(?<!\d:)/g, '$1 ');
  const odd = ['"ref":"other"', '"r\\u0065f":"other"', `"deep":${'['.repeat(1e5)}${']'.repeat(1e5)}`].map((member) =>
    text.replace('"ref":"main"', `"ref":"main",${member}`),
  );
  const [usual, ...others] = await trim(t, [`  ${spaced}\r\n\r\n${text}\t`, ...odd, text + text]);
  t.deepEqual(usual, [slowly(text), slowly(text)]);
  t.deepEqual(others, [undefined, undefined, undefined, undefined]);
});

test('a list of many empty items outgrows its event, and is written whole', async (t) => {
  const [[fields]] = await trim(t, [JSON.stringify(event(1, 'Push', { commits: Array(50_000).fill({}) }))]);
  t.is(fields['payload.commits[].sha'].length, 50_000);
});

test('a text is read the same wherever its pieces end, and a line past the limit is declined', async (t) => {
  const lines = [0, 1, 15, 16, 17, 5000].map((size) => JSON.stringify(event(1, 'Push', { ref: 'é'.repeat(size) })));
  const lineLimit = Buffer.byteLength(lines.at(-1));
  for (const pieceBytes of [1, 7, 1000]) {
    const texts = [`${lines.at(-1)} `, lines.join('\n')];
    t.deepEqual(await trim(t, texts, { pieceBytes, lineLimit }), [undefined, lines.map(slowly)]);
  }
});

test('every day of some leap and common years has its time, and no other day is taken', async (t) => {
  const two = (number) => String(number).padStart(2, '0');
  const texts = [1970, 2000, 2023, 2024, 2100, 2999].flatMap((year) =>
    Array.from({ length: 14 * 33 }, (_, index) => {
      const created_at = `${year}-${two(Math.floor(index / 33))}-${two(index % 33)}T23:59:58Z`;
      return JSON.stringify(event(1, 'Push', {}, { created_at }));
    }),
  );
  const expected = texts.map(slowly).map((fields) => (typeof fields === 'string' ? undefined : [fields]));
  t.deepEqual(await trim(t, texts), expected);
});

test('a failure after the first batch fails the writing of a file', async (t) => {
  const picker = new Picker(planOf(LAYOUT));
  picker.start(Infinity);
  picker.write(Buffer.from(`${JSON.stringify(event(1, 'Watch'))}\n`));
  const batches = picker.takeBatches();
  picker.takeBatches = function* () {
    yield* batches;
    throw new RangeError('Out of memory');
  };
  await t.throwsAsync(writeRecords(picker, join(tempFolder(t), 'a')), { message: 'Out of memory' });
});

test('gzip members are joined, and bytes after the last are damage', async (t) => {
  const members = Buffer.concat([packed([event(1, 'Watch')]), packed([event(2, 'Watch')])]);
  const withTail = (tail) => Buffer.concat([members, tail]);
  const hours = [members, withTail(Buffer.from('x')), withTail(Buffer.alloc(1 << 20, 'x')), members.subarray(0, -1)];
  const { rows } = await load('files', await dayOf(t, ...hours));
  t.deepEqual(
    rows.map(({ status, events, sha256 }) => [status, Number(events), sha256]),
    hours.map((bytes, hour) => [hour ? 'damaged' : 'ok', 2, createHash('sha256').update(bytes).digest('hex')]),
  );
});

test('a fault found after blocks were trimmed doubles no event', async (t) => {
  const records = Array.from({ length: 100 }, (_, id) => event(id + 1, 'Watch', { padding: 'x'.repeat(100_000) }));
  const day = await dayOf(t, packed(records).subarray(0, -8), [...records, '{"broken'], gzipSync(packed(records)));
  const { rows } = await load('events', day);
  t.deepEqual(
    [0, 1, 2].map((hour) => rows.filter((row) => row.file_hour.getUTCHours() === hour).length),
    [100, 100, 100],
  );
  t.like((await load('files', day)).rows, [{ status: 'damaged' }, { status: 'damaged' }, { status: 'ok' }]);
});

test('one event with a name and no id, or with an empty name, is mended among plain ones', async (t) => {
  const plain = [event(1, 'Watch', {}, { org: { id: 5 } }), event(2, 'IssueComment', { issue: { pull_request: {} } })];
  const third = async (fields) => {
    const { rows } = await load('events', await dayOf(t, [...plain, event(3, 'Watch', {}, fields)]));
    rows.sort((a, b) => Number(a.event_id - b.event_id));
    t.deepEqual(
      rows.map((row) => row.payload_issue_pull_request),
      [false, true, false],
    );
    return rows[2];
  };
  t.like(await third({}), { actor_id: 1n, org_id: null });
  t.true((await third({ org: { login: 'acme' } })).org_id < 0n);
  t.true((await third({ actor: { id: 0, login: 'ada' } })).actor_id < 0n);
  t.like(await third({ repo: { id: 10, name: '' } }), { repo_id: 10n, repo_name: null });
});
