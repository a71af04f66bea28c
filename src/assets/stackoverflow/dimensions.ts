import { asset, references, type Sql, sql, unique } from '../../index.js';
import { zeroIfLoaded } from './counts.js';
import { key, UNKNOWN_USER } from './keys.js';
import { answers, badges, questions, tagBridge, tags, users } from './staging.js';

const POST_DATES = {
  creation_date: 'timestamp',
  last_edit_date: 'timestamp',
  last_activity_date: 'timestamp',
} as const;

const POST_DATES_MEAN = {
  creation_date: 'When it was posted.',
  last_edit_date: 'When it was last edited. NULL if it never was.',
  last_activity_date: 'When the site last recorded activity on it.',
};

export const dimQuestion = asset({
  key: 'stackoverflow/presentation/dim_question',
  description: 'One row for each question.',
  inputs: { questions },
  columns: { question_key: 'long', id_question_nk: 'long', title: 'string', tags: 'string[]', ...POST_DATES },
  descriptions: {
    question_key: "The question's surrogate key, which is the same in every lake.",
    id_question_nk: "The site's own id of the question.",
    title: "The question's title.",
    tags: 'The names of its tags, with any that dim_tag lacks.',
    ...POST_DATES_MEAN,
  },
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
  descriptions: {
    answer_key: "The answer's surrogate key, which is the same in every lake.",
    id_answer_nk: "The site's own id of the answer.",
    ...POST_DATES_MEAN,
  },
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
  descriptions: {
    tag_key: "The tag's surrogate key, which is the same in every lake.",
    id_tag_nk: "The site's own id of the tag.",
    name: "The tag's name.",
    total_count: 'The number of questions with the tag, as the source gives it.',
  },
  checks: [unique('tag_key')],
  query: ({ tags }) => sql`
    SELECT ${key('tag', sql`id`)} AS tag_key, id AS id_tag_nk, tag_name AS name, count AS total_count FROM ${tags}`,
});

export const dimTagBridge = asset({
  key: 'stackoverflow/presentation/dim_tag_bridge',
  description: 'One row for each question and tag. Each question has a tag group of its own.',
  inputs: { tagBridge },
  columns: { tag_group_key: 'long', tag_key: 'long' },
  descriptions: {
    tag_group_key: "The question's group of tags. It joins to fact_done_question.",
    tag_key: 'A key of dim_tag.',
  },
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
  descriptions: {
    user_key: "The user's surrogate key, which is the same in every lake. 0 is the unknown user.",
    id_user_nk: "The site's own id of the user.",
    display_name: 'The name that the site shows. It need not be unique.',
    creation_date: 'When the account was made.',
    last_access_date: 'When the user last visited the site.',
    reputation: 'The reputation when the source was exported.',
    up_votes: 'The number of up votes that the user has cast.',
    down_votes: 'The number of down votes that the user has cast.',
    views: "The number of views of the user's profile.",
    profile_image_url: "The address of the user's picture, if the source has it.",
    last_gold_badge: 'The name of the gold badge that was awarded last, if any.',
    gold_badge_count: 'The number of gold badges. NULL if the source has no badges with a class.',
    last_silver_badge: 'The name of the silver badge that was awarded last, if any.',
    silver_badge_count: 'The number of silver badges. NULL if the source has no badges with a class.',
    last_bronze_badge: 'The name of the bronze badge that was awarded last, if any.',
    bronze_badge_count: 'The number of bronze badges. NULL if the source has no badges with a class.',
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
