import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { sparkify } from '../../../src/assets/sparkify/index.js';
import { filesIn, ingotJson, queryLake, tempFolder } from '../../support/ingot.js';

const GOLD = ['songplays', 'users', 'songs', 'artists', 'time'];

async function readGold(lake) {
  const tables = GOLD.map((name) => `(SELECT list(each ORDER BY each) FROM sparkify.gold.${name} AS each) AS ${name}`);
  return (await queryLake(lake, `SELECT ${tables}`))[0];
}

test('the sample gives the same rows loaded at once or a month at a time, and a second run builds nothing', async (t) => {
  const [source, whole, stepwise] = [tempFolder(t), tempFolder(t), tempFolder(t)];
  await sparkify.sample(source);
  const backfill = (lake, ...flags) =>
    ingotJson(['backfill', 'sparkify', '--source', source, '--lake', lake, ...flags]);

  t.like(await backfill(whole), { failed: 0, warningCount: 0 });
  const gold = await readGold(whole);
  const logged = filesIn(source)
    .filter((path) => path.startsWith('log_data'))
    .flatMap((path) =>
      readFileSync(join(source, path), 'utf8')
        .split('\n')
        .map((line) => JSON.parse(line)),
    )
    .filter(({ page }) => page === 'NextSong');
  t.is(gold.songplays.length, logged.length);
  const lastLevels = Object.fromEntries(logged.sort((a, b) => a.ts - b.ts).map(({ userId, level }) => [userId, level]));
  t.deepEqual(Object.fromEntries(gold.users.map(({ user_id, level }) => [user_id, level])), lastLevels);
  t.is(gold.songs.find(({ song_id }) => song_id === 'SO9').title, '1979');

  await backfill(stepwise, '--from', '2018-12', '--to', '2018-12');
  await backfill(stepwise);
  t.deepEqual(await readGold(stepwise), gold);
  t.like(await backfill(whole), { built: 0, failed: 0 });
});
