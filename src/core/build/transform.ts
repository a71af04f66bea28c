import { constants, copyFile, mkdir, mkdtemp } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type Allow, type Finding, mergeFindings } from '../common/diagnostics.js';
import { DataError } from '../common/errors.js';
import { labelOf } from '../common/run.js';
import { loggingContext } from '../common/step-log.js';
import { allLabelled, authorsDatabase, labelled, withPlaceOfError, withQuery } from '../compile/authored.js';
import { columnMismatch, noSuchOutput, type Returned } from '../compile/binding/columns.js';
import { writeWatchingCasts } from '../compile/casts.js';
import type { StepReader } from '../compile/code.js';
import { ARTIFACT_COLUMNS, OUTPUT_FOLDER } from '../define/artifact.js';
import type { Asset, MultiTransformContext, Rows, Step } from '../define/model.js';
import { partitionOf } from '../define/partition-of.js';
import { toBatches } from '../engine/batches.js';
import { lossReporter } from '../engine/lossy-casts.js';
import { cast, finishedFiles, writeEmptyParquet, writeParquet } from '../engine/parquet.js';
import type { Session } from '../engine/session.js';
import { isSql, type Sql, sql } from '../engine/sql.js';
import type { NewFile } from '../lake/add.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Provenance } from '../lake/provenance.js';
import { scanFiles } from '../lake/scan.js';
import { storedColumns } from '../lake/schema.js';
import type { Store } from '../lake/stores/store.js';
import { storeArtifacts } from './artifacts.js';
import { withoutErased } from './erased-rows.js';
import { Guard } from './guard.js';
import { withReturnedColumns } from './returned-columns.js';
import { withTimeSpans } from './time-spans.js';

/** What building one chunk needs. */
export interface Job {
  step: Step;
  partition: string;
  inputs: Record<string, Sql>;
  session: Session;
  /** Gets the Parquet files. */
  folder: string;
  /** The columns by which other assets read a table. */
  timeColumns(asset: Asset): string[];
  /** Keeps an artifact's files, and opens those of others. */
  store: Store;
  localize(paths: readonly string[]): Promise<string[]>;
  reader: StepReader;
  branch: string | undefined;
  allow: Allow;
  markEmpty(part: string): void;
  progress(message: string, share?: number): void;
}

/** What a chunk has written to one output. */
export interface Written {
  files: NewFile[];
  /** What the code reported, and values that changed as they were cast. */
  findings: Finding[];
  artifacts?: Provenance['artifacts'];
}

const PROGRESS_INTERVAL_MS = 1000;
const MERGE_INTERVAL = 1024;

/** The query's rows, once it is known to have the declared columns and no row of another partition. */
function conform({ partition }: Job, asset: Asset, query: Sql, returned: Returned): Sql {
  const mismatch = columnMismatch(asset, returned);
  if (mismatch) throw new DataError(mismatch);

  const isReturned = (name: string): boolean =>
    returned.some((column) => column.name.toLowerCase() === name.toLowerCase());
  const { partitioning } = asset.step;
  const guards = Object.entries(partitioning.values(partition))
    .filter(([name]) => isReturned(name))
    .map(([name, value]) => {
      const [column, type] = [sql.id(name), partitioning.columns[name] ?? 'string'];
      const complaint = `A row for ${asset.key} ${partition} belongs to another partition: its ${name} is `;
      return sql`CASE WHEN ${cast(column, type)} = ${cast(sql`${value}`, type)} THEN true
        ELSE error(${complaint} || coalesce(${column}::VARCHAR, 'NULL')) END`;
    });
  // The line break ends a comment on the query's last line.
  const rows = sql`FROM (${query}
    )`;
  return guards.length > 0 ? sql`${rows} WHERE ${sql.join(guards, sql` AND `)}` : rows;
}

export function scanNewFiles(asset: Asset, partition: string, paths: readonly string[]): Sql {
  const values = asset.step.partitioning.values(partition);
  return scanFiles(
    tableSchema(asset),
    paths.map((path) => ({ path, values })),
  );
}

/** Copies, because the lake's own files must not change. Each has a folder to itself, since names may repeat. */
async function copyFiles({ session, localize, folder }: Job, rows: Sql): Promise<{ name: string; path: string }[]> {
  const listed = await session.rows<{ name: string; path: string }>(sql`SELECT name, path FROM ${rows} ORDER BY ALL`);
  const copies = [];
  for (const [index, original] of (await localize(listed.map(({ path }) => path))).entries()) {
    const path = join(await mkdtemp(join(folder, 'copy-')), basename(original));
    await copyFile(original, path, constants.COPYFILE_FICLONE);
    copies.push({ name: listed[index]?.name as string, path });
  }
  return copies;
}

/** Runs the step's code. A query's is Ingot's own, and needs no guard. */
function runCode(job: Job, context: MultiTransformContext<unknown, string, string>): Promise<void> {
  const { step, partition, session, reader } = job;
  const inputs = allLabelled(job.inputs);
  if (step.isQuery) return reader.run(inputs, context);
  const guard = new Guard(labelOf({ step: step.key, partition }), session.signal);
  const { db, files, write, report } = context;
  const guarded = {
    ...context,
    db: {
      run: guard.awaited('db.run', db.run),
      rows: guard.awaited('db.rows', db.rows),
      load: guard.awaited('db.load', db.load),
      batches: db.batches,
    },
    files: guard.awaited('files', files),
    write: guard.awaited('write', write),
    signal: guard.signal,
  };
  return guard.run(() => lossReporter.during(report, () => reader.run(inputs, guarded)));
}

