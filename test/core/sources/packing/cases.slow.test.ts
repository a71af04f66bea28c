// The pipelines' sources as people download them.
import { join } from 'node:path';
import test from 'ava';
import { bronze } from '../../../../src/assets/gharchive/bronze/index.js';
import { posts, users } from '../../../../src/assets/stackoverflow/raw.js';
import { testAsset } from '../../../../src/testing.js';
import { caseFolder } from '../../../assets/support.js';
import { ingot, ingotJson, queryLake, tempFolder } from '../../../support/ingot.js';

for (const name of ['gh-zst-hour', 'gh-powershell-wrapper']) {
  test(`${name} has two events and no warning`, async (t) => {
    const options = { partition: '2026-02', source: caseFolder(name) };
    t.is((await testAsset(bronze.events, options)).rows.length, 2);
    t.deepEqual((await testAsset(bronze.rejects, options)).rows, []);
  });
}

test('an hour in Parquet is named as not read', async (t) => {
  const flags = ['--source', caseFolder('gh-parquet-hour'), '--lake', tempFolder(t)];
  const { status, stderr } = await ingot(['backfill', 'gharchive', ...flags]);
  t.is(status, 2);
  t.regex(stderr, /dt=2026-02-03\/hour=10\/part-0\.parquet: Parquet files are not read/);
});

test("a site's dump is read from its 7z", async (t) => {
  const source = caseFolder('so-7z');
  t.like((await testAsset(posts, { source })).rows, [{ id: 1n, title: 'Question 1' }]);
  t.like((await testAsset(users, { source })).rows, [{ id: -1n }, { id: 5n }]);
});

for (const name of ['sparkify-zips', 'sparkify-log-hyphen']) {
  test(`${name} has one play, with its song`, async (t) => {
    const lake = join(tempFolder(t), 'lake');
    // These files have only the fields that a play needs.
    await ingotJson([
      'backfill',
      'sparkify',
      '--source',
      caseFolder(name),
      '--lake',
      lake,
      '--set',
      'allow=missingColumns',
    ]);
    t.deepEqual(await queryLake(lake, 'SELECT song_id FROM songplays'), [{ song_id: 'S1' }]);
  });
}
