import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ingotJson, tempFolder } from '../../support/ingot.js';
import { SHARED_DATA, testWithSharedData } from '../../support/shared.js';
import { answerQuestions, ask, summarize } from './manual.js';

function unpack(t, archive, name) {
  const folder = tempFolder(t);
  execFileSync('tar', ['-xzf', join(SHARED_DATA, 'stackoverflow', archive), '-C', folder]);
  const lake = join(folder, 'lake');
  // With --strict, a single reject or warning fails the run.
  const args = ['backfill', 'stackoverflow', '--source', join(folder, name), '--lake', lake, '--strict'];
  return { lake, backfill: (...flags) => ingotJson([...args, ...flags]) };
}

const counts = (summary) => summary.map(({ count }) => count);

testWithSharedData('the dump of bicycles.meta gives its rows and answers, and the same when built again', async (t) => {
  const { lake, backfill } = unpack(t, 'xml-dumps.tar.gz', 'bicycles.meta');
  await backfill();
  const summary = await summarize(lake);
  t.deepEqual(counts(summary), [94, 2552, 453, 453, 971, 971, 870, 5113, 86_400]);

  // The expected values were counted from the XML with Python's standard library.
  const [periods, answered, busiest, users, answerers, viewed, tags, liked, years, discussed] =
    await answerQuestions(lake);
  const leader = (rows, measure) => rows.find(([name]) => name === measure).toSpliced(2, 1);
  t.deepEqual(periods[0], [2010, 3, 31]);
  t.deepEqual(answered, [[453, 413, 91.2]]);
  t.is(busiest.join(' '), 'questions,Thursday,83 questions,August,63 answers,Friday,169 answers,August,147');
  t.deepEqual(users[0].toSpliced(1, 1), [19705, 118222, null, 'Yearling', 'Nice Answer']);
  t.deepEqual(answerers[0].toSpliced(1, 1), [76, 157, 47]);
  t.deepEqual(viewed[0].toSpliced(1, 1), [1179, 14440]);
  t.is(tags.slice(0, 2).join(' '), 'discussion,374 support,43');
  t.deepEqual(leader(liked, 'score'), ['score', 1003, 30]);
  t.is(years.join(' '), '2018,21,38,27 2019,23,43,23 2020,9,11,14');
  t.deepEqual(leader(discussed, 'answer_count'), ['answer_count', 1, 25]);
  t.deepEqual(leader(discussed, 'comment_count'), ['comment_count', 389, 44]);
  const revisions =
    'SELECT sum(revision_count) AS n FROM (FROM fact_done_question UNION ALL BY NAME FROM fact_done_answer)';
  t.deepEqual(await ask(lake, [revisions]), [[[2941]]]);

  t.like(await backfill(), { built: 0, failed: 0 });
  t.like(await backfill('--force'), { fresh: 0, failed: 0 });
  t.deepEqual(await summarize(lake), summary);
});

testWithSharedData("BigQuery's export keeps every post, though its tables barely join", async (t) => {
  const { lake, backfill } = unpack(t, 'bigquery-csv.tar.gz', 'bigquery-sample');
  await backfill();
  t.deepEqual(counts(await summarize(lake)), [500, 501, 500, 500, 500, 500, 2, 731, 86_400]);
  // Its date is 08/01/2008 05:12, the first of the file, and only later ones show that it is month-first.
  const first = 'SELECT date_key, time_key FROM fact_done_answer WHERE dd_answer_key = 18';
  t.deepEqual(await ask(lake, [first]), [[[20080801, 51200]]]);
});
