import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

const FIRST_DAY = Date.UTC(2018, 10, 19);
const DAYS = 21;
const SESSIONS_A_DAY = 9;
const USERS = 20;
const SONGS = 40;
const HOUR_MS = 3_600_000;
const PLACES = ['Lisbon', 'Nairobi', 'Osaka', ''];

/** As in the real files, some titles are bare numbers, and 0 or "" stands for what is not known. */
function song(number: number) {
  const artist = number % 12;
  return {
    num_songs: 1,
    song_id: `SO${number}`,
    title: number % 10 === 9 ? 1970 + number : `Song ${number}`,
    year: number % 4 === 0 ? 0 : 1970 + number,
    duration: 150.5 + number * 3,
    artist_id: `AR${artist}`,
    artist_name: `Artist ${artist}`,
    artist_location: PLACES[artist % PLACES.length],
    artist_latitude: null,
    artist_longitude: null,
  };
}

/** A visit to the home page and then some plays, of which a few are of songs that the catalog lacks. */
function session(day: number, sessionId: number): object[] {
  const user = 1 + ((sessionId * 7) % USERS);
  const start = FIRST_DAY + (day * 24 + 6 + ((sessionId * 5) % 9) + ((sessionId * 3) % 8)) * HOUR_MS;
  return Array.from({ length: 3 + (sessionId % 7) }, (_, item) => {
    const { artist_name, title, duration } = song(((sessionId + item) * (item + 3)) % (SONGS + 5));
    return {
      ts: start + sessionId * 1000 + item * 240_000,
      auth: 'Logged In',
      status: 200,
      sessionId,
      itemInSession: item,
      userId: String(user),
      firstName: 'Listener',
      lastName: `No. ${user}`,
      gender: user % 2 === 0 ? 'F' : 'M',
      level: user % 3 === 0 && day >= user / 2 ? 'paid' : 'free',
      registration: FIRST_DAY - user * 24 * HOUR_MS,
      location: PLACES[user % 3],
      userAgent: 'Mozilla/5.0',
      ...(item === 0
        ? { page: 'Home', method: 'GET', artist: null, song: null, length: null }
        : { page: 'NextSong', method: 'PUT', artist: artist_name, song: title, length: duration }),
    };
  });
}

/** Three made-up weeks of logs across two months, and a file for each song. */
export async function writeSample(folder: string): Promise<void> {
  const write = async (path: string, records: readonly object[]): Promise<void> => {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), records.map((record) => JSON.stringify(record)).join('\n'));
  };
  for (let number = 0; number < SONGS; number++) await write(`song_data/TR${number}.json`, [song(number)]);
  for (let day = 0; day < DAYS; day++) {
    const date = new Date(FIRST_DAY + day * 24 * HOUR_MS).toISOString().slice(0, 10);
    const sessions = Array.from({ length: SESSIONS_A_DAY }, (_, index) => session(day, day * SESSIONS_A_DAY + index));
    await write(`log_data/${date}-events.json`, sessions.flat());
  }
}
