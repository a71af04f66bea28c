import { createHash } from 'node:crypto';
import test from 'ava';
import { artists, songs, time, users } from '../../../src/assets/sparkify/gold.js';
import { catalog, plays } from '../../../src/assets/sparkify/silver.js';
import { testAsset } from '../../../src/testing.js';

const at = (day) => `2018-11-${day}T12:00:00Z`;
const play = (day, more = {}) => ({
  page: 'NextSong',
  start_time: at(day),
  user_id: 7,
  session_id: 1,
  item_in_session: 2,
  level: 'free',
  ...more,
});
const playsOf = async (inputs) => (await testAsset(plays, { partition: '2018-11', inputs })).rows;
const pick = (rows, ...names) => rows.map((row) => names.map((name) => row[name]));

test("a play's id is the documented digest, and a line that was logged twice is one play", async (t) => {
  const idOf = (key) => createHash('md5').update(key).digest().readBigUInt64BE() >> 1n;
  const events = [
    play(10),
    play(10),
    play(10, { user_id: null }),
    play(11, { page: 'Home' }),
    play(12, { start_time: '2018-12-01' }),
  ];
  const micros = Date.parse(at(10)) * 1000;
  const ids = (await playsOf({ events })).map((row) => row.songplay_id);
  t.deepEqual(ids.sort(), [idOf(`${micros}|7|1|2`), idOf(`${micros}||1|2`)].sort());
});

test('a play needs artist, title and duration to match, and two equal songs do not double it', async (t) => {
  const song = { artist_name: 'A', title: 'T', duration: 100.25 };
  const heard = { artist: 'A', song: 'T', length: 100.25 };
  const rows = await playsOf({
    catalog: [
      { ...song, song_id: 'S2', artist_id: 'A1' },
      { ...song, song_id: 'S1', artist_id: 'A2' },
    ],
    events: [play(10, heard), play(11, { ...heard, length: 100 }), play(12, { ...heard, artist: 'B' })],
  });
  rows.sort((a, b) => a.start_time - b.start_time);
  t.deepEqual(pick(rows, 'song_id', 'artist_id'), [
    ['S1', 'A2'],
    [null, null],
    [null, null],
  ]);
});

test('the catalog has each song once, and the year 0 is NULL', async (t) => {
  const records = [
    { song_id: 'S1', year: 0 },
    { song_id: 'S1', year: 0 },
    { song_id: 'S2', year: 1999 },
  ];
  t.deepEqual(pick((await testAsset(catalog, { inputs: { records } })).rows, 'song_id', 'year'), [
    ['S1', null],
    ['S2', 1999],
  ]);
});

test('two records of one song or play that differ fail, since either may be the wrong one', async (t) => {
  const records = [1998, 1999].map((year) => ({ song_id: 'S1', year }));
  await t.throwsAsync(testAsset(catalog, { inputs: { records } }), { message: /songs with several records.*"S1"/ });
  const events = [play(10), play(10, { level: 'paid' })];
  await t.throwsAsync(playsOf({ events }), { message: /plays with several records that differ: 1 row/ });
});

test('users and artists are as of the last play, and songs are those that were played', async (t) => {
  const inputs = {
    plays: [
      { start_time: at(20), user_id: 1, level: 'free', gender: null, song_id: 'S1', artist_id: 'A1' },
      { start_time: at(10), user_id: 1, level: 'paid', gender: 'F', song_id: 'S2', artist_id: 'A1' },
      { start_time: at(30), user_id: null },
    ],
    catalog: ['Last', 'Earlier', 'Unplayed'].map((name, index) => ({
      song_id: `S${index + 1}`,
      artist_id: 'A1',
      artist_name: name,
    })),
  };
  t.deepEqual(pick((await testAsset(users, { inputs: { plays: inputs.plays } })).rows, 'user_id', 'level', 'gender'), [
    [1n, 'free', null],
  ]);
  t.deepEqual(pick((await testAsset(artists, { inputs })).rows, 'artist_id', 'name'), [['A1', 'Last']]);
  t.deepEqual(pick((await testAsset(songs, { inputs })).rows, 'song_id'), [['S1'], ['S2']]);
});

test('time has each instant once, in UTC, with ISO weeks and weekdays', async (t) => {
  const instants = ['2018-12-30T23:00:00Z', '2018-12-30T23:00:00Z', '2018-12-31T02:00:00+02:00'];
  const { rows } = await testAsset(time, {
    partition: '2018-12',
    inputs: { plays: instants.map((start_time) => ({ start_time })) },
  });
  t.deepEqual(pick(rows, 'hour', 'day', 'week', 'month', 'year', 'weekday'), [
    [23, 30, 52, 12, 2018, 7],
    [0, 31, 1, 12, 2018, 1],
  ]);
});

test('case and spaces in the page and the level do not matter', async (t) => {
  t.deepEqual(pick(await playsOf({ events: [play(10, { page: ' nextsong', level: 'Paid ' })] }), 'level'), [['paid']]);
});
