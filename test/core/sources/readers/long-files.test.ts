// The start of a file decides how DuckDB reads it. What comes later, and differs, must still be read rightly.
import test from 'ava';
import { IN_PLACE, read, transform } from './load.js';

/** Enough to pass the start that is inspected. */
const ROWS = 1500;
const NOTE = 'n'.repeat(100);

const csv = (value, last) => `id,note,value\n${`1,${NOTE},${value}\n`.repeat(ROWS)}${last}\n`;
const json = (member, last) => `${`{"id":1,"note":"${NOTE}"${member}}\n`.repeat(ROWS)}${last}\n`;

/** The type of `value`, the file, the value in its first and last rows, and the start of what is said. */
const LATE = {
  'a decimal comma': ['double', csv('1.250', '2,a,"0,5"'), 1250, 0.5],
  'a proof of the date order': [
    'date',
    csv('3/4/2020', '2,a,25/4/2020'),
    new Date('2020-04-03'),
    new Date('2020-04-25'),
  ],
  'another currency': ['double', csv('$5', '2,a,€6'), 5, 6, /^mixedCurrencies/],
  'an epoch time': ['timestamp', csv('2024-01-22', '2,a,1700000000'), new Date('2024-01-22'), new Date(1700000000_000)],
  'a bad value': ['long', csv('5', '\n"2","a\nb",x\n2,a,6'), 5, 6, /^1503 value is not of type long/],
  'a bad value after rows that are blank or quoted': [
    'long',
    csv('5', ',,\n"", ,\n\n,a,x\n"2","a,""b"" ",6'),
    5,
    6,
    /^1505 value is not/,
  ],
  'a header again': ['long', csv('5', 'id,note,value\n2,a,6'), 5, 6],
  'a bad value on a line of JSON': [
    'long',
    json(',"value":5', '\r\n {"id":3,"value":"x"} \r\n{"id":2,"value":6}'),
    5,
    6,
    /^1502 value is not/,
  ],
  'a short row': ['long', csv('5', '2,a\n2,a,6'), 5, 6, /^1502 expected 3 fields/],
  'another line end': ['long', csv('5', '2,a,6\r'), 5, 6],
  'an empty row': ['string', csv('x', ',,\n2,a,y'), 'x', 'y'],
  'a header in another order': ['string', csv('x', 'value,id,note\ny,2,a'), 'x', 'y'],
  'text after a quote': ['string', csv('x', '2,a,"Heroes" (live)'), 'x', '"Heroes" (live)'],
  'two quoted words': ['string', csv('x', '2,a,"b" "c"\n2,a,y'), 'x', 'y', /^1502 a quote .* not doubled/],
  'quotes that join rows': ['string', csv('x', '3,a,"b\n4,a,c\n5,a,12"\n2,a,y'), 'x', 'y', /^1502 a quote joins/],
  'a field': ['long', json('', '{"id":2,"value":6}'), null, 6],
  'a field in another spelling': ['long', json(',"value":5', '{"id":2,"VALUE":6}'), 5, 6],
  'no such field': ['long', json('', '{"id":2}'), null, null, /^missingColumns/],
  'a number as text': ['string', json(',"value":"x"', '{"id":2,"value":1.10}'), 'x', '1.10'],
  'a long amount': [
    'decimal(30,2)',
    json(',"value":1.5', '{"id":2,"value":12345678901234567.89}'),
    '1.50',
    '12345678901234567.89',
  ],
  'a small fraction': [
    'decimal(30,18)',
    json(',"value":1', '{"id":2,"value":1.000000000000000001}'),
    '1.000000000000000000',
    '1.000000000000000001',
  ],
  'an object for text': [
    'string',
    json(',"value":"x"', '{"id":3,"value":{}}\n{"id":2,"value":"{}"}'),
    'x',
    '{}',
    /^1501 value is not of type string/,
  ],
  'a field of a struct': [
    'struct<a: long, b: long>',
    json(',"value":{"a":1}', '{"id":2,"value":{"B":2}}'),
    { a: 1n, b: null },
    { a: null, b: 2n },
  ],
  'the end of an array': [
    'long',
    `[${json(',"value":5', '{"id":2,"value":6}').replaceAll('\n', ',\n')}`,
    5,
    6,
    /ends before its array/,
  ],
};

