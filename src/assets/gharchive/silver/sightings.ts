// A day's sightings are the distinct things that its events say about actors, repos and orgs, each with the last
// time it was said. They are by day so that they do not depend on how a month is cut into chunks. The tables
// over all months read these, and never the events.
import { type Sql, sql } from '../../../index.js';
import { PAYLOAD_ACTORS, PAYLOAD_REPOS } from '../event-types.js';
import type { Value, Values } from '../fields.js';
import type { Events } from './first-copies.js';

export const ACTOR = { actor_id: 'long', login: 'string', type: 'string', site_admin: 'boolean' } as const;
export const ORG = { org_id: 'long', login: 'string' } as const;
export const REPO = {
  repo_id: 'long',
  name: 'string',
  org_id: 'long',
  language: 'string',
  description: 'string',
  is_fork: 'boolean',
  default_branch: 'string',
} as const;

/** The payload's objects as rows, from one scan of the few events that have any. */
function fromPayload(events: Events, id: string, objects: readonly Values[]): Sql {
  const across = (name: string): Sql[] => objects.map((values) => (values[name] as Value).sql);
  const columns = Object.keys(objects[0] ?? {}).map((name) => sql`unnest(${across(name)}) AS ${sql.id(name)}`);
  return sql`
    FROM (SELECT ${sql.join(columns)}, created_at FROM ${events(...objects)} WHERE coalesce(${sql.join(across(id))}) IS NOT NULL)
    WHERE ${sql.id(id)} <> 0`;
}

function sightings(events: Events, id: string, own: Sql, objects?: readonly Values[]): Sql {
  return sql`
    SELECT * EXCLUDE (day) FROM (SELECT * EXCLUDE (created_at), epoch_ms(created_at) // 86400000 AS day, max(created_at) AS seen_at FROM (
      SELECT ${own}, created_at FROM ${events()} WHERE ${sql.id(id)} IS NOT NULL
      ${objects ? sql`UNION ALL BY NAME ${fromPayload(events, id, objects)}` : sql``})
    GROUP BY ALL)`;
}

export function actorSightings(events: Events): Sql {
  return sightings(events, 'actor_id', sql`actor_id, actor_login AS login, actor_type AS type`, PAYLOAD_ACTORS);
}

export function repoSightings(events: Events): Sql {
  const own = sql`repo_id, repo_name AS name, org_id, repo_language AS language, repo_description AS description,
    repo_fork AS is_fork, repo_default_branch AS default_branch`;
  return sightings(events, 'repo_id', own, PAYLOAD_REPOS);
}

export function orgSightings(events: Events): Sql {
  return sightings(events, 'org_id', sql`org_id, org_login AS login`);
}
