// The ten questions that the star schemas are made to answer. The page's range narrows `dim_date`, and so each fact.
import { byTime, type Chart, chart, choiceFilter, type Sql, sql } from '../../index.js';
import { dimDate } from './calendar.js';
import { zeroIfLoaded } from './counts.js';
import { dimQuestion, dimTag, dimTagBridge, dimUser } from './dimensions.js';
import { factDoneAnswer, factDoneQuestion } from './facts.js';
import { UNKNOWN_USER } from './keys.js';

const inputs = { questions: factDoneQuestion, answers: factDoneAnswer, dates: byTime(dimDate, 'date') };
const TOP = 25;
const ACCEPTED = sql`sum(is_accepted::INTEGER)`;

const inRange = (facts: Sql, dates: Sql): Sql => sql`(FROM ${facts} SEMI JOIN ${dates} USING (date_key))`;

/** Each day from the first post to the last, with its `questions` and `answers`. */
function days({ questions, answers, dates }: Record<keyof typeof inputs, Sql>): Sql {
  return sql`(
    WITH posts AS (
      FROM (SELECT date_key, count(*) AS asked FROM ${questions} GROUP BY ALL)
      FULL JOIN (SELECT date_key, count(*) AS given FROM ${answers} GROUP BY ALL) USING (date_key))
    SELECT *, coalesce(asked, ${zeroIfLoaded(questions)}) AS questions, coalesce(given, ${zeroIfLoaded(answers)}) AS answers
    FROM ${dates} LEFT JOIN posts USING (date_key)
    WHERE date_key BETWEEN (SELECT min(date_key) FROM posts) AND (SELECT max(date_key) FROM posts))`;
}

const answered = chart({
  title: 'Share answered',
  inputs,
  query: ({ questions, answers, dates }) => sql`
    FROM (
      SELECT coalesce(nullif(count(*), 0), ${zeroIfLoaded(questions)}) AS questions,
        CASE WHEN count(is_answered) = count(*) THEN sum(is_answered::INTEGER) END AS answered,
        round(100 * answered / nullif(count(*), 0), 1) AS percent_answered
      FROM ${inRange(questions, dates)}),
    (SELECT coalesce(nullif(count(*), 0), ${zeroIfLoaded(answers)}) AS answers, ${ACCEPTED} AS accepted_answers
      FROM ${inRange(answers, dates)})`,
  view: { kind: 'numbers' },
  wide: true,
});

const overTime = chart({
  title: 'Questions over time',
  inputs,
  filters: { per: choiceFilter('Per', ['month', 'week', 'day']) },
  query: (tables, { filters: { per } }) => sql`
    SELECT date_trunc(${per}, date) AS ${sql.id(per)}, sum(questions) AS questions, sum(answers) AS answers
    FROM ${days(tables)} GROUP BY 1 ORDER BY 1`,
  view: ({ filters: { per } }) => ({ kind: 'lines', x: per, y: ['questions', 'answers'], step: per }),
  wide: true,
});

function postsBy(name: string, label: Sql, order: Sql): Chart {
  return chart({
    title: `Posts by ${name}`,
    inputs,
    query: (tables) => sql`
      SELECT ${label} AS ${sql.id(name)}, sum(questions) AS questions, sum(answers) AS answers
      FROM ${days(tables)} AS day GROUP BY 1 ORDER BY min(${order})`,
    view: { kind: 'bars', x: name, y: ['questions', 'answers'] },
  });
}

const pandemic = chart({
  title: '2020 against 2018 and 2019',
  description: 'Questions in each month.',
  inputs: { ...inputs, dates: dimDate },
  query: (tables) => sql`
    SELECT left(month_name, 3) AS month, year::VARCHAR AS year, sum(questions) AS questions
    FROM ${days(tables)} AS day WHERE day.year BETWEEN 2018 AND 2020 GROUP BY 1, 2 ORDER BY min(day.month), 2`,
  view: { kind: 'bars', x: 'month', y: 'questions', series: 'year' },
});

const reputation = chart({
  title: 'Highest reputation',
  description: "With each user's last badges.",
  inputs: { users: dimUser },
  query: ({ users }) => sql`
    SELECT display_name AS user, reputation, last_gold_badge AS gold, last_silver_badge AS silver, last_bronze_badge AS bronze
    FROM ${users} WHERE reputation IS NOT NULL ORDER BY reputation DESC, id_user_nk LIMIT ${TOP}`,
  view: { kind: 'table', bar: 'reputation' },
  wide: true,
});

const answerers = chart({
  title: 'Most answers given',
  inputs: { ...inputs, users: dimUser },
  query: ({ answers, dates, users }) => sql`
    SELECT display_name AS user, answers, accepted
    FROM (
      SELECT user_key, count(*) AS answers, ${ACCEPTED} AS accepted FROM ${inRange(answers, dates)}
      WHERE user_key <> ${UNKNOWN_USER} GROUP BY ALL ORDER BY 2 DESC, 1 LIMIT ${TOP})
    JOIN ${users} USING (user_key) ORDER BY answers DESC, user_key`,
  view: { kind: 'table', bar: 'answers' },
});

const tags = chart({
  title: 'Most used tags',
  inputs: { ...inputs, bridge: dimTagBridge, tags: dimTag },
  query: ({ questions, dates, bridge, tags }) => sql`
    SELECT name AS tag, count(*) AS questions
    FROM ${inRange(questions, dates)} JOIN ${bridge} USING (tag_group_key) JOIN ${tags} USING (tag_key)
    GROUP BY ALL ORDER BY 2 DESC, 1 LIMIT ${TOP}`,
  view: { kind: 'table', bar: 'questions' },
});

const MEASURES = {
  views: sql`view_count`,
  score: sql`score`,
  favourites: sql`favorite_count`,
  answers: sql`answer_count`,
  comments: sql`comment_count`,
};

const topQuestions = chart({
  title: 'Top questions',
  inputs: { ...inputs, titles: dimQuestion },
  filters: { by: choiceFilter('By', ['views', 'score', 'favourites', 'answers', 'comments']) },
  query: ({ questions, dates, titles }, { filters: { by } }) => sql`
    SELECT title AS question, ${sql.join(Object.entries(MEASURES).map(([name, column]) => sql`${column} AS ${sql.id(name)}`))}
    FROM (
      FROM ${inRange(questions, dates)} WHERE ${MEASURES[by]} IS NOT NULL
      ORDER BY ${MEASURES[by]} DESC, dd_question_key LIMIT ${TOP})
    JOIN ${titles} USING (question_key) ORDER BY ${MEASURES[by]} DESC, dd_question_key`,
  view: ({ filters }) => ({ kind: 'table', bar: filters.by }),
  wide: true,
});

export const charts: readonly Chart[] = [
  answered,
  overTime,
  postsBy('weekday', sql`left(day_name, 3)`, sql`day_of_week`),
  postsBy('month', sql`left(month_name, 3)`, sql`day.month`),
  postsBy('year', sql`day.year::VARCHAR`, sql`day.year`),
  pandemic,
  topQuestions,
  answerers,
  tags,
  reputation,
];
