import { randomUUID } from 'node:crypto';
import type { Rehearsal } from '../core/build/build.js';
import { blocks } from '../core/build/check.js';
import { explain } from '../core/common/diagnostics.js';
import { DataError, isUsageError, listSome, UsageError } from '../core/common/errors.js';
import { printableJson } from '../core/common/printable-json.js';
import { formatCount, plural } from '../core/common/quantities.js';
import { labelOf, type Run } from '../core/common/run.js';
import type { CodeDiagnostic } from '../core/compile/binding/code-diagnostic.js';
import type { Graph } from '../core/define/graph.js';
import type { Asset, Step } from '../core/define/model.js';
import { selectAssets } from '../core/define/selection.js';
import { classify } from '../core/engine/faults.js';
import { emptyRelation } from '../core/engine/parquet.js';
import type { Session } from '../core/engine/session.js';
import { type Sql, sql } from '../core/engine/sql.js';
import { Preview } from '../core/inspect/preview/index.js';
import type { CheckResult } from '../core/lake/provenance.js';
import { describeResult } from '../core/lake/provenance.js';
import { findCodeErrors, validateStep } from '../core/plan/binding.js';
import { placesOf } from '../core/plan/places.js';
import type { Flags } from '../core/plan/settings.js';
import { type Workspace, withWorkspace } from '../core/plan/workspace.js';
import { printable, printJson } from './format.js';
import { writeOutput } from './output.js';
import { loadProject } from './project.js';
import { printRows } from './query-output.js';
import { printCodeDiagnostic } from './validate.js';

export interface PreviewFlags extends Flags, Pick<Run, 'from' | 'to' | 'partition' | 'strict'> {
  limit: number;
  json?: boolean;
}

/** With more partitions than this, it says how to run fewer. */
const MANY_PARTITIONS = 24;
const FAILURES_SHOWN = 3;

/** What a table would hold, over all the partitions so far. Its first rows wait in a temporary table. */
class Sample {
  rowCount = 0;
  readonly checks: (CheckResult & { partition: string })[] = [];
  readonly #table: Sql;

  constructor(
    readonly session: Session,
    readonly asset: Asset,
    readonly limit: number,
  ) {
    this.#table = sql.id(asset.key);
  }

  create(): Promise<void> {
    return this.session.run(sql`CREATE TEMP TABLE ${this.#table} AS FROM ${emptyRelation(this.asset.columns)}`);
  }

  #sorted(rows: Sql): Sql {
    const { step, sortBy, columns } = this.asset;
    const order = new Set([...Object.keys(step.partitioning.columns), ...sortBy, ...Object.keys(columns)]);
    return sql`FROM ${rows} ORDER BY ${sql.join([...order].map(sql.id))}`;
  }

  async add({ candidate, checks }: Rehearsal['outputs'][number]): Promise<void> {
    const room = this.limit - this.rowCount;
    if (room > 0)
      await this.session.run(sql`INSERT INTO ${this.#table} ${this.#sorted(await candidate.rows())} LIMIT ${room}`);
    this.rowCount += candidate.count;
    this.checks.push(...checks.map((result) => ({ ...result, partition: candidate.partition })));
  }

  get rows(): Sql {
    return sql`(${this.#sorted(this.#table)})`;
  }
}

function describeChecks({ checks }: Sample, strict: boolean): string[] {
  return [...new Set(checks.map(({ name }) => name))].flatMap((name) => {
    const failed = checks.filter((result) => result.name === name && result.failures > 0);
    const lines = failed.slice(0, FAILURES_SHOWN).map((result) => {
      const verdict = blocks(result, strict) ? 'failed' : result.severity;
      return `${verdict}: ${result.partition && `${result.partition}: `}${explain({ ...result, message: describeResult(result, true) })}`;
    });
    const more = failed.slice(FAILURES_SHOWN).map(({ partition }) => partition);
    return failed.length === 0
      ? `passed: ${name}`
      : [...lines, ...(more.length > 0 ? [`  and in ${listSome(more)}`] : [])];
  });
}

async function printText(
  { engine }: Workspace,
  samples: readonly Sample[],
  shown: readonly Asset[],
  { partitions, strict }: { partitions: readonly string[]; strict: boolean },
): Promise<void> {
  const span =
    partitions.length > 1
      ? ` in ${formatCount(partitions.length)} partitions`
      : partitions[0] && ` in ${partitions[0]}`;
  for (const sample of samples) {
    const { asset, rowCount, limit, session } = sample;
    const isCut = shown.includes(asset) && rowCount > limit;
    console.log(
      printable(`${asset.key}: ${plural(rowCount, 'row')}${span}${isCut ? `, of which the first ${limit}` : ''}`),
    );
    if (shown.includes(asset) && Math.min(rowCount, limit) > 0) await printRows(engine, session, sample.rows, 'table');
    console.log([...describeChecks(sample, strict).map(printable), ''].join('\n'));
  }
}

