import { fileAsset, monthly } from '../../index.js';

export const events = fileAsset({
  key: 'sparkify/bronze/log_events',
  description: "Every event of the app's logs, by the month in its file's path.",
  format: 'json',
  files: 'log[-_]data',
  partitions: monthly('file_month', 'string'),
  columns: {
    start_time: 'timestamp',
    page: 'string',
    method: 'string',
    status: 'integer',
    auth: 'string',
    session_id: 'long',
    item_in_session: 'long',
    user_id: 'long',
    first_name: 'string',
    last_name: 'string',
    gender: 'string',
    level: 'string',
    registration: 'timestamp',
    location: 'string',
    user_agent: 'string',
    artist: 'string',
    song: 'string',
    length: 'double',
  },
  fields: { start_time: 'ts' },
  required: ['start_time', 'page'],
  // A day on which nobody used the app has no log.
  allow: { missingFiles: true },
}).rows;

export const songRecords = fileAsset({
  key: 'sparkify/bronze/song_records',
  description: 'Every record of the song files.',
  format: 'json',
  files: 'song[-_]data',
  columns: {
    song_id: 'string',
    title: 'string',
    year: 'integer',
    duration: 'double',
    artist_id: 'string',
    artist_name: 'string',
    artist_location: 'string',
    artist_latitude: 'double',
    artist_longitude: 'double',
  },
  required: ['song_id'],
}).rows;
