import test from 'ava';
import { read, utf16 } from './load.js';

const TAGS = { format: 'csv', columns: { id: 'long', tag_name: 'string', count: 'long' }, required: ['id'] };
const ROWS = [
  [1n, 'null', 5n],
  [2n, 'a,;\t"ü"\nb', null],
  [3n, 'count', 7n],
];
const QUOTED = '"a,;\t""ü""\nb"';
const BODY = `1,null,5\n2,${QUOTED},\n3,count,7\n`;
const HEADER = 'id,tag_name,count\n';
const delimited = (text, delimiter) => text.replace(/,(?!;)/g, delimiter);

const FORMS = {
  'a header': HEADER + BODY,
  'no header': BODY,
  CRLF: `id,tag_name,count\r\n1,null,5\r\n2,${QUOTED},\r\n3,count,7\r\n`,
  'CRLF and a line feed in the header': `"id\n",tag_name,count\r\n1,null,5\r\n2,${QUOTED},\r\n3,count,7\r\n`,
  'a title and carriage returns': `Tags\r\rid,tag_name,count\r1,null,5\r2,${QUOTED},\r3,count,7`,
  semicolons: delimited(HEADER + BODY, ';'),
  'tabs and no header': delimited(BODY, '\t'),
  'a sep= line': `sep=^\r\n${delimited(HEADER + BODY, '^')}`,
  'spaces after commas': delimited(HEADER + BODY, ', '),
  'UTF-16': utf16(`\ufeff${delimited(HEADER + BODY, '\t')}`),
  'another order, case and a column more': `\ufeffCOUNT,Note,"Tag Name",Id\n5,x,null,1\nNULL,x,${QUOTED},2\n7,x,count,3`,
  'empty rows and columns, and mixed line ends': `\nid,tag_name,count,,\r\n1,null,5,,\r,,,,\n\n2,${QUOTED},\r\n3,count,7`,
  'joined parts': `${HEADER}1,null,5\n\ufeff${HEADER}2,${QUOTED},\ncount,id,tag_name\n7,3,count\n`,
};

for (const [form, content] of Object.entries(FORMS)) {
  test.serial(`CSV with ${form} gives the same rows`, async (t) => {
    t.deepEqual(await read(TAGS, { 'a.csv': content }), { rows: ROWS, rejects: [] });
  });
}

test.serial('each part has a dialect of its own', async (t) => {
  const files = { '000': `${HEADER}1,null,5`, '001.csv': `2;${QUOTED};`, '002.tsv': '3\tcount\t7', '003.csv': HEADER };
  t.deepEqual(await read(TAGS, files), { rows: ROWS, rejects: [] });
});

test.serial('bad rows are rejected with the line on which they start', async (t) => {
  const { rows, rejects } = await read(TAGS, { 'a.csv': `Tags,,\n${HEADER}${BODY}4,x\n5,x,1,2\n,x,1\n6,x,many\n` });
  t.deepEqual(rows, ROWS);
  t.deepEqual(rejects, [
    ['a.csv', 7n, 'expected 3 fields, found 2', '4,x'],
    ['a.csv', 8n, 'expected 3 fields, found 4', '5,x,1,2'],
    ['a.csv', 9n, 'no id', ',x,1'],
    ['a.csv', 10n, 'count is not of type long: "many"', '6,x,many'],
  ]);
});

test.serial('a misspelt header is reported, and one without a required column fails', async (t) => {
  const { rows, findings } = await read(TAGS, { 'a.csv': 'id,tag_name,cuont\n1,a,5' });
  t.deepEqual(rows, [[1n, 'a', null]]);
  t.deepEqual(findings, ['missingColumns: No record of a.csv has count (it has cuont)']);
  await t.throwsAsync(read(TAGS, { 'a.csv': 'tag_name,count\na,5' }), { message: /header has no column "id"/ });
});

test.serial('a quote that is never closed fails at its line', async (t) => {
  const text = `${HEADER}${'1,a,5\n'.repeat(100)}2,"cut\n3,b,5`;
  await t.throwsAsync(read(TAGS, { 'a.csv': text }), { message: /a\.csv at line 102: a quote is never closed/ });
  const long = { 'a.csv': `${text}${'x'.repeat(16_100_000)}` };
  await t.throwsAsync(read(TAGS, long), { message: /line 102: .*a quote/ });
});

const DAYS = { format: 'csv', columns: { id: 'long', day: 'date' } };
const firstDay = async (files, settings?) => (await read(DAYS, files, { settings })).rows[0][1].toJSON().slice(0, 10);

test.serial('a later date proves the order of day and month, in the file before any other', async (t) => {
  t.is(await firstDay({ 'a.csv': '1,3/4/2020\n2,3/25/2020', 'b.csv': '3,25/3/2020' }), '2020-03-04');
  t.is(await firstDay({ 'a.csv': '1,3/4/2020\n2,25/3/2020' }), '2020-04-03');
  t.is(await firstDay({ 'a.csv': '1,3/4/2020', 'b.csv': '2,25/3/2020' }), '2020-04-03');
  t.is(await firstDay({ 'a.csv': '1,4/4/2020' }), '2020-04-04');
});

test.serial('dates that could be either get a message and a setting', async (t) => {
  const files = { 'a.csv': 'id,day\n1,3/4/2020\n2,5/6/2020' };
  const message = /a\.csv at line 2: the date 3\/4\/2020 could be month-first or day-first.*dates: 'day-first'/;
  await t.throwsAsync(firstDay(files), { message });
  await t.throwsAsync(firstDay({ ...files, 'b.csv': '3,25/3/2020', 'c.csv': '4,3/25/2020' }), { message });
  t.is(await firstDay(files, { dates: 'day-first' }), '2020-04-03');
  t.is(await firstDay(files, { dates: 'month-first' }), '2020-03-04');
  await t.throwsAsync(firstDay(files, { dates: 'us' }), { name: 'UsageError', message: /month-first or day-first/ });
});

test.serial('a date that contradicts the order fails', async (t) => {
  await t.throwsAsync(firstDay({ 'a.csv': '1,3/25/2020\n2,25/3/2020' }), { message: /line 2.*other dates/ });
  await t.throwsAsync(firstDay({ 'a.csv': '1,3/25/2020' }, { dates: 'day-first' }), { message: /the option "dates"/ });
});

test.serial('a number that could be read two ways is rejected until the decimal mark is set', async (t) => {
  const options = { format: 'csv', columns: { count: 'long', share: 'double' } };
  const files = { 'a.csv': '1;4\n2;3,125\n1.000;1.500' };
  const { rows, rejects } = await read(options, files);
  t.deepEqual(rows, [[1n, 4]]);
  t.is(rejects.filter(([, , reason]) => reason.includes("decimal: 'comma'")).length, 2);
  t.deepEqual((await read(options, files, { settings: { decimal: 'comma' } })).rows.flat(), [
    1n,
    4,
    2n,
    3.125,
    1000n,
    1500,
  ]);
});
