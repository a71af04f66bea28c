import test from 'ava';
import { zip } from '../support.js';
import { read } from './load.js';
import { workbook } from './workbooks.js';

const COLUMNS = { id: 'long', note: 'string', day: 'date', amount: 'double' };
const HEADER = ['ID', 'Note', 'Day', 'Amount'];
const DAY = '<c s="1"><v>45313</v></c>';

test.serial('a decimal takes the 15 digits that a spreadsheet shows, and is never rounded further', async (t) => {
  const cells = [
    '<c><v>19.989999999999998</v></c>',
    0.1 + 0.2,
    5,
    '1.234,50',
    1.005,
    '<c><v>1.23456789012346E+17</v></c>',
  ];
  const sheet = [['Amount', 'Extra'], ...cells.map((amount) => [amount, 1.5])];
  const columns = { amount: 'decimal(20,2)', extra: 'json' };
  const { rows, rejects } = await read({ format: 'xlsx', columns }, { 'a.xlsx': await workbook({ sheet }) });
  t.deepEqual(
    rows,
    ['0.30', '5.00', '19.99', '1234.50'].map((amount) => [amount, '1.5']),
  );
  t.deepEqual(
    rejects.map(([, line]) => line),
    [6n, 7n],
  );
});

test.serial('cells keep their values, and those that have none are rejected with their row', async (t) => {
  const orders = [
    HEADER,
    [1, '<c t="s"><v>0</v></c>', DAY, '<c s="3"><v>1.125</v></c>'],
    [2, '<c s="2"><v>501</v></c>', '<c r="D3"><f>1+1</f><v>2</v></c>'],
    [3, '<c><v>0.10000000000000001</v></c>'],
    [4, DAY, '2024-01-23', '0,5'],
    [],
    [5, 'a', DAY, '<c t="e"><v>#DIV/0!</v></c>'],
    [6, 'a', DAY, '<c><f>1+1</f><v/></c>'],
    ['<c><v>1.23456789012346E+17</v></c>'],
  ];
  const { rows, rejects } = await read(
    { format: 'xlsx', columns: COLUMNS },
    { 'a.xlsx': workbook({ About: [['By us']], Orders: orders }) },
  );
  t.deepEqual(rows, [
    [1n, 'tea\r', new Date('2024-01-22'), 1.125],
    [2n, '00501', null, 2],
    [3n, '0.1', null, null],
    [4n, '2024-01-22', new Date('2024-01-23'), 0.5],
  ]);
  t.deepEqual(
    rejects.map(([, row, reason]) => `${row} ${reason.replace(/:.*/, '')}`),
    ['7 a cell has the error #DIV/0!', '8 a formula has no saved result', '9 id is not of type long'],
  );
});

test.serial('days may be counted from 1904', async (t) => {
  const files = { 'a.xlsx': workbook({ Days: [['day'], [DAY]] }, { index: '<workbookPr date1904="1"/>' }) };
  t.deepEqual((await read({ format: 'xlsx', columns: { day: 'date' } }, files)).rows, [[new Date('2028-01-23')]]);
});

test.serial('of several sheets with the header, the option chooses', async (t) => {
  const files = { 'a.xlsx': workbook({ Jan: [HEADER, [1]], Feb: [HEADER, [2]] }) };
  const ids = async (sheet?) => (await read({ format: 'xlsx', columns: COLUMNS, sheet }, files)).rows.map(([id]) => id);
  await t.throwsAsync(ids(), { message: /a\.xlsx: its sheets "Jan", "Feb" could each hold the rows/ });
  await t.throwsAsync(ids('Mar'), { message: /no sheet Mar, only "Jan", "Feb"/ });
  t.deepEqual(await ids('feb'), [2n]);
  t.deepEqual(await ids(/./), [1n, 2n]);
});

test.serial('what is not a workbook fails by name', async (t) => {
  for (const content of ['id,note\n1,a', zip({ 'a.csv': '1' }), workbook({ A: [HEADER] }).subarray(0, 900)]) {
    await t.throwsAsync(read({ format: 'xlsx', columns: COLUMNS }, { 'a.xlsx': content }), {
      message: /a\.xlsx: it is not an xlsx workbook/,
    });
  }
});
