import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { ingotJson } from '../../support/ingot.js';
import { answerQuestions, ask, summarize } from './manual.js';
import { writeDump, writeExport } from './site.js';

const folder = mkdtempSync(join(tmpdir(), 'ingot-test-'));
const lake = join(folder, 'dump-lake');
const backfill = (form) =>
  ingotJson(['backfill', 'stackoverflow', '--source', join(folder, form), '--lake', join(folder, `${form}-lake`)]);

test.before(async () => {
  writeDump(join(folder, 'dump'));
  writeExport(join(folder, 'export'));
  await Promise.all([backfill('dump'), backfill('export')]);
});
test.after.always(() => rmSync(folder, { recursive: true, force: true }));

test('a dump and an export, in two lakes, give the same tables and keys', async (t) => {
  const raw = ['posts', 'users', 'tags', 'badges', 'post_history', 'votes'].map((name) => `raw.${name}`);
  const fromDump = await summarize(lake);
  t.deepEqual(
    fromDump.map(({ count }) => count),
    [4, 4, 4, 4, 4, 4, 6, 1096, 86_400],
  );
  t.deepEqual(await summarize(join(folder, 'export-lake')), fromDump);
  t.deepEqual(await summarize(join(folder, 'export-lake'), raw), await summarize(lake, raw));
});

test('every post has one row, whatever is missing around it', async (t) => {
  const [questions, answers, users, rejects] = await ask(lake, [
    `SELECT question_key, user_key, date_key, time_key, revision_count, favorite_count, tags
      FROM fact_done_question JOIN dim_question USING (question_key) ORDER BY ALL`,
    'SELECT dd_answer_key, user_key, fact_done_question_key, revision_count, is_accepted FROM fact_done_answer ORDER BY ALL',
    'SELECT user_key, display_name, gold_badge_count, silver_badge_count, bronze_badge_count FROM dim_user ORDER BY ALL',
    'SELECT file, line, reason FROM stackoverflow.raw.users_rejects',
  ]);
  t.deepEqual(questions, [
    [3e12 + 1, 1e12 + 1, 20180515, 130000, 2, 4, ['sql', 'null', 'c#']],
    [3e12 + 2, 0, 20190304, 90000, 0, null, ['sql', 'null']],
    [3e12 + 3, 0, 20200302, 127, 0, 2, ['sql', 'sql', 'unlisted']],
    [3e12 + 4, 1e12 + 2, 20200317, 235959, 0, null, ['unlisted']],
  ]);
  t.deepEqual(answers, [
    [11, 1e12 + 2, 6e12 + 1, 1, true],
    [12, 1e12 + 1, 6e12 + 1, 0, false],
    [13, 1e12 + 2, 6e12 + 2, 0, false],
    [14, 0, null, 0, null],
  ]);
  t.deepEqual(users, [
    [0, 'Unknown', null, null, null],
    [1e12 - 1, 'Community', 0, 0, 0],
    [1e12 + 1, 'Zoë', 2, 0, 2],
    [1e12 + 2, 'NULL', 0, 1, 0],
  ]);
  t.deepEqual(rejects, [['Users.xml', 6, 'no id']]);
});

test('the calendar and the clock', async (t) => {
  const [days, seconds] = await ask(lake, [
    'FROM dim_date WHERE date_key = 20191231',
    'FROM dim_time WHERE time_key IN (127, 120000) ORDER BY ALL',
  ]);
  t.is(days.join(), '20191231,2019-12-31,2,4,2019,Tuesday,true,12,December,31,18261,31 Dec 2019,1,2609,2019-12-30,599');
  t.deepEqual(seconds.map(String), [
    '127,00:01:27,0,1,27,12,12:01:27 AM,midnight',
    '120000,12:00:00,12,0,0,12,12:00:00 PM,noon',
  ]);
});

test("the manual's SQL answers the ten questions", async (t) => {
  t.deepEqual(
    (await answerQuestions(lake)).map((rows) => rows.join(' ')),
    [
      '2018,2,1 2019,1,1 2020,1,2',
      '4,2,50',
      'questions,Monday,2 questions,Tuesday,2 questions,March,3 answers,Tuesday,3 answers,May,3',
      '1,Zoë,500,Latest,,Teacher 2,NULL,70,,sql, -1,Community,1,,,',
      '2,NULL,2,1 1,Zoë,1,0',
      '2,1.10,300 3,Three,200 1,One,100 4,Four,50',
      'sql,3 null,2 c#,1',
      'favorite_count,1,One,4 favorite_count,3,Three,2 score,2,1.10,9 score,1,One,5 score,4,Four,0 score,3,Three,-1',
      '2018,1,2,2 2019,1,1,1 2020,2,1,1',
      'answer_count,1,One,2 answer_count,2,1.10,1 answer_count,3,Three,0 answer_count,4,Four,0 ' +
        'comment_count,2,1.10,3 comment_count,4,Four,2 comment_count,3,Three,1 comment_count,1,One,0',
    ],
  );
});
