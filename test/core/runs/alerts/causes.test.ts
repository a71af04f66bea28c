import test from 'ava';
import { causeId, causeWithoutData } from '../../../../src/core/runs/alerts/causes.js';
import { failureAlert } from '../../../../src/core/runs/alerts/messages.js';
import { parseReceiver } from '../../../../src/core/runs/alerts/receiver.js';

test('a cause keeps what went wrong, and loses the values that an error repeats', (t) => {
  const cases = {
    'p/l/t failed the check unique("id"): 2 rows\np/l/u failed the check notNull(a): 1 row':
      'p/l/t failed the check unique("id"): 2 rows; p/l/u failed the check notNull(a): 1 row',
    'Binder Error: Referenced column "amuont" not found\nat assets/x.ts:3':
      'Binder Error: Referenced column "amuont" not found',
    "Conversion Error: Could not convert string 'Ann' to INT32": 'Conversion Error on a value of the data',
    'Out of Range Error: Overflow in multiplication of INT32 (70000 * 80000)!':
      'Out of Range Error on a value of the data',
    "It can't read 'O'Neil' as a number.": "It can't read … as a number.",
    'Bad row {"name":"Ann","tags":["a"]} in the feed': 'Bad row … in the feed',
    'Bad value "first "line" of Ann\nsecond line"': 'Bad value …',
    'Cut short at "Ann': 'Cut short at …',
    'The feed is broken.\nOriginal line: Ann,7': 'The feed is broken.',
  };
  for (const [message, cause] of Object.entries(cases)) t.is(causeWithoutData(message), cause);
});

test('causes that differ in counts, times or ids are one fault', (t) => {
  t.is(causeId('t failed the check a: 1 row'), causeId('t failed the check a: 20 rows'));
  t.is(causeId('request 9f3ab-77 failed at 10:04'), causeId('request c01d-e2 failed at 11:59'));
  t.not(causeId('t failed the check a: 1 row'), causeId('t failed the check b: 1 row'));
});

test("a key stays text in an alert's message, which stays short", (t) => {
  const problem = { asset: 'p/l/t', partition: 'shop=<!channel>&\n', cause: 'broken' };
  const run = { id: 'r', schedule: 's', outcome: 'failed' };
  const { text, problems } = failureAlert(run, Array(500).fill(problem));
  t.true(text.includes('• p/l/t shop=&lt;!channel&gt;&amp;\\n: broken\n• and 490 more'));
  t.is(problems.length, 10);
});

test('a URL that is wrong is refused without being repeated, and its password becomes a header', (t) => {
  for (const url of ['hooks.example/s3cret', 'ftp://hooks.example/s3cret'])
    t.notRegex(t.throws(() => parseReceiver(url), { name: 'UsageError' }).message, /s3cret/);
  const { url, headers } = parseReceiver('https://ops:p%40ss@hooks.example/a');
  t.deepEqual([url.href, headers], ['https://hooks.example/a', { authorization: `Basic ${btoa('ops:p@ss')}` }]);
});
