import { around, choiceFilter, columnFilter, type Sql, sql } from '../../../index.js';
import { bronze } from '../bronze/index.js';
import { eventTypeDim } from '../gold/dimensions.js';
import { datetimeId, monthId } from '../keys.js';

export const botFilter = choiceFilter('Bots', ['included', 'left out', 'only']);
export const typeFilter = columnFilter('Type', eventTypeDim, 'event_type');

/** The bot filter, as a condition on `user_id`. */
export function matchesBots(bots: (typeof botFilter.choices)[number], users: Sql): Sql {
  if (bots === 'included') return sql`true`;
  return sql`user_id ${bots === 'only' ? sql`IN` : sql`NOT IN`} (SELECT user_id FROM ${users} WHERE is_bot)`;
}

/** The type filter, as a condition on `event_type_id`. */
export function matchesType(type: string | null, types: Sql): Sql {
  return type === null ? sql`true` : sql`event_type_id IN (SELECT type_id FROM ${types} WHERE event_type = ${type})`;
}

/** A sum with an unknown part is unknown. */
export const COMMITS = sql`CASE WHEN count(commit_count) = count(*) THEN coalesce(sum(commit_count), 0) END`;

export const WEEK_START = sql`date_trunc('week', make_date(week_id // 100, 1, 4)) + to_weeks(week_id % 100 - 1)`;
export const MONTH_START = sql`make_date(month_id // 100, month_id % 100, 1)`;

/** A week, or an hour of the Pacific years, can lie in the files of a month beside the range. */
export const files = around(bronze.files, { before: 1, after: 1 });

/**
 * The hours that a file with events covers, as `hour_start` and the id of each period. Late and backdated events of
 * other files cover nothing. From spring 2012 to 2014 files were named in Pacific time, and copies may be renamed.
 */
export function loadedHours(files: Sql): Sql {
  const hour = sql`hour_start`;
  return sql`(
    SELECT hour_start, ${datetimeId(hour)} AS datetime_id, yearweek(hour_start) AS week_id, ${monthId(hour)} AS month_id
    FROM (
      SELECT hour AS hour_start FROM ${files} WHERE events > 0
      UNION SELECT timezone('America/Los_Angeles', hour::TIMESTAMP) FROM ${files}
      WHERE events > 0 AND year(hour) BETWEEN 2012 AND 2014))`;
}

/** The rows of a fact whose period, such as `week_id`, has a loaded hour. Any other period is a gap. */
export function inLoaded(period: Sql, facts: Sql, files: Sql): Sql {
  return sql`(FROM ${facts} SEMI JOIN ${loadedHours(files)} USING (${period}))`;
}
