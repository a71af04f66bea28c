import { all, asset, monthly, notNull, references, sql, unique } from '../../index.js';
import { catalog, plays } from './silver.js';

const LAST_PLAY_FIRST = sql`ORDER BY start_time DESC, item_in_session DESC, songplay_id`;

export const users = asset({
  key: 'sparkify/gold/users',
  description: 'Each listener, as of their last play.',
  inputs: { plays: all(plays) },
  columns: { user_id: 'long', first_name: 'string', last_name: 'string', gender: 'string', level: 'string' },
  descriptions: {
    user_id: "The listener's id in the logs.",
    first_name: 'The first name at their last play.',
    last_name: 'The last name at their last play.',
    gender: 'The gender at their last play, as the logs spell it.',
    level: 'Whether the account was free or paid at their last play.',
  },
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
  descriptions: {
    artist_id: "The artist's id in the catalog.",
    name: "The artist's name.",
    location: 'Where the artist is from, as free text.',
    latitude: 'The latitude of that place, in degrees north.',
    longitude: 'The longitude of that place, in degrees east.',
  },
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
  descriptions: {
    song_id: "The song's id in the catalog.",
    title: "The song's title.",
    artist_id: 'A key of artists.',
    year: 'The year of release. NULL where the catalog says 0.',
    duration: "The song's length, in seconds.",
  },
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
  descriptions: {
    month_id: 'The month in which the play began, in UTC, as YYYYMM.',
    start_time: 'When a play began.',
    hour: 'The hour of the day in UTC, from 0 to 23.',
    day: 'The day of the month.',
    week: 'The ISO week, from 1 to 53.',
    month: 'The month of the year, from 1 to 12.',
    year: 'The calendar year.',
    weekday: 'From 1 for Monday to 7 for Sunday.',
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
  descriptions: {
    month_id: 'The month in which the play began, in UTC, as YYYYMM.',
    songplay_id: "The play's key, made from its content, so it is the same in every lake.",
    start_time: 'When the play began. A key of time.',
    user_id: 'A key of users. NULL if the log names no listener.',
    level: 'Whether the account was free or paid at the time.',
    song_id: 'A key of songs. NULL if no song has the artist, title and length that the log gives.',
    artist_id: 'A key of artists. NULL where song_id is.',
    session_id: "The session's id in the logs.",
    location: 'Where the listener was, as the log gives it.',
    user_agent: "The listener's browser, as it named itself.",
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
