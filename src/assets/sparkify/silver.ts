import {
  acceptedValues,
  allowable,
  asset,
  byTime,
  type Check,
  check,
  monthly,
  notNull,
  type Sql,
  sql,
  unique,
  warning,
} from '../../index.js';
import { events, songRecords } from './bronze.js';

/** Finds keys whose records differ. If that is allowed, the greatest is kept, so the order of the files does not matter. */
function copiesAgree(noun: string, input: string, rows: (input: Sql) => Sql, key: Sql): Check<never> {
  const differing = check(
    `${noun} with several records that differ`,
    (context) => sql`
      SELECT ${key}, count(*) AS records FROM (SELECT DISTINCT * FROM (${rows(context.input(input))}))
      GROUP BY ${key} HAVING count(*) > 1`,
  );
  return allowable('ties', differing, 'Remove the wrong records from the source');
}

const songsIn = (records: Sql): Sql => sql`SELECT * REPLACE (nullif(year, 0) AS year) FROM ${records}`;

export const catalog = asset({
  key: 'sparkify/silver/catalog',
  description: 'Each song once, played or not, with its artist.',
  inputs: { records: songRecords },
  checks: [unique('song_id'), copiesAgree('songs', 'records', songsIn, sql`song_id`)],
  query: ({ records }) => sql`
    SELECT unnest(max(record)) FROM (${songsIn(records)}) AS record
    GROUP BY record.song_id`,
});

/** What tells one play from another. A log line that was delivered twice agrees in all of these. */
const playKey = sql`epoch_us(start_time), user_id, session_id, item_in_session`;

/** 63 bits of the key's MD5, which is the same in every run, lake and version of DuckDB. */
const songplayId = sql`('0x' || left(md5(array_to_string(
  [coalesce(part::VARCHAR, '') FOR part IN [${playKey}]], '|')), 16))::UBIGINT >> 1`;

const playsIn = (events: Sql): Sql => sql`
      SELECT start_time, session_id, item_in_session, user_id, first_name, last_name, gender,
        lower(trim(level)) AS level, location, user_agent, artist, song, length
      FROM ${events} WHERE lower(trim(page)) = 'nextsong'`;

export const plays = asset({
  key: 'sparkify/silver/plays',
  description: 'Each play once, in the month of its time, with its song if the catalog has it.',
  partitions: monthly('month_id'),
  inputs: { events: byTime(events, 'start_time'), catalog },
  columns: {
    songplay_id: 'long',
    start_time: 'timestamp',
    session_id: 'long',
    item_in_session: 'long',
    user_id: 'long',
    first_name: 'string',
    last_name: 'string',
    gender: 'string',
    level: 'string',
    location: 'string',
    user_agent: 'string',
    artist: 'string',
    song: 'string',
    length: 'double',
    song_id: 'string',
    artist_id: 'string',
  },
  checks: [
    unique('songplay_id'),
    copiesAgree('plays', 'events', playsIn, playKey),
    warning(notNull('user_id')),
    warning(acceptedValues('level', ['free', 'paid'])),
  ],
  query: ({ events, catalog }) => sql`
    WITH logged AS (${playsIn(events)}
    ), distinct_plays AS (
      SELECT unnest(max(logged)) FROM logged GROUP BY ${playKey}
    ), matches AS (
      SELECT artist_name AS artist, title AS song, duration AS length,
        min(song_id) AS song_id, arg_min_null(artist_id, song_id) AS artist_id
      FROM ${catalog} GROUP BY ALL
    )
    SELECT ${songplayId} AS songplay_id, * FROM distinct_plays LEFT JOIN matches USING (artist, song, length)`,
});
