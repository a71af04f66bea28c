import { asset, byTime, monthly, references, type Sql, sql, unique, weekly } from '../../../index.js';
import { datetimeId, eventTypeId, hourOf } from '../keys.js';
import { silver, typeTable } from '../silver/months.js';
import { datetimeDim, monthDim, weekDim } from './calendar.js';
import { eventTypeDim, repoDim, userDim } from './dimensions.js';
import { MEANS } from './meanings.js';
import { addsUp, commitCount } from './measures.js';

const { events } = silver;
const byMonth = monthly('month_id');
const byWeek = weekly('week_id');
const TYPE_ID = eventTypeId(sql`type`);
const COMMIT_COUNT = commitCount(sql`type = 'PushEvent'`, sql`commits`);
const knownType = references('event_type_id', eventTypeDim, 'type_id');
const knownHour = references('datetime_id', datetimeDim, 'datetime_id');
const knownWeek = references('week_id', weekDim, 'week_id');
const knownMonth = references('month_id', monthDim, 'month_id');

export const eventHourlyFact = asset({
  key: 'gharchive/gold/event_hourly_fact',
  description: 'Events of each type in each hour.',
  partitions: byMonth,
  inputs: { events },
  columns: { datetime_id: 'long', event_type_id: 'long', event_count: 'long' },
  descriptions: {
    month_id: MEANS.month_id,
    datetime_id: MEANS.datetime_id,
    event_type_id: MEANS.event_type_id,
    event_count: MEANS.event_count,
  },
  checks: [unique('datetime_id', 'event_type_id'), knownHour, knownType, addsUp('event_count', 'events')],
  query: ({ events }) => sql`
    SELECT ${datetimeId(sql`at_hour`)} AS datetime_id, ${TYPE_ID} AS event_type_id, event_count
    FROM (SELECT ${hourOf(sql`created_at`)} AS at_hour, type, count(*) AS event_count FROM ${events} GROUP BY ALL)`,
});

const BRANCH_TYPE = sql`CASE
  WHEN prefix(ref, 'refs/tags/') THEN 'tag'
  WHEN ref IN ('refs/heads/main', 'refs/heads/master') THEN 'main_or_master'
  WHEN ref IN ('refs/heads/dev', 'refs/heads/devel', 'refs/heads/develop', 'refs/heads/development') THEN 'develop_family'
  WHEN prefix(ref, 'refs/heads/release') THEN 'release'
  WHEN regexp_matches(ref, '^refs/heads/(fix|hotfix|bugfix)') THEN 'fix'
  WHEN prefix(ref, 'refs/heads/feat') THEN 'feature'
  WHEN regexp_matches(ref, '^refs/heads/(dependabot|renovate)/') THEN 'dependency_update'
  WHEN ref = 'refs/heads/gh-pages' THEN 'pages'
  ELSE 'other' END`;

export const pushEventFact = asset({
  key: 'gharchive/gold/push_event_fact',
  description: 'Pushes and their commits in each hour, by the kind of branch.',
  partitions: byMonth,
  inputs: { pushes: typeTable('push_events') },
  columns: { datetime_id: 'long', branch_type: 'string', is_main: 'boolean', push_count: 'long', commit_count: 'long' },
  descriptions: {
    month_id: MEANS.month_id,
    datetime_id: MEANS.datetime_id,
    branch_type:
      "By the ref's name: tag, main_or_master, develop_family, release, fix, feature, dependency_update, pages or other.",
    is_main: 'Whether the branch is main or master.',
    push_count: 'The number of pushes.',
    commit_count: MEANS.commit_count,
  },
  checks: [unique('datetime_id', 'branch_type'), knownHour, addsUp('push_count', 'pushes')],
  query: ({ pushes }) => sql`
    SELECT ${datetimeId(sql`at_hour`)} AS datetime_id, ${BRANCH_TYPE} AS branch_type,
      branch_type = 'main_or_master' AS is_main, count(*) AS push_count, ${commitCount(sql`true`, sql`size`)} AS commit_count
    FROM (SELECT ${hourOf(sql`created_at`)} AS at_hour, lower(ref) AS ref, size FROM ${pushes})
    GROUP BY at_hour, branch_type`,
});

