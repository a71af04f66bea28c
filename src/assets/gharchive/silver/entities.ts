import { all, asset, type Columns, notNull, type Sql, sql } from '../../../index.js';
import { silver } from './months.js';
import { ACTOR, ORG, REPO } from './sightings.js';

/** One row for each id, the first column. The others take their newest value, and in a tie the greatest. */
function newest(sightings: Sql, columns: Columns): Sql {
  const [id, ...attributes] = Object.keys(columns).map(sql.id) as [Sql, ...Sql[]];
  const each = (map: (name: Sql, at: Sql) => Sql): Sql =>
    sql.join(attributes.map((name, index) => map(name, sql.id(`at_${index}`))));
  // A window, because it spills to disk and a grouped max() of text does not. Most ids have one row left, and skip it.
  return sql`
    WITH times AS (
      SELECT ${id}, max(seen_at) AS last_seen_at,
        ${each((name, at) => sql`max(CASE WHEN ${name} IS NOT NULL THEN seen_at END) AS ${at}`)}
      FROM ${sightings} GROUP BY ${id}
    ), newest AS MATERIALIZED (
      SELECT ${id}, ${each((name, at) => sql`CASE WHEN seen_at = ${at} THEN ${name} END AS ${name}`)}
      FROM ${sightings} JOIN times USING (${id}) WHERE seen_at IN (last_seen_at, ${each((_, at) => at)})
    ), scattered AS MATERIALIZED (SELECT ${id} FROM newest GROUP BY ${id} HAVING count(*) > 1)
    FROM newest ANTI JOIN scattered USING (${id})
    UNION ALL
    SELECT ${id}, ${each((name) => sql`max(${name}) OVER same_id`)} FROM newest SEMI JOIN scattered USING (${id})
    WINDOW same_id AS (PARTITION BY ${id}) QUALIFY row_number() OVER same_id = 1`;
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
