// Ingot at the size of the real archive. Each of these is long, and runs once.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { startDevServer } from '../src/temporal/dev-server.js';
import { BIN, cleanEnvironment, filesIn, ROOT } from '../test/support/ingot.js';
import {
  backfill,
  emptyFolder,
  hoursIn,
  ingot,
  type Line,
  ratio,
  sampleInput,
  seconds,
  slimInput,
  withoutAnHour,
} from './bench.js';
import { type Measurement, measure, rounds } from './measure.js';

type Folders = Record<string, string | undefined>;

const timeAndOwnPeak = (result: Measurement): string =>
  `${seconds(result)} (${Math.round(result.processorSeconds)} s of processor), worker's peak ${formatBytes(result.ownBytes)}`;

function rowsOf({ stdout }: Measurement, key: string): string {
  return formatCount(JSON.parse(stdout).tables.find(({ asset }: { asset: string }) => asset === key).rows);
}

/** The sizes of the files of the largest partition, leaving out bronze, where each day has its own. */
function largestPartition(lake: string): string {
  const partitions = new Map<string, number[]>();
  for (const path of filesIn(lake).filter((path) => /^gharchive\/(silver|gold)\/.*part-/.test(path))) {
    partitions.set(dirname(path), [...(partitions.get(dirname(path)) ?? []), statSync(join(lake, path)).size]);
  }
  const total = (sizes: number[]): number => sizes.reduce((sum, size) => sum + size, 0);
  const [[folder, sizes]] = [...partitions].sort(([, a], [, b]) => total(b) - total(a));
  const median = sizes.toSorted((a, b) => a - b)[sizes.length >> 1];
  return `${sizes.length} of a median ${formatBytes(median)} (${folder.split('/')[2]})`;
}

export async function realMonth(folders: Folders): Promise<Line[]> {
  const source = slimInput(folders.real, 'real', '--events', '130000000');
  const lake = emptyFolder('lake');
  const build = await backfill(withoutAnHour(source), lake);
  const late = await backfill(source, lake);
  const bytes = filesIn(lake).reduce((sum, path) => sum + statSync(join(lake, path)).size, 0);
  return [
    [`${rowsOf(late, 'gharchive/silver/events')} events in one month`, timeAndOwnPeak(build), 'under 3.5 GB'],
    ['One late hour', `${timeAndOwnPeak(late)}, ${ratio(late, build)} of the build`, '0.1 or less'],
    ['The lake', formatBytes(bytes)],
    ['Files of its largest partition', largestPartition(lake)],
  ];
}

export async function tightMemory(folders: Folders): Promise<Line[]> {
  const source = await sampleInput(folders.large, 'large', { months: 1, events: 10_000_000, skipHours: 0 });
  const build = await backfill(source, emptyFolder('lake'), '--memory', '512MB');
  return [
    [`${rowsOf(build, 'gharchive/silver/events')} wide events with --memory 512MB`, timeAndOwnPeak(build), 'exit 0'],
  ];
}

export async function keyedTable(): Promise<Line[]> {
  const project = ['--config', join(ROOT, 'bench/keyed.config.ts'), '--lake', emptyFolder('lake')];
  const month = (select: string, name: string): Promise<Measurement> =>
    ingot('backfill', select, ...project, '--from', name, '--to', name);
  await month('keyed/silver/repo_sightings', '2024-01');
  const first = await month('keyed', '2024-01');
  await month('keyed/silver/repo_sightings', '2024-02');
  const added = await month('keyed', '2024-02');
  return [
    [`A keyed table of ${rowsOf(first, 'keyed/silver/repos')} rows`, timeAndOwnPeak(first)],
    ['A month added to it', timeAndOwnPeak(added), 'under 4 GB'],
  ];
}

function fiveYears(given: string | undefined): { source: string; months: string[] } {
  const source = slimInput(given, 'years', ...'--events 500000 --first 2019-01 --months 61 --every 120'.split(' '));
  return { source, months: [...new Set(hoursIn(source).map((name) => name.slice(0, 7)))] };
}

export async function manyMonths(options: { years?: string; runs: number }): Promise<Line[]> {
  const { source, months } = fiveYears(options.years);
  const [beforeLast, lastMonth] = months.slice(-2);
  const lake = emptyFolder('lake');
  const startedAt = Date.now();
  const all = await backfill(source, lake, '--to', beforeLast);
  const firstFact = statSync(
    join(lake, 'gharchive/gold/user_activity_monthly_fact/_delta_log', `${'0'.repeat(20)}.json`),
  );
  const share = (firstFact.mtimeMs - startedAt) / 1000 / all.seconds;
  const { first, last } = await rounds(options.runs, async () => {
    // Hard links, since the lake has gigabytes and no file of it is changed in place.
    const copy = emptyFolder('copy');
    execFileSync('cp', ['-al', `${lake}/.`, copy]);
    return {
      last: await backfill(source, copy, '--from', lastMonth, '--to', lastMonth),
      first: await backfill(source, emptyFolder('first'), '--from', months[0], '--to', months[0]),
    };
  });
  return [
    [`${months.length - 1} months in one run`, timeAndOwnPeak(all)],
    ['Its first monthly user fact', `after ${(100 * share).toFixed(1)}% of the run`, '10% or less'],
    [
      `Month ${months.length} against month 1`,
      `${seconds(last)} against ${seconds(first)}, ${ratio(last, first)} times`,
      '1.3 or less',
    ],
  ];
}

/** A backfill by workers that are each pinned to a core of their own. The server and the command run anywhere. */
async function withPinnedWorkers(count: number, source: string, range: string[]): Promise<Measurement> {
  const server = await startDevServer();
  const env = { TEMPORAL_ADDRESS: server.address };
  const settings = ['--lake', emptyFolder('lake'), '--source', source];
  const workers = Array.from({ length: count }, (_, core) =>
    spawn('taskset', ['-c', String(core), process.execPath, BIN, 'worker', ...settings], {
      env: cleanEnvironment(env),
    }),
  );
  try {
    await Promise.all(workers.map(({ stderr }) => once(stderr, 'data')));
    for (const { stderr } of workers) stderr.resume();
    return await measure(process.execPath, [BIN, 'backfill', 'gharchive', ...range, '--json'], env);
  } finally {
    for (const worker of workers) worker.kill('SIGKILL');
    await server.stop();
  }
}

export async function twoWorkers(folders: Folders): Promise<Line[]> {
  const source = slimInput(folders.shared, 'shared', '--events', '16000000');
  const [one, two] = [await withPinnedWorkers(1, source, []), await withPinnedWorkers(2, source, [])];
  const name = `Two pinned workers against one, on ${rowsOf(two, 'gharchive/silver/events')} events`;
  return [[name, `${seconds(two)} against ${seconds(one)}, ${ratio(one, two)} times as fast`, '1.7 or more']];
}
