import test from 'ava';
import { digest } from '../../../src/core/common/digest.js';
import { codeFingerprint } from '../../../src/core/compile/fingerprints.js';
import { all, around, asset, byTime, monthly, sql } from '../../../src/index.js';

test('a fingerprint is the digest of exactly the text that lakes of format 1 hold', (t) => {
  const up = asset({ key: 'p/l/up', partitions: monthly('m'), columns: { at: 'date' }, query: () => sql`SELECT 1` });
  const { step } = asset({
    key: 'p/l/t',
    inputs: { a: up, b: around(up, { before: 2 }), c: byTime(up, 'at'), d: all(up, { skipFailed: true }) },
    chunkBy: { a: 'at' },
    columns: { n: 'long' },
    sortBy: ['n'],
    query: ({ a }) => sql`FROM ${a}`,
  });
  const text = `[{"kind":"sql","shared":{},"outputs":{"t":"FROM \\"a\\""}},[["p/l/t",{"n":"long"},["n"]]],[
    ["a",{"kind":"window","asset":"p/l/up","before":0,"after":0}],["b",{"kind":"window","asset":"p/l/up","before":2,"after":0}],
    ["c",{"kind":"time","asset":"p/l/up","column":"at"}],["d",{"kind":"all","asset":"p/l/up"}]]]`;
  t.is(codeFingerprint(step, step.code({})), digest(JSON.parse(text)));
  t.is(digest([]), '4f53cda18c2baa0c0354');
});
