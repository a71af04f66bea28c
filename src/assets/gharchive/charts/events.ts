import { type ChartRange, chart, choiceFilter, type Sql, sql } from '../../../index.js';
import { bronze } from '../bronze/index.js';
import { eventTypeDim, userDim } from '../gold/dimensions.js';
import { eventCommitFact, eventHourlyFact, pushEventFact, userActivityMonthlyFact } from '../gold/facts.js';
import { botFilter, COMMITS, files, loadedHours, matchesBots, matchesType, typeFilter } from './shared.js';

const coverage = { hourly: eventHourlyFact, files };
const TYPES_DRAWN = 6;

/** The mean over each step's loaded hours, of `counts` with the columns `datetime_id`, `series` and `amount`. */
function meanPerHour(counts: Sql, { hourly, files }: Record<keyof typeof coverage, Sql>, { step }: ChartRange): Sql {
  return sql`(
    WITH counts AS (SELECT datetime_id, series, sum(amount) AS amount FROM (${counts}) GROUP BY ALL)
    SELECT date_trunc(${step}, hour_start) AS time, series, round(avg(coalesce(amount, 0)), 2) AS mean
    FROM ${loadedHours(files)} SEMI JOIN ${hourly} USING (datetime_id)
    CROSS JOIN (SELECT DISTINCT series FROM counts) LEFT JOIN counts USING (datetime_id, series)
    GROUP BY time, series)`;
}

export const totals = chart({
  title: 'Totals',
  inputs: { hourly: eventHourlyFact, files: bronze.files, pushes: pushEventFact },
  // With no hour loaded, or the facts not built, finding no push does not mean that there was none.
  query: ({ hourly, files, pushes }) => sql`
    SELECT events, coalesce(pushed, CASE WHEN events > 0 AND hours_loaded > 0 THEN 0 END) AS pushes,
      CASE WHEN pushes IS NOT NULL THEN committed END AS commits, hours_loaded, hours_missing
    FROM (SELECT sum(event_count) AS events FROM ${hourly}),
      (SELECT sum(push_count) AS pushed, ${COMMITS} AS committed FROM ${pushes}),
      (SELECT count(*) FILTER (events > 0) AS hours_loaded, count(*) - hours_loaded AS hours_missing FROM ${files})`,
  view: { kind: 'numbers' },
  wide: true,
});

export const eventsPerHour = chart({
  title: 'Events per hour',
  description: 'Hours that the archive lacks are gaps, and no part of a mean.',
  inputs: { ...coverage, types: eventTypeDim },
  startsWith: 'files',
  filters: { type: typeFilter },
  query({ hourly, files, types }, { filters, range }) {
    const counts = sql`
      WITH chosen AS (FROM ${hourly} WHERE ${matchesType(filters.type, types)}),
        largest AS (SELECT event_type_id FROM chosen GROUP BY ALL ORDER BY sum(event_count) DESC, 1 LIMIT ${TYPES_DRAWN})
      SELECT datetime_id, if(event_type_id IN (FROM largest), event_type, 'Others') AS series, event_count AS amount
      FROM chosen JOIN ${types} ON type_id = event_type_id`;
    return sql`
      SELECT time, series AS type, mean AS events_per_hour
      FROM ${meanPerHour(counts, { hourly, files }, range)} ORDER BY ALL`;
  },
  view: ({ range }) => ({ kind: 'lines', x: 'time', y: 'events_per_hour', series: 'type', step: range.step }),
  wide: true,
});

export const eventTypes = chart({
  title: 'Event types',
  inputs: { hourly: eventHourlyFact, byUser: userActivityMonthlyFact, types: eventTypeDim, users: userDim },
  filters: { bots: botFilter },
  query({ hourly, byUser, types, users }, { filters: { bots } }) {
    // Only the far larger fact has the user.
    const facts = bots === 'included' ? hourly : sql`(FROM ${byUser} WHERE ${matchesBots(bots, users)})`;
    return sql`
      SELECT event_type AS type, events, round(100 * events / sum(events) OVER (), 2) AS percent
      FROM (SELECT event_type_id, sum(event_count) AS events FROM ${facts} GROUP BY ALL)
      JOIN ${types} ON type_id = event_type_id ORDER BY events DESC, type`;
  },
  view: { kind: 'table', bar: 'events', link: 'type' },
});

export const pushesToMain = chart({
  title: 'Pushes per hour',
  description: 'To main or master, against all other branches and tags.',
  inputs: { ...coverage, pushes: pushEventFact },
  startsWith: 'files',
  query({ hourly, files, pushes }, { range }) {
    const counts = sql`
      SELECT datetime_id, if(is_main, 'main or master', 'others') AS series, push_count AS amount FROM ${pushes}`;
    return sql`
      SELECT time, series AS branch, mean AS pushes_per_hour
      FROM ${meanPerHour(counts, { hourly, files }, range)} ORDER BY ALL`;
  },
  view: ({ range }) => ({ kind: 'lines', x: 'time', y: 'pushes_per_hour', series: 'branch', step: range.step }),
  wide: true,
});

export const branchTypes = chart({
  title: 'Pushes by branch type',
  description: 'Commits are unknown where a push has no size, as from October 2025.',
  inputs: { pushes: pushEventFact },
  query: ({ pushes }) => sql`
    SELECT branch_type, sum(push_count) AS pushes, ${COMMITS} AS commits
    FROM ${pushes} GROUP BY branch_type ORDER BY pushes DESC, branch_type`,
  view: { kind: 'table', bar: 'pushes' },
});

export const commitsPerEvent = chart({
  title: 'Commits per event',
  inputs: { facts: eventCommitFact, types: eventTypeDim },
  filters: { commits_of: choiceFilter('Type', ['PushEvent', 'PullRequestEvent']) },
  query: ({ facts, types }, { filters }) => sql`
    SELECT CASE WHEN size IS NULL THEN 'unknown' WHEN size <= 5 THEN size::VARCHAR WHEN size <= 10 THEN '6 to 10'
      WHEN size <= 20 THEN '11 to 20' ELSE 'over 20' END AS commits, sum(event_count) AS events
    FROM (SELECT commits AS size, event_count FROM ${facts} WHERE ${matchesType(filters.commits_of, types)})
    GROUP BY 1 ORDER BY min(size)`,
  view: { kind: 'bars', x: 'commits', y: 'events' },
});
