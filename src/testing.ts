import type { Rehearsal, StandIns } from './core/build/build.js';
import { type Finding, gate } from './core/common/diagnostics.js';
import { DataError, UsageError } from './core/common/errors.js';
import { labelOf, type Run } from './core/common/run.js';
import { tableNameOf } from './core/common/table-name.js';
import { Graph } from './core/define/graph.js';
import type { Asset, Step } from './core/define/model.js';
import { isTimeId } from './core/define/partitions.js';
import type { GivenInputRows, InputColumns, RowOfColumns } from './core/define/row-types.js';
import { validateTest } from './core/define/schema/testing.js';
import type { Chunk } from './core/define/source.js';
import type { Columns } from './core/engine/columns.js';
import { sql } from './core/engine/sql.js';
import { GivenInputs, givenRelations, type TestRow, unplacedIn } from './core/inspect/given-rows.js';
import { rehearse } from './core/inspect/rehearse.js';
import { withoutLake } from './core/inspect/without-lake.js';
import type { CheckResult } from './core/lake/provenance.js';
import { resolveSettings } from './core/plan/settings.js';
import { refuseBlocking } from './core/plan/survey.js';
import type { Workspace } from './core/plan/workspace.js';

export type { TestRow };

export interface TestOptions<I extends InputColumns = InputColumns> {
  /** For an asset with partitions by time: `2015-01`, `2015-W01`, `2015-01-01` or `2015-01-01T23`. */
  partition?: string;
  /** For an asset with `byKey`: the partition's keys. */
  keys?: Readonly<Record<string, string>>;
  /** The rows of each input. One that is left out is empty. */
  inputs?: GivenInputRows<I>;
  /** For an asset with a source: a location to load the partition from, as with `--source`. */
  source?: string;
  /** The pipeline's own settings, as with `--set`. */
  settings?: Readonly<Record<string, string>>;
  /** In place of `source`: the `data` of one chunk. */
  chunk?: unknown;
  /** With `false` the asset's checks do not run, so the given rows need only the columns that matter to the test. */
  checks?: boolean;
}

export interface TestResult<C extends Columns = Columns> {
  /** Sorted by each column in turn. Values are as `db.rows` gives them: a `long` is a bigint, and a `decimal` is text. */
  rows: RowOfColumns<C>[];
  checks: CheckResult[];
  /** For an `artifact`: the content of each file, by its name. */
  files?: Record<string, Buffer>;
}

/** The partition's id, from its time and its keys. */
function partitionIn({ key, partitioning }: Step, { partition = '', keys = {} }: TestOptions): string {
  const { time, keyed } = partitioning;
  if (time ? !isTimeId(time.period, partition) : partition !== '') {
    const wanted = time ? `a partition such as ${partitioning.point(partitioning.example).time}` : 'no partition';
    throw new UsageError(`${key} takes ${wanted}, not "${partition}".`);
  }
  const names = keyed.map(({ column }) => column);
  if (names.some((name) => !keys[name]) || Object.keys(keys).length > names.length) {
    throw new UsageError(
      `${key} takes ${names.length > 0 ? `keys: { ${names.map((name) => `${name}: '...'`).join(', ')} }` : 'no keys'}.`,
    );
  }
  return partitioning.id(partition, keys);
}

function refuseUnlessAllowed({ code }: Workspace, run: Run, step: Step, findings: readonly Finding[]): void {
  refuseBlocking(
    run,
    gate(findings, code.allowanceOf(step)).map((found) => ({ ...found, asset: step.key, partition: '' })),
  );
}

/** The chunks to build, for an asset with a source. */
async function chunksOf(
  workspace: Workspace,
  run: Run,
  step: Step,
  options: TestOptions,
  signal: AbortSignal,
): Promise<readonly Chunk[]> {
  if (options.source === undefined) return [{ id: 'given', version: '1', data: options.chunk }];
  const partition = partitionIn(step, options);
  const listed = await workspace.sources.list(step, step.partitioning.point(partition), run, signal);
  refuseUnlessAllowed(workspace, run, step, listed.findings);
  const chunks = listed.listing?.get(partition);
  if (!chunks) throw new UsageError(`The source has nothing for ${labelOf({ step: step.key, partition })}.`);
  return chunks;
}

async function resultOf(
  { engine, lake }: Workspace,
  asset: Asset,
  { outputs, failure }: Rehearsal,
): Promise<TestResult> {
  if (failure) throw new DataError(failure.detail);
  const { candidate, checks } = outputs.find((output) => output.candidate.asset === asset) as Rehearsal['outputs'][0];
  const rows = await engine.withSession(async (session) =>
    session.rows(sql`FROM ${await candidate.rows()} ORDER BY ALL`),
  );
  if (!asset.step.makesFiles) return { rows, checks };
  const files = await Promise.all(rows.map(async (row) => [row.name, await lake.store.read(String(row.path))]));
  return { rows, checks, files: Object.fromEntries(files) };
}

/**
 * Builds one partition of an asset from given rows, with no Temporal and no lake, through the code that a worker runs.
 * It rejects where a backfill would fail. A `references` check runs only if its target is among the given inputs.
 */
export function testAsset<C extends Columns, I extends InputColumns>(
  asset: Asset<C, I>,
  options?: TestOptions<NoInfer<I>>,
): Promise<TestResult<C>>;
export async function testAsset(tested: Asset, options: TestOptions = {}): Promise<TestResult> {
  validateTest(tested, options);
  // A test gives the rows of a view as those of any input, so its query is not inlined.
  const step = tested.step.asDeclared();
  const asset = step.outputs[tableNameOf(tested.key)] as Asset;
  const partition = partitionIn(step, options);
  const given = givenRelations(step, partition, (options.inputs ?? {}) as Record<string, TestRow[]>);
  const graph = new Graph([{ name: step.pipeline, assets: [asset] }]);
  const settings = {
    ...resolveSettings({}, {}, '.', graph),
    source: () => options.source,
    setting: (_: string, name: string) => options.settings?.[name],
  };
  const run = { id: 'test', select: step.key, startedAt: Date.now() };
  const { signal } = new AbortController();
  return withoutLake({ graph, settings, reach: new Map() }, async (workspace) => {
    refuseUnlessAllowed(workspace, run, step, await unplacedIn(workspace.engine, step, given));
    const listed = step.source && (await chunksOf(workspace, run, step, options, signal));
    const standIns: StandIns = {
      listed,
      replaceInputs: (inputs) => new GivenInputs(inputs, given),
      skipsChecks: options.checks === false,
    };
    return rehearse({ workspace, run, step, partition, signal, ...standIns }, (rehearsal) =>
      resultOf(workspace, asset, rehearsal),
    );
  });
}
