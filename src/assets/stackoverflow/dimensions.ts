import { asset, references, type Sql, sql, unique } from '../../index.js';
import { zeroIfLoaded } from './counts.js';
import { key, UNKNOWN_USER } from './keys.js';
import { answers, badges, questions, tagBridge, tags, users } from './staging.js';

const POST_DATES = {
  creation_date: 'timestamp',
  last_edit_date: 'timestamp',
  last_activity_date: 'timestamp',
} as const;

export const dimQuestion = asset({
  key: 'stackoverflow/presentation/dim_question',
  description: 'One row for each question.',
  inputs: { questions },
  columns: { question_key: 'long', id_question_nk: 'long', title: 'string', tags: 'string[]', ...POST_DATES },
  checks: [unique('question_key')],
  query: ({ questions }) => sql`
    SELECT ${key('question', sql`id`)} AS question_key, id AS id_question_nk, title, tags,
      creation_date, last_edit_date, last_activity_date
    FROM ${questions}`,
});

export const dimAnswer = asset({
  key: 'stackoverflow/presentation/dim_answer',
  description: 'One row for each answer.',
  inputs: { answers },
  columns: { answer_key: 'long', id_answer_nk: 'long', ...POST_DATES },
  checks: [unique('answer_key')],
  query: ({ answers }) => sql`
    SELECT ${key('answer', sql`id`)} AS answer_key, id AS id_answer_nk, creation_date, last_edit_date, last_activity_date
    FROM ${answers}`,
});

export const dimTag = asset({
  key: 'stackoverflow/presentation/dim_tag',
  description: 'One row for each tag that the source lists.',
  inputs: { tags },
  columns: { tag_key: 'long', id_tag_nk: 'long', name: 'string', total_count: 'long' },
  checks: [unique('tag_key')],
  query: ({ tags }) => sql`
    SELECT ${key('tag', sql`id`)} AS tag_key, id AS id_tag_nk, tag_name AS name, count AS total_count FROM ${tags}`,
});

export const dimTagBridge = asset({
  key: 'stackoverflow/presentation/dim_tag_bridge',
  description: 'One row for each question and tag. Each question has a tag group of its own.',
  inputs: { tagBridge },
  columns: { tag_group_key: 'long', tag_key: 'long' },
  checks: [unique('tag_group_key', 'tag_key'), references('tag_key', dimTag, 'tag_key')],
  query: ({ tagBridge }) => sql`
    SELECT ${key('tagGroup', sql`id_post_question`)} AS tag_group_key, ${key('tag', sql`id_tag`)} AS tag_key
    FROM ${tagBridge} WHERE id_tag IS NOT NULL`,
});

/** Badges are awarded in batches that share a time, so the id settles which was last. */
function lastBadge(badgeClass: string): Sql {
  return sql`arg_max(name, (coalesce(date, '-infinity'), id)) FILTER (class = ${badgeClass})`;
}

/** Old dumps do not give a badge's class. */
const graded = (badges: Sql): Sql => sql`(FROM ${badges} WHERE class IS NOT NULL)`;

export const dimUser = asset({
  key: 'stackoverflow/presentation/dim_user',
  description: 'One row for each user, with their badges, and one with the key 0 for an unknown owner.',
  inputs: { users, badges },
  columns: {
    user_key: 'long',
    id_user_nk: 'long',
    display_name: 'string',
    creation_date: 'timestamp',
    last_access_date: 'timestamp',
    reputation: 'long',
    up_votes: 'long',
    down_votes: 'long',
    views: 'long',
    profile_image_url: 'string',
    last_gold_badge: 'string',
    gold_badge_count: 'long',
    last_silver_badge: 'string',
    silver_badge_count: 'long',
    last_bronze_badge: 'string',
    bronze_badge_count: 'long',
  },
  checks: [unique('user_key')],
  query: ({ users, badges }) => sql`
    WITH awards AS (
      SELECT user_id AS id,
        ${lastBadge('Gold')} AS last_gold_badge, count(*) FILTER (class = 'Gold') AS gold,
        ${lastBadge('Silver')} AS last_silver_badge, count(*) FILTER (class = 'Silver') AS silver,
        ${lastBadge('Bronze')} AS last_bronze_badge, count(*) FILTER (class = 'Bronze') AS bronze
      FROM ${graded(badges)} GROUP BY user_id
    )
    SELECT ${key('user', sql`id`)} AS user_key, id AS id_user_nk, * EXCLUDE (id, gold, silver, bronze, none),
      coalesce(gold, none) AS gold_badge_count, coalesce(silver, none) AS silver_badge_count,
      coalesce(bronze, none) AS bronze_badge_count
    FROM ${users} LEFT JOIN awards USING (id), (SELECT ${zeroIfLoaded(graded(badges))} AS none)
    UNION ALL BY NAME
    SELECT ${UNKNOWN_USER} AS user_key, 0 AS id_user_nk, 'Unknown' AS display_name`,
});
