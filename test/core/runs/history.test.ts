import test from 'ava';
import { sql } from '../../../src/core/engine/sql.js';
import { recordEnding } from '../../../src/core/runs/history/ending.js';
import { Journal } from '../../../src/core/runs/history/journal.js';
import { listRuns, readBuilds, readRun } from '../../../src/core/runs/history/read.js';
import { recordOf } from '../../../src/core/runs/history/record.js';
import { readLastTick, thisProcess, writeOpenRun } from '../../../src/core/runs/history/runs.js';
import { ATTEMPTS } from '../../../src/core/runs/history/steps.js';
import { asset } from '../../../src/index.js';
import { createLake } from '../../support/local-run.js';

const table = asset({ key: 'p/l/t', columns: { n: 'long' }, query: () => sql`SELECT 1 AS n` });
const withLake = (t, use) => createLake(t).open(table, ({ lake }) => use(lake));
const { signal } = new AbortController();
const at = (second) => new Date(Date.UTC(2020, 0, 1, 0, 0, second)).toISOString();

function runOf(id, second, more = {}) {
  const run = { id, select: 'p', startedAt: Date.parse(at(second)) };
  const record = recordOf(run, { workflowId: 'w', namespace: 'default', isPrivate: false }, undefined);
  return { ...record, outcome: 'succeeded', endedAt: at(second + 1), ...more };
}

test('no reader misses a row while rivals append and compact, and the files stay few', (t) =>
  withLake(t, async (lake) => {
    const journal = new Journal('test', { n: 'INTEGER', time: 'TIMESTAMPTZ', text: 'VARCHAR' }, 'time');
    const count = (rows) =>
      lake.engine.withSession((session) => session.rows(sql`SELECT count(DISTINCT n)::INT AS n FROM ${rows}`));
    await lake.store.write('_ingot/history/test/recent/damaged.json', '[{"n":');
    for (let round = 1; round <= 5; round++) {
      const rows = Array.from({ length: 32 }, (_, index) => ({
        n: 32 * round + index,
        time: at(round),
        text: "'\ud800\0",
      }));
      await Promise.all(rows.map((row) => journal.append(lake, [row])));
      // The one that loses may find its files gone.
      const compactions = Promise.allSettled([journal.compact(lake, signal), journal.compact(lake, signal)]);
      for (let read = 0; read < 3; read++) t.deepEqual(await journal.read(lake, count), [{ n: 32 * round }]);
      await compactions;
    }
    const paths = (await lake.store.list('_ingot/history')).map(({ path }) => path);
    t.deepEqual(
      paths.filter((path) => path.endsWith('.json')),
      ['_ingot/history/test/recent/damaged.json'],
    );
    t.true(paths.length < 8);
  }));

test('runs are paged newest first, each once, and found by the end of an id', (t) =>
  withLake(t, async (lake) => {
    const runs = [runOf('a-11', 1), runOf('b-21', 2, { outcome: 'failed' }), runOf('c-32', 2), runOf('d-43', 3)];
    for (const run of [...runs, runs[0], { ...runs[1], outcome: 'killed' }]) await recordEnding(lake, run, true);
    t.deepEqual(await listRuns(lake), runs.toReversed());
    t.deepEqual(await listRuns(lake, { limit: 1, before: 'c-32' }), [runs[1]]);
    t.deepEqual(await listRuns(lake, { outcome: 'failed' }), [runs[1]]);
    t.like([await readRun(lake, '21'), await readRun(lake, 'w')], [{ id: 'b-21' }, { id: 'd-43' }]);
    t.is(await readRun(lake, "' OR true --"), undefined);
    await t.throwsAsync(readRun(lake, '1'), { message: /More than one run/ });
  }));

test('a run that nobody has seen for long is killed if its server was private, and else stalled', (t) =>
  withLake(t, async (lake) => {
    const open = (id, seenAt, owner?) =>
      writeOpenRun(lake, { record: runOf(id, 0, { outcome: 'running', endedAt: null }), seenAt, owner });
    const [now, elsewhere] = [new Date().toISOString(), { machine: 'another', pid: 2 ** 30 }];
    await Promise.all([
      open('a', now, thisProcess()),
      open('b', now, elsewhere),
      open('c', at(0), elsewhere),
      open('d', at(0)),
    ]);
    t.deepEqual(
      (await listRuns(lake)).map(({ outcome }) => outcome),
      ['stalled', 'killed', 'running', 'running'],
    );
  }));

test('an idle tick is only its last result, unless it follows a failure', (t) =>
  withLake(t, async (lake) => {
    const outcomes = ['succeeded', 'failed', 'succeeded', 'succeeded'];
    for (const [index, outcome] of outcomes.entries())
      await recordEnding(lake, runOf(`tick-${index}`, index, { schedule: 's', outcome }), false);
    t.deepEqual(
      (await listRuns(lake)).map(({ id }) => id),
      ['tick-2', 'tick-1'],
    );
    t.like(await readLastTick(lake, 's'), { id: 'tick-3' });
  }));

test("a step is summed up from its chunks' attempts, however often each is recorded", (t) =>
  withLake(t, async (lake) => {
    const attempt = (chunk, start, end, outcome, more = {}) => ({
      ...{ runId: 'r', runStartedAt: at(0), batch: 'b', step: 'p/l/t', partition: '', causes: ['forced'] },
      ...{ chunk, startedAt: at(start), endedAt: end && at(end), outcome, ...more },
    });
    const tables = [{ asset: 'p/l/t', rows: 7, bytes: 70 }];
    const attempts = [
      attempt('1', 1, 2, 'failed', { error: 'passing' }),
      attempt('1', 3, 4, 'running'),
      attempt('2', 1, 5, 'running'),
      attempt('', 6, undefined, 'running'),
      attempt('', 6, 8, 'built', { tables }),
    ];
    const onBranch = { ...attempts[4], runId: 'x' };
    await Promise.all([ATTEMPTS.append(lake, attempts), ATTEMPTS.append(lake, [...attempts, onBranch])]);
    await Promise.all([runOf('r', 0), runOf('x', 0, { branch: 'x' })].map((run) => recordEnding(lake, run, true)));
    const times = { runId: 'r', partition: '', startedAt: at(1), endedAt: at(8), rows: 7 };
    t.deepEqual((await readRun(lake, 'r')).steps, [
      { ...times, step: 'p/l/t', outcome: 'built', attempts: 2, causes: ['forced'], tables, checks: [], error: null },
    ]);
    t.deepEqual(await readBuilds(lake, table), [{ ...times, bytes: 70 }]);
  }));
