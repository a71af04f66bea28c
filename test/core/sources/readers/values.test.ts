import test from 'ava';
import { transform } from './load.js';

const MOMENT = new Date('2008-08-25T18:49:50Z');
const OPEN = 'could be read two ways';

/** For each type: a value, and its spellings. `undefined` is a reject. */
const SPELLINGS = {
  string: [
    [null, ''],
    ['null', 'null'],
    [' a ', ' a '],
    [undefined, {}, ['a']],
  ],
  long: [
    [1234n, '1234', ' +1234 ', '1234.0', '1,234', '1 234', '1.234E3'],
    [-(2n ** 63n), '-9223372036854775808'],
    [null, 'NULL', 'nan', '\\N', ' '],
    [undefined, '9223372036854775808', '1.5', '1.23457E+11', '1e30', '0x10', true],
    [OPEN, '1.000'],
  ],
  integer: [
    [2147483647, '2147483647'],
    [undefined, '2147483648'],
  ],
  double: [
    [-1234.5, '-1234.5', '−1,234.5', '-1.234,5', '-1234,5', '-1.2345e3'],
    [Infinity, 'Infinity', 'inf'],
    [
      -1234.5,
      '-$1,234.50',
      '$-1,234.50',
      '($1,234.50)',
      '$ (1,234.50)',
      '1.234,50-',
      '-1 234,50 €',
      'EUR -1234.5',
      "CHF -1'234.50",
    ],
    [-1234.5, '-R$ 1.234,50', '1234,5- kr', '- £1234.50'],
    [707917.064, '707 917,064', "707'917.064"],
    [123456.5, '₹1,23,456.50'],
    [OPEN, '1,234', '$1,234'],
    [undefined, '1.2.3', '5%', '50¢', '5 CR', 'ABC 5', '(-5)', '-5-', '$', '$5$', '1e999', '5 k'],
  ],
  boolean: [
    [true, true, 'True', 'TRUE', '1', 'y'],
    [false, false, 'False', '0', 'no'],
    [undefined, '2'],
  ],
  timestamp: [
    [
      MOMENT,
      '2008-08-25T18:49:50.000',
      '2008-08-25 18:49:50 UTC',
      '2008-08-26T00:19:50+05:30',
      '2008/8/25 11:49:50-07',
    ],
    [
      MOMENT,
      '8/25/2008 6:49:50 PM',
      '25.08.2008 18:49:50',
      'Mon, 25 Aug 2008 18:49:50 GMT',
      'August 25, 2008 18:49:50',
    ],
    [MOMENT, '1219690190', '1219690190000', '1219690190000.0', '1.21969019E12', '1219690190000000'],
    [new Date(+MOMENT + 123), '2008-08-25 18:49:50.123456789Z'],
    [new Date('2008-08-25T00:05Z'), '8/25/2008 12:05 am', '25-Aug-2008 0:05'],
    [undefined, '2021-02-29', '2008-08-25 24:10', '13/13/2008', '39685.78', '0', '2008-08-25 18:49 PST'],
    [MOMENT, '20080825184950', '20080825T184950Z', '8/25/08 18:49:50', '25-Aug-08 6:49:50 PM', '25AUG2008 18:49:50'],
    [new Date('2008-08-25T18:49Z'), '200808251849'],
    [new Date('2008-08-25T18:00Z'), '2008082518'],
    [new Date('2033-05-18T03:33:20Z'), '2000000000'],
    [OPEN, '22.02.18', '25-Aug-55', '25-Aug-35'],
    [undefined, '25 Foo 2008', '1.21969E+12'],
  ],
  date: [[new Date('2008-08-25'), '2008-08-25', '20080825', '2008-08-25T23:00-07:00', '1219690190']],
  binary: [
    [Buffer.from('hi'), 'aGk='],
    [null, 'NULL', 'None', 'N/A'],
    [undefined, 'hello'],
  ],
  'long[]': [
    [[1n, null], ['1', null], '[1, null]'],
    [null, 'NULL'],
    [undefined, ['x'], '1'],
  ],
};

for (const [type, cases] of Object.entries(SPELLINGS)) {
  test.serial(`the spellings of a ${type}`, async (t) => {
    const spellings = cases.flatMap(([value, ...fields]) => fields.map((field) => ({ value, field })));
    // A file for each, since one value shows how to read the others.
    const files = spellings.map(({ field }, id) => [`${id}.json`, JSON.stringify({ id, field })]);
    const options = { format: 'json', columns: { id: 'integer', field: type } };
    const { rows, rejects } = await transform(options, Object.fromEntries(files));
    const outcomes = spellings.map(({ field }, id) => {
      const reason = rejects.find(([file]) => file === `${id}.json`)?.[2];
      return { value: reason?.includes(OPEN) ? OPEN : rows.find((row) => row[0] === id)?.[1], field };
    });
    t.deepEqual(outcomes, spellings);
  });
}
