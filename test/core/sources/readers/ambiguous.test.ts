import { testCases } from './cases.js';
import { workbook } from './workbooks.js';

const TWO_WAYS = /could be read two ways.*decimal: 'point'/;
const ORDERS = {
  'a.xlsx': workbook(
    {
      A: [
        ['id', 'item', 'total'],
        [7, 'tea', 12.5],
        [null, 'jam', null],
        [8, 'tea', 4],
      ],
    },
    { merges: ['A2:A3', 'C2:C3'] },
  ),
};
const FILLER = '{"id":0,"at":{"x":1}}\n'.repeat(7000);
const afterFiller = (line) => ({ 'a.json': `${FILLER}${line}\n` });
const FILLER_ROWS = Array(7000).fill([0, 1]);

testCases({
  'thousandths that nothing puts in doubt': {
    columns: 'lat:double',
    files: { 'a.csv': 'lat\n59.913\n60.391\n' },
    rows: [[59.913], [60.391]],
  },
  '1.234 beside a whole number under a thousand': {
    columns: 'id:long sales:double',
    files: { 'a.tsv': 'id\tsales\n1\t850\n2\t1.234\n' },
    rows: [[1, 850]],
    rejects: [TWO_WAYS],
  },
  '1.234 far above such a number': {
    columns: 'sales:double',
    files: { 'a.csv': `sales\n1.234\n${'1234\n'.repeat(30_000)}850\n` },
    rows: [[850], ...Array(30_000).fill([1234])],
    rejects: [TWO_WAYS],
  },
  '1.234 in euros, or beside a date with points': {
    columns: 'day:date sales:double',
    files: { 'a.csv': 'day,sales\n2024-03-25,1.234 €\n', 'b.csv': 'day,sales\n25.03.2024,1.234\n' },
    rows: [],
    rejects: [TWO_WAYS, TWO_WAYS],
  },
  '1.234 beside a file with decimal commas': {
    columns: 'id:long sales:double',
    files: { 'a.tsv': 'id\tsales\n1\t1.234\n', 'b.tsv': 'id\tsales\n2\t12,5\n' },
    rows: [[2, 12.5]],
    rejects: [TWO_WAYS],
  },
  '1.234 beside a file with decimal points': {
    columns: 'size:double',
    files: { 'a.csv': 'size\n2\n1.125\n', 'b.csv': 'size\n0.5\n' },
    rows: [[0.5], [1.125], [2]],
  },
  'a currency by its sign and by its code': {
    columns: 'amount:double',
    files: { 'a.csv': 'amount\n5 €\n', 'b.csv': 'amount\nEUR 6\n' },
    rows: [[5], [6]],
  },

  'a merged amount': {
    columns: 'id:long item total:double',
    files: ORDERS,
    fails: /a\.xlsx at row 3: a number of total is merged.*mergedCells: \{ total: 'once' \}/,
  },
  'a merged total is in its first row': {
    columns: 'id:long item total:double',
    files: ORDERS,
    options: { mergedCells: { total: 'once' } },
    rows: [
      [7, 'jam', null],
      [7, 'tea', 12.5],
      [8, 'tea', 4],
    ],
  },
  'a merged price is in each row': {
    columns: 'id:long item total:double',
    files: ORDERS,
    options: { mergedCells: { total: 'repeat' } },
    rows: [
      [7, 'jam', 12.5],
      [7, 'tea', 12.5],
      [8, 'tea', 4],
    ],
  },
  'a column that is named by a number, in a file without a header': {
    columns: 'id:long 2024:long',
    files: { 'a.csv': '1,50\n' },
    fails: /no header, so give the position of the column 2024/,
  },

  'a key twice': {
    columns: 'id:long',
    files: { 'a.json': '{"id":1,"id":2}\n{"id":3, "\\u0069d" : 3}\n{"id":4,"x":1,"x":2}\n' },
    rows: [[3], [4]],
    rejects: [/:1 two values for id/],
  },
  ...Object.fromEntries(
    ['{"id":1,"at":{"x":1},"id":2}', '{"id":1,"at":{"x":1,"x":2}}', '{"id":1,"at":{"x":1},"ID":2}'].map((line) => [
      `${line} far into a file`,
      { columns: 'id:long at_x:long', files: afterFiller(line), rows: FILLER_ROWS, rejects: [/:7001 two values/] },
    ]),
  ),
  'a key twice in a struct is a reject, and a json column keeps both': {
    columns: 'id:long',
    options: { columns: { at: 'struct<x: integer>', raw: 'json' } },
    files: { 'a.json': '{"at":{"x":1,"x":2},"raw":1}\n{"at":{"x":3},"raw":{"a":1,"a":2}}\n' },
    rows: [[{ x: 3 }, '{"a":1,"a":2}']],
    rejects: [/:1 at is not of type struct<x: integer>: \{"x":1,"x":2\}/],
  },
  'a list of records twice': {
    columns: 'id:long',
    options: { records: 'data' },
    files: { 'a.json': '{"data":[{"id":1}],"data":[{"id":2}]}' },
    rows: [[1], [2]],
  },
});
