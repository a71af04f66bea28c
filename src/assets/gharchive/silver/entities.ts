import { newestByKey, notNull } from '../../../index.js';
import { silver } from './months.js';
import { ACTOR, ORG, REPO } from './sightings.js';

const AS_LAST_SEEN = { time: 'seen_at', skipNulls: true, tieBreak: 'greatest', skipFailed: true } as const;
const namesOf = <Name extends string>(columns: Record<Name, unknown>): Name[] => Object.keys(columns) as Name[];

export const actors = newestByKey({
  key: 'gharchive/silver/actors',
  description: 'Every user and bot, as last seen.',
  from: silver.actor_sightings,
  by: 'actor_id',
  columns: namesOf(ACTOR),
  checks: [notNull('actor_id')],
  ...AS_LAST_SEEN,
});

export const repos = newestByKey({
  key: 'gharchive/silver/repos',
  description: 'Every repo, as last seen.',
  from: silver.repo_sightings,
  by: 'repo_id',
  columns: namesOf(REPO),
  checks: [notNull('repo_id')],
  ...AS_LAST_SEEN,
});

export const orgs = newestByKey({
  key: 'gharchive/silver/orgs',
  description: 'Every organisation, as last seen.',
  from: silver.org_sightings,
  by: 'org_id',
  columns: namesOf(ORG),
  checks: [notNull('org_id')],
  ...AS_LAST_SEEN,
});
