// Times whole processes side by side. docs/performance.md has the method and the current figures.
import { rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { formatTable } from '../src/cli/format.js';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { findTemporalCli } from '../src/temporal/binary.js';
import { ROOT } from '../test/support/ingot.js';
import { pythonEnvironment } from '../test/support/python.js';
import { backfill, emptyFolder, hoursIn, type Line, ratio, sampleInput, seconds, timeAndPeak, work } from './bench.js';
import { chains } from './chains.js';
import { client } from './client.js';
import { developing } from './developing.js';
import { longHistory } from './history.js';
import { manyHours, mostHours } from './hours.js';
import { measure, rounds } from './measure.js';
import { newColumn } from './new-column.js';
import { manyPartitions } from './partitions.js';
import { queryBucket, queryExport } from './query.js';
import { readers } from './readers.js';
import { rivals } from './rivals.js';
import { servers } from './servers.js';
import { keyedTable, manyMonths, realMonth, tightMemory, twoWorkers } from './size.js';
import { smallFiles } from './small-files.js';

const PARTS = {
  rivals,
  month,
  start,
  steps,
  tight: tightMemory,
  keyed: keyedTable,
  years: manyMonths,
  workers: twoWorkers,
  partitions: manyPartitions,
  hours: manyHours,
  chains,
  servers,
  files: smallFiles,
  export: queryExport,
  bucket: queryBucket,
  column: newColumn,
  readers: ({ runs }) => readers({ runs }),
  developing,
  client,
  history: longHistory,
  real: realMonth,
  limit: mostHours,
};
const NAMES = [...Object.keys(PARTS), 'spark'];
const program = new Command('npm run bench --')
  .argument('[folder]', 'hourly files of one month (default: 3 million generated events)')
  .option('--real <folder>', 'a month of 130 million events (default: generated)')
  .option('--large <folder>', 'a month of 10 million wide events (default: generated)')
  .option('--years <folder>', '61 months (default: 500,000 generated events each)')
  .option('--shared <folder>', 'a month for two workers to share (default: 16 million generated events)')
  .option('--tiny <folder>', '120 months of tiny files (default: generated, a file a week)')
  .option('--runs <count>', 'how often to run each of the short parts', Number, 3)
  .option('--keep', 'keep the working folder')
  .addOption(new Option('--only <parts...>', 'what to measure').choices(NAMES).default(NAMES))
  .parse();
const options = program.opts();

async function month(): Promise<Line[]> {
  const source = await sampleInput(program.args[0], 'month', { months: 1, events: 3_000_000, skipHours: 0 });
  const python = options.only.includes('spark') && join(pythonEnvironment('pyspark'), 'python');
  const hours = hoursIn(source);
  const duckdb = join(pythonEnvironment('duckdb==1.5.6'), 'python');
  const { script, ingot, again, spark } = await rounds(options.runs, async () => {
    const script = await measure(duckdb, [join(ROOT, 'bench/duckdb_baseline.py'), source, emptyFolder('script')]);
    const lake = emptyFolder('lake');
    const ingot = await backfill(source, lake);
    const again = await backfill(source, lake);
    if (!python) return { script, ingot, again };
    const env = { SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_PYTHON: python };
    return {
      script,
      ingot,
      again,
      spark: await measure(python, [join(ROOT, 'bench/spark_baseline.py'), source, emptyFolder('spark')], env),
    };
  });
  const gzip = hours.reduce((sum, name) => sum + statSync(join(source, name)).size, 0);
  const againstSpark: Line[] = spark
    ? [
        ['Spark', timeAndPeak(spark)],
        ["Spark's time over Ingot's", ratio(spark, ingot), '4.5 or more'],
      ]
    : [];
  return [
    ['Input', `${formatCount(hours.length)} files, ${formatBytes(gzip)} of gzip`],
    ['The DuckDB script', timeAndPeak(script)],
    ['Ingot', timeAndPeak(ingot)],
    ["Ingot's time over the script's", ratio(ingot, script), '0.8 or less'],
    ...againstSpark,
    ['Nothing to do', seconds(again), 'under 1.5 s'],
  ];
}

async function start(): Promise<Line[]> {
  const source = await sampleInput(undefined, 'start', {});
  const { all } = await rounds(options.runs, async () => ({ all: await backfill(source, emptyFolder('lake')) }));
  return [[`npm start's backfill, of ${formatCount(hoursIn(source).length)} files`, seconds(all), 'under 12 s']];
}

async function steps(): Promise<Line[]> {
  const source = await sampleInput(options.tiny, 'tiny', {
    from: '2015-01',
    months: 120,
    events: 24_000,
    skipHours: 23 * 7,
  });
  const { all } = await rounds(options.runs, async () => ({ all: await backfill(source, emptyFolder('lake')) }));
  const { built, chunksBuilt } = JSON.parse(all.stdout);
  const each = ((1000 * all.seconds) / built).toFixed(0);
  return [
    [
      '120 months of tiny files',
      `${built} steps and ${chunksBuilt} chunks in ${seconds(all)}, ${each} ms a step`,
      'under 40 ms',
    ],
  ];
}

try {
  await findTemporalCli();
  const lines: Line[] = [];
  for (const [name, part] of Object.entries(PARTS)) {
    if (options.only.includes(name) || (name === 'month' && options.only.includes('spark')))
      for (const line of await part(options)) {
        console.error(line.join(': '));
        lines.push(line);
      }
  }
  console.log(
    `${availableParallelism()} cores (${cpus()[0].model}), ${formatBytes(totalmem())}, Node ${process.version}; short parts are medians of ${options.runs}\n`,
  );
  console.log(
    formatTable(
      ['measure', 'result', 'target'],
      lines.map(([name, result, target = '']) => [name, result, target]),
    ),
  );
} finally {
  if (options.keep) console.error(`Kept ${work}`);
  else rmSync(work, { recursive: true, force: true });
}
