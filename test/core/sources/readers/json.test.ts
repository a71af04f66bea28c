import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { read, utf16 } from './load.js';

const THINGS = { format: 'json', columns: { id: 'long', name: 'string' }, required: ['id'] };
const RECORDS = [
  { id: 1, name: 'Zoë "}{" \\ 🚲' },
  { id: 2, name: 'a\nb' },
];
const ROWS = RECORDS.map(({ id, name }) => [BigInt(id), name]);
const lines = RECORDS.map((record) => JSON.stringify(record));
const NDJSON = `${lines.join('\n')}\n`;

const FORMS = {
  lines: NDJSON,
  'CRLF and empty lines': `\r\n${lines.join('\r\n\r\n')}`,
  'lines that end in commas': `${lines.join(',\n')},\n`,
  'commas between objects on a line': lines.join(','),
  'an array after a line': `${lines[0]}\n[${lines[1]}]\n`,
  'an array on each line': lines.map((line) => `[${line}]\n`).join(''),
  'indented objects with commas between': RECORDS.map((record) => JSON.stringify(record, null, 2)).join(',\n'),
  'indented pages of an API': RECORDS.map((record) =>
    JSON.stringify({ data: [record], links: [{ to: 1 }] }, null, 2),
  ).join('\n'),
  'objects that end in commas': NDJSON.replaceAll('"}\n', '",}\n'),
  'back to back': lines.join(''),
  'an array': JSON.stringify(RECORDS),
  'an indented array': JSON.stringify(RECORDS, null, 2),
  'indented objects': RECORDS.map((record) => JSON.stringify(record, null, '\t')).join('\n'),
  'joined files with byte-order marks': lines.map((line) => `\ufeff${line}\n`).join(''),
  'UTF-16': utf16(`\ufeff${NDJSON}`),
  'big-endian UTF-16': utf16(`\ufeff${NDJSON}`).swap16(),
  'gzip in two members': Buffer.concat(lines.map((line) => gzipSync(line))),
  'gzipped UTF-16': gzipSync(utf16(`\ufeff${NDJSON}`)),
};

for (const [form, content] of Object.entries(FORMS)) {
  test.serial(`JSON as ${form} gives the same rows`, async (t) => {
    t.deepEqual(await read(THINGS, { 'a.json': content }), { rows: ROWS, rejects: [] });
  });
}

test.serial('objects with commas between them need no brackets', async (t) => {
  const { rows, rejects } = await read(THINGS, { 'a.json': [...lines, ...lines].join(', ') });
  t.deepEqual([rows.length, rejects], [4, []]);
});

test.serial('numbers keep their spelling as text, and every digit as ids', async (t) => {
  const text = '{"id":9223372036854775807,"name":1.10} {"id":"2","name":1e3} {"id":3.0,"name":-0} {"id":4,"name":NaN}';
  const { rows } = await read(THINGS, { 'a.json': text });
  t.deepEqual(rows, [
    [2n, '1e3'],
    [3n, '-0'],
    [4n, null],
    [9223372036854775807n, '1.10'],
  ]);
});

test.serial('a column finds its field in another case, nested, or under a given name', async (t) => {
  const columns = { id: 'long', user_id: 'long', home_city: 'string', at: 'timestamp', scores: 'long[]' };
  const record = { _id: 'x', ID: 1, userId: '', home: { city: 'Oslo' }, ts: 1543537327796, scores: [1, null] };
  const { rows } = await read({ format: 'json', columns, fields: { at: 'ts' } }, { 'a.json': JSON.stringify(record) });
  t.deepEqual(rows, [[1n, null, 'Oslo', new Date('2018-11-30T00:22:07.796Z'), [1n, null]]]);
});

