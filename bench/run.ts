// Times whole processes side by side. docs/performance.md has the method and the current figures.
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { type SampleOptions, writeSample } from '../src/assets/gharchive/sample/index.js';
import { formatTable } from '../src/cli/format.js';
import { formatBytes, formatCount } from '../src/common/quantities.js';
import { findTemporalCli } from '../src/temporal/binary.js';
import { BIN, filesIn, ROOT } from '../test/support/ingot.js';
import { pythonEnvironment } from '../test/support/python.js';
import { type Measurement, measure, rounds } from './measure.js';

type Line = [measure: string, result: string, target?: string];

const PARTS = ['month', 'spark', 'scale', 'year', 'steps'];
const program = new Command('npm run bench --')
  .argument('[folder]', 'hourly files of one month (default: 3 million generated events)')
  .option('--small <folder>', 'a month to scale from (default: 1 million generated events)')
  .option('--large <folder>', 'a month of ten times as many (default: generated)')
  .option('--year <folder>', 'thirteen months (default: 250,000 generated events each)')
  .option('--tiny <folder>', '120 months of tiny files (default: generated, a file a week)')
  .option('--runs <count>', 'how often to run each', Number, 3)
  .addOption(new Option('--only <parts...>', 'what to measure').choices(PARTS).default(PARTS))
  .parse();
const options = program.opts();
const work = mkdtempSync(join(tmpdir(), 'ingot-bench-'));

const seconds = ({ seconds }: Measurement): string => `${seconds.toFixed(1)} s`;
const timeAndPeak = (result: Measurement): string => `${seconds(result)}, peak ${formatBytes(result.treeBytes)}`;
const ratio = (a: Measurement, b: Measurement): string => (a.seconds / b.seconds).toFixed(2);
const hoursIn = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.json.gz'))
    .sort();

function emptyFolder(name: string): string {
  rmSync(join(work, name), { recursive: true, force: true });
  mkdirSync(join(work, name));
  return join(work, name);
}

async function input(given: string | undefined, name: string, sample: SampleOptions): Promise<string> {
  if (given) return resolve(process.env.INIT_CWD ?? '.', given);
  console.error(`Generating ${formatCount(sample.events ?? 0)} events.`);
  await writeSample(emptyFolder(name), sample);
  return join(work, name);
}

function backfill(source: string, lake: string, ...flags: string[]): Promise<Measurement> {
  return measure(process.execPath, [
    BIN,
    'backfill',
    'gharchive',
    '--source',
    source,
    '--lake',
    lake,
    '--json',
    ...flags,
  ]);
}

async function month(): Promise<Line[]> {
  const source = await input(program.args[0], 'month', { months: 1, events: 3_000_000, skipHours: 0 });
  const python = options.only.includes('spark') && join(pythonEnvironment('pyspark'), 'python');
  const hours = hoursIn(source);
  const { floor, ingot, again, late, spark } = await rounds(options.runs, async () => {
    const floor = await measure(process.execPath, [join(ROOT, 'bench/floor.mjs'), source]);
    const lake = emptyFolder('lake');
    const ingot = await backfill(source, lake);
    const again = await backfill(source, lake);
    // A lake without an hour from the middle of the month, so that the hour can arrive late.
    const short = emptyFolder('short');
    for (const name of hours.toSpliced(hours.length >> 1, 1)) symlinkSync(join(source, name), join(short, name));
    await backfill(short, emptyFolder('lake'));
    const late = await backfill(source, lake);
    if (!python) return { floor, ingot, again, late };
    const env = { SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_PYTHON: python };
    return {
      floor,
      ingot,
      again,
      late,
      spark: await measure(python, [join(ROOT, 'bench/spark_baseline.py'), source, emptyFolder('spark')], env),
    };
  });
  const gzip = hours.reduce((sum, name) => sum + statSync(join(source, name)).size, 0);
  const againstSpark: Line[] = spark
    ? [
        ['Spark', timeAndPeak(spark)],
        ["Spark's time over Ingot's", ratio(spark, ingot), '4 or more'],
      ]
    : [];
  return [
    ['Input', `${formatCount(Number(floor.stdout))} records, ${formatBytes(gzip)} of gzip`],
    ['Scan floor', timeAndPeak(floor)],
    ['Ingot', timeAndPeak(ingot)],
    ...againstSpark,
    ["Ingot's time over the floor", ratio(ingot, floor), '3 or less'],
    ['Nothing to do', seconds(again), 'under 3 s'],
    ['One late hour', `${seconds(late)}, ${ratio(late, ingot)} of the full build`, '0.33 or less'],
  ];
}

