// Decimals, structs, maps and JSON from files of text.
import test from 'ava';
import { read } from './load.js';

const BIG = '12345678901234567.89';
const reasons = ({ rejects }) => rejects.map(([, , reason]) => reason);

const readText = (format, columns, text, options = {}) =>
  read({ format, columns, ...options }, { [`a.${format}`]: text });

test.serial('an amount keeps every digit, and one that would be rounded or overflow is rejected', async (t) => {
  const good = ['-12.5', '($7.05)', '0.10', '12.3400', '1.5E+02', '"1,250"', '"1,234.56"', BIG, 'NULL'];
  const bad = ['0.005', '123456789012345678', '1.23457E+11', 'inf', '1e-3'];
  const result = await readText('csv', { amount: 'decimal(19,2)' }, `amount\n${[...good, ...bad].join('\n')}\n`);
  t.deepEqual(result.rows.flat(), ['-12.50', '-7.05', '0.10', '12.34', '150.00', '1234.56', '1250.00', BIG, null]);
  t.deepEqual(
    reasons(result),
    bad.map((text) => `amount is not of type decimal(19,2): "${text}"`),
  );
});

test.serial('1.250 is no guess in a column of cents', async (t) => {
  const amounts = (type, ...cells) =>
    readText('csv', { id: 'long', amount: type }, `id,amount\n${cells.map((cell) => `1,${cell}\n`).join('')}`);
  t.regex(reasons(await amounts('decimal(9,2)', '1.250', '7'))[0], /could be read two ways/);
  t.deepEqual((await amounts('decimal(9,2)', '1.250', '"0,5"')).rows, [
    [1n, '0.50'],
    [1n, '1250.00'],
  ]);
  t.deepEqual((await amounts('decimal(9,3)', '1.250')).rows, [[1n, '1.250']]);
});

test.serial("JSON's numbers never pass through a double", async (t) => {
  const values = ['0.1', '0.1', '0.0000001', BIG, `"${BIG}"`, '9007199254740993', '0.30000000000000004'];
  const result = await readText('json', { n: 'decimal(30,8)' }, values.map((value) => `{"n":${value}}\n`).join(''));
  t.deepEqual(result.rows.flat(), [
    '0.00000010',
    '0.10000000',
    '0.10000000',
    '9007199254740993.00000000',
    `${BIG}000000`,
    `${BIG}000000`,
  ]);
  t.is(result.rejects.length, 1);
});

const NESTED = {
  lines: 'struct<sku: string, unit_price: decimal(19,2), tags: string[]>[]',
  rates: 'map<date, long>',
  grid: 'integer[][]',
};
const NESTED_ROW = [
  [
    { sku: 'a', unit_price: BIG, tags: ['x', 'y'] },
    { sku: 'b', unit_price: null, tags: null },
  ],
  [{ key: new Date('2024-01-22'), value: 9007199254740993n }],
  [[1, 2], [3]],
];
const CELLS = [
  `[{"sku":"a","unitPrice":${BIG},"tags":["x","y"],"other":1},{"SKU":"b"}]`,
  '{"2024-01-22":9007199254740993}',
  '[[1,2],[3]]',
];

test.serial('JSON, a cell of JSON and XML give the same nested values', async (t) => {
  const files = {
    json: `{"lines":${CELLS[0]},"rates":${CELLS[1]},"grid":${CELLS[2]}}\n`,
    csv: `lines,rates,grid\n${CELLS.map((cell) => `"${cell.replaceAll('"', '""')}"`)}\n`,
    xml: `<orders><order>
      <lines><line sku="a"><unitPrice>${BIG}</unitPrice><tags>x</tags><tags>y</tags></line><line><sku>b</sku></line></lines>
      <rates>${CELLS[1]}</rates><grid><r><c>1</c><c>2</c></r><r><c>3</c></r></grid></order></orders>`,
  };
  for (const [format, text] of Object.entries(files))
    t.deepEqual(await readText(format, NESTED, text), { rows: [NESTED_ROW], rejects: [] }, format);

  const repeated =
    '<orders><order id="1"><line sku="a"/><line sku="b"/><price currency="EUR">5</price><size><w>1</w></size></order></orders>';
  const columns = {
    id: 'long',
    line: 'struct<sku: string>[]',
    price: 'struct<currency: string, value: decimal(3,2)>',
    size: 'map<string, integer>',
  };
  t.deepEqual((await readText('xml', columns, repeated)).rows, [
    [1n, [{ sku: 'a' }, { sku: 'b' }], { currency: 'EUR', value: '5.00' }, [{ key: 'w', value: 1 }]],
  ]);
});

test.serial('a nested value of another shape is rejected, and a field that no record has is a finding', async (t) => {
  const columns = { s: 'struct<a: long, typo: long>', m: 'map<long, long>' };
  const bad = [
    '"s":[1]',
    '"s":{"a":1.5}',
    '"s":{"b":1}',
    '"s":{"a":1,"A":2}',
    '"m":{"x":1}',
    '"m":{"1":1,"01":2}',
    '"m":{"":1}',
  ];
  const text = ['"s":{"a":1},"m":{}', '"s":{}', ...bad].map((members) => `{${members}}\n`).join('');
  const result = await readText('json', columns, text);
  t.deepEqual(result.rows, [
    [{ a: 1n, typo: null }, []],
    [{ a: null, typo: null }, null],
  ]);
  t.is(result.rejects.length, bad.length);
  t.deepEqual(result.findings, ['missingColumns: No record of a.json has s.typo']);
  t.is((await readText('json', columns, text, { mayLack: ['s'] })).findings, undefined);
});

test.serial('a json column keeps numbers as they were spelled, and tells them from text', async (t) => {
  const values = [
    '""',
    '"12"',
    '12',
    '[true,null]',
    `{"a":1.10,"b":${BIG},"c":123456789012345678901,"d":"1","e":-0,"f":1E5}`,
  ];
  const json = await readText('json', { v: 'json' }, [...values, 'null'].map((value) => `{"v":${value}}\n`).join(''));
  t.deepEqual(json.rows.flat(), [...values, null]);
  const cells = [...values, '', 'text', '{"a":', '1.2.3'].map((value) => `1,"${value.replaceAll('"', '""')}"\n`);
  const csv = await readText('csv', { id: 'long', v: 'json' }, `id,v\n${cells.join('')}`);
  t.deepEqual([csv.rows.map(([, value]) => value), csv.rejects.length], [[...values, null], 3]);
});
