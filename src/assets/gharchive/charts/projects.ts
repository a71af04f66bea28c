import { chart, choiceFilter, sql, textFilter } from '../../../index.js';
import { repoDim } from '../gold/dimensions.js';
import { weeklyRepoActivity } from '../gold/facts.js';
import { repoHealthMonthlyFact } from '../gold/repo-health.js';
import { files, inLoaded, WEEK_START } from './shared.js';

export const projectActivity = chart({
  title: 'Project activity',
  description: 'The five busiest, or the one that you name as owner/name.',
  inputs: { weekly: weeklyRepoActivity, repos: repoDim, files },
  filters: { repo: textFilter('Repo'), measure: choiceFilter('Show', ['events', 'commits', 'users']) },
  query({ weekly, repos, files }, { filters: { repo } }) {
    const facts = inLoaded(sql`week_id`, weekly, files);
    const matchesRepo =
      repo === null
        ? sql`true`
        : sql`repo_id IN (SELECT repo_id FROM ${repos} WHERE lower(repo_name) = lower(${repo}))`;
    // A name can have had several ids, when a repo was deleted and made again.
    return sql`
      WITH busiest AS (
        SELECT repo_id FROM ${facts} WHERE ${matchesRepo} GROUP BY ALL ORDER BY sum(event_count) DESC, repo_id LIMIT 5
      ), named AS (
        SELECT repo_id, CASE WHEN count(*) OVER (PARTITION BY repo_name) = 1 AND repo_name IS NOT NULL THEN repo_name
          ELSE concat(repo_name, ' (id ', repo_id, ')') END AS repo
        FROM ${repos} SEMI JOIN busiest USING (repo_id)
      )
      SELECT ${WEEK_START} AS week, repo, coalesce(event_count, 0) AS events,
        if(event_count IS NULL, 0, commit_count) AS commits, coalesce(unique_users_id_count, 0) AS users
      FROM (SELECT DISTINCT week_id FROM ${facts}) CROSS JOIN named
      LEFT JOIN (FROM ${facts} SEMI JOIN busiest USING (repo_id)) USING (week_id, repo_id) ORDER BY ALL`;
  },
  view: ({ filters }) => ({ kind: 'lines', x: 'week', y: filters.measure, series: 'repo', step: 'week' }),
  wide: true,
});

export const onePersonProjects = chart({
  title: 'Busy projects that rest on one person',
  description:
    'In each month with pushes or pull requests, one person made at least half of them. Attention is stars, forks, issues and pull requests together.',
  inputs: { health: repoHealthMonthlyFact, repos: repoDim },
  query: ({ health, repos }) => sql`
    SELECT repo_name AS repo, busy.* EXCLUDE (repo_id)
    FROM (
      SELECT repo_id, sum(stars + forks + issues_opened + pull_requests_opened) AS attention, sum(stars) AS stars,
        sum(forks) AS forks, sum(issues_opened) AS issues, sum(pull_requests_opened) AS pull_requests,
        max(contributors) AS most_contributors
      FROM ${health} GROUP BY repo_id HAVING max(bus_factor) = 1 AND attention > 0
      ORDER BY attention DESC, repo_id LIMIT 50) AS busy
    JOIN ${repos} USING (repo_id) ORDER BY attention DESC, repo_id`,
  view: { kind: 'table', bar: 'attention', link: 'repo' },
  wide: true,
});