for (const [name, [type, text, first, last, said]] of Object.entries(LATE)) {
  test.serial(`late in a file: ${name}`, async (t) => {
    const format = text.startsWith('id') ? 'csv' : 'json';
    const id = type === 'string' ? 'string' : 'long';
    const {
      rows,
      rejects,
      findings = [],
    } = await read({ format, columns: { id, value: type } }, { [`a.${format}`]: text });
    const values = rows.map(([, value]) => (typeof value === 'bigint' ? Number(value) : value));
    t.deepEqual([values.length, values[0], values.at(-1)], [ROWS + 1, first, last]);
    const all = [...rejects.map(([, line, reason]) => `${line} ${reason}`), ...findings];
    t.is(all.length, said ? 1 : 0, all.join('\n'));
    if (said) t.regex(all[0], said);
  });
}

test.serial('ordinary files are read by DuckDB in place', async (t) => {
  const files = {
    'titled.csv': `Orders\r\n\r\n${csv('"$1,234.50"', '2,"a,\vb",($6.00)').replaceAll('\n', '\r\n').replace('\v', '\n')}`,
    'late.csv': csv('1', '2,a,2.5'),
    'blank rows.csv': csv('1', ',,\n2,a,2.5\n, ,\n,,'),
    'sparse.json': json('', '{"id":2,"value":1.10,"other":1}'),
    'array.json': JSON.stringify(Array(ROWS).fill({ ID: 1, note: NOTE, Value: 2 }), null, 2),
  };
  for (const [path, text] of Object.entries(files)) {
    const options = { format: ['csv', 'json'], columns: { id: 'long', value: 'decimal(9,2)' } };
    const { queries, rejects, findings } = await transform(options, { [path]: text });
    t.regex(queries[0], IN_PLACE, path);
    t.deepEqual([rejects, findings], [[], []]);
  }
});

test.serial('rejects all over a file of many buffers have their lines, with no repair', async (t) => {
  const count = 300_000;
  const isBad = (id) => id % 70_001 === 5;
  const row = (id) => (id % 1000 === 0 ? `\n${id},"a\n${NOTE}",1\n` : `${id},${NOTE},${isBad(id) ? 'x' : 1}\n`);
  const text = `id,note,value\n${Array.from({ length: count }, (_, id) => row(id)).join('')}`;
  const { rows, rejects, queries } = await transform(
    { format: 'csv', columns: { value: 'integer', id: 'integer' } },
    { 'a.csv': text },
  );
  const lines = text.split('\n');
  t.deepEqual([rows.length, rejects.length], [count - 5, 5]);
  for (const [, line, , shown] of rejects) t.true(shown.endsWith(',x') && lines[Number(line) - 1] === shown);
  t.regex(queries[0], IN_PLACE);
});

test.serial('a table of 200 columns', async (t) => {
  const cells = [
    ['long', '5'],
    ['double', '1.5'],
    ['date', '25/3/2020'],
    ['string', 'a'],
  ];
  const all = Array.from({ length: 200 }, (_, index) => [`c${index}`, ...cells[index % 4]]);
  const record = Object.fromEntries(all.map(([name, , value]) => [name, value]));
  const files = { 'a.csv': `${Object.keys(record)}\n${Object.values(record)}\n`, 'b.json': JSON.stringify(record) };
  const { rows } = await transform({ format: ['csv', 'json'], columns: Object.fromEntries(all) }, files);
  t.deepEqual(
    rows,
    Array(2).fill(
      Array(50)
        .fill([5n, 1.5, new Date('2020-03-25'), 'a'])
        .flat(),
    ),
  );
});
