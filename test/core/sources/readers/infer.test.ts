import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import test from 'ava';
import { fileAsset } from 'ingot';
import { inferOptions } from '../../../../src/core/sources/formats/infer/infer.js';
import { ingot } from '../../../support/ingot.js';
import { withDuckdb } from './load.js';
import { workbook } from './workbooks.js';

function infer(format, content, given = {}) {
  const bytes = Buffer.from(content);
  const file = {
    path: `a.${format}`,
    format,
    size: bytes.length,
    values: {},
    stream: async () => Readable.from([bytes]),
  };
  return withDuckdb((db, scratch) => inferOptions(file, given, { db, scratch, signal: db.signal }));
}

const spell = (values) =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');

/** The format, the file, and its columns, fields and options. */
const FILES = {
  'a bank export': [
    'csv',
    'Export\n\nDatum;Betrag (€);PLZ;id;id\n23.04.2024;-1.234,50;01234;1;2\n05.06.2024;8,90;20095;3;4\n',
    'datum=date betrag=decimal(18,2) plz=string id=long id_5=long betrag=Betrag (€) id_5=5',
  ],
  'no header': [
    'csv',
    '1,$5,0.125,yes\n2,$6,1.5,no\n',
    'column_1=long column_2=decimal(18,2) column_3=double column_4=boolean header=none',
  ],
  'late values that do not fit the first': ['csv', `n,v\n${'1,5\n'.repeat(2000)}x1,2.5\n`, 'n=string v=double'],
  'two currencies': ['csv', 'price\n$5\n6 €\n', 'price=string'],
  'a page of an API': [
    'json',
    '{"items":[{"t":1,"T":2,"buyer":{"firstName":"A","tags":["a"]},"price":1.5,"at":"2024-01-02T10:00:00Z","any":[1]},{"any":{}}]}',
    't=long t_2=long buyer=struct<first_name: string, tags: string[]> price=decimal(18,2) at=timestamp any=json t=t t_2=T records=items',
  ],
  'nested elements': [
    'xml',
    '<r><title>x</title><fix day="2024-05-06"><quote metal="tin"/><quote metal="zinc"/></fix><fix day="2024-05-07"><quote metal="tin"/></fix></r>',
    'day=date quote=struct<metal: string>[] records=r/fix',
  ],
  'a workbook with notes': [
    'xlsx',
    workbook({
      About: [['By us']],
      Orders: [
        ['Zip', 'Total', 2023],
        ['<c s="2"><v>501</v></c>', 0.1 + 0.2, 5],
      ],
    }),
    'zip=string total=decimal(18,2) column_2023=long column_2023=2023 sheet=Orders',
  ],
  Parquet: [
    'parquet',
    readFileSync(new URL('files/names-by-case.parquet', import.meta.url)),
    't=long t_2=long t=t t_2=T',
  ],
};

for (const [name, [format, content, expected]] of Object.entries(FILES)) {
  test.serial(`the definition for ${name} loads it`, async (t) => {
    const { columns, fields, options, questions, problems, rows } = await infer(format, content);
    const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
    t.is([columns, fields, given].map(spell).filter(Boolean).join(' '), expected);
    t.deepEqual([questions, problems, rows > 0], [{}, [], true]);
    t.notThrows(() => fileAsset({ key: 'a/b/c', format, columns, fields, ...options }));
  });
}

test.serial('what a file cannot tell is asked, and not guessed', async (t) => {
  const { columns, questions, problems } = await infer('csv', 'day,n\n3/4/2020,1\n5/6/2020\n');
  t.deepEqual(
    [columns.day, Object.keys(questions), problems],
    ['date', ['dates'], ['Line 3: expected 2 fields, found 1']],
  );
});

test.serial('the command prints a definition for a URL, without its password', async (t) => {
  const server = createServer((_, response) => response.end("id,It's paid\n1,true\n")).listen(0, '127.0.0.1');
  await new Promise((resolve) => server.once('listening', resolve));
  t.teardown(() => server.close());
  const host = `127.0.0.1:${server.address().port}`;
  const { status, stdout, stderr } = await ingot(['infer', `http://me:secret@${host}/orders-2024.csv`]);
  t.is(status, 0, stderr);
  t.is(
    stdout.replace(/\s+/g, ' ').trim(),
    `import { fileAsset } from 'ingot'; export const ordersFiles = fileAsset({ key: 'shop/bronze/orders', format: 'csv', ` +
      `url: 'http://${host}/orders-2024.csv', columns: { id: 'long', it_s_paid: 'boolean', }, fields: { it_s_paid: 'It\\'s paid', }, });`,
  );
});
