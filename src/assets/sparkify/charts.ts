import { type Chart, chart, columnFilter, type Sql, sql } from '../../index.js';
import { artists, songplays, songs, users } from './gold.js';

const inputs = { plays: songplays };
const LEVELS = ['paid', 'free'];
const BY_LEVEL = sql.join(LEVELS.map((level) => sql`count(*) FILTER (level = ${level}) AS ${sql.id(level)}`));

const totals = chart({
  title: 'Totals',
  inputs,
  query: ({ plays }) => sql`
    SELECT count(*) AS plays, count(DISTINCT user_id) AS listeners, count(DISTINCT (user_id, session_id)) AS sessions,
      round(100 * count(*) FILTER (level = 'paid') / nullif(count(*), 0), 1) AS percent_paid,
      count(song_id) AS plays_of_known_songs
    FROM ${plays}`,
  view: { kind: 'numbers' },
  wide: true,
});

const perDay = chart({
  title: 'Plays by level',
  inputs,
  query: ({ plays }) => sql`SELECT start_time::DATE AS day, ${BY_LEVEL} FROM ${plays} GROUP BY ALL ORDER BY day`,
  view: { kind: 'lines', x: 'day', y: LEVELS, step: 'day' },
  wide: true,
});

const perHour = chart({
  title: 'Plays by hour',
  description: 'In UTC.',
  inputs,
  query: ({ plays }) => sql`
    SELECT hour, ${BY_LEVEL} FROM range(24) AS hours(hour) LEFT JOIN ${plays} ON hour(start_time) = hour
    GROUP BY ALL ORDER BY hour`,
  view: { kind: 'bars', x: 'hour', y: LEVELS },
});

const perWeekday = chart({
  title: 'Plays by weekday',
  description: 'In UTC.',
  inputs,
  query: ({ plays }) => sql`
    SELECT left(dayname(start_time), 3) AS weekday, ${BY_LEVEL} FROM ${plays} GROUP BY 1 ORDER BY min(isodow(start_time))`,
  view: { kind: 'bars', x: 'weekday', y: LEVELS },
});

function top(title: string, names: Sql, id: Sql): Chart {
  return chart({
    title,
    description: 'Of the plays whose song is in the catalog.',
    inputs: { ...inputs, songs, artists },
    filters: { level: columnFilter('Level', users, 'level') },
    query: ({ plays, songs, artists }, { filters: { level } }) => sql`
      SELECT ${names}, count(*) AS plays
      FROM ${plays} JOIN ${songs} USING (song_id, artist_id) JOIN ${artists} USING (artist_id)
      WHERE ${level} IS NULL OR level = ${level} GROUP BY ${id} ORDER BY plays DESC, 1 LIMIT 25`,
    view: { kind: 'table', bar: 'plays' },
  });
}

export const charts: readonly Chart[] = [
  totals,
  perDay,
  perHour,
  perWeekday,
  top('Top songs', sql`title AS song, name AS artist`, sql`song_id, title, name`),
  top('Top artists', sql`name AS artist`, sql`artist_id, name`),
];