/** The sizes of the files in the partition that has the most bytes, leaving out bronze, where each day has its own. */
function largestPartition(lake: string): string {
  const partitions = new Map<string, number[]>();
  for (const path of filesIn(lake).filter((path) => /^gharchive\/(silver|gold)\/.*part-/.test(path))) {
    partitions.set(dirname(path), [...(partitions.get(dirname(path)) ?? []), statSync(join(lake, path)).size]);
  }
  const total = (sizes: number[]): number => sizes.reduce((sum, size) => sum + size, 0);
  const [[folder, sizes]] = [...partitions].sort(([, a], [, b]) => total(b) - total(a));
  return `${sizes
    .sort((a, b) => b - a)
    .map(formatBytes)
    .join(', ')} (${folder.split('/')[2]})`;
}

async function scale(): Promise<Line[]> {
  const few = await input(options.small, 'small', { months: 1, events: 1_000_000, skipHours: 0 });
  const many = await input(options.large, 'large', { months: 1, events: 10_000_000, skipHours: 0 });
  const { small, large } = await rounds(options.runs, async () => ({
    small: await backfill(few, emptyFolder('lake')),
    large: await backfill(many, emptyFolder('lake')),
  }));
  return [
    ['Ten times the events', `${seconds(small)} to ${seconds(large)}, ${ratio(large, small)} times`, '11 or less'],
    ["The worker's peak there", formatBytes(large.ownBytes), 'under 4 GB'],
    ['Files of the largest partition', largestPartition(join(work, 'lake')), '96 to 160 MB, and a remainder'],
  ];
}

async function year(): Promise<Line[]> {
  const source = await input(options.year, 'year', { months: 13, events: 3_250_000, skipHours: 5 });
  const months = [...new Set(hoursIn(source).map((name) => name.slice(0, 7)))];
  const { first, last } = await rounds(options.runs, async () => {
    const lake = emptyFolder('lake');
    const first = await backfill(source, lake, '--to', months[0]);
    await backfill(source, lake, '--to', months[11]);
    return { first, last: await backfill(source, lake, '--from', months[12], '--to', months[12]) };
  });
  return [
    [
      'Month 13 against month 1',
      `${seconds(last)} against ${seconds(first)}, ${ratio(last, first)} times`,
      '1.5 or less',
    ],
  ];
}

async function steps(): Promise<Line[]> {
  const source = await input(options.tiny, 'tiny', { from: '2015-01', months: 120, events: 24_000, skipHours: 23 * 7 });
  const { all } = await rounds(options.runs, async () => ({ all: await backfill(source, emptyFolder('lake')) }));
  const { built, chunksBuilt } = JSON.parse(all.stdout);
  const each = ((1000 * all.seconds) / built).toFixed(0);
  return [
    [
      '120 months of tiny files',
      `${built} steps and ${chunksBuilt} chunks in ${seconds(all)}, ${each} ms a step`,
      'under 50 ms',
    ],
  ];
}

try {
  await findTemporalCli();
  const lines: Line[] = [];
  for (const [name, part] of Object.entries({ month, scale, year, steps })) {
    if (options.only.includes(name) || (name === 'month' && options.only.includes('spark')))
      lines.push(...(await part()));
  }
  console.log(
    `${availableParallelism()} cores (${cpus()[0].model}), ${formatBytes(totalmem())}, Node ${process.version}; medians of ${options.runs}\n`,
  );
  console.log(
    formatTable(
      ['measure', 'result', 'target'],
      lines.map(([name, result, target = '']) => [name, result, target]),
    ),
  );
} finally {
  rmSync(work, { recursive: true, force: true });
}
