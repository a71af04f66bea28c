// Puts back what a run replaced, from retained files, in one commit for each table. Nothing changes unless every table
// can go back, and running it again carries on after a crash.
import { randomUUID } from 'node:crypto';
import { eachAtOnce } from '../common/each-at-once.js';
import { listSome, UsageError } from '../common/errors.js';
import { labelOf } from '../common/run.js';
import type { Graph } from '../define/graph.js';
import { artifactsIn } from '../lake/artifact-files.js';
import { listTables } from '../lake/drop.js';
import { isOwn } from '../lake/format.js';
import type { Snapshot } from '../lake/log.js';
import { assertWritable } from '../lake/protocol.js';
import type { DataFile } from '../lake/provenance.js';
import { hasReceipt } from '../lake/receipts.js';
import { findRetained, retireReplaced } from '../lake/retention.js';
import { type RunCommits, readRunCommits } from '../lake/run-commits.js';
import { schemaOf } from '../lake/schema.js';
import { sweep } from '../lake/sweep.js';
import { newFilePath, type PartitionChange, parseFilePath, type Table } from '../lake/table.js';
import { clearFailure, readFailures } from '../plan/failures.js';
import { type PartitionFiles, viewPartition } from '../plan/lake-view.js';
import type { Workspace } from '../plan/workspace.js';
import { COMMIT_GRACE_MS, vacuumAsset } from './clean-up.js';
import { withCopies } from './copied-files.js';
import { hasSameBuilds, planReversal, type Reversal } from './undo-plan.js';

export interface RunToUndo {
  id: string;
  startedAt: number;
  /** The tables that it is known to have committed to. */
  built: ReadonlySet<string>;
}

export interface UndoneTable {
  table: string;
  /** Partitions that get their earlier rows back. */
  restored: number;
  /** Partitions that the run created. */
  removed: number;
  /** The table gets its earlier columns or partitions back. */
  isReshaped: boolean;
}

export interface Undone {
  /** The id under which this undo commits. Undoing that id brings the run's tables back. */
  id: string;
  /** None if the run changed nothing, or has been undone already. */
  tables: UndoneTable[];
  /** The append-only tables that the run added to. Their rows cannot be made again, so they stay. */
  appendOnly: string[];
}

interface TableLog {
  table: Table;
  current: Snapshot;
  commits: RunCommits[];
}

interface Restoration extends PartitionChange {
  /** Paths in the lake. */
  copies: { from: string; to: string }[];
}

async function readLogs({ graph, lake }: Workspace, run: RunToUndo): Promise<TableLog[]> {
  const order = graph.assets.map(({ key }) => key);
  const keys = (await listTables(lake, () => true)).sort((a, b) => order.indexOf(a) - order.indexOf(b));
  const logs = await eachAtOnce(keys, async (key): Promise<TableLog[]> => {
    const table = lake.tableIn(key);
    // The lake may also hold other engines' tables, which Ingot cannot read.
    const current = await table.snapshot().catch((error: unknown) => {
      if (order.includes(key) || run.built.has(key)) throw error;
    });
    if (!current?.metadata || !isOwn(current.metadata)) return [];
    return [{ table, current, commits: await readRunCommits(table, current, run) }];
  });
  return logs.flat();
}

/** Whether a table that references this one has been checked, outside the run, against the keys that the run gave it. */
function isReferencedSince(graph: Graph, { table }: TableLog, logs: readonly TableLog[], run: RunToUndo): boolean {
  const referring = graph.assets.filter(({ checks }) =>
    checks.some((rule) => rule.kind === 'references' && rule.target.asset.key === table.key),
  );
  const builtSince = ({ current, commits }: TableLog): boolean =>
    [...current.partitions].some(
      ([name, files]) =>
        !commits.some(({ partitions }) => partitions.has(name)) &&
        files.some(({ add }) => add.modificationTime > run.startedAt),
    );
  return logs.some((log) => referring.some(({ key }) => key === log.table.key) && builtSince(log));
}

/** Makes the tables that reference a partition check their keys again. */
function withLostKeys({ stored, files }: PartitionFiles): PartitionFiles {
  const losses = { '*': randomUUID() };
  const stamped = <File extends DataFile>(file: File): File => ({
    ...file,
    provenance: file.provenance && { ...file.provenance, losses },
  });
  return { stored: stored.map(stamped), files: files.map(stamped) };
}

async function locate({ lake: { store }, key }: Table, path: string, size: number): Promise<string> {
  const file = (await store.stat(path)) ?? (await findRetained(store, path));
  if (file?.size === size) return file.path;
  throw new UsageError(
    `The run cannot be undone, because the files of ${key} that it replaced are no longer retained. Nothing was changed: backfill with the old code instead.`,
  );
}

