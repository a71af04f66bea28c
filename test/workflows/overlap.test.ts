import { setImmediate as turn } from 'node:timers/promises';
import test from 'ava';
import { buildBundle } from '../../src/activities/bundle.js';
import { activityFailure } from '../../src/activities/supervise.js';

/** Each job computes, and then commits for longer. */
function build(rounds, failing = {}) {
  const events = [];
  const jobs = rounds.map((_, step) => ({ task: { step: String(step) }, chunks: [] }));
  const result = buildBundle({ jobs, rounds }, async ({ task: { step } }, onCommit) => {
    events.push(`start ${step}`);
    for (const [phase, turns] of Object.entries({ query: 1, commit: 5 })) {
      if (phase === 'commit') onCommit();
      for (let count = 0; count < turns; count++) await turn();
      if (failing[step] === phase) throw activityFailure({ message: 'No.' });
    }
    events.push(`end ${step}`);
    return { built: true, chunks: Number(step) };
  });
  return { events, result };
}

test('a job starts while one other of its round commits, and never before an earlier round has ended', async (t) => {
  const { events, result } = build([0, 0, 0, 1]);
  t.like(await result, { outcomes: [0, 1, 2, 3].map((chunks) => ({ chunks })) });
  t.is(events.join(), 'start 0,start 1,end 0,start 2,end 1,end 2,start 3,end 3');
});

test('a failure starts no more jobs, and waits for the one that has started', async (t) => {
  const fail = async (failing) => {
    const { events, result } = build([0, 0, 0], failing);
    const [{ outcomes, following }] = (await t.throwsAsync(result)).details;
    return [events.join(), outcomes.length, following?.chunks];
  };
  t.deepEqual(await fail({ 0: 'query' }), ['start 0', 0, undefined]);
  t.deepEqual(await fail({ 0: 'commit' }), ['start 0,start 1,end 1', 0, 1]);
  t.deepEqual(await fail({ 0: 'commit', 1: 'query' }), ['start 0,start 1', 0, undefined]);
  t.deepEqual(await fail({ 1: 'query' }), ['start 0,start 1,end 0', 1, undefined]);
});
