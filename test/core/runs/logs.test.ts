import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { registerSecret } from '../../../src/core/common/secrets.js';
import { loggingContext, printLogsWith } from '../../../src/core/common/step-log.js';
import { forgetTexts } from '../../../src/core/runs/history/forget.js';
import { LOGS, LogKeeper } from '../../../src/core/runs/history/logs.js';
import { readLogs, readRun } from '../../../src/core/runs/history/read.js';
import { recordOf } from '../../../src/core/runs/history/record.js';
import { RUNS, readLastTick, writeLastTick } from '../../../src/core/runs/history/runs.js';
import { ATTEMPTS } from '../../../src/core/runs/history/steps.js';
import { asset, sql } from '../../../src/index.js';
import { filesIn } from '../../support/ingot.js';
import { createLake } from '../../support/local-run.js';

printLogsWith(() => {});
const run = { id: 'r1', select: '*', startedAt: 1e12 };

function createKeeper() {
  const lines = [];
  const keeper = new LogKeeper(
    (line) => lines.push(line),
    (text) => text,
  );
  return { lines, during: (step, work, of = run) => keeper.during(of, { step, partition: '2020' }, work) };
}

test('steps that run side by side each get their own lines, without secrets', async (t) => {
  const { lines, during } = createKeeper();
  registerSecret('hunter2');
  const work = (name) => async () => {
    loggingContext().log.warn('%s has', name, { token: 'hunter2' });
    await new Promise(setImmediate);
    console.log(name);
  };
  await Promise.all([during('p/x/a', work('a')), during('p/x/b', work('b'))]);
  t.deepEqual(
    lines.map(({ runId, step, partition, level, message }) => [runId, step, partition, level, message].join(' ')),
    [
      "r1 p/x/a 2020 warn a has { token: '<secret>' }",
      "r1 p/x/b 2020 warn b has { token: '<secret>' }",
      'r1 p/x/a 2020 info a',
      'r1 p/x/b 2020 info b',
    ],
  );
});

test('a long log keeps its first and last lines, and counts the others', async (t) => {
  const { lines, during } = createKeeper();
  await during('p/x/a', async () => {
    for (let at = 0; at < 10_000; at++) console.log(`line ${at}`);
    console.log('x'.repeat(1e6));
  });
  const messages = lines.map(({ message }) => message);
  t.deepEqual([messages[0], messages.at(-2), messages.at(-1)], ['line 0', 'line 9999', `${'x'.repeat(4000)}…`]);
  const [, leftOut] = /\(([\d,]+) lines not kept/.exec(messages.join());
  t.is(lines.length - 1 + Number(leftOut.replace(',', '')), 10_001);
  t.true(lines.length < 2000);
});

test("a run at its limit still keeps a failed step's lines, and another run is not affected", async (t) => {
  const { lines, during } = createKeeper();
  const chatter = async () => {
    for (let at = 0; at < 25; at++) console.log('x'.repeat(3950));
  };
  for (let at = 0; at < 40; at++) await during('p/x/a', chatter);
  t.is(lines.filter(({ level }) => level === 'info').length, 2e6 / 4000);
  const failing = async () => {
    console.error('last words');
    throw new Error('No.');
  };
  await t.throwsAsync(during('p/x/b', failing));
  t.is(lines.at(-1).message, 'last words');
  await during('p/x/a', async () => console.log('new'), { ...run, id: 'r2' });
  t.like(lines.at(-1), { runId: 'r2', message: 'new' });
});

test("forgetting a step removes its texts from the history, and leaves the others' and the counts", async (t) => {
  const { open, path } = createLake(t);
  await open(asset({ key: 'p/x/a', columns: { id: 'long' }, query: () => sql`SELECT 1 AS id` }), async ({ lake }) => {
    const { lines, during } = createKeeper();
    await during('p/x/a', async () => console.log('Ada'));
    await during('p/x/ab', async () => console.log('Bob'));
    const record = {
      ...recordOf(run, { workflowId: 'w', namespace: 'n', isPrivate: true }, undefined),
      ...{ outcome: 'failed', failed: 1, schedule: 's', error: 'p/x/a: Ada', warnings: ['p/x/a: Ada', 'p/x/ab: Bob'] },
    };
    const times = { runStartedAt: record.startedAt, startedAt: record.startedAt, endedAt: record.startedAt };
    // Enough files to be merged, and then one more.
    for (let at = 0; at < 32; at++) await LOGS.append(lake, lines.slice(0, 1));
    await LOGS.compact(lake, new AbortController().signal);
    await LOGS.append(lake, lines);
    await ATTEMPTS.append(lake, [{ runId: 'r1', step: 'p/x/a', chunk: '', outcome: 'failed', error: 'Ada', ...times }]);
    await RUNS.append(lake, [record]);
    await writeLastTick(lake, 's', record);
    const messages = async () => (await readLogs(lake, record)).map(({ message }) => message);
    t.deepEqual(await messages(), ['Ada', 'Bob']);

    for (const _ of [1, 2]) await forgetTexts(lake, ['p/x/a']);
    t.deepEqual(await messages(), ['Bob']);
    const erased = { failed: 1, error: '(erased)', warnings: ['(erased)', 'p/x/ab: Bob'] };
    t.like(await readRun(lake, 'r1'), { ...erased, steps: [{ outcome: 'failed', error: '(erased)' }] });
    t.like(await readLastTick(lake, 's'), erased);
    t.false(filesIn(path).some((file) => file.endsWith('.json') && readFileSync(join(path, file)).includes('Ada')));
  });
});