export const eventCommitFact = asset({
  key: 'gharchive/gold/event_commit_fact',
  description: 'Events of each type in a month, by how many commits they carry.',
  partitions: byMonth,
  inputs: { events },
  columns: { event_type_id: 'long', commits: 'long', event_count: 'long' },
  descriptions: {
    month_id: MEANS.month_id,
    event_type_id: MEANS.event_type_id,
    commits: "The commits that each event carries: a push's size or a pull request's commits, and otherwise NULL.",
    event_count: MEANS.event_count,
  },
  checks: [unique('event_type_id', 'commits'), knownMonth, knownType, addsUp('event_count', 'events')],
  query: ({ events }) => sql`
    SELECT ${TYPE_ID} AS event_type_id, commits, count(*) AS event_count FROM ${events} GROUP BY type, commits`,
});

const USER_ACTIVITY = { user_id: 'long', event_type_id: 'long', event_count: 'long', commit_count: 'long' } as const;
const USER_CHECKS = [
  unique('user_id', 'event_type_id'),
  references('user_id', userDim, 'user_id'),
  knownType,
  addsUp('event_count', 'events', 'actor_id'),
];

function userActivity({ events }: { events: Sql }): Sql {
  return sql`
    SELECT actor_id AS user_id, ${TYPE_ID} AS event_type_id, count(*) AS event_count, ${COMMIT_COUNT} AS commit_count
    FROM ${events} WHERE actor_id IS NOT NULL GROUP BY user_id, event_type_id`;
}

export const userActivityWeeklyFact = asset({
  key: 'gharchive/gold/user_activity_weekly_fact',
  description: "Each user's events of each type in an ISO week.",
  partitions: byWeek,
  inputs: { events: byTime(events, 'created_at') },
  chunkBy: { events: 'actor_id' },
  columns: USER_ACTIVITY,
  descriptions: {
    week_id: MEANS.week_id,
    user_id: MEANS.user_id,
    event_type_id: MEANS.event_type_id,
    event_count: MEANS.event_count,
    commit_count: MEANS.commit_count,
  },
  checks: [...USER_CHECKS, knownWeek],
  query: userActivity,
});

export const userActivityMonthlyFact = asset({
  key: 'gharchive/gold/user_activity_monthly_fact',
  description: "Each user's events of each type in a month.",
  partitions: byMonth,
  inputs: { events },
  chunkBy: { events: 'actor_id' },
  columns: USER_ACTIVITY,
  descriptions: {
    month_id: MEANS.month_id,
    user_id: MEANS.user_id,
    event_type_id: MEANS.event_type_id,
    event_count: MEANS.event_count,
    commit_count: MEANS.commit_count,
  },
  checks: [...USER_CHECKS, knownMonth],
  query: userActivity,
});

export const weeklyRepoActivity = asset({
  key: 'gharchive/gold/weekly_repo_activity',
  description: "Each repo's events, commits and distinct users in an ISO week.",
  partitions: byWeek,
  inputs: { events: byTime(events, 'created_at') },
  chunkBy: { events: 'repo_id' },
  columns: { repo_id: 'long', event_count: 'long', commit_count: 'long', unique_users_id_count: 'long' },
  descriptions: {
    week_id: MEANS.week_id,
    repo_id: MEANS.repo_id,
    event_count: MEANS.event_count,
    commit_count: MEANS.commit_count,
    unique_users_id_count: 'The number of distinct actors. It cannot be summed over weeks or repos.',
  },
  checks: [
    unique('repo_id'),
    references('repo_id', repoDim, 'repo_id'),
    knownWeek,
    addsUp('event_count', 'events', 'repo_id'),
  ],
  query: ({ events }) => sql`
    SELECT repo_id, count(*) AS event_count, ${COMMIT_COUNT} AS commit_count,
      count(DISTINCT actor_id) AS unique_users_id_count
    FROM ${events} WHERE repo_id IS NOT NULL GROUP BY repo_id`,
});
