import { asset, check, monthly, sql } from '../../../index.js';
import { actors, orgs, repos } from '../silver/entities.js';
import { silver } from '../silver/months.js';
import { MEANS } from './meanings.js';

export const eventsLatestNames = asset({
  key: 'gharchive/gold/events_latest_names',
  description: 'Every event under the newest names of its actor, repo and org. A flat table for BigQuery dashboards.',
  // A rename in any month makes every month stale.
  onDemand: true,
  partitions: monthly('month_id'),
  inputs: { events: silver.events, actors, repos, orgs },
  // now() only stamps the rows.
  refresh: 'never',
  columns: {
    type: 'string',
    action_time: 'timestamp',
    last_actor_login: 'string',
    last_repo_name: 'string',
    last_org_login: 'string',
    created_at: 'timestamp',
  },
  sortBy: ['last_actor_login'],
  descriptions: {
    month_id: MEANS.month_id,
    type: "GitHub's name for the event's type, such as PushEvent.",
    action_time: 'When the event happened.',
    last_actor_login: "The actor's newest login, over all months.",
    last_repo_name: "The repo's newest name, over all months.",
    last_org_login: "The organisation's newest login, over all months.",
    created_at: 'When this row was built, and not when the event happened.',
  },
  checks: [
    check(
      'one row for each event',
      ({ table, input }) => sql`
        FROM (SELECT count(*) AS total FROM ${table}), (SELECT count(*) AS expected FROM ${input('events')})
        WHERE total <> expected`,
    ),
  ],
  query: ({ events, actors, repos, orgs }) => sql`
    SELECT event.type, event.created_at AS action_time, actor.login AS last_actor_login, repo.name AS last_repo_name,
      org.login AS last_org_login, now() AS created_at
    FROM ${events} AS event
    LEFT JOIN ${actors} AS actor ON actor.actor_id = event.actor_id
    LEFT JOIN ${repos} AS repo ON repo.repo_id = event.repo_id
    LEFT JOIN ${orgs} AS org ON org.org_id = event.org_id`,
});
