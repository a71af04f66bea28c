import { asset, rowCount, sql, unique } from '../../index.js';
import { dateKey, timeKey } from './keys.js';
import { answers, questions } from './staging.js';

export const dimDate = asset({
  key: 'stackoverflow/presentation/dim_date',
  description: 'Every day of every year from the first post to the last.',
  inputs: { questions, answers },
  columns: {
    date_key: 'long',
    date: 'date',
    day_of_week: 'long',
    quarter: 'long',
    year: 'long',
    day_name: 'string',
    weekday_flag: 'boolean',
    month: 'long',
    month_name: 'string',
    day: 'long',
    date_num_overall: 'long',
    date_abbrev: 'string',
    week_num_in_year: 'long',
    week_num_overall: 'long',
    week_beging_date: 'date',
    month_num_overall: 'long',
  },
  descriptions: {
    date_key: 'The day as YYYYMMDD.',
    date: 'The day, in UTC.',
    day_of_week: 'From 1 for Monday to 7 for Sunday.',
    quarter: 'The quarter of the year, from 1 to 4.',
    year: 'The calendar year.',
    day_name: "The weekday's name in English.",
    weekday_flag: 'Whether it is Monday to Friday.',
    month: 'The month of the year, from 1 to 12.',
    month_name: "The month's name in English.",
    day: 'The day of the month.',
    date_num_overall: 'The number of days since 1 January 1970.',
    date_abbrev: 'The day in short, such as 25 Aug 2010.',
    week_num_in_year: 'The ISO week, from 1 to 53.',
    week_num_overall: 'The number of weeks since that of 1 January 1970.',
    week_beging_date: "The week's Monday.",
    month_num_overall: 'The number of months since January 1970.',
  },
  checks: [unique('date_key')],
  sortBy: ['date_key'],
  // The overall numbers count from 1970, so that a day keeps them when older posts are loaded.
  query: ({ questions, answers }) => sql`
    WITH years AS (
      SELECT make_date(min(year(creation_date)), 1, 1) AS first, make_date(max(year(creation_date)), 12, 31) AS last
      FROM (SELECT creation_date FROM ${questions} UNION ALL SELECT creation_date FROM ${answers})
    )
    SELECT ${dateKey(sql`date`)} AS date_key, date, isodow(date) AS day_of_week, quarter(date) AS quarter,
      year(date) AS year, dayname(date) AS day_name, isodow(date) <= 5 AS weekday_flag, month(date) AS month,
      monthname(date) AS month_name, day(date) AS day, date - DATE '1970-01-01' AS date_num_overall,
      strftime(date, '%-d %b %Y') AS date_abbrev, week(date) AS week_num_in_year,
      date_trunc('week', date)::DATE AS week_beging_date,
      (week_beging_date - DATE '1969-12-29') // 7 AS week_num_overall,
      (year(date) - 1970) * 12 + month(date) - 1 AS month_num_overall
    FROM (SELECT unnest(generate_series(first, last, INTERVAL 1 DAY))::DATE AS date FROM years)`,
});

export const dimTime = asset({
  key: 'stackoverflow/presentation/dim_time',
  description: 'Every second of a day, in UTC.',
  columns: {
    time_key: 'long',
    time_24h: 'string',
    hour: 'long',
    minute: 'long',
    second: 'long',
    hour_12: 'long',
    time_ampm: 'string',
    period: 'string',
  },
  descriptions: {
    time_key: 'The time as the number HHMMSS: 127 is 00:01:27.',
    time_24h: 'The time as HH:MM:SS.',
    hour: 'The hour, from 0 to 23.',
    minute: 'The minute, from 0 to 59.',
    second: 'The second, from 0 to 59.',
    hour_12: 'The hour on a 12-hour clock, from 1 to 12.',
    time_ampm: 'The time on a 12-hour clock, such as 01:30:00 PM.',
    period: 'By the hour: midnight (0), night (1 to 5), morning (6 to 11), noon (12), afternoon (13 to 17) or evening.',
  },
  checks: [rowCount({ min: 86_400, max: 86_400 })],
  sortBy: ['time_key'],
  query: () => sql`
    SELECT ${timeKey(sql`time`)} AS time_key, strftime(time, '%H:%M:%S') AS time_24h,
      hour(time) AS hour, minute(time) AS minute, second(time) AS second,
      (hour + 11) % 12 + 1 AS hour_12, strftime(time, '%I:%M:%S %p') AS time_ampm,
      CASE WHEN hour = 0 THEN 'midnight' WHEN hour < 6 THEN 'night' WHEN hour < 12 THEN 'morning'
        WHEN hour = 12 THEN 'noon' WHEN hour < 18 THEN 'afternoon' ELSE 'evening' END AS period
    FROM range(TIMESTAMP '1970-01-01', TIMESTAMP '1970-01-02', INTERVAL 1 SECOND) AS seconds(time)`,
});
