import { around, asset, check, monthly, note, references, sql, unique } from '../../../index.js';
import { silver, typeTable } from '../silver/months.js';
import { monthDim } from './calendar.js';
import { repoDim } from './dimensions.js';
import { MEANS } from './meanings.js';

const pullRequests = typeTable('pull_request_events');

/** In autumn 2025 GitHub named the new fork as the event's repo, so that the repo it came from is unknown. */
const selfForks = note(
  check(
    'forks that name the fork as their repo, and are not counted',
    ({ input }) => sql`SELECT event_id, repo_id FROM ${input('forks')} WHERE forkee_id = repo_id`,
  ),
);

export const repoHealthMonthlyFact = asset({
  key: 'gharchive/gold/repo_health_monthly_fact',
  description: "Each repo's month: attention, throughput, and how few people it rests on.",
  partitions: monthly('month_id'),
  inputs: {
    events: silver.events,
    forks: typeTable('fork_events'),
    pullRequests,
    recentPullRequests: around(pullRequests, { before: 1, ifBuilt: true }),
    actors: silver.actor_sightings,
  },
  chunkBy: { events: 'repo_id', forks: 'repo_id', pullRequests: 'repo_id', recentPullRequests: 'repo_id' },
  columns: {
    repo_id: 'long',
    stars: 'long',
    forks: 'long',
    issues_opened: 'long',
    issues_closed: 'long',
    pull_requests_opened: 'long',
    pull_requests_merged: 'long',
    median_hours_to_merge: 'double',
    bot_event_count: 'long',
    contributors: 'long',
    bus_factor: 'long',
    stargazers: 'long',
    untimed_merges: 'long',
  },
  descriptions: {
    month_id: MEANS.month_id,
    repo_id: MEANS.repo_id,
    stars: 'The number of times it was starred. Stars that were taken back are not subtracted.',
    forks: 'The number of forks made of it, without events that name the fork as their own repo.',
    issues_opened: 'The number of events that opened an issue.',
    issues_closed: 'The number of events that closed an issue.',
    pull_requests_opened: 'The number of events that opened a pull request.',
    pull_requests_merged: 'The number of events that merged a pull request.',
    median_hours_to_merge: 'The median time from opening to merging. NULL with no merge, or if any merge is untimed.',
    bot_event_count:
      'The number of events by bots: a login that ends in [bot], or an id of the type Bot in that month.',
    contributors: 'The number of actors, other than bots, who pushed or opened a pull request.',
    bus_factor: 'The fewest contributors who made at least half of those pushes and pull requests. NULL with none.',
    stargazers: 'The number of distinct actors who starred it.',
    untimed_merges: 'The number of merges whose opening time is not known.',
  },
  checks: [
    unique('repo_id'),
    references('repo_id', repoDim, 'repo_id'),
    references('month_id', monthDim, 'month_id'),
    selfForks,
  ],
  query: ({ events, forks, pullRequests, recentPullRequests, actors }) => sql`
    WITH bots AS MATERIALIZED (SELECT DISTINCT actor_id FROM ${actors} WHERE type = 'Bot'
    ), acts AS NOT MATERIALIZED (
      SELECT repo_id, actor_id, type, action, (suffix(actor_login, '[bot]') OR actor_id IN (FROM bots)) IS true AS by_bot
      FROM ${events} WHERE repo_id IS NOT NULL
    ), roles AS MATERIALIZED (
      -- The events are read once, since each chunk has to look through all of them.
      SELECT repo_id, actor_id,
        count(CASE WHEN type = 'WatchEvent' THEN 1 END) AS stars,
        count(CASE WHEN type = 'IssuesEvent' AND action = 'opened' THEN 1 END) AS issues_opened,
        count(CASE WHEN type = 'IssuesEvent' AND action = 'closed' THEN 1 END) AS issues_closed,
        count(CASE WHEN type = 'PullRequestEvent' AND action = 'opened' THEN 1 END) AS pull_requests_opened,
        count(CASE WHEN by_bot THEN 1 END) AS bot_event_count,
        count(CASE WHEN (type = 'PushEvent' OR (type = 'PullRequestEvent' AND action = 'opened'))
          AND actor_id IS NOT NULL AND NOT by_bot THEN 1 END) AS share
      FROM acts GROUP BY repo_id, actor_id
    ), activity AS (
      SELECT repo_id, sum(stars) AS stars, sum(issues_opened) AS issues_opened, sum(issues_closed) AS issues_closed,
        sum(pull_requests_opened) AS pull_requests_opened, sum(bot_event_count) AS bot_event_count,
        count(CASE WHEN stars > 0 THEN actor_id END) AS stargazers, count(nullif(share, 0)) AS contributors,
        sum(share) AS total, max(share) AS largest
      FROM roles GROUP BY repo_id
    ), forked AS (
      SELECT repo_id, count(*) AS forks FROM ${forks} WHERE forkee_id IS DISTINCT FROM repo_id GROUP BY repo_id
    ), openings AS (
      -- From October 2025 a payload does not say when its pull request was opened.
      SELECT repo_id, pull_request_id, min(created_at) AS first_opened_at FROM ${recentPullRequests}
      WHERE action = 'opened' GROUP BY ALL
    ), waits AS (
      SELECT repo_id, (epoch_ms(coalesce(merged_at, created_at)) - epoch_ms(coalesce(opened_at, first_opened_at))) / 3600000 AS hours
      FROM ${pullRequests} LEFT JOIN openings USING (repo_id, pull_request_id)
      WHERE merged AND action IN ('merged', 'closed')
    ), merges AS (
      -- The merges that have no opening time are mostly the slow ones, so a median of the others would be too low.
      SELECT repo_id, count(*) AS merged, count(*) - count(hours) AS untimed,
        CASE WHEN untimed = 0 THEN median(hours) END AS median_hours_to_merge
      FROM waits GROUP BY repo_id
    ), wide_teams AS (
      -- In most repos one person does half of the work, and only the others need sorting.
      SELECT repo_id, count(*) FILTER (2 * done < total) + 1 AS needed
      FROM (
        SELECT repo_id, total, sum(share) OVER (PARTITION BY repo_id ORDER BY share DESC ROWS UNBOUNDED PRECEDING) AS done
        FROM roles JOIN activity USING (repo_id) WHERE share > 0 AND 2 * largest < total)
      GROUP BY repo_id
    )
    SELECT activity.* EXCLUDE (total, largest), coalesce(forks, 0) AS forks, coalesce(merged, 0) AS pull_requests_merged,
      coalesce(untimed, 0) AS untimed_merges, median_hours_to_merge,
      CASE WHEN contributors > 0 THEN coalesce(needed, 1) END AS bus_factor
    FROM activity LEFT JOIN forked USING (repo_id) LEFT JOIN merges USING (repo_id) LEFT JOIN wide_teams USING (repo_id)`,
});
