// Times fileAsset against an asset that calls DuckDB's reader. docs/performance.md has the current figures.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, Option } from 'commander';
import { writeSample } from '../src/assets/gharchive/sample/index.js';
import { formatTable } from '../src/cli/format.js';
import { formatBytes, formatCount } from '../src/core/common/quantities.js';
import { Engine } from '../src/core/engine/engine.js';
import { type Sql, sql } from '../src/core/engine/sql.js';
import { BIN, ROOT } from '../test/support/ingot.js';
import { type Measurement, measure, rounds } from './measure.js';

type Line = [measure: string, result: string, target?: string];
type Timing = Measurement & { processorSeconds: number };

/** The file of each comparison, and the name of its two assets. */
const COMPARED = {
  csv: ['orders.csv', 'csv'],
  'csv-money': ['money.csv', 'csv_money'],
  'csv-struct': ['struct.csv', 'csv_struct'],
  json: ['orders.json', 'json'],
  'json-money': ['money.json', 'json_money'],
  'json-struct': ['struct.json', 'json_struct'],
  'json-array': ['array.json', 'json'],
  parquet: ['orders.parquet', 'parquet'],
} as const;

export const READER_PARTS = [
  ...(Object.keys(COMPARED) as (keyof typeof COMPARED)[]),
  'events',
  'xml',
  'memory',
] as const;

export interface ReaderBenchOptions {
  runs: number;
  /** The least size of each file. */
  megabytes?: number;
  only?: readonly string[];
}

const TICKS_A_SECOND = 100;
const BAD_ROWS = 50;
const EVENTS = 400_000;

/** A tenth of the notes have a comma and quotes, and some cities are not ASCII. */
const orders = (rows: number): Sql => sql`(
  SELECT range AS id, TIMESTAMP '2024-01-01' + to_seconds((hash(range) % 30000000)::BIGINT) AS placed_at,
    'customer ' || hash(range, 1) % 100000 AS customer, ['Oslo', 'Zürich', 'São Paulo', 'Leeds'][range % 4 + 1] AS city,
    (hash(range, 2) % 20)::INTEGER AS quantity, hash(range, 3) % 100000 / 100 AS amount, range % 7 > 0 AS is_paid,
    if(range % 10 = 0, 'said "soon", ', 'reference ') || md5(range::VARCHAR) AS note
  FROM range(${rows}))`;

const AS_LINES = sql`FORMAT csv, HEADER false, QUOTE '', ESCAPE ''`;
const inOrder = (...parts: Sql[]): Sql => sql.join(parts, sql` UNION ALL `);

const withMoney = (rows: number): Sql => sql`SELECT * REPLACE ('$' || format('{:,.2f}', 10 * amount) AS amount,
  strftime(placed_at, '%m/%d/%y %H:%M') AS placed_at) FROM ${orders(rows)}`;
const withStruct = (rows: number): Sql =>
  sql`SELECT * EXCLUDE (city) REPLACE ({name: customer, city: city, visits: quantity} AS customer) FROM ${orders(rows)}`;

/** For each kind of file: about how many bytes a row takes, and how to write it. */
const FILES = {
  'orders.csv': [100, (rows: number) => [sql`FROM ${orders(rows)}`, sql`FORMAT csv`]],
  'untidy.csv': [
    100,
    (rows: number) => [
      inOrder(
        sql`SELECT 'Orders of 2024' UNION ALL SELECT 'id,placed_at,customer,city,quantity,amount,is_paid,note'`,
        sql`SELECT concat_ws(',', id, placed_at, customer, city, if(id % ${Math.ceil(rows / BAD_ROWS)} = 9, 'many', quantity::VARCHAR),
          amount, is_paid, if(id % 10 = 0, '"' || replace(note, '"', '""') || '"', note)) FROM ${orders(rows)}`,
      ),
      AS_LINES,
    ],
  ],
  'orders.json': [185, (rows: number) => [sql`FROM ${orders(rows)}`, sql`FORMAT json`]],
  'money.csv': [100, (rows: number) => [withMoney(rows), sql`FORMAT csv`]],
  'struct.csv': [
    140,
    (rows: number) => [
      sql`SELECT * REPLACE (to_json(customer) AS customer) FROM (${withStruct(rows)})`,
      sql`FORMAT csv`,
    ],
  ],
  'money.json': [185, (rows: number) => [withMoney(rows), sql`FORMAT json`]],
  'struct.json': [205, (rows: number) => [withStruct(rows), sql`FORMAT json`]],
  'array.json': [185, (rows: number) => [sql`FROM ${orders(rows)}`, sql`FORMAT json, ARRAY true`]],
  'orders.parquet': [55, (rows: number) => [sql`FROM ${orders(rows)}`, sql`FORMAT parquet`]],
  'orders.xml': [
    190,
    (rows: number) => [
      inOrder(
        sql`SELECT '<orders>'`,
        sql`SELECT format('  <row Id="{}" PlacedAt="{}" Customer="{}" City="{}" Quantity="{}" Amount="{}" IsPaid="{}" Note="{}" />',
          id, placed_at, customer, city, quantity, amount, is_paid, replace(note, '"', '&quot;')) FROM ${orders(rows)}`,
        sql`SELECT '</orders>'`,
      ),
      AS_LINES,
    ],
  ],
} satisfies Record<string, [number, (rows: number) => Sql[]]>;

