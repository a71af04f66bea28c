import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import test from 'ava';
import { codeFingerprint } from '../../../src/core/compile/fingerprints.js';
import { Graph } from '../../../src/core/define/graph.js';
import { selectAssets } from '../../../src/core/define/selection.js';
import { asset, byTime, monthly, notNull, sql, unique } from '../../../src/index.js';
import { ROOT } from '../../support/ingot.js';

const define = (key, options = {}) =>
  asset({ key, columns: { id: 'long' }, query: () => sql`SELECT 1 AS id`, ...options });

const a = define('p/bronze/a', { tags: ['raw'] });
const b = define('p/silver/b', { inputs: { a } });
const c = define('p/gold/c', { inputs: { b } });
const costly = define('p/gold/costly', { inputs: { b }, onDemand: true });
const other = define('pq/gold/c');
const graph = new Graph([
  { name: 'p', assets: [c, costly] },
  { name: 'pq', assets: [other] },
]);

for (const [selection, expected] of Object.entries({
  p: [a, b, c],
  'p/gold/': [c],
  'p/gold/costly': [costly],
  '*/gold/c': [c, other],
  'tag:raw': [a],
  '+p/gold/c': [a, b, c],
  '1+p/gold/c': [b, c],
  'p/bronze/a+': [a, b, c],
  'p/bronze/a+1': [a, b],
  'pq, p/bronze': [a, other],
  'p,-p/silver': [a, c],
  'p and not p/silver/b+': [a],
  'p - tag:raw': [b, c],
  '-p': [other],
})) {
  test(`the selection ${selection}`, (t) => t.deepEqual(selectAssets(graph, selection), expected));
}

test('a selection that matches nothing suggests what might', (t) => {
  t.throws(() => selectAssets(graph, 'p/gold/b'), { name: 'UsageError', message: /did you mean p\/silver\/b\?/ });
  t.throws(() => selectAssets(graph, 'p(/'), { message: /the pipelines are p, pq/ });
  t.throws(() => selectAssets(graph, 'p/gold/co*'), { message: /on demand: give the whole key, p\/gold\/costly/ });
});

test('a wrong definition fails at load and names the asset', (t) => {
  const fails = (message, options, key = 'p/gold/x') =>
    t.throws(() => define(key, options), { name: 'UsageError', message });
  fails(/The asset \.\.\/x\/y is wrong: key must be <pipeline>/, {}, '../x/y');
  fails(/p\/gold\/x.*inputs.later is not an asset.*cycle/, { inputs: { later: undefined } });
  fails(/no column "nope"/, { checks: [unique('nope')] });
  fails(/has the type "ubigint"/, { columns: { id: 'ubigint' } });
  fails(/may hold only letters/, { columns: { 'a b': 'long' } });
  fails(/not a date or time column of p\/bronze\/a/, { inputs: { a: byTime(a, 'id') } });
  fails(/either a query or a transform/, { query: undefined });
  fails(/partition column "id" is a string/, {
    partitions: monthly('id', 'string'),
    columns: { id: 'long', n: 'long' },
  });
  t.throws(() => new Graph([{ name: 'p', assets: [b, define('p/bronze/a')] }]), {
    message: /p\/bronze\/a is used twice/,
  });
});

test('the fingerprint follows the SQL, the columns and the version, and nothing else', (t) => {
  const code = (options) =>
    codeFingerprint(define('p/gold/x', options).step, define('p/gold/x', options).step.code({}));
  const fn = (version) => ({ query: undefined, transform: () => [], version });
  t.is(code({ description: 'New words.', tags: ['x'], checks: [notNull('id')] }), code({}));
  t.not(code({ query: () => sql`SELECT 2 AS id` }), code({}));
  t.not(code({ columns: { id: 'string' } }), code({}));
  t.not(code(fn(1)), code(fn(2)));
  t.is(code({ ...fn(1), transform: () => sql`FROM elsewhere` }), code(fn(1)));
  t.not(code({ ...fn(), transform: () => sql`FROM elsewhere` }), code(fn()));
});

test('the compiler refuses wrong inputs and columns', (t) => {
  const { status, stdout } = spawnSync('npx', ['tsc', '-p', join(ROOT, 'test/core/define/types')], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  t.is(status, 0, stdout);
});
