import { all, asset, monthly, notNull, references, sql, unique } from '../../index.js';
import { catalog, plays } from './silver.js';

const LAST_PLAY_FIRST = sql`ORDER BY start_time DESC, item_in_session DESC, songplay_id`;

export const users = asset({
  key: 'sparkify/gold/users',
  description: 'Each listener, as of their last play.',
  inputs: { plays: all(plays) },
  columns: { user_id: 'long', first_name: 'string', last_name: 'string', gender: 'string', level: 'string' },
  checks: [unique('user_id')],
  query: ({ plays }) => sql`
    SELECT DISTINCT ON (user_id) user_id, first_name, last_name, gender, level
    FROM ${plays} WHERE user_id IS NOT NULL ${LAST_PLAY_FIRST}`,
});

export const artists = asset({
  key: 'sparkify/gold/artists',
  description: 'Each artist that was played, as their last played song describes them.',
  inputs: { plays: all(plays), catalog },
  columns: { artist_id: 'string', name: 'string', location: 'string', latitude: 'double', longitude: 'double' },
  checks: [unique('artist_id')],
  query: ({ plays, catalog }) => sql`
    SELECT DISTINCT ON (artist_id) artist_id, artist_name AS name, artist_location AS location,
      artist_latitude AS latitude, artist_longitude AS longitude
    FROM ${plays} JOIN ${catalog} USING (song_id, artist_id) ${LAST_PLAY_FIRST}`,
});

export const songs = asset({
  key: 'sparkify/gold/songs',
  description: 'Each song that was played.',
  inputs: { plays: all(plays), catalog },
  columns: { song_id: 'string', title: 'string', artist_id: 'string', year: 'integer', duration: 'double' },
  checks: [unique('song_id'), references('artist_id', artists, 'artist_id')],
  query: ({ plays, catalog }) => sql`
    SELECT song_id, title, artist_id, year, duration FROM ${catalog} SEMI JOIN ${plays} USING (song_id)`,
});

export const time = asset({
  key: 'sparkify/gold/time',
  description: 'Each instant at which a play began, in UTC. Weeks are ISO weeks, and Monday is weekday 1.',
  partitions: monthly('month_id'),
  inputs: { plays },
  columns: {
    start_time: 'timestamp',
    hour: 'integer',
    day: 'integer',
    week: 'integer',
    month: 'integer',
    year: 'integer',
    weekday: 'integer',
  },
  checks: [unique('start_time')],
  sortBy: ['start_time'],
  query: ({ plays }) => sql`
    SELECT DISTINCT start_time, hour(start_time) AS hour, day(start_time) AS day, week(start_time) AS week,
      month(start_time) AS month, year(start_time) AS year, isodow(start_time) AS weekday
    FROM ${plays}`,
});

export const songplays = asset({
  key: 'sparkify/gold/songplays',
  description: 'Each play. One whose song is not in the catalog has no song and no artist.',
  partitions: monthly('month_id'),
  inputs: { plays },
  columns: {
    songplay_id: 'long',
    start_time: 'timestamp',
    user_id: 'long',
    level: 'string',
    song_id: 'string',
    artist_id: 'string',
    session_id: 'long',
    location: 'string',
    user_agent: 'string',
  },
  checks: [
    notNull('songplay_id', 'start_time'),
    references('user_id', users, 'user_id'),
    references('song_id', songs, 'song_id'),
    references('artist_id', artists, 'artist_id'),
  ],
  sortBy: ['start_time', 'songplay_id'],
  query: ({ plays }) => sql`
    SELECT songplay_id, start_time, user_id, level, song_id, artist_id, session_id, location, user_agent FROM ${plays}`,
});