async function generate(folder: string, name: keyof typeof FILES, megabytes: number): Promise<string> {
  const [bytesARow, describe] = FILES[name];
  const [query, options] = describe(Math.ceil((megabytes * 1e6) / bytesARow));
  const engine = await Engine.open();
  try {
    await engine.withSession(async (session) => {
      await session.run(sql`SET preserve_insertion_order = true`);
      await session.run(sql`COPY (${query}) TO ${join(folder, name)} (${options})`);
    });
  } finally {
    await engine.close();
  }
  return join(folder, name);
}

/** User and system time of the child processes that have ended. Not a number where there is no /proc. */
function childSeconds(): number {
  if (process.platform !== 'linux') return Number.NaN;
  const fields = readFileSync('/proc/self/stat', 'utf8').replace(/.*\) /, '').split(' ');
  return (Number(fields[13]) + Number(fields[14])) / TICKS_A_SECOND;
}

async function backfill(key: string, file: string, ...flags: string[]): Promise<Timing> {
  const lake = `${file}.lake`;
  const project = ['--config', join(ROOT, 'bench/readers.config.ts'), '--source', file, '--lake', lake];
  const before = childSeconds();
  const result = await measure(process.execPath, [BIN, 'backfill', `bench/${key}`, ...project, ...flags], {
    BENCH_FILE: file,
  });
  rmSync(lake, { recursive: true });
  return { ...result, processorSeconds: childSeconds() - before };
}

const times = (result: Measurement): string =>
  `${result.seconds.toFixed(1)} s, processor ${(result as Timing).processorSeconds.toFixed(1)} s`;
const sizeOf = (file: string): string => formatBytes(statSync(file).size);

function against(ours: Measurement, other: Measurement): string {
  const processor = (ours as Timing).processorSeconds / (other as Timing).processorSeconds;
  return `${times(ours)}: ${(ours.seconds / other.seconds).toFixed(2)} times, processor ${processor.toFixed(2)}`;
}

async function againstDuckdb(
  part: keyof typeof COMPARED,
  folder: string,
  runs: number,
  megabytes: number,
): Promise<Line[]> {
  const [name, asset] = COMPARED[part];
  const file = await generate(folder, name, megabytes);
  const other = part === 'csv' && (await generate(folder, 'untidy.csv', megabytes));
  const { duckdb, ingot, untidy } = await rounds(runs, async () => ({
    duckdb: await backfill(`duckdb/${asset}`, file),
    ingot: await backfill(`ingot/${asset}`, file),
    ...(other && { untidy: await backfill('ingot/csv', other) }),
  }));
  return [
    [`${part}, ${sizeOf(file)}: DuckDB's reader`, times(duckdb)],
    ['  fileAsset', against(ingot, duckdb), '1.5 or less'],
    ...(untidy ? [[`  with a title and ${BAD_ROWS} bad rows`, against(untidy, duckdb)] as Line] : []),
  ];
}

/** A few fields of nested records of many shapes, in gzip files. */
async function events(folder: string, runs: number): Promise<Line[]> {
  const files = join(folder, 'events');
  mkdirSync(files);
  await writeSample(files, { months: 1, events: EVENTS, skipHours: 7 });
  const { duckdb, ingot } = await rounds(runs, async () => ({
    duckdb: await backfill('duckdb/events', files),
    ingot: await backfill('ingot/events', files),
  }));
  return [
    [`${formatCount(EVENTS)} events: DuckDB's reader`, times(duckdb)],
    ['  fileAsset', against(ingot, duckdb), '2 or less'],
  ];
}

async function xml(folder: string, runs: number, megabytes: number): Promise<Line[]> {
  const file = await generate(folder, 'orders.xml', megabytes);
  const { ingot } = await rounds(runs, async () => ({ ingot: await backfill('ingot/xml', file) }));
  return [[`xml, ${sizeOf(file)}: fileAsset`, times(ingot)]];
}

async function memory(folder: string, megabytes: number): Promise<Line[]> {
  const peaks: string[] = [];
  for (const size of [megabytes, 10 * megabytes]) {
    const file = await generate(folder, 'orders.csv', size);
    const result = await backfill('ingot/csv', file);
    peaks.push(`${formatBytes(result.ownBytes)} at ${sizeOf(file)} (${result.seconds.toFixed(1)} s)`);
  }
  return [["The worker's peak for CSV", peaks.join(', '), 'about the same']];
}

/** Generates each file, loads it, and removes it. */
export async function readers({ runs, megabytes = 300, only = READER_PARTS }: ReaderBenchOptions): Promise<Line[]> {
  const lines: Line[] = [];
  for (const part of READER_PARTS.filter((part) => only.includes(part))) {
    const folder = mkdtempSync(join(tmpdir(), 'ingot-bench-'));
    try {
      if (part === 'memory') lines.push(...(await memory(folder, megabytes)));
      else if (part === 'events') lines.push(...(await events(folder, runs)));
      else if (part === 'xml') lines.push(...(await xml(folder, runs, megabytes)));
      else lines.push(...(await againstDuckdb(part, folder, runs, megabytes)));
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
  return lines;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const options = new Command('node --import tsx bench/readers.ts')
    .option('--runs <count>', 'how often to run each', Number, 3)
    .option('--megabytes <size>', 'the least size of each file', Number, 300)
    .addOption(new Option('--only <parts...>', 'what to measure').choices(READER_PARTS))
    .parse()
    .opts<ReaderBenchOptions>();
  const lines = await readers(options);
  console.log(
    formatTable(
      ['measure', 'result', 'target'],
      lines.map(([name, result, target = '']) => [name, result, target]),
    ),
  );
}
