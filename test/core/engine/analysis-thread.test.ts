import test from 'ava';
import { ask } from '../../../src/core/engine/analysis/thread.js';

test('each statement gets its own answer, also if the wait for it is ended early', (t) => {
  const { wait } = Atomics;
  t.teardown(() => Object.assign(Atomics, { wait }));
  let waits = 0;
  Atomics.wait = (...args) => (waits++ % 2 === 0 ? 'ok' : wait(...args));
  const words = ['one', 'two', 'three'];
  t.deepEqual(
    words.map((word) => ask('SELECT $1::VARCHAR', word)),
    words.map((word) => [[word]]),
  );
});
