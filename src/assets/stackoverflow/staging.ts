// One row for each id, without the long texts, and with codes turned into words.
import { asset, check, note, notNull, type Sql, sql, unique, warning } from '../../index.js';
import { IS_DELETED, IS_PLANTED, POST_TYPE } from './posts.js';
import * as raw from './raw.js';

/** Where exports overlap, the copy that is latest in `newest` stays. A tie goes to the greater row, so the result is repeatable. */
function onePerId(rows: Sql, newest: Sql = sql`id`): Sql {
  return sql`
    FROM (${rows}) AS copy
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY ${newest} DESC NULLS LAST, copy DESC) = 1`;
}

const POST = sql.join(
  ['id', 'owner_user_id', 'creation_date', 'last_edit_date', 'last_activity_date', 'score', 'comment_count'].map(
    sql.id,
  ),
);

/** The posts of one type, without the planted ones and those whose latest copy is deleted. */
function livePosts(posts: Sql, type: number, columns: Sql): Sql {
  const copies = sql`
    SELECT ${POST}, ${columns}, deletion_date FROM ${posts} WHERE ${POST_TYPE} = ${type} AND NOT ${IS_PLANTED}`;
  const latest = onePerId(copies, sql`greatest(last_activity_date, deletion_date)`);
  return sql`SELECT * EXCLUDE (deletion_date) FROM (${latest}) WHERE NOT ${IS_DELETED}`;
}

/**
 * Tags are spelled <a><b> in older dumps, |a|b| in newer ones, a|b in BigQuery, and "a,b" or ['a', 'b'] in other
 * exports. No tag holds any of those marks.
 */
const TAG_LIST = sql`regexp_extract_all(regexp_replace(lower(tags), '&(lt|gt|quot);', ' ', 'g'), ${String.raw`[^<>|,;"'\[\]{}\s]+`})`;

export const questions = asset({
  key: 'stackoverflow/staging/questions',
  description: 'Questions, with their tags as a list.',
  inputs: { posts: raw.posts },
  checks: [warning(notNull('creation_date'))],
  query: ({ posts }) => sql`
    SELECT * REPLACE (${TAG_LIST} AS tags)
    FROM (${livePosts(posts, 1, sql`title, tags, accepted_answer_id, answer_count, view_count, favorite_count`)})`,
});

export const answers = asset({
  key: 'stackoverflow/staging/answers',
  description: 'Answers.',
  inputs: { posts: raw.posts },
  checks: [warning(notNull('creation_date'))],
  query: ({ posts }) => livePosts(posts, 2, sql`parent_id`),
});

export const users = asset({
  key: 'stackoverflow/staging/users',
  description: 'Users, without what they wrote about themselves.',
  inputs: { users: raw.users },
  query: ({ users }) =>
    onePerId(sql`SELECT * EXCLUDE (about_me, age, location, website_url) FROM ${users}`, sql`last_access_date`),
});

export const tags = asset({
  key: 'stackoverflow/staging/tags',
  description: 'Tags.',
  inputs: { tags: raw.tags },
  query: ({ tags }) => onePerId(sql`SELECT id, trim(tag_name) AS tag_name, count FROM ${tags}`, sql`count`),
});

export const tagBridge = asset({
  key: 'stackoverflow/staging/tag_bridge',
  description: 'Each tag of each question. The id is NULL for a tag that the source does not list.',
  inputs: { questions, tags },
  checks: [
    unique('id_post_question', 'tag_name'),
    note(check('every tag is listed', ({ table }) => sql`SELECT DISTINCT tag_name FROM ${table} WHERE id_tag IS NULL`)),
  ],
  query: ({ questions, tags }) => sql`
    FROM (SELECT id AS id_post_question, unnest(list_distinct(tags)) AS tag_name FROM ${questions})
    LEFT JOIN (SELECT lower(tag_name) AS tag_name, max(id) AS id_tag FROM ${tags} GROUP BY 1) USING (tag_name)`,
});

export const badges = asset({
  key: 'stackoverflow/staging/badges',
  description: 'Each award of a badge, with its class as Gold, Silver or Bronze.',
  inputs: { badges: raw.badges },
  query: ({ badges }) =>
    onePerId(sql`
      SELECT * REPLACE (CASE class WHEN 1 THEN 'Gold' WHEN 2 THEN 'Silver' WHEN 3 THEN 'Bronze' END AS class)
      FROM ${badges}`),
});

export const postHistory = asset({
  key: 'stackoverflow/staging/post_history',
  description: 'Each change to a post, without its text.',
  inputs: { history: raw.postHistory },
  query: ({ history }) =>
    onePerId(sql`SELECT * EXCLUDE (text, comment) REPLACE (lower(revision_guid) AS revision_guid) FROM ${history}`),
});

export const votes = asset({
  key: 'stackoverflow/staging/votes',
  description: 'Votes, with the name of their type.',
  inputs: { votes: raw.votes },
  query: ({ votes }) => sql`
    SELECT *, CASE vote_type_id
      WHEN 1 THEN 'AcceptedByOriginator' WHEN 2 THEN 'UpVote' WHEN 3 THEN 'Downvote' WHEN 4 THEN 'Offensive'
      WHEN 5 THEN 'Favorite' WHEN 6 THEN 'Close' WHEN 7 THEN 'Reopen' WHEN 8 THEN 'BountyStart'
      WHEN 9 THEN 'BountyClose' WHEN 10 THEN 'Deletion' WHEN 11 THEN 'Undeletion' WHEN 12 THEN 'Spam'
      WHEN 15 THEN 'ModeratorReview' WHEN 16 THEN 'ApproveEditSuggestion' ELSE 'Unknown' END AS vote_type
    FROM (${onePerId(sql`FROM ${votes}`)})`,
});
