import { choiceFilter, columnFilter, type Sql, sql } from '../../../index.js';
import { eventTypeDim } from '../gold/dimensions.js';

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

/**
 * The hours that the archive covers. A few late events from other files do not make an hour covered, but before
 * 2015 files were named in Pacific time, so that only the events can tell.
 */
export function coveredHours({ hourly, files }: { hourly: Sql; files: Sql }): Sql {
  return sql`(
    SELECT datetime_id, strptime(datetime_id::VARCHAR, '%Y%m%d%H') AS hour_start
    FROM (SELECT DISTINCT datetime_id FROM ${hourly})
    WHERE year(hour_start) < 2015 OR epoch(hour_start) IN (SELECT epoch(hour) FROM ${files} WHERE events > 0))`;
}
