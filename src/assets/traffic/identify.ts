import { type Sql, sql } from '../../index.js';

/** The repo of an import that nothing names. No real repo can be called so. */
export const UNNAMED = '(unnamed)';

/** Whether a row of `bronze/responses` is history from another tool, which keeps no id. */
export const IS_IMPORTED = sql`(repo_id IS NULL AND error IS NULL)`;

/** Negative, and the same in every lake. */
const idOfName = (name: Sql): Sql => sql`-1 - ('0x' || left(md5(${name}), 15))::BIGINT`;

/**
 * The responses that concern a repo, each with a `repo_id` and with `imported`. An import takes the id that had its
 * name nearest in time, and a name with no owner that of the only repo so called. Failing that, the name gives an id.
 * An import whose repo was guessed is dropped if there is one of the same days whose repo was stated.
 */
export function identified(responses: Sql): Sql {
  return sql`(
    WITH given AS (
      SELECT *, lower(trim(repo_name)) AS name, CASE WHEN json_valid(body) THEN body ->> 'guessed' END AS guessed,
        CASE WHEN guessed IS NOT NULL THEN md5(body -> endpoint) END AS days
      FROM ${responses} WHERE ${IS_IMPORTED}
    ), imports AS (
      FROM given WHERE NOT (guessed = 'true' AND (endpoint, days) IN (
        SELECT (endpoint, days) FROM given WHERE guessed = 'false')) OR guessed IS NULL
    ), holders AS (
      SELECT lower(repo_name) AS name, repo_id AS id, min(fetched_at) AS first_at, max(fetched_at) AS last_at
      FROM ${responses} WHERE repo_id IS NOT NULL GROUP BY ALL
    ), by_name AS (
      SELECT name, fetched_at, arg_min(id, (greatest(first_at - fetched_at, fetched_at - last_at), id)) AS id
      FROM imports JOIN holders USING (name) GROUP BY ALL
    ), by_bare_name AS (
      SELECT split_part(name, '/', 2) AS name, min(id) AS id
      FROM (SELECT name, id FROM holders UNION SELECT name, ${idOfName(sql`name`)} FROM imports ANTI JOIN holders USING (name))
      WHERE contains(name, '/') GROUP BY 1 HAVING count(DISTINCT id) = 1
    )
    SELECT fetched_at, repo_id, repo_name, endpoint, body, error, false AS imported
    FROM ${responses} WHERE repo_id IS NOT NULL
    UNION ALL
    SELECT fetched_at, coalesce(by_name.id, by_bare_name.id, ${idOfName(sql`name`)}), repo_name, endpoint, body, error, true
    FROM imports LEFT JOIN by_name USING (name, fetched_at) LEFT JOIN by_bare_name USING (name))`;
}
