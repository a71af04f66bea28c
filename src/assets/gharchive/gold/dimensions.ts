import { all, asset, references, sql, unique } from '../../../index.js';
import { CATEGORIES, EVENT_TYPES } from '../event-types.js';
import { eventTypeId } from '../keys.js';
import { actors, orgs, repos } from '../silver/entities.js';
import { typeCounts } from '../silver/months.js';
import { MEANS } from './meanings.js';

export const eventCategoryDim = asset({
  key: 'gharchive/gold/event_category_dim',
  description: 'The groups of event types.',
  columns: { category_id: 'long', category: 'string' },
  descriptions: {
    category_id: "The category's key.",
    category: 'Its name, such as code, review, issues or community.',
  },
  checks: [unique('category_id')],
  query: () => sql`
    SELECT unnest(${Object.values(CATEGORIES)}) AS category_id, unnest(${Object.keys(CATEGORIES)}) AS category`,
});

const knownTypes = Object.entries(EVENT_TYPES).map(([type, { category }]) => sql`(${type}, ${CATEGORIES[category]})`);

export const eventTypeDim = asset({
  key: 'gharchive/gold/event_type_dim',
  description: 'The known event types, and any other that has been seen.',
  inputs: { seen: all(typeCounts, { skipFailed: true }) },
  columns: { type_id: 'long', event_type: 'string', category_id: 'long' },
  descriptions: {
    type_id: "The type's key, which is the same in every lake.",
    event_type: "GitHub's name for the type, such as PushEvent.",
    category_id: 'A key of event_category_dim. A type that is not known is in the category other.',
  },
  checks: [unique('type_id'), references('category_id', eventCategoryDim, 'category_id')],
  query: ({ seen }) => sql`
    SELECT ${eventTypeId(sql`type`)} AS type_id, type AS event_type, coalesce(category, ${CATEGORIES.other}) AS category_id
    FROM (VALUES ${sql.join(knownTypes)}) AS known(type, category)
    FULL JOIN (SELECT DISTINCT type FROM ${seen}) USING (type)`,
});

export const userDim = asset({
  key: 'gharchive/gold/user_dim',
  description: 'Every user and bot, under the newest name.',
  inputs: { actors },
  chunkBy: { actors: 'actor_id' },
  columns: { user_id: 'long', username: 'string', user_type: 'string', is_site_admin: 'boolean', is_bot: 'boolean' },
  descriptions: {
    user_id: MEANS.user_id,
    username: 'The newest login.',
    user_type: 'User, Bot or Organization. NULL if no payload has said.',
    is_site_admin: "Whether the user is GitHub's staff. NULL if no payload has said.",
    is_bot: 'Whether the type is Bot or the login ends in [bot].',
  },
  checks: [unique('user_id')],
  query: ({ actors }) => sql`
    SELECT actor_id AS user_id, login AS username, type AS user_type, site_admin AS is_site_admin,
      CASE WHEN type = 'Bot' THEN true ELSE suffix(login, '[bot]') END AS is_bot
    FROM ${actors}`,
});

export const orgDim = asset({
  key: 'gharchive/gold/org_dim',
  description: 'Every organisation, under the newest name.',
  inputs: { orgs },
  columns: { org_id: 'long', org_login: 'string' },
  descriptions: {
    org_id: "GitHub's id of the organisation, or a negative one where the source has only a login.",
    org_login: 'The newest login.',
  },
  checks: [unique('org_id')],
  query: ({ orgs }) => sql`SELECT org_id, login AS org_login FROM ${orgs}`,
});

export const repoDim = asset({
  key: 'gharchive/gold/repo_dim',
  description: 'Every repo, under the newest name.',
  inputs: { repos },
  chunkBy: { repos: 'repo_id' },
  columns: { repo_id: 'long', repo_name: 'string', language: 'string', org_id: 'long' },
  descriptions: {
    repo_id: MEANS.repo_id,
    repo_name: 'The newest name, as owner/name.',
    language: 'The main language, as last seen. NULL if no event has said.',
    org_id: 'The organisation that it was last seen in, if any. A key of org_dim.',
  },
  checks: [unique('repo_id'), references('org_id', orgDim, 'org_id')],
  query: ({ repos }) => sql`SELECT repo_id, name AS repo_name, language, org_id FROM ${repos}`,
});
