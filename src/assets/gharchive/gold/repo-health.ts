import { asset, monthly, references, sql, unique } from '../../../index.js';
import { silver, typeTable } from '../silver/months.js';
import { monthDim } from './calendar.js';
import { repoDim } from './dimensions.js';

export const repoHealthMonthlyFact = asset({
  key: 'gharchive/gold/repo_health_monthly_fact',
  description: "Each repo's month: attention, throughput, and how few people it rests on.",
  partitions: monthly('month_id'),
  inputs: { events: silver.events, pullRequests: typeTable('pull_request_events') },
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
  },
  checks: [unique('repo_id'), references('repo_id', repoDim, 'repo_id'), references('month_id', monthDim, 'month_id')],
  query: ({ events, pullRequests }) => sql`
    WITH activity AS (
      SELECT repo_id,
        count(*) FILTER (type = 'WatchEvent') AS stars,
        count(*) FILTER (type = 'ForkEvent') AS forks,
        count(*) FILTER (type = 'IssuesEvent' AND action = 'opened') AS issues_opened,
        count(*) FILTER (type = 'IssuesEvent' AND action = 'closed') AS issues_closed,
        count(*) FILTER (type = 'PullRequestEvent' AND action = 'opened') AS pull_requests_opened,
        count(*) FILTER (suffix(actor_login, '[bot]')) AS bot_event_count
      FROM ${events} WHERE repo_id IS NOT NULL GROUP BY repo_id
    ), merges AS (
      SELECT repo_id, count(*) AS merged,
        median((epoch_ms(coalesce(merged_at, created_at)) - epoch_ms(opened_at)) / 3600000) AS median_hours_to_merge
      FROM ${pullRequests} WHERE merged AND action IN ('merged', 'closed') GROUP BY repo_id
    ), shares AS (
      SELECT repo_id, count(*) AS share FROM ${events}
      WHERE (type = 'PushEvent' OR (type = 'PullRequestEvent' AND action = 'opened'))
        AND actor_id IS NOT NULL AND suffix(actor_login, '[bot]') IS NOT true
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
    SELECT activity.*, coalesce(merged, 0) AS pull_requests_merged, median_hours_to_merge,
      coalesce(people, 0) AS contributors, CASE WHEN people > 0 THEN coalesce(needed, 1) END AS bus_factor
    FROM activity LEFT JOIN merges USING (repo_id) LEFT JOIN teams USING (repo_id) LEFT JOIN wide_teams USING (repo_id)`,
});
