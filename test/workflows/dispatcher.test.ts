import test from 'ava';
import { labelOfJobs, RunRefused } from '../../src/core/common/run.js';
import { EMPTY_PAGE } from '../../src/core/plan/pages.js';
import { Dispatcher } from '../../src/workflows/dispatcher.js';
import { emptyTally } from '../../src/workflows/tally.js';

const planned = (partition, more = {}) => ({
  task: { step: 's', partition: String(partition), force: false },
  stage: '1',
  month: 'all',
  bytes: 1,
  chunks: [],
  ...more,
});
const small = (count, bytes = 1) => Array.from({ length: count }, (_, at) => planned(at, { isSmall: true, bytes }));
const built = (jobs) => ({ outcomes: jobs.map(() => ({ built: true, chunks: 0 })) });

/** Dispatches the tasks to workers that answer as `answer` says, and notes each bundle. */
async function dispatch(tasks, concurrency, answer: CallableFunction = built) {
  const seen = { labels: [], attemptsUsed: [], recorded: [], most: 0, tally: emptyTally(), error: undefined };
  const activities = {
    async build(_, { jobs, attemptsUsed }) {
      seen.labels.push(labelOfJobs(jobs));
      seen.attemptsUsed.push(attemptsUsed);
      seen.most = Math.max(seen.most, dispatcher.running.length);
      await new Promise(setImmediate);
      return answer(jobs);
    },
    recordFailure: async (_, { partition, message }) => seen.recorded.push(`${partition}: ${message}`),
  };
  const host = { activities, unpaused: async () => {}, onProgress() {} };
  const dispatcher = new Dispatcher({}, { ...EMPTY_PAGE, tasks, concurrency }, seen.tally, host);
  const cursor = await dispatcher.dispatch().catch((error) => void Object.assign(seen, { error }));
  return { ...seen, cursor };
}

test('small tasks share activities, within limits and never so that a slot stays empty', async (t) => {
  t.deepEqual((await dispatch(small(3), 4)).labels, ['s 0', 's 1', 's 2']);
  t.like(await dispatch(small(8), 2), { labels: ['s 0 and 3 more', 's 4 and 3 more'], most: 2 });
  t.deepEqual((await dispatch(small(40), 1)).labels, ['s 0 and 31 more', 's 32 and 7 more']);
  t.deepEqual((await dispatch(small(3, 6e6), 1)).labels, ['s 0 and 1 more', 's 2']);
  t.deepEqual((await dispatch([planned('big'), ...small(2)], 1)).labels, ['s big', 's 0 and 1 more']);
});

test('small chunks share them in the same way, and their task is committed after the last', async (t) => {
  const chunks = ['a', 'b', 'c', 'd'].map((id) => ({ id, bytes: 1, isSmall: id !== 'b' }));
  const { labels, tally } = await dispatch([planned(1, { chunks })], 1);
  t.deepEqual(labels, ['s 1 chunk a and 2 more', 's 1 chunk b', 's 1']);
  t.like(tally, { counts: { built: 1 }, bytesDone: 5, grid: { 1: { all: 'done' } } });
});

test('a bundle that runs out of time is followed by smaller ones', async (t) => {
  const { labels, tally } = await dispatch(small(6), 1, (jobs) => built(jobs.slice(0, 2)));
  t.deepEqual(labels, ['s 0 and 5 more', 's 2 and 1 more', 's 4 and 1 more']);
  t.is(tally.counts.built, 6);
});

test('a fault in a bundle uses one attempt of its own job alone, and a final one is not repeated', async (t) => {
  const failSecond = (isFinal) => (jobs) =>
    jobs.length === 1 ? built(jobs) : { ...built(jobs.slice(0, 1)), fault: { message: 'No.', isFinal } };
  t.like(await dispatch(small(3), 1, failSecond(false)), {
    labels: ['s 0 and 2 more', 's 1', 's 2'],
    attemptsUsed: [0, 1, 0],
    tally: { counts: { built: 3, failed: 0 } },
  });
  t.like(await dispatch(small(3), 1, failSecond(true)), {
    labels: ['s 0 and 2 more', 's 2'],
    recorded: ['1: No.'],
    tally: { counts: { built: 2, failed: 1 }, failed: { s: ['1'] } },
  });
});

