import { asset, check, multiAsset, type Sql, sql, unique, warning } from '../../index.js';
import { responses } from './bronze.js';
import { overdueRepos, refusedRepos, unreadableResponses } from './checks.js';
import { identified, UNNAMED } from './identify.js';

const origin = { fetched_at: 'timestamp', repo_id: 'long', repo_name: 'string' } as const;
const counts = { count: 'long', uniques: 'long' } as const;

/**
 * A row for each entry of an endpoint's responses, with the columns that `pick` takes from `entry`. Whatever cannot
 * be read is NULL or left out, and `unreadableResponses` counts it. An SQL error could never be cleared, since a response stays for good.
 */
function entries(responses: Sql, endpoint: string, path: string, pick: Sql): Sql {
  return sql`
    SELECT fetched_at, repo_id, repo_name, ${pick},
      TRY_CAST(entry ->> 'count' AS BIGINT) AS count, TRY_CAST(entry ->> 'uniques' AS BIGINT) AS uniques
    FROM (
      SELECT *, unnest(json_extract(CASE WHEN json_valid(body) THEN body END, ${path})) AS entry
      -- A file of saved responses that has changed is loaded again, with the responses that it had before.
      FROM (SELECT DISTINCT * FROM ${identified(responses)} WHERE endpoint = ${endpoint} AND error IS NULL))`;
}

const day = sql`TRY_CAST(entry ->> 'timestamp' AS TIMESTAMPTZ)::DATE AS day`;

export const { views, clones, referrers, paths } = multiAsset({
  key: 'traffic/silver/entries',
  inputs: { responses },
  outputs: {
    views: {
      description: "A day's views in one snapshot.",
      columns: { ...origin, day: 'date', ...counts },
      checks: [refusedRepos, overdueRepos, unreadableResponses],
    },
    clones: { description: "A day's clones in one snapshot.", columns: { ...origin, day: 'date', ...counts } },
    referrers: {
      description: 'One of the top ten referrers of the 14 days before a snapshot.',
      columns: { ...origin, referrer: 'string', ...counts },
    },
    paths: {
      description: 'One of the top ten pages of the 14 days before a snapshot.',
      columns: { ...origin, path: 'string', title: 'string', ...counts },
    },
  },
  query: ({ responses }) => ({
    views: entries(responses, 'views', '$.views[*]', day),
    clones: entries(responses, 'clones', '$.clones[*]', day),
    referrers: entries(responses, 'referrers', '$[*]', sql`entry ->> 'referrer' AS referrer`),
    paths: entries(responses, 'paths', '$[*]', sql`entry ->> 'path' AS path, entry ->> 'title' AS title`),
  }),
});

const unnamed = check(
  'imports that name no repo (import them again with --set repo=owner/name)',
  ({ table }) => sql`SELECT repo_name FROM ${table} WHERE repo_name = ${UNNAMED}`,
);

export const repos = asset({
  key: 'traffic/silver/followed_repos',
  description: 'Each repo that was ever listed or imported, under its newest name.',
  inputs: { responses },
  columns: { repo_id: 'long', repo_name: 'string', last_saved_at: 'timestamp' },
  checks: [unique('repo_id'), warning(unnamed)],
  query: ({ responses }) => sql`
    SELECT repo_id, arg_max(repo_name, (NOT imported, contains(repo_name, '/'), fetched_at, repo_name)) AS repo_name,
      max(fetched_at) FILTER (error IS NULL) AS last_saved_at
    FROM ${identified(responses)} GROUP BY repo_id`,
});
