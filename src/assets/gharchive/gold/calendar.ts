import { all, asset, references, type Sql, sql, unique } from '../../../index.js';
import { datetimeId, monthId } from '../keys.js';
import { typeCounts } from '../silver/months.js';
import { MEANS } from './meanings.js';

const inputs = { months: all(typeCounts, { skipFailed: true }) };

/** Every hour of the months that have events, as the column `at_hour`. */
function hoursOf(months: Sql): Sql {
  return sql`(SELECT unnest(range(first, first + INTERVAL 1 MONTH, INTERVAL 1 HOUR)) AS at_hour
    FROM (SELECT DISTINCT CAST(event_year_month || '-01' AS TIMESTAMP) AS first FROM ${months}))`;
}

export const monthDim = asset({
  key: 'gharchive/gold/month_dim',
  description: 'The months that have events.',
  inputs,
  columns: {
    month_id: 'long',
    month_start: 'date',
    year: 'long',
    quarter: 'long',
    month: 'long',
    month_name: 'string',
  },
  descriptions: {
    month_id: MEANS.month_id,
    month_start: "The month's first day.",
    year: 'The calendar year.',
    quarter: 'The quarter of the year, from 1 to 4.',
    month: 'The month of the year, from 1 to 12.',
    month_name: "The month's name in English.",
  },
  checks: [unique('month_id')],
  query: ({ months }) => sql`
    SELECT DISTINCT ${monthId(sql`at_hour`)} AS month_id, date_trunc('month', at_hour) AS month_start,
      year(at_hour) AS year, quarter(at_hour) AS quarter, month(at_hour) AS month, monthname(at_hour) AS month_name
    FROM ${hoursOf(months)}`,
});

export const weekDim = asset({
  key: 'gharchive/gold/week_dim',
  description: 'The ISO weeks that touch those months.',
  inputs,
  columns: { week_id: 'long', week_start: 'date', iso_year: 'long', iso_week: 'long' },
  descriptions: {
    week_id: MEANS.week_id,
    week_start: "The week's Monday.",
    iso_year: "The year that holds the week's Thursday.",
    iso_week: 'The week of that year, from 1 to 53.',
  },
  checks: [unique('week_id')],
  query: ({ months }) => sql`
    SELECT DISTINCT yearweek(at_hour) AS week_id, date_trunc('week', at_hour) AS week_start,
      isoyear(at_hour) AS iso_year, week(at_hour) AS iso_week
    FROM ${hoursOf(months)}`,
});

export const datetimeDim = asset({
  key: 'gharchive/gold/datetime_dim',
  description: 'Every hour of the months that have events, in UTC.',
  inputs,
  columns: {
    datetime_id: 'long',
    hour_start: 'timestamp',
    year: 'long',
    quarter: 'long',
    month: 'long',
    day: 'long',
    hour: 'long',
    day_of_week: 'long',
    is_weekend: 'boolean',
    day_part: 'string',
    week_id: 'long',
    month_id: 'long',
  },
  descriptions: {
    datetime_id: MEANS.datetime_id,
    hour_start: "The hour's first instant.",
    year: 'The calendar year.',
    quarter: 'The quarter of the year, from 1 to 4.',
    month: 'The month of the year, from 1 to 12.',
    day: 'The day of the month.',
    hour: 'The hour of the day in UTC, from 0 to 23.',
    day_of_week: 'From 1 for Monday to 7 for Sunday.',
    is_weekend: 'Whether it is Saturday or Sunday in UTC.',
    day_part: 'Night (hours 0 to 5), Morning (6 to 11), Afternoon (12 to 17) or Evening (18 to 23), in UTC.',
    week_id: MEANS.week_id,
    month_id: MEANS.month_id,
  },
  checks: [
    unique('datetime_id'),
    references('week_id', weekDim, 'week_id'),
    references('month_id', monthDim, 'month_id'),
  ],
  query: ({ months }) => sql`
    SELECT ${datetimeId(sql`at_hour`)} AS datetime_id, at_hour AS hour_start, year(at_hour) AS year,
      quarter(at_hour) AS quarter, month(at_hour) AS month, day(at_hour) AS day, hour(at_hour) AS hour,
      isodow(at_hour) AS day_of_week, isodow(at_hour) > 5 AS is_weekend,
      ['Night', 'Morning', 'Afternoon', 'Evening'][hour(at_hour) // 6 + 1] AS day_part,
      yearweek(at_hour) AS week_id, ${monthId(sql`at_hour`)} AS month_id
    FROM ${hoursOf(months)}`,
});