test('a job that was built while the one before it failed to commit is not handed out again', async (t) => {
  const failFirst = (jobs) =>
    jobs.length === 1 ? built(jobs) : { outcomes: [], fault: { message: 'No.' }, following: built(jobs).outcomes[1] };
  t.like(await dispatch(small(3), 1, failFirst), {
    labels: ['s 0 and 2 more', 's 0', 's 2'],
    tally: { counts: { built: 3, failed: 0 }, bytesDone: 3 },
  });
});

test('failed chunks fail their task once, after its other chunks are staged', async (t) => {
  const chunks = ['a', 'b', 'c'].map((id) => ({ id, bytes: 1 }));
  const answer = (jobs) =>
    jobs[0].chunk < 'c' ? { outcomes: [], fault: { message: 'No.', isFinal: true } } : built(jobs);
  const { labels, recorded, tally } = await dispatch([planned(1, { chunks }), planned(2)], 1, answer);
  t.deepEqual([labels, recorded], [['s 1 chunk a', 's 1 chunk b', 's 1 chunk c', 's 2'], ['1: No.']]);
  t.like(tally.counts, { built: 1, failed: 1, chunksBuilt: 0 });
});

test('a refusal starts nothing more, waits for what is running, and fails no partition', async (t) => {
  const refusal = new RunRefused('Not mine.');
  const answer = (jobs) => (jobs[0].task.partition === '1' ? Promise.reject(refusal) : sleepThen(built(jobs)));
  const sleepThen = (result) => new Promise((resolve) => setTimeout(resolve, 20, result));
  const { labels, recorded, tally, error } = await dispatch(
    [1, 2, 3].map((at) => planned(at)),
    2,
    answer,
  );
  t.deepEqual([error, labels, recorded, tally.counts.built], [refusal, ['s 1', 's 2'], [], 1]);
});

test("an asset's concurrency counts its chunks and its small tasks, and lets other assets pass", async (t) => {
  const limited = (partition, more) => ({
    ...planned(partition, more),
    task: { step: 'api', partition, limits: { concurrency: 2 } },
  });
  const chunks = ['a', 'b', 'c'].map((id) => ({ id, bytes: 1, isSmall: true }));
  const tasks = [limited('1', { chunks }), ...['2', '3'].map((id) => limited(id, { isSmall: true }))];
  t.like(await dispatch(tasks, 4), { most: 2, labels: { length: 6 }, tally: { counts: { built: 3 } } });
  const { labels } = await dispatch([...tasks, planned('other')], 4);
  t.deepEqual(labels.slice(0, 3), ['api 1 chunk a', 'api 1 chunk b', 's other']);
});

/** Tasks with the partitions 0, 1 and so on, in rounds of these sizes. */
const rounds = (sizes, more = { isSmall: true }) =>
  sizes.flatMap((size, round) => Array(size).fill(round)).map((round, at) => planned(at, { round, ...more }));

test('a round waits for the one before it, unless one bundle completes that and runs on', async (t) => {
  t.like(await dispatch(rounds(Array(40).fill(1)), 4), {
    labels: ['s 0 and 31 more', 's 32 and 7 more'],
    most: 1,
    cursor: { handedOut: { s: '39' }, stops: undefined },
  });
  t.like(await dispatch(rounds([2, 1, 2], {}), 4), { labels: ['s 0', 's 1', 's 2', 's 3', 's 4'], most: 2 });
  t.like(await dispatch(rounds([1, 6, 1]), 2), { labels: ['s 0', 's 1 and 2 more', 's 4 and 2 more', 's 7'], most: 2 });
});

test('a task that fails or is not built ends the page with its round', async (t) => {
  const upTo = (partition, ending) => (jobs) => {
    const at = jobs.findIndex(({ task }) => task.partition === partition);
    return at < 0 ? built(jobs) : ending(built(jobs.slice(0, at)).outcomes);
  };
  const failing = upTo('1', (outcomes) => ({ outcomes, fault: { message: 'No.', isFinal: true } }));
  t.like(await dispatch(rounds([1, 2, 1]), 4, failing), {
    labels: ['s 0 and 3 more', 's 2'],
    tally: { counts: { built: 2, failed: 1 } },
    cursor: { handedOut: { s: '2' }, stops: 1 },
  });
  const fresh = upTo('1', () => ({ outcomes: [{ built: false, chunks: 0 }] }));
  t.like(await dispatch(rounds([1, 1, 1], {}), 4, fresh), {
    labels: ['s 0', 's 1'],
    tally: { grid: { 1: { all: 'done' } } },
    cursor: { handedOut: { s: '1' }, stops: 1 },
  });
});
