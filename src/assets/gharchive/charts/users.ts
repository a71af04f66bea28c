import { chart, choiceFilter, sql, textFilter } from '../../../index.js';
import { eventTypeDim, userDim } from '../gold/dimensions.js';
import { userActivityMonthlyFact, userActivityWeeklyFact } from '../gold/facts.js';
import {
  botFilter,
  COMMITS,
  files,
  inLoaded,
  MONTH_START,
  matchesBots,
  matchesType,
  typeFilter,
  WEEK_START,
} from './shared.js';

const inputs = { monthly: userActivityMonthlyFact, users: userDim, types: eventTypeDim };

export const topContributors = chart({
  title: 'Top contributors',
  inputs,
  filters: { type: typeFilter, bots: botFilter },
  query: ({ monthly, users, types }, { filters }) => sql`
    SELECT username AS user, events, commits
    FROM (
      SELECT user_id, sum(event_count) AS events, ${COMMITS} AS commits FROM ${monthly}
      WHERE ${matchesType(filters.type, types)} AND ${matchesBots(filters.bots, users)}
      GROUP BY user_id ORDER BY events DESC, user_id LIMIT 50)
    JOIN ${users} USING (user_id) ORDER BY events DESC, user_id`,
  view: { kind: 'table', bar: 'events', link: 'user' },
});

export const userActivity = chart({
  title: 'User activity',
  description: 'Commits are a gap where a push has no size.',
  inputs: { ...inputs, weekly: userActivityWeeklyFact, files },
  filters: { user: textFilter('User'), type: typeFilter, bots: botFilter, per: choiceFilter('Per', ['week', 'month']) },
  query({ weekly, monthly, users, types, files }, { filters: { user, type, bots, per } }) {
    const [table, period, start] =
      per === 'week' ? [weekly, sql`week_id`, WEEK_START] : [monthly, sql`month_id`, MONTH_START];
    const facts = inLoaded(period, table, files);
    const matchesUser =
      user === null ? sql`true` : sql`user_id IN (SELECT user_id FROM ${users} WHERE lower(username) = lower(${user}))`;
    // A period in which only others were active is a true zero; one with no file is a gap.
    return sql`
      WITH chosen AS (
        SELECT ${period}, sum(event_count) AS events, ${COMMITS} AS commits FROM ${facts}
        WHERE ${matchesUser} AND ${matchesType(type, types)} AND ${matchesBots(bots, users)} GROUP BY ALL)
      SELECT ${start} AS ${sql.id(per)}, coalesce(events, 0) AS events, if(chosen.events IS NULL, 0, commits) AS commits
      FROM (SELECT DISTINCT ${period} FROM ${facts}) LEFT JOIN chosen USING (${period})
      WHERE EXISTS (FROM chosen) ORDER BY 1`;
  },
  view: ({ filters: { per } }) => ({ kind: 'lines', x: per, y: ['events', 'commits'], step: per }),
  wide: true,
});