async function restorationOf(
  { table, current }: TableLog,
  partition: string,
  before: Snapshot,
  losesKeys: boolean,
): Promise<Restoration> {
  const live = current.partitions.get(partition) ?? [];
  if (!before.metadata || !before.partitions.has(partition)) return { partition, add: [], remove: live, copies: [] };
  const schema = schemaOf(before.metadata);
  const isLive = new Set(live.map(({ path }) => path));
  const gone = (before.partitions.get(partition) ?? []).filter(({ path }) => !isLive.has(path));
  const copies: Restoration['copies'] = [];
  const paths = new Map<string, string>();
  for (const { path, size, add } of gone) {
    // An old name is of an earlier generation, which any clean-up may delete until the commit.
    const isIngots = parseFilePath(path) && add.tags;
    paths.set(path, isIngots ? newFilePath(schema, add.partitionValues, current) : path);
    copies.push({ from: await locate(table, `${table.key}/${path}`, size), to: `${table.key}/${paths.get(path)}` });
  }
  const earlier = await viewPartition(table, before, partition);
  for (const { path, size } of artifactsIn(earlier.files))
    copies.push({ from: await locate(table, path, size), to: path });
  const { add, receipt } = withCopies(losesKeys ? withLostKeys(earlier) : earlier, paths);
  const kept = new Set(earlier.stored.map(({ path }) => path));
  const needsReceipt = hasReceipt(current, partition) || earlier.stored.some(({ isForeign }) => isForeign);
  return {
    partition,
    add,
    remove: live.filter(({ path }) => !kept.has(path)),
    receipt: needsReceipt ? receipt : undefined,
    copies: copies.filter(({ from, to }) => from !== to),
  };
}

type TableUndo = TableLog & Reversal & { restorations: Restoration[] };

function refuseConflicts(logs: readonly (TableLog & Reversal)[], run: RunToUndo): void {
  const unknown = logs.filter(({ table, commits }) => commits.length === 0 && run.built.has(table.key));
  if (unknown.length > 0) {
    throw new UsageError(
      `The run cannot be undone, because the log of ${listSome(unknown.map(({ table }) => table.key))} does not have its commits: ` +
        'rows were erased since, the log was cleaned up, or an earlier release made the run. Nothing was changed.',
    );
  }
  const changed = logs.flatMap(({ table, conflicts }) =>
    conflicts.map((partition) => labelOf({ step: table.key, partition })),
  );
  if (changed.length === 0) return;
  throw new UsageError(
    `The run cannot be undone, because a later run or another engine has changed ${listSome(changed)}. ` +
      'Nothing was changed: undo the later runs first, newest first. "ingot runs" lists them.',
  );
}

async function restore({ table, current, metadata, restorations }: TableUndo, id: string): Promise<void> {
  const { store } = table.lake;
  await table.claim(current);
  await eachAtOnce(
    restorations.flatMap(({ copies }) => copies),
    ({ from, to }) => store.copy(from, to),
  );
  const swap = metadata && { swap: { metadata } };
  if (!(await table.commitAll({ run: id, base: current, partitions: restorations, ...swap })))
    throw new Error(`Another run committed ${table.key} during the undo: run the undo again once that run has ended.`);
  await retireReplaced(
    table.lake,
    table.key,
    restorations.flatMap(({ remove }) => remove),
  );
}

function summaryOf({ table, current, partitions, metadata }: TableUndo): UndoneTable {
  const changed = [...partitions].filter(([name, before]) => !hasSameBuilds(name, before, current));
  const restored = changed.filter(([name, before]) => before.partitions.has(name)).length;
  return { table: table.key, restored, removed: changed.length - restored, isReshaped: metadata !== undefined };
}

/** With `isDryRun` it refuses and answers the same, and changes nothing. */
export async function undoCommits(workspace: Workspace, run: RunToUndo, isDryRun = false): Promise<Undone> {
  const { graph, lake } = workspace;
  const logs = await readLogs(workspace, run);
  const isAppendOnly = ({ current: { metadata } }: TableLog): boolean => !!metadata && schemaOf(metadata).appendOnly;
  const planned = logs
    .filter((log) => !isAppendOnly(log))
    .map((log) => ({ ...log, ...planReversal(log.commits, log.current) }));
  refuseConflicts(planned, run);
  const undos: TableUndo[] = [];
  for (const plan of planned.filter(({ partitions, metadata }) => partitions.size > 0 || metadata)) {
    assertWritable(plan.table.url, plan.current);
    const losesKeys = isReferencedSince(graph, plan, logs, run);
    const restorations = await eachAtOnce([...plan.partitions], ([name, before]) =>
      restorationOf(plan, name, before, losesKeys),
    );
    undos.push({ ...plan, restorations });
  }
  const undone = {
    id: `undo-${run.id}`,
    tables: undos.map(summaryOf),
    appendOnly: logs.filter((log) => isAppendOnly(log) && log.commits.length > 0).map(({ table }) => table.key),
  };
  if (isDryRun) return undone;

  for (const undo of undos) await restore(undo, undone.id);
  for (const { table } of planned.filter(({ commits }) => commits.length > 0)) {
    // Until there is a checkpoint, DuckDB's delta_scan parses old partition values as the new type.
    await table.checkpoint();
    const artifact = graph.assets.find(({ key, step }) => key === table.key && step.makesFiles);
    await (artifact ? vacuumAsset(workspace, artifact, COMMIT_GRACE_MS, () => false) : sweep(table));
  }
  for (const failure of await readFailures(lake)) if (failure.run === run.id) await clearFailure(lake, failure);
  return undone;
}
