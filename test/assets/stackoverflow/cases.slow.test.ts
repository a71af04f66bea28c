import test from 'ava';
import { dimTagBridge, dimUser } from '../../../src/assets/stackoverflow/dimensions.js';
import { factDoneAnswer, factDoneQuestion } from '../../../src/assets/stackoverflow/facts.js';
import { stackoverflow } from '../../../src/assets/stackoverflow/index.js';
import * as raw from '../../../src/assets/stackoverflow/raw.js';
import { caseFolder, pipelineOver } from '../support.js';

const site = (name) => pipelineOver(caseFolder(`so-${name}`));

test('commas and double quotes separate tags', async (t) => {
  const { build, draw } = site('comma-tags');
  t.is((await build(dimTagBridge)).rows.length, 5);
  t.is((await draw(stackoverflow, 'Most used tags')).join(' '), 'kites,2 wind,2 string,1');
});

test('with no answers in the source, the charts give no number for them', async (t) => {
  const { draw } = site('comma-tags');
  t.deepEqual(await draw(stackoverflow, 'Share answered'), [[3, 0, 0, null, null]]);
  t.deepEqual(await draw(stackoverflow, 'Posts by year'), [['2020', 3, null]]);
});

test('deleted posts stay in raw, reach no fact and are counted in a note', async (t) => {
  const { column, draw, findings } = site('deleted-posts');
  t.deepEqual(await column(raw.posts, 'id'), [1n, 2n, 3n, 4n]);
  t.deepEqual(await findings(raw.posts), ['note: 2 deleted posts, which reach no fact']);
  t.like(await draw(stackoverflow, 'Share answered'), [[1, 1, 100, 1]]);
  t.deepEqual(await draw(stackoverflow, 'Most used tags'), [['kites', 1]]);
});

test('so do the two planted posts', async (t) => {
  const { column, draw, findings } = site('planted-posts');
  t.is((await column(raw.posts, 'id')).length, 4);
  t.regex((await findings(raw.posts)).join(), /^note: 2 posts that Stack Exchange planted[^:]*$/);
  t.deepEqual(await column(factDoneQuestion, 'dd_question_key'), [1n]);
  t.deepEqual(await column(factDoneAnswer, 'dd_answer_key'), [2n]);
  t.like(await draw(stackoverflow, 'Most answers given'), [['user five', 1]]);
});

test('what the source does not count is NULL, and an answer that is there counts', async (t) => {
  const { build, draw } = site('unknown-counts');
  t.deepEqual(await draw(stackoverflow, 'Share answered'), [[1, 1, 100, 1, null]]);
  t.like((await build(factDoneQuestion)).rows, [{ answer_count: null, revision_count: null, is_answered: true }]);
  t.like((await build(factDoneAnswer)).rows, [{ is_accepted: null }]);
  t.deepEqual(await site('planted-posts').column(dimUser, 'gold_badge_count'), [null, null, null]);
});

test('posts whose type cannot be told fail the run', async (t) => {
  await t.throwsAsync(site('untyped-posts').build(raw.posts), { message: /type cannot be told.*3 rows.*untypedPosts/ });
});

test('an export with fewer columns, and one more, is no cause for a warning', async (t) => {
  t.deepEqual(await site('header-warning').findings(raw.posts), []);
});

test("Data Explorer's file is named, with the name that it needs", async (t) => {
  const { message } = await t.throwsAsync(site('queryresults').build(raw.posts));
  t.regex(message, /QueryResults\.csv/);
  t.regex(message, /Posts\.csv/);
});
