// Which records of a file are rows, and which of their fields go to which column.
import { readFileSync } from 'node:fs';
import test from 'ava';
import { fileAsset } from 'ingot';
import { testCases } from './cases.js';
import { workbook } from './workbooks.js';

const day = (iso) => new Date(iso);
const stored = (name) => readFileSync(new URL(`files/${name}`, import.meta.url));
const FRIENDS = {
  columns: 'member_id:long friend_id:long since:date',
  files: { 'a.csv': 'Member.id|Member.id|since\n1|2|2024-01-05\n' },
};
const PAGE = '{"status":"ok","items":[{"id":1,"status":"paid","cents":5}]}';
const EMPTY_PAGE = '{"status":"ok","items":[]}';
const PAGES = 'id:long status cents:long';
const DIARY = {
  columns: 'sport minutes:long started:date',
  files: {
    'a.xml':
      '<diary>\n<pulse started="2024-05-06" bpm="61"/>\n<session sport="rowing" minutes="30" started="2024-05-07"/></diary>',
  },
};
const ORDERS = '{"shop":"Alby","orders":[{"id":7,"lines":[{"id":1,"sku":"a"},{"sku":"b"}]},{"id":8,"lines":[]}]}';

testCases({
  'a name twice in a header': { ...FRIENDS, rows: [], rejects: [/:2 two values for member_id.*position/] },
  'the same with a position': { ...FRIENDS, options: { fields: { friend_id: 2 } }, rows: [[1, 2, day('2024-01-05')]] },
  'a name twice with equal values': {
    columns: 'id:long note',
    files: { 'a.csv': 'id,note,id\n1,a,1\n' },
    rows: [[1, 'a']],
  },
  'positions, without a header and with one of other names': {
    columns: 'note id:long',
    options: { fields: { note: 3, id: 1 } },
    files: { 'a.csv': '1,x,a,y\n2,x,b,y\n', 'b.xlsx': workbook({ A: [[3, 'x', 'c', 'y']] }) },
    rows: [
      ['a', 1],
      ['b', 2],
      ['c', 3],
    ],
  },
  'a header that the option names': {
    columns: 'note id:long',
    options: { fields: { note: 3, id: 1 }, header: 'first' },
    files: { 'a.csv': '\nNr;Art;Text\n1;x;a\n' },
    rows: [['a', 1]],
  },
  'names that differ by case': {
    columns: 'trade_id:long',
    options: { fields: { trade_id: 't' } },
    files: {
      'a.jsonl': '{"T":1700}\n{"t":10,"T":1700}\n',
      'b.csv': 'T,t\n1700,11\n',
      'c.parquet': stored('names-by-case.parquet'),
      'd.xml': '<r><o T="1700" t="13"/></r>',
      'e.jsonl': '{"T":14}',
    },
    rows: [[10], [11], [12], [13], [14]],
    rejects: [/^a\.jsonl:1 none of its fields/],
  },
  'a column for each of them': {
    columns: 't:long time:long',
    options: { fields: { time: 'T' } },
    files: { 'a.jsonl': '{"t":11,"T":1700}', 'b.parquet': stored('names-by-case.parquet') },
    rows: [
      [11, 1700],
      [12, 1700],
    ],
  },
  'a nested name with an underscore': {
    columns: 'n:long buyer',
    options: { fields: { buyer: 'customer._id' } },
    files: { 'a.jsonl': '{"n":1,"customer":{"id":"old"}}\n{"n":2,"customer":{"_id":"c9","id":"old"}}' },
    rows: [
      [1, null],
      [2, 'c9'],
    ],
  },
  'a field that was renamed': {
    columns: 'county_town tests:long',
    options: { fields: { tests: ['samples', 'Tests'] } },
    files: {
      'old.csv': 'County/Town,Tests\nAlby,59\n',
      'new.csv': 'County_Town,samples\nCorby,52\n',
      'both.json': '{"countyTown":"Dale","Tests":1,"samples":2}\n{"countyTown":"Eye","Tests":3,"samples":null}',
    },
    rows: [
      ['Alby', 59],
      ['Corby', 52],
      ['Dale', 2],
      ['Eye', 3],
    ],
  },
  "the file's path, and its folders": {
    columns: 'filename cents:long shop',
    options: { fileColumn: 'filename' },
    files: {
      'shop=Alby/a.csv': 'cents,note\n10,x\n',
      "shop=Corby/it's.csv": '20\n',
      'shop=x/c.json': '{"cents":30,"shop":"Dale"}',
    },
    rows: [
      ['shop=Alby/a.csv', 10, 'Alby'],
      ["shop=Corby/it's.csv", 20, 'Corby'],
      ['shop=x/c.json', 30, 'Dale'],
    ],
  },
  'a delimiter and conventions of the asset, which beat the settings': {
    columns: 'day:date amount:double',
    options: { delimiter: '~', dates: 'day-first', decimal: 'comma', firstYear: 1950 },
    settings: { dates: 'month-first', decimal: 'point' },
    files: { 'a.csv': 'day~amount\n3/4/55~1.250\n' },
    rows: [[day('1955-04-03'), 1250]],
  },
  'a row above the header, as against a title': {
    columns: 'id:long note',
    files: { 'a.csv': 'Orders,\n1,a\nid,note\n2,b\n' },
    rows: [[2, 'b']],
    rejects: [/:2 a row above the header/],
  },
  'two currencies in two files': {
    columns: 'amount:double',
    files: { 'a.csv': 'amount\n$20\n', 'b.csv': 'amount\n5 EUR\n' },
    rows: [[5], [20]],
    rejects: [/^mixedCurrencies: .* mix \$, €/],
  },

  'empty pages beside full ones': {
    columns: PAGES,
    files: {
      '1.json': EMPTY_PAGE,
      '2.json': PAGE,
      '3.jsonl': `${EMPTY_PAGE}\n${PAGE}\n${EMPTY_PAGE}`,
      '4.json': '{"data":[]}',
    },
    rows: [
      [1, 'paid', 5],
      [1, 'paid', 5],
    ],
  },
  'an empty page by itself, which could be a record': {
    columns: PAGES,
    files: { 'a.json': EMPTY_PAGE, 'b.jsonl': `${EMPTY_PAGE}\n${EMPTY_PAGE}\n` },
    rows: [],
    rejects: Array(3).fill(/a record or an empty page.*records: 'items'/),
  },
  'the same with the path': {
    columns: PAGES,
    options: { records: 'items' },
    files: { 'a.json': EMPTY_PAGE },
    rows: [],
  },
  'a record with an empty list, beside others': {
    columns: PAGES,
    files: { 'a.jsonl': `${EMPTY_PAGE}\n{"id":1,"status":"paid","cents":5}` },
    rows: [
      [1, 'paid', 5],
      [null, 'ok', null],
    ],
  },
  "records at a path, with their parents' fields": {
    columns: 'shop order_id:long id:long sku',
    options: { records: 'orders.lines', fields: { order_id: 'orders.id' } },
    files: { 'a.json': `${ORDERS}\n{"error":"busy"}` },
    rows: [
      ['Alby', 7, 1, 'a'],
      ['Alby', 7, null, 'b'],
    ],
    rejects: [/:2 it has no "orders"/],
  },
  'the same in XML': {
    columns: 'shop order_id:long id:long sku',
    options: { records: 'order/line' },
    files: {
      'a.xml': '<r shop="Alby"><order><id>7</id><line sku="b"/><line id="1" sku="a"/></order><order id="8"/></r>',
    },
    rows: [
      ['Alby', 7, 1, 'a'],
      ['Alby', 7, null, 'b'],
    ],
  },
  'a path that leads nowhere': {
    columns: 'sku',
    options: { records: 'orders.line' },
    files: { 'a.json': ORDERS },
    fails: /a\.json: it has nothing at the path/,
  },
  'the same mistake in XML': { ...DIARY, options: { records: 'sesion' }, fails: /a\.xml: it has nothing at the path/ },
  'other kinds of element': {
    ...DIARY,
    rows: [['rowing', 30, day('2024-05-07')]],
    rejects: [/:2 the records are <session>, and this is <pulse>: add the option records: 'session'/],
  },
  'the same with the kind named': {
    ...DIARY,
    options: { records: 'session' },
    rows: [['rowing', 30, day('2024-05-07')]],
  },
  'an attribute of an outer element': {
    columns: 'day:date metal price:double',
    files: {
      'a.xml': `<bulletin><title>Metals</title><prices>
        <fix day="2024-05-06"><quote metal="tin" price="31.5"/><quote metal="zinc" price="2.9"/></fix>
        <fix><day>2024-05-07</day><quote metal="tin" price="32"/></fix></prices></bulletin>`,
    },
    rows: [
      [day('2024-05-06'), 'tin', 31.5],
      [day('2024-05-06'), 'zinc', 2.9],
      [day('2024-05-07'), 'tin', 32],
    ],
  },

  'Parquet decimals of more than 38 digits': {
    columns: 'id:long big:decimal(38,9) forty:double',
    files: { 'a.parquet': stored('wide-decimals.parquet') },
    rows: [
      [1, '123456789012.123456789', 19.99],
      [2, '-99999999999999.990000000', -5.25],
      [3, null, 1234.56],
    ],
    rejects: [/:4 big is not of type decimal\(38,9\): 0\.0000000001/],
  },
  'Parquet integers in split byte streams': {
    columns: 'id:long',
    files: { 'a.parquet': stored('split-integers.parquet') },
    rows: [[1], [2], [3], [4]],
  },

  'booleans, errors, masks and empty text in a workbook': {
    columns: 'id:long paid:boolean city zip',
    files: {
      'a.xlsx': workbook({
        A: [
          ['id', 'paid', 'city', 'zip'],
          [1, '<c t="b"><v>true</v></c>', '<c t="s"><v></v></c>', '<c s="4"><v>21340001</v></c>'],
          ['<c s="2"><v>2</v></c>', '<c t="b"><v>0</v></c>', '<c t="e"><v>#N/A</v></c>'],
          [3, null, '<c t="e"><v>#REF!</v></c>'],
        ],
      }),
    },
    rows: [
      [1, true, null, '02134-0001'],
      [2, false, null, null],
    ],
    rejects: [/:4 a cell has the error #REF!/],
  },
  'formulas that were never calculated': {
    columns: 'id:long total:double',
    files: {
      'a.xlsx': workbook(
        {
          A: [
            ['id', 'total'],
            [1, '<c><f>2*3</f><v>0</v></c>'],
            [2, 0],
          ],
        },
        { index: '<calcPr fullCalcOnLoad="1"/>' },
      ),
      'b.xlsx': workbook({
        A: [
          ['id', 'total'],
          [3, '<c><f>2*0</f><v>0</v></c>'],
        ],
      }),
    },
    rows: [
      [2, 0],
      [3, 0],
    ],
    rejects: [/^a\.xlsx:2 a formula has no saved result/],
  },
  'cells that are merged down': {
    columns: 'region town sales:long',
    files: {
      'a.xlsx': workbook(
        {
          A: [['Sales'], ['region', 'town', 'sales'], ['North', 'Alby', 10], [null, 'Bexley', 20], [null, 'Corby', 40]],
        },
        { merges: ['A1:C1', 'A3:A4'] },
      ),
    },
    rows: [
      ['North', 'Alby', 10],
      ['North', 'Bexley', 20],
      [null, 'Corby', 40],
    ],
  },
  'a header in two rows': {
    columns: 'crop y2022:long share:long',
    options: { fields: { y2022: '2022', share: '2023.Share' } },
    files: {
      'a.xlsx': workbook(
        {
          A: [
            ['Crop', 2022, null, 2023],
            [null, 'Tonnes', 'Share', 'Tonnes', 'Share'],
            ['oats', 10, 25, 12, 30],
          ],
        },
        { merges: ['B1:C1', 'D1:E1', 'A1:A2'] },
      ),
    },
    rows: [['oats', 10, 30]],
  },
  'labels with no name above them': {
    columns: 'area wages:long income:long',
    files: {
      'a.xlsx': workbook({
        A: [
          [null, 'Wages', 'Income'],
          ['North', 10, 30],
        ],
      }),
      'b.csv': ',Wages,Income\nSouth,20,50\n',
    },
    rows: [
      ['North', 10, 30],
      ['South', 20, 50],
    ],
  },
});

test('a wrong option is refused where the asset is declared', (t) => {
  const refuses = (options, message) =>
    t.throws(() => fileAsset({ key: 'a/b/c', format: 'csv', columns: { id: 'long', n: 'long' }, ...options }), {
      name: 'UsageError',
      message,
    });
  refuses({ check: [] }, /unknown option "check".*checks/);
  refuses({ dates: 'us' }, /dates must be one of 'month-first'/);
  refuses({ encoding: 'klingon' }, /encoding must be a name such as/);
  refuses({ fields: { id: 0 } }, /fields\.id must be a position from 1/);
  refuses({ fields: { di: 'x' } }, /no column "di"/);
  refuses({ fields: { n: 'id' } }, /id and n would read the same field/);
  refuses({ records: 'data' }, /records is only for json and xml/);
  refuses({ fileColumn: 'n' }, /must be a string/);
  refuses({ allow: { reject: 1 } }, /reject/);
});