test.serial('each bad record is rejected with its line, and its neighbours load', async (t) => {
  const bad = [
    ['{"id":1,"name":"cut', 'not valid JSON'],
    ['{"id":1,', 'not valid JSON'],
    ['{"id":', 'not valid JSON'],
    ["{'id': 1}", 'not valid JSON'],
    ['<html>', 'not a JSON object'],
    ['{"id":"one"}', 'id is not of type long: "one"'],
    ['{"id":1,"ID":2}', 'two values for id: give the exact name or the position of its field in "fields"'],
    ['{"name":"x"}', 'no id'],
    ['{"data":[{"key":1}]}', 'none of its fields is a column of the table'],
  ];
  const text = bad.map(([line], index) => `{"id":${index}}\n${line}\n`).join('');
  const { rows, rejects } = await read(THINGS, { 'a.json': text });
  t.is(rows.length, bad.length);
  t.deepEqual(
    rejects,
    bad.map(([line, reason], index) => ['a.json', BigInt(2 * index + 2), reason, line]),
  );
});

test.serial('damage in or before an array costs only itself, and a missing end is reported', async (t) => {
  const { rows, rejects } = await read(
    { ...THINGS, mayLack: true },
    {
      'a.json': '// note\n[\n  {\n    "id": 1\n  },\n  {\n    "id": "cut\n  },\n  null,\n  {\n    "id": 2\n  }\n]',
      'b.json': '[{"id":3,"name":"cut\n {"id":4},',
    },
  );
  t.deepEqual(
    rows.map(([id]) => id),
    [1n, 2n, 4n],
  );
  t.deepEqual(
    rejects.map(([file, line, reason]) => `${file}:${line} ${reason}`),
    [
      'a.json:1 not a JSON object',
      'a.json:6 not valid JSON',
      'b.json:1 not valid JSON',
      'b.json:2 the file ends before its array does',
    ],
  );
});

test.serial('files that cannot be read at all fail with their cause', async (t) => {
  const fails = (content, message) => t.throwsAsync(read(THINGS, { 'a.json': content }), { message });
  await fails('PK\x03\x04', /a\.json: it is a zip archive/);
  await fails(utf16(NDJSON), /no byte-order mark.*encoding: 'utf-16le'/);
  await fails(Buffer.from('{"id":1}\n{"id":2,"name":"Zoë"}', 'latin1'), /line 2: it is not UTF-8.*encoding: /);
  await fails('x\n{}\n'.repeat(50_001), /more than 100,000 records were rejected/);
  const long = { 'a.json': `{"id":1}\n{"name":"${'x'.repeat(17_000_000)}` };
  await t.throwsAsync(read(THINGS, long), { message: /line 2: a record is longer than/ });
});

test.serial('the encoding setting applies only to the files that are not UTF-8', async (t) => {
  const padding = ' '.repeat(300);
  const files = {
    'a.json': Buffer.from(`${padding}{"id":1,"name":"Zo\xeb \x80"}`, 'latin1'),
    'b.json': `${padding}{"id":2,"name":"Zoë €"}`,
  };
  for (const [options, settings] of [
    [{}, { encoding: 'windows-1252' }],
    [{ encoding: 'windows-1252' }, { encoding: 'koi8-r' }],
  ]) {
    const { rows } = await read({ ...THINGS, ...options }, files, { settings });
    t.deepEqual(
      rows.map(([, name]) => name),
      ['Zoë €', 'Zoë €'],
    );
  }
});

test.serial('any objects are found whole, however they are indented', async (t) => {
  const others = fc.array(fc.dictionary(fc.stringMatching(/^x\w*$/), fc.jsonValue({ maxDepth: 3 })), { maxLength: 5 });
  const property = fc.asyncProperty(others, fc.nat(2), fc.boolean(), async (all, indent, wrap) => {
    const records = all.map((other, id) => ({ ...other, id, name: 'a' }));
    const spell = (value) => JSON.stringify(value, null, indent);
    const text = wrap ? spell(records) : records.map(spell).join('\n');
    t.deepEqual(await read(THINGS, { 'a.json': text }), {
      rows: all.map((_, id) => [BigInt(id), 'a']),
      rejects: [],
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
