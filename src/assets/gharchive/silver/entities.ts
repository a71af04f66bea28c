import { all, asset, type Columns, notNull, type Sql, sql } from '../../../index.js';
import { silver } from './months.js';
import { ACTOR, ORG, REPO } from './sightings.js';

/** One row for each id, the first column. The others take their newest value, and in a tie the greatest. */
function newest(sightings: Sql, columns: Columns): Sql {
  const names = Object.keys(columns).map(sql.id);
  const [id, ...attributes] = names as [Sql, ...Sql[]];
  // A window, because it spills to disk and a grouped max() of text does not. Most ids never change, and skip it.
  const values = attributes.map(
    (name) => sql`(max({'seen_at': seen_at, 'value': ${name}}) FILTER (${name} IS NOT NULL) OVER same_id).value`,
  );
  return sql`
    WITH versions AS MATERIALIZED (SELECT ${sql.join(names)}, max(seen_at) AS seen_at FROM ${sightings} GROUP BY ALL),
      changed AS MATERIALIZED (SELECT ${id} FROM versions GROUP BY ${id} HAVING count(*) > 1)
    SELECT ${sql.join(names)} FROM versions ANTI JOIN changed USING (${id})
    UNION ALL
    SELECT DISTINCT ${id}, ${sql.join(values)} FROM versions SEMI JOIN changed USING (${id})
    WINDOW same_id AS (PARTITION BY ${id})`;
}

export const actors = asset({
  key: 'gharchive/silver/actors',
  description: 'Every user and bot, as last seen.',
  inputs: { sightings: all(silver.actor_sightings, { skipFailed: true }) },
  columns: ACTOR,
  checks: [notNull('actor_id')],
  query: ({ sightings }) => newest(sightings, ACTOR),
});

export const repos = asset({
  key: 'gharchive/silver/repos',
  description: 'Every repo, as last seen.',
  inputs: { sightings: all(silver.repo_sightings, { skipFailed: true }) },
  columns: REPO,
  checks: [notNull('repo_id')],
  query: ({ sightings }) => newest(sightings, REPO),
});

export const orgs = asset({
  key: 'gharchive/silver/orgs',
  description: 'Every organisation, as last seen.',
  inputs: { sightings: all(silver.org_sightings, { skipFailed: true }) },
  columns: ORG,
  checks: [notNull('org_id')],
  query: ({ sightings }) => newest(sightings, ORG),
});