/** Reports how far the chunk is while `work` runs: by the outputs that are written, and DuckDB's word on the next. */
async function withProgress<T>(
  job: Job,
  outputsWritten: () => number,
  work: (progress: Job['progress']) => Promise<T>,
): Promise<T> {
  const { session, step } = job;
  const statementShare = await session.trackProgress();
  let doing = 'building';
  let isReportedByCode = false;
  const reporting = setInterval(() => {
    const share = (outputsWritten() + statementShare()) / Object.keys(step.outputs).length;
    if (!isReportedByCode) job.progress(doing, Math.min(1, share));
  }, PROGRESS_INTERVAL_MS);
  try {
    return await work((message, share) => {
      doing = message;
      isReportedByCode ||= share !== undefined;
      job.progress(message, share);
    });
  } finally {
    clearInterval(reporting);
  }
}

/** Runs a step's code for one chunk, unless it is vacant. Every output gets at least one file, if need be an empty one. */
export async function transform(
  job: Job,
  chunk: { data: unknown; isVacant?: boolean },
): Promise<Record<string, Written>> {
  const { step, session, folder, reader } = job;
  const outputs: Record<string, Written> = {};
  let reported: Finding[] = [];

  async function writeFiles(asset: Asset, rows: Rows): Promise<{ written: NewFile[]; findings: Finding[] }> {
    const columns = storedColumns(tableSchema(asset));
    const write = (query: Sql): Promise<NewFile[]> =>
      writeParquet(session, query, columns, folder, { sortBy: asset.sortBy });
    if (!isSql(rows)) return { written: await write(sql`FROM ${await session.load(columns, rows)}`), findings: [] };
    const finished = asset.sortBy?.length ? undefined : finishedFiles(rows, columns);
    if (finished) return { written: [...finished], findings: [] };
    return withQuery(session, rows, (authored) =>
      withReturnedColumns(session, asset, authored, (query, returned) =>
        writeWatchingCasts(session, { rows: conform(job, asset, query, returned), returned }, columns, write),
      ),
    );
  }

  async function write(output: string, rows: Rows, progress: Job['progress']): Promise<Sql> {
    const asset = step.outputs[output];
    if (!asset) throw new DataError(noSuchOutput(step, output));
    if (typeof rows !== 'object' || rows === null) {
      throw new DataError(`The rows for ${asset.key} must be sql\`...\` or record batches, not ${typeof rows}.`);
    }
    progress(`writing ${asset.key}`);
    const { written, findings } = await withoutErased(job, asset, await writeFiles(asset, rows));
    const files: NewFile[] = [];
    for (const file of written) files.push(await withTimeSpans(session, job.timeColumns(asset), file));
    outputs[output] = {
      files: [...(outputs[output]?.files ?? []), ...files],
      findings: [...(outputs[output]?.findings ?? []), ...findings],
    };
    const paths = files.map((file) => file.path);
    return labelled(output, scanNewFiles(asset, job.partition, paths));
  }

  const scratch = join(folder, 'scratch');
  if (!step.isQuery) await mkdir(step.makesFiles ? join(scratch, OUTPUT_FOLDER) : scratch, { recursive: true });
  if (!chunk.isVacant) {
    if (!step.source?.loadsInUtc) await session.useZone(step.partitioning.zone);
    const run = (progress: Job['progress']): Promise<void> =>
      runCode(job, {
        branch: job.branch,
        allows: (code) => Boolean(job.allow[code]),
        markEmpty: job.markEmpty,
        ...loggingContext(),
        partition: partitionOf(step, job.partition),
        chunk: chunk.data,
        db: authorsDatabase(session),
        scratch,
        signal: session.signal,
        setting: reader.setting,
        secret: reader.secret,
        files: (rows) => copyFiles(job, rows),
        progress,
        report(finding) {
          // Merged as they come, since there may be one for each row.
          if (reported.push(finding) % MERGE_INTERVAL === 0) reported = mergeFindings(reported);
        },
        write: (output, rows) => write(output, rows, progress),
      });
    await withPlaceOfError(step, session.signal, () => withProgress(job, () => Object.keys(outputs).length, run));
  }

  for (const [output, asset] of Object.entries(step.outputs)) {
    const kept = step.makesFiles
      ? await storeArtifacts(job.store, asset, job.partition, join(scratch, OUTPUT_FOLDER), session.signal)
      : [];
    if (kept.length > 0) await write(output, toBatches(ARTIFACT_COLUMNS, kept), job.progress);
    const artifacts = step.makesFiles ? kept.map(({ path, bytes }) => ({ path, size: bytes })) : undefined;
    const columns = storedColumns(tableSchema(asset));
    const files = outputs[output]?.files ?? [await writeEmptyParquet(session, columns, folder)];
    // What the code reports is kept with the first output.
    const findings = mergeFindings([...reported.splice(0), ...(outputs[output]?.findings ?? [])]);
    outputs[output] = { files: withoutEmpty(files), findings, artifacts };
  }
  return outputs;
}

/** An empty file is kept only to stand for a chunk that has no rows. */
export function withoutEmpty(files: readonly NewFile[]): NewFile[] {
  return files.some((file) => file.rows > 0) ? files.filter((file) => file.rows > 0) : files.slice(0, 1);
}
