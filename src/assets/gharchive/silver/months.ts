import {
  type Asset,
  asset,
  byTime,
  check,
  monthly,
  multiAsset,
  notNull,
  type Sql,
  sql,
  unique,
} from '../../../index.js';
import { bronze } from '../bronze/index.js';
import { EVENT_MEASURES } from '../event-types.js';
import { selectList } from '../fields.js';
import { firstCopies, withRepeatedIds } from './first-copies.js';
import { ACTOR, actorSightings, ORG, orgSightings, REPO, repoSightings } from './sightings.js';
import { TYPE_TABLES, type TypeTable } from './type-tables.js';

const KEY = { event_id: 'long', type: 'string', created_at: 'timestamp' } as const;

function eachTypeTable<T>(map: (table: TypeTable) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(TYPE_TABLES).map(([name, table]) => [name, map(table)]));
}

const addsUp = check(
  'records read = events + duplicates',
  ({ table, input, output }) => sql`
    FROM (SELECT count(*) AS records FROM ${input('records')}), (SELECT count(*) AS events FROM ${table}),
      (SELECT coalesce(sum(dropped), 0) AS duplicates FROM ${output('duplicates')})
    WHERE records <> events + duplicates`,
);

export const silver = multiAsset({
  key: 'gharchive/silver/months',
  partitions: monthly('event_year_month', 'string'),
  inputs: { records: byTime(bronze.events, 'created_at') },
  // Copies of an event have the same time.
  chunkBy: { records: 'created_at' },
  // Copies of an event have the same time. Looking for repeated ids without it is quicker, and gives the same rows.
  allow: { unprovenChunks: true },
  outputs: {
    events: {
      description: 'Every event of every type, once.',
      columns: {
        ...KEY,
        actor_id: 'long',
        actor_login: 'string',
        repo_id: 'long',
        repo_name: 'string',
        org_id: 'long',
        org_login: 'string',
        public: 'boolean',
        action: 'string',
        commits: 'long',
      },
      checks: [notNull('event_id', 'type', 'created_at'), unique('event_id', 'type', 'created_at'), addsUp],
    },
    ...(eachTypeTable(({ description, columns }) => ({ description, columns })) as object),
    duplicates: {
      description: 'The events that were read more than once, and how many copies were dropped.',
      columns: { ...KEY, dropped: 'long' },
    },
    actor_sightings: {
      description: 'What each day says about each actor, and when it last said so.',
      columns: { ...ACTOR, seen_at: 'timestamp' },
      sortBy: ['actor_id'],
    },
    repo_sightings: {
      description: 'What each day says about each repo, and when it last said so.',
      columns: { ...REPO, seen_at: 'timestamp' },
      sortBy: ['repo_id'],
    },
    org_sightings: {
      description: 'What each day says about each org, and when it last said so.',
      columns: { ...ORG, seen_at: 'timestamp' },
    },
  },
  shared: ({ records }) => ({ contested: withRepeatedIds(records) }),
  query({ records, contested }) {
    const events = firstCopies(records, contested);
    return {
      events: sql`
        SELECT event_id, type, created_at, actor_id, actor_login, repo_id, repo_name, org_id, org_login, public,
          ${sql.join(selectList(EVENT_MEASURES))}
        FROM ${events(EVENT_MEASURES)}`,
      ...eachTypeTable((table): Sql => table.query(events)),
      duplicates: sql`SELECT event_id, type, created_at, count(*) AS dropped FROM ${contested} WHERE copy > 1 GROUP BY ALL`,
      actor_sightings: actorSightings(events),
      repo_sightings: repoSightings(events),
      org_sightings: orgSightings(events),
    };
  },
});

export const typeCounts = asset({
  key: 'gharchive/silver/type_counts',
  description: 'Events of each type in a month.',
  partitions: monthly('event_year_month', 'string'),
  inputs: { events: silver.events },
  columns: { type: 'string', event_count: 'long' },
  query: ({ events }) => sql`SELECT type, count(*) AS event_count FROM ${events} GROUP BY type`,
});

/** The table of one event type, such as `push_events`. */
export function typeTable(name: string): Asset {
  return silver.events.step.outputs[name] as Asset;
}
