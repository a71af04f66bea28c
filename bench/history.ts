import { randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { Engine } from '../src/core/engine/engine.js';
import { Lake } from '../src/core/lake/lake.js';
import { DiskStore } from '../src/core/lake/stores/disk.js';
import { recordOf } from '../src/core/runs/history/record.js';
import { Recorder } from '../src/core/runs/history/recorder.js';
import { RUNS } from '../src/core/runs/history/runs.js';
import { ATTEMPTS } from '../src/core/runs/history/steps.js';
import { filesIn, ROOT } from '../test/support/ingot.js';
import { emptyFolder, ingot, type Line, timeAndPeak } from './bench.js';

const RUN_COUNT = 100_000;
const STEPS_PER_RUN = 5;
/** A worker writes a file for each run. Here a file has several, so that writing them all takes less time. */
const RUNS_PER_FILE = 25;
const iso = (time: number): string => new Date(time).toISOString();
const upTo = (limit: number): number => Math.floor(Math.random() * limit);

function generateRun(index: number) {
  const startedAt = Date.UTC(2020, 0) + index * 6e5 + upTo(1000);
  const run = { id: randomUUID(), select: 'inbox', scheduleId: 'inbox-watch', startedAt, tick: startedAt };
  const where = { workflowId: `inbox-watch-${iso(startedAt)}`, namespace: 'default', isPrivate: false };
  const ended = { outcome: 'succeeded' as const, built: STEPS_PER_RUN, endedAt: iso(startedAt + 9000 + upTo(1000)) };
  const attempts = Array.from({ length: STEPS_PER_RUN }, (_, stage) => {
    const asset = `inbox/silver/table_${stage}`;
    return {
      runId: run.id,
      runStartedAt: iso(startedAt),
      batch: randomUUID().slice(-8),
      step: asset,
      partition: iso(startedAt).slice(0, 7),
      chunk: '',
      startedAt: iso(startedAt + 1000 * stage + upTo(200)),
      endedAt: iso(startedAt + 1000 * stage + 200 + upTo(800)),
      outcome: 'built' as const,
      causes: ['input changed (inbox/bronze/files)'],
      tables: [{ asset, rows: upTo(1e6), bytes: upTo(1e8) }],
      checks: ['unique(id)', 'notNull(id)'].map((name) => ({ asset, name, severity: 'error' as const, failures: 0 })),
    };
  });
  return { record: { ...recordOf(run, where, undefined), ...ended }, attempts };
}

/** Writes and compacts as a worker does. Returns the longest compaction, and the id of a run in the middle. */
async function writeHistory(folder: string): Promise<{ longestMs: number; middle: string }> {
  const engine = await Engine.open();
  const lake = new Lake(new DiskStore(folder), engine);
  const result = { longestMs: 0, middle: '' };
  for (let first = 0; first < RUN_COUNT; first += RUNS_PER_FILE) {
    const runs = Array.from({ length: RUNS_PER_FILE }, (_, index) => generateRun(first + index));
    if (first <= RUN_COUNT / 2) result.middle = runs[0].record.id;
    await RUNS.append(
      lake,
      runs.map(({ record }) => record),
    );
    await ATTEMPTS.append(
      lake,
      runs.flatMap(({ attempts }) => attempts),
    );
    if ((first / RUNS_PER_FILE + 1) % 32 > 0) continue;
    const startedAt = performance.now();
    for (const journal of [RUNS, ATTEMPTS]) await journal.compact(lake, new AbortController().signal);
    result.longestMs = Math.max(result.longestMs, performance.now() - startedAt);
  }
  await engine.close();
  return result;
}

/** What a step adds to its worker's time, at 40 ms a step, where 12 share a file. No step waits for it. */
async function timeRecording(): Promise<number> {
  const engine = await Engine.open();
  const recorder = new Recorder(new Lake(new DiskStore(emptyFolder('steps')), engine), ATTEMPTS, console.error);
  const attempts = Array.from({ length: 240 }, (_, index) => generateRun(index).attempts).flat();
  const startedAt = performance.now();
  for (const [index, attempt] of attempts.entries()) {
    recorder.record(attempt);
    if (index % 12 === 11) await recorder.flush();
  }
  const each = (performance.now() - startedAt) / attempts.length;
  await engine.close();
  return each;
}

export async function longHistory(): Promise<Line[]> {
  const [lake, empty] = [emptyFolder('lake'), emptyFolder('empty')];
  const { longestMs, middle } = await writeHistory(lake);
  const files = filesIn(lake);
  const bytes = files.reduce((sum, path) => sum + statSync(join(lake, path)).size, 0);
  const time = async (place: string, ...args: string[]): Promise<string> =>
    timeAndPeak(await ingot(...args, '--lake', place, '--config', join(ROOT, 'test/fixtures/inbox.config.ts')));
  return [
    [
      `A history of ${formatCount(RUN_COUNT)} runs of ${STEPS_PER_RUN} steps`,
      `${formatBytes(bytes)} in ${files.length} files`,
    ],
    ['Recording a step', `${(await timeRecording()).toFixed(2)} ms`, 'under 1 ms'],
    ['Its longest compaction', `${(longestMs / 1000).toFixed(1)} s`],
    ['ingot runs, with no history', await time(empty, 'runs')],
    ['ingot runs', await time(lake, 'runs'), 'under 2 s'],
    ['ingot runs <id>', await time(lake, 'runs', middle), 'under 2 s'],
    ['A query of all steps', await time(lake, 'query', 'SELECT step, avg(seconds) FROM history.steps GROUP BY ALL')],
  ];
}
