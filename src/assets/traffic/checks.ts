// A snapshot cannot be taken again, so no finding about some of its repos may stop bronze from saving it. The checks
// that can block run in silver, on its input `responses`.
import { allowable, check, note, type Sql, sql, warning } from '../../index.js';
import { IS_IMPORTED } from './identify.js';

/** Half of the 14 days that GitHub keeps. */
export const OVERDUE_DAYS = 7;

const lastSnapshot = (responses: Sql): Sql => sql`(SELECT max(snapshot_at) FROM ${responses} WHERE NOT ${IS_IMPORTED})`;

export const noLongerListed = note(
  check(
    'repos saved in the last 30 days that are no longer listed',
    ({ table }) => sql`
      SELECT arg_max(repo_name, fetched_at) AS repo_name, max(snapshot_at)::DATE AS last_listed FROM ${table}
      WHERE repo_id IS NOT NULL GROUP BY repo_id
      HAVING bool_or(error IS NULL)
        AND ${lastSnapshot(table)} - max(snapshot_at) BETWEEN INTERVAL 1 microsecond AND INTERVAL 30 days`,
  ),
);

export const refusedRepos = allowable(
  'refusedRepos',
  check(
    'repos that the last snapshot could not save',
    ({ input }) => sql`
      SELECT repo_name, min(concat_ws(' ', status, error)) AS error FROM ${input('responses')}
      WHERE snapshot_at = ${lastSnapshot(input('responses'))} AND error IS NOT NULL GROUP BY repo_name`,
  ),
  'The other repos are saved in traffic/bronze/responses. Give the token push access, or leave repos out, as in --set exclude=read-only,acme/old, and run it again',
);

/** Warns, also when refusals are allowed, before GitHub drops the days that were not saved. */
export const overdueRepos = warning(
  check(
    `repos not saved for ${OVERDUE_DAYS} days or more, of the 14 that GitHub keeps`,
    ({ input }) => sql`
      SELECT repo_name, max(days) AS days FROM (
        SELECT
          arg_max(repo_name, fetched_at) AS repo_name,
          date_diff('day', coalesce(max(snapshot_at) FILTER (error IS NULL), min(snapshot_at)), max(snapshot_at)) AS days
        FROM ${input('responses')} WHERE NOT ${IS_IMPORTED} GROUP BY coalesce(repo_id::VARCHAR, repo_name), endpoint
        HAVING max(snapshot_at) = ${lastSnapshot(input('responses'))})
      WHERE days >= ${OVERDUE_DAYS} GROUP BY repo_name`,
  ),
);

const isNoCount = (name: string): Sql => sql`NOT regexp_full_match(entry ->> ${name}, ${String.raw`\d{1,18}`})`;

export const unreadableResponses = allowable(
  'unreadableResponses',
  check(
    'responses that are no list of counts, or have a day or a count that cannot be read',
    ({ input }) => sql`
      WITH lists AS (
        SELECT repo_name, fetched_at, endpoint, endpoint IN ('views', 'clones') AS is_daily,
          json_extract(CASE WHEN json_valid(body) THEN body END, CASE WHEN is_daily THEN '$.' || endpoint ELSE '$' END) AS list
        FROM ${input('responses')} WHERE error IS NULL AND endpoint <> 'repos'
      )
      SELECT repo_name, fetched_at, endpoint FROM lists WHERE json_type(list) IS DISTINCT FROM 'ARRAY'
      UNION
      SELECT repo_name, fetched_at, endpoint FROM (SELECT *, unnest(json_extract(list, '$[*]')) AS entry FROM lists)
      WHERE (${isNoCount('count')}) IS NOT false OR ${isNoCount('uniques')}
        OR (is_daily AND TRY_CAST(entry ->> 'timestamp' AS TIMESTAMPTZ) IS NULL)`,
  ),
);
