// Every join here is a left join to a table with one row for each id, so a post has exactly one row.
import { asset, references, type Sql, sql, unique } from '../../index.js';
import { dimDate, dimTime } from './calendar.js';
import { zeroIfLoaded } from './counts.js';
import { dimAnswer, dimQuestion, dimUser } from './dimensions.js';
import { dateKey, key, timeKey, UNKNOWN_USER } from './keys.js';
import { answers, postHistory, questions, users } from './staging.js';

const POST_COLUMNS = {
  date_key: 'long',
  time_key: 'long',
  user_key: 'long',
  score: 'long',
  comment_count: 'long',
  revision_count: 'long',
} as const;
const POST_COLUMNS_MEAN = {
  date_key: 'The day on which it was posted, in UTC. A key of dim_date.',
  time_key: 'The second at which it was posted, in UTC. A key of dim_time.',
  user_key: 'Its owner. A key of dim_user, which is 0 if the owner is not in the source.',
  score: 'Its up votes less its down votes.',
  comment_count: 'The number of comments on it.',
  revision_count: 'The number of its distinct revisions, the first included. NULL if the source has no post history.',
};
const POST = sql.join(Object.keys(POST_COLUMNS).map((name) => sql`post.${sql.id(name)}`));

const POST_CHECKS = [
  references('date_key', dimDate, 'date_key'),
  references('time_key', dimTime, 'time_key'),
  references('user_key', dimUser, 'user_key'),
];

/** Adds what questions and answers share: when, by whom, and how often revised. */
function withPostColumns(posts: Sql, users: Sql, history: Sql): Sql {
  return sql`(
    SELECT post.*, ${dateKey(sql`post.creation_date`)} AS date_key, ${timeKey(sql`post.creation_date`)} AS time_key,
      coalesce(${key('user', sql`owner.id`)}, ${UNKNOWN_USER}) AS user_key, 
      coalesce(revisions, ${zeroIfLoaded(history)}) AS revision_count
    FROM ${posts} AS post
    LEFT JOIN ${users} AS owner ON owner.id = post.owner_user_id
    LEFT JOIN (
      SELECT post_id, count(DISTINCT coalesce(revision_guid, id::VARCHAR)) AS revisions FROM ${history} GROUP BY post_id
    ) ON post_id = post.id
  )`;
}

export const factDoneQuestion = asset({
  key: 'stackoverflow/presentation/fact_done_question',
  description: 'One row for each question asked.',
  inputs: { questions, answers, users, postHistory },
  columns: {
    fact_done_question_key: 'long',
    dd_question_key: 'long',
    question_key: 'long',
    tag_group_key: 'long',
    ...POST_COLUMNS,
    answer_count: 'long',
    view_count: 'long',
    favorite_count: 'long',
    is_answered: 'boolean',
  },
  descriptions: {
    fact_done_question_key: "The row's surrogate key, which is the same in every lake.",
    dd_question_key: "The site's own id of the question.",
    question_key: 'A key of dim_question.',
    tag_group_key: 'Its group of tags. It joins to dim_tag_bridge, which has a row for each tag.',
    ...POST_COLUMNS_MEAN,
    answer_count: 'The number of its answers, as the source gives it.',
    view_count: 'The number of times it was viewed.',
    favorite_count: 'The number of users who saved it. Recent dumps mostly leave it out, and it is then NULL.',
    is_answered: 'Whether it has an answer, accepted or not.',
  },
  checks: [unique('fact_done_question_key'), references('question_key', dimQuestion, 'question_key'), ...POST_CHECKS],
  query: ({ questions, answers, users, postHistory }) => sql`
    SELECT ${key('questionFact', sql`id`)} AS fact_done_question_key, id AS dd_question_key,
      ${key('question', sql`id`)} AS question_key, ${key('tagGroup', sql`id`)} AS tag_group_key,
      ${POST}, answer_count, view_count, favorite_count,
      coalesce(answer_count, given, CASE WHEN accepted_answer_id > 0 THEN 1 END, ${zeroIfLoaded(sql`(FROM ${answers} WHERE parent_id IS NOT NULL)`)}) > 0 AS is_answered
    FROM ${withPostColumns(questions, users, postHistory)} AS post
    LEFT JOIN (SELECT parent_id, count(*) AS given FROM ${answers} GROUP BY ALL) ON parent_id = id`,
});

export const factDoneAnswer = asset({
  key: 'stackoverflow/presentation/fact_done_answer',
  description: 'One row for each answer given. Its question is NULL if that is not in the source.',
  inputs: { answers, questions, users, postHistory },
  columns: {
    fact_done_answer_key: 'long',
    dd_answer_key: 'long',
    answer_key: 'long',
    fact_done_question_key: 'long',
    ...POST_COLUMNS,
    is_accepted: 'boolean',
  },
  descriptions: {
    fact_done_answer_key: "The row's surrogate key, which is the same in every lake.",
    dd_answer_key: "The site's own id of the answer.",
    answer_key: 'A key of dim_answer.',
    fact_done_question_key: 'Its question. A key of fact_done_question, or NULL if that is not in the source.',
    ...POST_COLUMNS_MEAN,
    is_accepted:
      'Whether the asker accepted it. NULL if its question is not in the source, or no question names an accepted answer.',
  },
  checks: [
    unique('fact_done_answer_key'),
    references('answer_key', dimAnswer, 'answer_key'),
    references('fact_done_question_key', factDoneQuestion, 'fact_done_question_key'),
    ...POST_CHECKS,
  ],
  // If no question names an accepted answer, the source is taken to lack that column.
  query: ({ answers, questions, users, postHistory }) => sql`
    SELECT ${key('answerFact', sql`post.id`)} AS fact_done_answer_key, post.id AS dd_answer_key,
      ${key('answer', sql`post.id`)} AS answer_key, ${key('questionFact', sql`question.id`)} AS fact_done_question_key,
      ${POST},
      CASE WHEN question.id IS NOT NULL AND EXISTS (FROM ${questions} WHERE accepted_answer_id IS NOT NULL)
        THEN question.accepted_answer_id IS NOT DISTINCT FROM post.id END AS is_accepted
    FROM ${withPostColumns(answers, users, postHistory)} AS post
    LEFT JOIN ${questions} AS question ON question.id = post.parent_id`,
});
