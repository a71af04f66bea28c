import test from 'ava';
import { fileAsset } from 'ingot';
import { testAsset } from 'ingot/testing';
import { list } from './load.js';

async function build(content, allow?) {
  const { rows } = fileAsset({
    key: 'test/bronze/things',
    format: 'csv',
    columns: { id: 'long', n: 'long', cost: 'double' },
    allow,
  });
  const [{ data }] = (await list(rows, { 'a.csv': content })).chunks;
  return (await testAsset(rows, { chunk: data })).rows.length;
}

const FAULTS = {
  rejects: 'id,n,cost\n1,1,1\n2,x,1\n',
  missingColumns: 'id,n\n1,1\n',
  mixedCurrencies: 'id,n,cost\n1,1,$1\n2,1,€1\n',
};

for (const [code, content] of Object.entries(FAULTS)) {
  test.serial(`${code} fail the asset unless it allows them`, async (t) => {
    await t.throwsAsync(build(content), { message: new RegExp(`allow: { ${code}: 1 }`) });
    t.true((await build(content, { [code]: 1 })) > 0);
  });
}

test.serial('a file of nothing but rejects fails even so', async (t) => {
  await t.throwsAsync(build('id,n,cost\nx,1,1\n', { rejects: true }), { message: /some records can be read/ });
});
