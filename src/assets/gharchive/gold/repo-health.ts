import { around, asset, check, monthly, note, references, sql, unique } from '../../../index.js';
import { silver, typeTable } from '../silver/months.js';
import { monthDim } from './calendar.js';
import { repoDim } from './dimensions.js';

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
    ), activity AS (
      SELECT repo_id,
        count(*) FILTER (type = 'WatchEvent') AS stars,
        count(*) FILTER (type = 'IssuesEvent' AND action = 'opened') AS issues_opened,
        count(*) FILTER (type = 'IssuesEvent' AND action = 'closed') AS issues_closed,
        count(*) FILTER (type = 'PullRequestEvent' AND action = 'opened') AS pull_requests_opened,
        count(*) FILTER (by_bot) AS bot_event_count
      FROM acts GROUP BY repo_id
    ), starred AS (
      SELECT repo_id, count(DISTINCT actor_id) AS stargazers FROM ${events} WHERE type = 'WatchEvent' GROUP BY repo_id
    ), forked AS (
      SELECT repo_id, count(*) AS forks FROM ${forks} WHERE forkee_id IS DISTINCT FROM repo_id GROUP BY repo_id
    ), openings AS (
      -- From October 2025 a payload does not say when its pull request was opened.
      SELECT repo_id, pull_request_id, min(created_at) AS first_opened_at FROM ${recentPullRequests}
      WHERE action = 'opened' GROUP BY ALL
    ), merges AS (
      SELECT repo_id, count(*) AS merged,
        median((epoch_ms(coalesce(merged_at, created_at)) - epoch_ms(coalesce(opened_at, first_opened_at))) / 3600000)
          AS median_hours_to_merge
      FROM ${pullRequests} LEFT JOIN openings USING (repo_id, pull_request_id)
      WHERE merged AND action IN ('merged', 'closed') GROUP BY repo_id
    ), shares AS (
      SELECT repo_id, count(*) AS share FROM acts
      WHERE (type = 'PushEvent' OR (type = 'PullRequestEvent' AND action = 'opened'))
        AND actor_id IS NOT NULL AND NOT by_bot
      GROUP BY repo_id, actor_id
    ), teams AS (
      SELECT repo_id, count(*) AS people, sum(share) AS total, max(share) AS largest FROM shares GROUP BY repo_id
    ), wide_teams AS (
      -- In most repos one person does half of the work, and only the others need sorting.
      SELECT repo_id, count(*) FILTER (2 * done < total) + 1 AS needed
      FROM (
        SELECT repo_id, total, sum(share) OVER (PARTITION BY repo_id ORDER BY share DESC ROWS UNBOUNDED PRECEDING) AS done
        FROM shares JOIN teams USING (repo_id) WHERE 2 * largest < total)
      GROUP BY repo_id
    )
    SELECT activity.*, coalesce(stargazers, 0) AS stargazers, coalesce(forks, 0) AS forks,
      coalesce(merged, 0) AS pull_requests_merged, median_hours_to_merge,
      coalesce(people, 0) AS contributors, CASE WHEN people > 0 THEN coalesce(needed, 1) END AS bus_factor
    FROM activity LEFT JOIN starred USING (repo_id) LEFT JOIN forked USING (repo_id) LEFT JOIN merges USING (repo_id)
      LEFT JOIN teams USING (repo_id) LEFT JOIN wide_teams USING (repo_id)`,
});
