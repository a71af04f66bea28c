import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { DataError, listSome } from '../common/errors.js';
import { cast, emptyRelation, readParquet, writeParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { isSql, type Sql, sql } from '../engine/sql.js';
import { partitionOf } from '../graph/mapping.js';
import type { Asset, Rows, Step } from '../graph/model.js';
import { valueOfKey } from '../graph/partitions.js';
import type { Chunk } from '../graph/source.js';
import { WHOLE_CHUNK } from '../graph/staleness.js';
import { type NewFile, timeBound } from '../lake/add.js';
import { scanFiles } from '../lake/scan.js';
import { storedColumns } from '../lake/schema.js';
import { tableSchema } from './workspace.js';

/** What building one chunk needs. Workers and `testAsset` both come through here. */
export interface Job {
  step: Step;
  partition: string;
  inputs: Record<string, Sql>;
  session: Session;
  /** Gets the Parquet files. */
  folder: string;
  /** The columns by which other assets read a table. */
  timeColumns(asset: Asset): string[];
  progress(message: string): void;
}

/** Files by output name. */
export type OutputFiles = Record<string, NewFile[]>;

const LONG_SPAN_MS = 45 * 86_400_000;

const LITERALS = /((TIMESTAMPTZ )?'[^']*'|\b\d+\b)(, )?/g;
const lastQueries = new WeakMap<Asset, { shape: string; names: string[] }>();

/**
 * Planning is most of a small step's cost, so a query that differs from the asset's last only in its literals is not
 * planned an extra time. Should a file that it reads lack a column after all, DuckDB still says so.
 */
async function columnNames(session: Session, asset: Asset, query: Sql): Promise<string[]> {
  const shape = query.text.replace(LITERALS, '');
  const last = lastQueries.get(asset);
  if (last?.shape === shape) return last.names;
  const names = await session.columnNames(query);
  lastQueries.set(asset, { shape, names });
  return names;
}

/** The query's rows, once it is known to have the declared columns and no row of another partition. */
async function conform({ session, partition }: Job, asset: Asset, query: Sql): Promise<Sql> {
  const rows = sql`(${query}
    )`;
  const names = (await columnNames(session, asset, query)).map((name) => name.toLowerCase());
  const isReturned = (name: string): boolean => names.includes(name.toLowerCase());
  const declared = Object.keys(asset.columns).map((name) => name.toLowerCase());
  const missing = Object.keys(storedColumns(tableSchema(asset))).filter((name) => !isReturned(name));
  const extra = names.filter((name, index) => !declared.includes(name) || names.indexOf(name) < index);
  if (missing.length > 0)
    throw new DataError(`The rows for ${asset.key} lack the declared columns ${listSome(missing)}.`);
  if (extra.length > 0)
    throw new DataError(`The rows for ${asset.key} have undeclared or repeated columns: ${listSome(extra)}.`);

  const { partitions } = asset.step;
  if (!partitions || !isReturned(partitions.column)) return sql`FROM ${rows}`;
  const column = sql.id(partitions.column);
  const complaint = `A row for ${asset.key} ${partition} belongs to another partition: its ${partitions.column} is `;
  return sql`FROM ${rows} WHERE CASE
    WHEN ${cast(column, partitions.type)} = ${cast(sql`${valueOfKey(partitions, partition)}`, partitions.type)} THEN true
    ELSE error(${complaint} || coalesce(${column}::VARCHAR, 'NULL')) END`;
}

/** One stray old row would make a file seem to touch every month since, so such a file lists its months. */
async function withTimeSpans({ session, timeColumns }: Job, asset: Asset, file: NewFile): Promise<NewFile> {
  let { times } = file;
  for (const name of timeColumns(asset)) {
    const { min, max } = file.statistics[name] ?? {};
    if (min === undefined || timeBound(max, 'max') - timeBound(min, 'min') < LONG_SPAN_MS) continue;
    const column = sql.id(name);
    const months = await session.rows<{ first: bigint; last: bigint }>(sql`
      SELECT epoch_ms(min(${column})) AS first, epoch_ms(max(${column})) AS last FROM ${readParquet([file.path])}
      WHERE year(${column}) BETWEEN 1000 AND 9998 GROUP BY date_trunc('month', ${column}) ORDER BY first`);
    times = { ...times, [name]: months.map(({ first, last }) => [Number(first), Number(last)]) };
  }
  return { ...file, times };
}

export function scanNewFiles(asset: Asset, partition: string, paths: readonly string[]): Sql {
  return scanFiles(tableSchema(asset), paths, { partition: valueOfKey(asset.step.partitions, partition) });
}

/** Runs a step's code for one chunk. Every output gets at least one file, if need be an empty one. */
export async function transform(job: Job, chunk: Pick<Chunk, 'data'>): Promise<OutputFiles> {
  const { step, session, folder, progress } = job;
  const written: OutputFiles = {};

  async function write(output: string, rows: Rows): Promise<Sql> {
    const asset = step.outputs[output];
    if (!asset) throw new DataError(`${step.key} has no output named "${output}".`);
    if (typeof rows !== 'object' || rows === null) {
      throw new DataError(`The rows for ${asset.key} must be sql\`...\` or record batches, not ${typeof rows}.`);
    }
    const columns = storedColumns(tableSchema(asset));
    progress(`writing ${asset.key}`);
    const query = isSql(rows) ? await conform(job, asset, rows) : sql`FROM ${await session.load(columns, rows)}`;
    const files = await writeParquet(session, query, columns, folder, { sortBy: asset.sortBy });
    for (const file of files) written[output] = [...(written[output] ?? []), await withTimeSpans(job, asset, file)];
    return scanNewFiles(
      asset,
      job.partition,
      files.map((file) => file.path),
    );
  }

  const scratch = join(folder, 'scratch');
  await mkdir(scratch, { recursive: true });
  const partition = partitionOf(step, job.partition);
  const context = { partition, chunk: chunk.data, db: session, scratch, signal: session.signal, progress, write };
  // A partition that its source no longer has is emptied, and its transform has nothing to read.
  if (!step.source || chunk !== WHOLE_CHUNK) await step.run(job.inputs, context);

  for (const [output, asset] of Object.entries(step.outputs)) {
    const columns = storedColumns(tableSchema(asset));
    const files =
      written[output] ?? (await writeParquet(session, sql`FROM ${emptyRelation(columns)}`, columns, folder));
    written[output] = files.some((file) => file.rows > 0) ? files.filter((file) => file.rows > 0) : files.slice(0, 1);
  }
  return written;
}
