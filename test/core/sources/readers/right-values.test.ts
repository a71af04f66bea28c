// Ordinary files that are easy to misread, each with its rows and with what is said about the rest.
import { gzipSync } from 'node:zlib';
import { testCases } from './cases.js';

const ORDERS = 'id:long product amount:double';
const day = (iso) => new Date(iso);

testCases({
  'missing values in a binary column': {
    columns: 'id:long blob:binary',
    files: { 'a.csv': 'id,blob\n1,aGk=\n2,NULL\n3,None\n4,N/A\n' },
    rows: [
      [1, Buffer.from('hi')],
      [2, null],
      [3, null],
      [4, null],
    ],
  },
  'lists in CSV': {
    columns: 'id:long tags:string[]',
    files: { 'a.csv': 'id,tags\n1,"[""a"",""b""]"\n2,NULL\n3,\n' },
    rows: [
      [1, ['a', 'b']],
      [2, null],
      [3, null],
    ],
  },
  'infinity in a list': {
    columns: 'id:long xs:double[]',
    files: { 'a.json': '{"id":1,"xs":[1.5,Infinity]}\n' },
    rows: [[1, [1.5, Infinity]]],
  },
  'a misspelt field, nested XML and namespace prefixes': {
    columns: 'id:long customer_name amount:double',
    files: {
      'a.json': '{"id":1,"customer_name":"Anna","amout":4.0}\n',
      'b.xml': '<r><o id="2"><customer><name>Bob</name></customer><amount currency="EUR">5</amount></o></r>',
      'c.xml':
        '<s:r xmlns:s="urn:shop"><s:o id="3"><s:customerName>Cy</s:customerName><s:amount>6</s:amount></s:o></s:r>',
    },
    rows: [
      [1, 'Anna', null],
      [2, 'Bob', 5],
      [3, 'Cy', 6],
    ],
    rejects: [/^missingColumns: No record of a\.json has amount \(it has amout\)/],
  },
  'an export that has lost a column': {
    columns: ORDERS,
    files: { 'a.csv': 'id,product\n1,tea\n', 'b.csv': 'id,product,amount,other\n2,tea,,x\n', 'c.csv': 'id,product\n' },
    rows: [
      [1, 'tea', null],
      [2, 'tea', null],
    ],
    rejects: [/^missingColumns: No record of a\.csv has amount$/],
  },
  'a column that files may lack, unless they misspell it': {
    columns: ORDERS,
    options: { mayLack: ['amount'] },
    files: { 'a.csv': 'id,product,closed\n1,tea,x\n', 'b.csv': 'id,product,amonut\n2,tea,4\n' },
    rows: [
      [1, 'tea', null],
      [2, 'tea', null],
    ],
    rejects: [/^missingColumns: .*b\.csv has amount \(it has amonut\)/],
  },
  'compact times': {
    columns: 'id:long at:timestamp',
    files: { 'a.csv': 'id,at\n1,202401220930\n2,2024012209\n3,20240122093000\n' },
    rows: [
      [1, day('2024-01-22T09:30Z')],
      [2, day('2024-01-22T09:00Z')],
      [3, day('2024-01-22T09:30Z')],
    ],
  },
  'an epoch time that looks compact': {
    columns: 'id:long at:timestamp',
    files: { 'a.csv': 'id,at\n1,2024012209\n2,1700000000\n' },
    rows: [[2, new Date(1700000000_000)]],
    rejects: [/:2 at could be read two ways.*times: 'epoch'/],
  },
  'the same with the setting': {
    columns: 'id:long at:timestamp',
    settings: { times: 'epoch' },
    files: { 'a.csv': 'id,at\n1,2024012209\n' },
    rows: [[1, new Date(2024012209_000)]],
  },
  'a decimal comma that the file proves, before or after': {
    columns: 'id:long quantity:long amount:double',
    files: {
      'a.csv': 'id;quantity;amount\n1;2;12,50\n2;3;1.234,50\n3;4;1.250\n4;12,000;7,25\n',
      'b.json':
        '{"id":5,"quantity":"1.000","amount":"1,250"}\n{"id":6,"quantity":1,"amount":1.250}\n{"id":7,"amount":"0,5"}',
      'c.xml': '<r><o id="8" quantity="1" amount="1.250"/><o id="9" amount="2,5"/></r>',
    },
    rows: [
      [1, 2, 12.5],
      [2, 3, 1234.5],
      [3, 4, 1250],
      [4, 12, 7.25],
      [5, 1000, 1.25],
      [6, 1, 1.25],
      [7, null, 0.5],
      [8, 1, 1250],
      [9, null, 2.5],
    ],
  },
  'both decimal marks in one file': {
    columns: 'id:long amount:double',
    files: { 'a.csv': 'id,amount\n1,1.250\n2,"2,5"\n3,2.5\n' },
    rows: [
      [2, 2.5],
      [3, 2.5],
    ],
    rejects: [/:2 amount could be read two ways.*decimal: 'comma'/],
  },
  'amounts of money': {
    columns: ORDERS,
    files: { 'a.csv': 'id,product,amount\n1,a,$20.00\n2,b,(12.50)\n3,c,12.50-\n4,d,3\n5,e,"$1,234"\n' },
    rows: [
      [1, 'a', 20],
      [2, 'b', -12.5],
      [3, 'c', -12.5],
      [4, 'd', 3],
      [5, 'e', 1234],
    ],
  },
  'two currencies in a column': {
    columns: 'amount:double',
    files: { 'a.csv': 'amount\n$20\n5 €\n' },
    rows: [[5], [20]],
    rejects: [/^mixedCurrencies: .* amount mix \$, €/],
  },
  'two-digit years': {
    columns: 'day:date amount:double',
    settings: { dates: 'day-first' },
    files: { 'a.csv': 'day;amount\n22.02.18;-36,99\n23-Jan-15;4,00\n01.02.55;1\n' },
    rows: [
      [day('2015-01-23'), 4],
      [day('2018-02-22'), -36.99],
    ],
    rejects: [/:4 day could be read two ways.*firstYear: 1930/],
  },
  'two-digit years that come first, from a given year on': {
    columns: 'day:date',
    settings: { dates: 'year-first', 'first-year': '1930' },
    files: { 'a.csv': 'day\n22.02.18\n35/01/31\n' },
    rows: [[day('1935-01-31')], [day('2022-02-18')]],
  },
  'two-digit years with no setting': {
    columns: 'day:date',
    files: { 'a.csv': 'day\n22.02.18\n', 'b.csv': 'day\n01/02/18\n12/25/18\n' },
    rows: [[day('2018-01-02')], [day('2018-12-25')]],
    rejects: [/^a\.csv:2 .*dates: 'day-first'.*two digits/],
  },
  'a header below many lines': {
    columns: ORDERS,
    files: { 'a.csv': `${'# note\n'.repeat(22)}id;product;amount\n1;tea;4.00\n` },
    rows: [[1, 'tea', 4]],
  },
  'no header, and delimiters at the ends of the rows': {
    columns: 'day:date text amount:double',
    files: { 'a.csv': '18.09.2017;"Shop";-33,87;;\n19.09.2017;"Cafe";-8,97;;\n' },
    rows: [
      [day('2017-09-18'), 'Shop', -33.87],
      [day('2017-09-19'), 'Cafe', -8.97],
    ],
  },
  'a value that is a name of the header': {
    columns: 'name description',
    files: { 'a.csv': 'name,description\nid,The key\nname,\nprice,In euros\n' },
    rows: [
      ['id', 'The key'],
      ['name', null],
      ['price', 'In euros'],
    ],
  },
  'the same in a single column': {
    columns: 'tag',
    files: { 'a.csv': 'tag\na\ntag\n\ufefftag\nz\n' },
    rows: [['a'], ['tag'], ['z']],
  },
  'a header with other names': {
    columns: 'first_name last_name',
    files: { 'a.csv': 'Surname,Given name\nSmith,Anna\n' },
    fails: /at line 1: no header was found.*header: 'none'/,
  },
  'words with no header, as the setting says': {
    columns: 'first_name last_name',
    settings: { header: 'none' },
    files: { 'a.csv': 'Anna,Smith\n' },
    rows: [['Anna', 'Smith']],
  },
  'a joined part with another column, and quotes after its byte-order mark': {
    columns: 'id:long note',
    files: { 'a.csv': 'id,note\n1,a\n\ufeff"note","more","id"\nb,x,2\n' },
    rows: [
      [1, 'a'],
      [2, 'b'],
    ],
  },
  'a repeated header of 100,000 columns': {
    columns: 'id:long note',
    files: {
      'a.csv':
        `id,note${Array.from({ length: 1e5 }, (_, index) => `,c${index}`).join('')}\n1,a${','.repeat(1e5)}\n`.repeat(2),
    },
    rows: [
      [1, 'a'],
      [1, 'a'],
    ],
  },
  'a sep= line above many rows': {
    columns: 'id:long note tag',
    files: { 'a.csv.gz': gzipSync(`sep=,\nid,note,tag\n${'1,a,b\n'.repeat(5000)}`) },
    rows: Array(5000).fill([1, 'a', 'b']),
  },
  'quotes that would swallow rows': {
    columns: ORDERS,
    files: {
      'a.tsv': 'id\tproduct\tamount\n1\t"Heroes\t4.00\n2\tcoffee\t5.00\n3\tvinyl 12"\t6.00\n4\tmilk\t7.00\n',
      'b.csv': 'id,product,amount\n11,"pipe 12\\"",5.00\n12,"milk",6.00\n13,"tea",7.00\n',
      'c.csv': 'id,product,amount\n21,"open,1\n22,"a "b" c",2\n23,"Heroes" (live),3\n24,"Main St, 4\nOslo, Norway",4\n',
    },
    rows: [
      [4, 'milk', 7],
      [11, 'pipe 12"', 5],
      [12, 'milk', 6],
      [13, 'tea', 7],
      [23, '"Heroes" (live)', 3],
      [24, 'Main St, 4\nOslo, Norway', 4],
    ],
    rejects: [
      /^a\.tsv:2 a quote joins lines.*quotes: 'text'/,
      /^c\.csv:2 a quote is not closed/,
      /^c\.csv:3 a quote .* is not doubled/,
    ],
  },
  'quotes that are text, as the setting says': {
    columns: ORDERS,
    settings: { quotes: 'text' },
    files: { 'a.tsv': 'id\tproduct\tamount\n1\t"Heroes\t4.00\n3\tvinyl 12"\t6.00\n' },
    rows: [
      [1, '"Heroes', 4],
      [3, 'vinyl 12"', 6],
    ],
  },
  'a quote that is never closed': {
    columns: 'a b c',
    files: { 'a.csv': 'a,b,c\n1,"open,3' },
    fails: /a\.csv at line 2: a quote is never closed/,
  },
  'the same in a long file': {
    columns: 'a b c',
    files: { 'a.csv': `a,b,c\n1,"open,3\n${'1,2,3\n'.repeat(4e6)}` },
    fails: /a\.csv at line 2: a record is longer than .*a quote/,
  },
  'a line of 120 million commas': {
    columns: 'id:long note',
    files: { 'a.csv.gz': Buffer.concat([gzipSync('id,note\n1,a\n'), ...Array(120).fill(gzipSync(','.repeat(1e6)))]) },
    fails: /a\.csv\.gz at line 3: a record is longer than 16,000,000 characters/,
  },
  'another encoding, with carriage returns for line ends': {
    columns: 'id:long product',
    files: { 'a.csv': Buffer.from('id,product\r1,tea\r2,caf\xe9 noir\r3,milk\r', 'latin1') },
    fails: /a\.csv at line 3: it is not UTF-8/,
  },
  'another encoding in the very last byte': {
    columns: 'id:long product',
    files: { 'a.csv': Buffer.from('id,product\n1,caf\xe9', 'latin1') },
    fails: /a\.csv at line 2: .*it is not UTF-8/,
  },
  'damage in an array on one line': {
    columns: 'id:long product',
    files: { 'a.json': '[{"id":1,"product":"tea"},{"id":2,"product":"12" pipe"},{"id":3,"product":"milk"},{"id":4}]' },
    rows: [
      [1, 'tea'],
      [3, 'milk'],
      [4, null],
    ],
    rejects: [/:1 not valid JSON/],
  },
  'millions of escapes in a text that is not read': {
    columns: 'id:long',
    files: { 'a.json': `{"id":1}\n{"id":2,"note":"${'a\\n'.repeat(5e6)}"}\n` },
    rows: [[1], [2]],
  },
  'records inside a wrapper': {
    columns: 'id:long status note',
    files: {
      'a.json': '{"status":"ok","links":[{"href":"x"}],"data":[{"id":1,"status":"new","note":"a"}]}',
      'b.json': JSON.stringify(
        { result: { items: [{ id: 2, status: 'new', note: 'b' }, { id: 'x' }] }, next: null },
        null,
        1,
      ),
      'c.json': '{"data":[{"id":3,"status":"new","note":"c"}]}\n{"data":[{"id":4}]}\n{"data":[]}\n',
      'd.xml':
        '<export><meta><by>me</by></meta><orders><order id="5" status="new"><note>d</note></order></orders></export>',
      'e.xml': '<order><id>6</id><status>new</status><note>e</note></order>',
      'f.json':
        '{"data":[{"id":7,"status":"new","note":"f"},{"id":8,"note":"12" x"},{"id":9,"status":"old"}],"next":1}',
    },
    rows: [
      [1, 'new', 'a'],
      [2, 'new', 'b'],
      [3, 'new', 'c'],
      [4, null, null],
      [5, 'new', 'd'],
      [6, 'new', 'e'],
      [7, 'new', 'f'],
      [9, 'old', null],
    ],
    rejects: [/^b\.json:9 id is not of type long/, /^f\.json:1 not valid JSON/],
  },
  'a record with a list of its own is no wrapper': {
    columns: 'id:long note',
    files: { 'a.json': JSON.stringify({ items: [{ id: 5 }], id: 1, note: 'a' }, null, 1) },
    rows: [[1, 'a']],
  },
  'nested XML in a scalar column, and in a list': {
    columns: 'id:long amount:double tags:string[]',
    files: {
      'a.xml': `<r>\n<o id="1"><amount><net>100</net><tax>19</tax></amount></o>
        <o id="2"><tags><tag>a</tag><tag>b</tag></tags></o><o id="3"><tags>c</tags><tags>d</tags></o></r>`,
    },
    rows: [
      [2, null, ['a', 'b']],
      [3, null, ['c', 'd']],
    ],
    rejects: [/:2 amount is not of type double: {"net":"100","tax":"19"}/],
  },
  'a column named like the alias of its query': {
    columns: 'line:long c0',
    files: { 'a.json': '{"line":1,"c0":"a"}\n'.repeat(2000), 'b.csv': `c0,line\n${'a,1\n'.repeat(6000)}` },
    rows: Array(8000).fill([1, 'a']),
  },
  'a root with attributes that are named like columns': {
    columns: 'id:long name',
    files: { 'a.xml': '<tags id="9" name="all"><tag name="a"/></tags>' },
    rows: [[null, 'a']],
    rejects: [/No record of a\.xml has id/],
  },
  'an empty XML file': {
    columns: 'id:long',
    files: { 'a.xml': '\n<?xml version="1.0"?><r><o id="1"/></r>\n', 'b.xml': '' },
    rows: [[1]],
  },
});