/** DuckDB writes the rows, so that no number passes through a double. */
async function printAsJson({ engine }: Workspace, samples: readonly Sample[], summary: object): Promise<void> {
  const withoutClosingBrace = (value: object): string => printableJson(JSON.stringify(value)).slice(0, -1);
  await writeOutput(`${withoutClosingBrace(summary)},"assets":[`);
  for (const [index, { asset, rowCount, checks, session, rows }] of samples.entries()) {
    await writeOutput(`${index > 0 ? ',' : ''}${withoutClosingBrace({ asset: asset.key, rowCount, checks })},"rows":`);
    await printRows(engine, session, rows, 'json');
    await writeOutput('}');
  }
  await writeOutput(']}\n');
}

function selectStep(graph: Graph, key: string): { step: Step; assets: Asset[] } {
  const assets = selectAssets(graph, key);
  const [step, ...others] = new Set(assets.map((asset) => asset.step));
  if (step && others.length === 0) return { step, assets };
  throw new UsageError(
    `A preview is of one asset, and "${key}" selects ${listSome(
      assets.map((asset) => asset.key),
      4,
    )}.`,
  );
}

async function codeErrorsOf({ workspace, step, survey }: Preview): Promise<CodeDiagnostic[]> {
  const work = survey.partitions.map((partition) => ({ step, partition }));
  if (work.length === 0) return (await validateStep(workspace, step)).errors;
  return (await findCodeErrors(workspace, work)).get(step) ?? [];
}

function refuseNothingToRun({ step, survey: { unbuilt, partitions } }: Preview): void {
  const keys = unbuilt.map(({ key }) => key);
  if (keys.length > 0) {
    throw new UsageError(
      `${step.key} needs ${listSome(keys)}, which ${keys.length > 1 ? 'are' : 'is'} not built: run "ingot backfill ${keys.join(',')}" first.`,
    );
  }
  if (partitions.length === 0)
    throw new UsageError(
      `${step.key} has no partition to run: check --from, --to and --partition against "ingot status".`,
    );
}

async function runPartitions(preview: Preview, samples: readonly Sample[]): Promise<void> {
  const { workspace, step, survey } = preview;
  for (const partition of survey.partitions) {
    await preview
      .partition(partition, async ({ outputs }) => {
        for (const [index, output] of outputs.entries()) await samples[index]?.add(output);
      })
      .catch((error: unknown) => {
        const { conceal, reveal } = placesOf(workspace);
        const fault = classify(error);
        const message = `${labelOf({ step: step.key, partition })}: ${reveal(conceal(fault.detail ?? fault.message))}`;
        throw new (isUsageError(error) ? UsageError : DataError)(message, { cause: error });
      });
  }
}

async function show(preview: Preview, shown: readonly Asset[], flags: PreviewFlags): Promise<number> {
  const { workspace, step, survey } = preview;
  const { partitions, notices, warnings } = survey;
  const { strict = false, json, limit } = flags;
  const mistakes = await codeErrorsOf(preview);
  if (mistakes.length > 0) {
    if (json) printJson({ mistakes });
    else for (const mistake of mistakes) printCodeDiagnostic('error', mistake);
    return 1;
  }
  refuseNothingToRun(preview);
  for (const notice of notices) console.error(printable(notice));
  if (partitions.length > MANY_PARTITIONS)
    console.error(`Running ${formatCount(partitions.length)} partitions. --from, --to and --partition choose fewer.`);

  return workspace.engine.withSession(async (session) => {
    const samples = Object.values(step.outputs).map((asset) => new Sample(session, asset, limit));
    for (const sample of samples) await sample.create();
    await runPartitions(preview, samples);
    await session.run(sql`SET preserve_insertion_order = true`);
    if (json) await printAsJson(workspace, samples, { partitions, warnings });
    else await printText(workspace, samples, shown, { partitions, strict });
    for (const warning of json ? [] : warnings) console.error(printable(`warning: ${warning}`));
    const hasFailed = samples.some(({ checks }) => checks.some((result) => blocks(result, strict)));
    return hasFailed || (strict && warnings.length > 0) ? 1 : 0;
  });
}

export async function preview(key: string, flags: PreviewFlags): Promise<number> {
  const project = await loadProject(flags);
  const { step, assets } = selectStep(project.graph, key);
  const { from, to, partition } = flags;
  const run = { select: step.key, from, to, partition, id: randomUUID(), startedAt: Date.now() };
  const { signal } = new AbortController();
  return withWorkspace(project, (workspace) =>
    Preview.use(workspace, step, run, signal, (started) => show(started, assets, flags)),
  );
}
