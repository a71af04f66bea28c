import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ingotJson, queryLake, tempFolder } from '../../support/ingot.js';
import { SHARED_DATA, testWithSharedData } from '../../support/shared.js';

testWithSharedData('the real logs and songs give the known tables', async (t) => {
  const [source, lake] = [tempFolder(t), tempFolder(t)];
  execFileSync('tar', ['xzf', join(SHARED_DATA, 'sparkify/sparkify.tar.gz'), '-C', source]);
  const { tables, warningCount } = await ingotJson(['backfill', 'sparkify', '--source', source, '--lake', lake]);
  t.is(warningCount, 0);
  t.like(Object.fromEntries(tables.map(({ asset, rows }) => [asset.replace(/.*\//, ''), rows])), {
    catalog: 14_896,
    songplays: 6820,
    users: 96,
    songs: 209,
    artists: 194,
    time: 6813,
  });
  const counts = `SELECT (SELECT count(song_id) FROM songplays) AS matched,
    (SELECT count(*) FROM users WHERE level = 'paid') AS paid`;
  t.deepEqual(await queryLake(lake, counts), [{ matched: 319, paid: 22 }]);
});
