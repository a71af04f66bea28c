import { narrow } from './activities/build.js';
import { type Candidate, runChecks } from './activities/check.js';
import { scanNewFiles, transform } from './activities/transform.js';
import type { Columns } from './columns.js';
import { Engine } from './engine/engine.js';
import { cast, emptyRelation } from './engine/parquet.js';
import type { Row, Session } from './engine/session.js';
import { type Sql, type SqlValue, sql } from './engine/sql.js';
import { UsageError } from './errors.js';
import { partitionOf } from './graph/mapping.js';
import type { Asset, Step } from './graph/model.js';
import { intervalOf, keyAt } from './graph/partitions.js';
import type { CheckResult } from './provenance.js';

/** A column that is left out is NULL. Times may be Dates or ISO text, and a `long` a number or a bigint. */
export type TestRow = Readonly<Record<string, SqlValue | undefined>>;

export interface TestOptions {
  /** For an asset with partitions: `2015-01`, `2015-W01` or `2015-01-01`. */
  partition?: string;
  /** The rows of each input. One that is left out is empty. */
  inputs?: Readonly<Record<string, readonly TestRow[]>>;
  /** For an asset with a source: the `data` of one chunk. */
  chunk?: unknown;
}

export interface TestResult {
  /** Sorted by each column in turn. A `long` is a bigint, and a time or date is a Date. */
  rows: Row[];
  checks: CheckResult[];
}

function relationOf(name: string, columns: Columns, rows: readonly TestRow[]): Sql {
  const unknown = rows.flatMap((row) => Object.keys(row)).find((column) => !(column in columns));
  if (unknown !== undefined) throw new UsageError(`The input "${name}" has no column "${unknown}".`);
  if (rows.length === 0) return emptyRelation(columns);
  const tuple = (row: TestRow): Sql =>
    sql`(${sql.join(Object.entries(columns).map(([column, type]) => cast(sql`${row[column] ?? null}`, type)))})`;
  return sql`(FROM (VALUES ${sql.join(rows.map(tuple))}) AS given(${sql.join(Object.keys(columns).map(sql.id))}))`;
}

function assertPartition({ key, partitions }: Step, partition: string): void {
  const { start } = partitions && /^\d{4}-/.test(partition) ? intervalOf(partitions, partition) : { start: Number.NaN };
  if (partitions ? !Number.isNaN(start) && keyAt(partitions.period, start) === partition : partition === '') return;
  const wanted = partitions ? `a partition such as ${keyAt(partitions.period, Date.UTC(2015, 0, 5))}` : 'no partition';
  throw new UsageError(`${key} takes ${wanted}, not "${partition}".`);
}

async function build(asset: Asset, options: TestOptions, session: Session, folder: string): Promise<TestResult> {
  const { step } = asset;
  const { partition = '', inputs: given = {} } = options;
  assertPartition(step, partition);
  const unknown = Object.keys(given).find((name) => !(name in step.inputs));
  if (unknown !== undefined) throw new UsageError(`${asset.key} has no input "${unknown}".`);
  const inputs: Record<string, Sql> = {};
  for (const [name, input] of Object.entries(step.inputs)) {
    inputs[name] = narrow(
      input,
      relationOf(name, input.asset.columns, given[name] ?? []),
      partitionOf(step, partition),
    );
  }

  const job = { step, partition, inputs, session, progress: () => {} };
  const written = await transform({ ...job, folder, timeColumns: () => [] }, options.chunk);
  const outputs: Record<string, Candidate> = {};
  for (const [name, output] of Object.entries(step.outputs)) {
    const files = written[name] ?? [];
    const rows = scanNewFiles(
      output,
      partition,
      files.map((file) => file.path),
    );
    outputs[name] = { rows, count: files.reduce((sum, file) => sum + file.rows, 0), hasNoNulls: () => false };
  }
  const target = async (other: Asset): Promise<Sql | undefined> =>
    inputs[Object.keys(given).find((name) => step.inputs[name]?.asset === other) ?? ''];
  const results = await runChecks({ ...job, outputs, target, strict: false });
  const name = asset.key.replace(/.*\//, '');
  return {
    rows: await session.rows(sql`FROM ${(outputs[name] as Candidate).rows} ORDER BY ALL`),
    checks: results[name] ?? [],
  };
}

/**
 * Builds one partition of an asset from given rows, with no Temporal and no lake, through the code that a worker
 * runs. It rejects if a blocking check fails. A `references` check runs only if its target is among the given inputs.
 */
export async function testAsset(asset: Asset, options: TestOptions = {}): Promise<TestResult> {
  const engine = await Engine.open();
  try {
    return await engine.withFolder((folder) => engine.withSession((session) => build(asset, options, session, folder)));
  } finally {
    await engine.close();
  }
}
