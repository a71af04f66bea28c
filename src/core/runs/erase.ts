// Removes rows for good. Each part can be repeated, and the purge does not depend on rows being found, so the same call
// finishes an erase that was killed, and clears the old copies of rows that the table has already lost.
import { clearPartialFiles } from '../build/clean-up.js';
import { findMatches, type Matches, quotingCondition, type Removal, removeMatches } from '../build/erase-rows.js';
import { moveRenamedTables } from '../build/prepare-tables.js';
import { purgeTable } from '../build/purge.js';
import { clearStaging } from '../build/staging.js';
import { listSome, UsageError } from '../common/errors.js';
import { shortId } from '../common/history.js';
import type { BackfillInput } from '../common/run.js';
import { dependenciesOf, type Graph } from '../define/graph.js';
import type { Asset, Step } from '../define/model.js';
import { hull, type Interval } from '../define/partitions.js';
import { withUpstream } from '../define/selection.js';
import { undeclaredTables } from '../inspect/undeclared.js';
import { emptyBranch, listBranches } from '../lake/branches.js';
import { deleteLeftovers } from '../lake/drop.js';
import type { Lake } from '../lake/lake.js';
import { assertWritable } from '../lake/protocol.js';
import { viewLake } from '../plan/lake-view.js';
import type { Workspace } from '../plan/workspace.js';
import { forgetTexts } from './history/forget.js';
import { presume, readOpenRuns } from './history/runs.js';

export interface ErasePlan {
  table: string;
  rows: number;
  /** The records in its table of rejects that quote the same values. */
  rejects: number;
  /** Later loads leave out the rows that have the same values in these columns. */
  columns: string[];
  /** The tables that came from it, and are brought up to date. */
  rebuilt: string[];
  /** The branches that are emptied. */
  branches: string[];
  /** Where the rows may still be. */
  beyondReach: string[];
}

export interface EraseRequest {
  key: string;
  where: string;
  /** Lets the backfill drop what is gone. */
  drop?: boolean | undefined;
  /** Throws to stop before anything has changed. */
  confirm(plan: ErasePlan, examples: Matches['examples']): Promise<void>;
  /** Runs a backfill, and throws unless it succeeds. */
  backfill(input: Pick<BackfillInput, 'select' | 'force' | 'drop' | 'from' | 'to'>): Promise<void>;
}

const outputsOf = (steps: readonly Step[]): Asset[] => steps.flatMap(({ outputs }) => Object.values(outputs));
const keysOf = (things: readonly { key: string }[]): string[] => things.map(({ key }) => key);

/** The steps that take rows or keys from a table, at any distance, upstream first. */
function stepsMadeFrom(graph: Graph, asset: Asset): Step[] {
  const tables = new Set([asset]);
  return graph.steps.filter((step) => {
    const keyTables = step.partitioning.keyed.flatMap(({ keys }) => (keys && 'from' in keys ? keys.from : []));
    const read = [...Object.values(step.inputs).map((input) => input.asset), ...keyTables];
    if (step === asset.step || !read.some((table) => tables.has(table))) return false;
    for (const output of outputsOf([step])) tables.add(output);
    return true;
  });
}

/** Those of some assets whose tables have rows, or with `orEmpty` exist. */
async function builtAmong({ lake }: Workspace, assets: readonly Asset[], orEmpty = false): Promise<Asset[]> {
  const snapshots = await Promise.all(assets.map(({ key }) => lake.table(key).snapshot()));
  return assets.filter((_, at) =>
    [...(snapshots[at]?.partitions.values() ?? [])].flat().some(({ rows }) => orEmpty || rows > 0),
  );
}

async function beyondReach(
  workspace: Workspace,
  asset: Asset,
  derived: readonly Asset[],
  columns: readonly string[],
): Promise<string[]> {
  const { graph, lake } = workspace;
  const upstream = withUpstream(graph, [asset]);
  const pipelines = [...new Set(upstream.filter(({ source }) => source).map(({ pipeline }) => pipeline))];
  const downloads = [];
  for (const folder of pipelines.map((pipeline) => `${pipeline}/_downloads`))
    if ((await lake.store.list(folder)).length > 0) downloads.push(`${lake.store.url}/${folder}`);
  const others = [
    ...outputsOf(upstream).filter((other) => other !== asset),
    ...derived.filter(({ step }) => step.appendOnly),
  ];
  const named = (what: string, names: readonly string[]): string[] =>
    names.length > 0 ? [`${what}: ${listSome(names, 24)}`] : [];
  const keyColumns = asset.step.partitioning.keyed.map(({ column }) => column);
  return [
    ...named('the sources of', pipelines),
    ...named('downloads', downloads),
    ...named(
      'tables that are upstream, beside it or append-only, which need an erase of their own',
      keysOf(await builtAmong(workspace, others)),
    ),
    ...named('tables that no asset declares', await undeclaredTables(workspace)),
    ...named(
      'the names of its partitions, which hold each key of',
      keyColumns.filter((column) => columns.includes(column)),
    ),
    "the names and versions of the source's files or chunks, which the lake keeps",
    'published copies, until they are published again, and whatever an artifact has sent elsewhere',
    "backups, a bucket's old object versions, the caches and consoles of running workers, and Temporal's history",
  ];
}

async function refuseWhileRunning({ lake }: Workspace): Promise<void> {
  const running = (await readOpenRuns(lake)).map(presume).filter(({ outcome }) => outcome === 'running');
  if (running.length === 0) return;
  throw new UsageError(
    `A run could write the rows again, so nothing was erased: wait for ${listSome(running.map(({ id }) => shortId(id)))}, or cancel it.`,
  );
}

/** What was built from the old rows and is not yet the lake's. A branch's code is not known, so any branch may have read them. */
async function deleteUnfinishedWork({ lake }: Workspace, keys: readonly string[]): Promise<void> {
  for (const { name } of await listBranches(lake)) await emptyBranch(lake.onBranch(name));
  await clearStaging(lake);
  await clearPartialFiles(lake);
  for (const key of keys) await deleteLeftovers(lake, key);
}

async function findRejects(lake: Lake, { asset, base, where, matches }: Removal): Promise<Removal | undefined> {
  const rejects = outputsOf([asset.step]).find(({ key, columns }) => key === `${asset.key}_rejects` && columns.text);
  const quoting = rejects && (await quotingCondition(lake.table(asset.key), base, where, matches));
  if (!rejects || quoting === undefined) return undefined;
  const table = lake.table(rejects.key);
  const snapshot = await table.snapshot();
  return (
    snapshot.metadata && {
      asset: rejects,
      base: snapshot,
      where: quoting,
      matches: await findMatches(table, snapshot, quoting),
    }
  );
}

/** The hours that some tables have built, so that a backfill of them loads no other period. */
async function builtRange({ lake }: Workspace, assets: readonly Asset[]): Promise<Pick<BackfillInput, 'from' | 'to'>> {
  const { state } = await viewLake(lake, assets);
  const spans = assets
    .filter(({ step }) => step.partitioning.time)
    .flatMap((asset) => [...state(asset).keys()].map((id): Interval => asset.step.partitioning.point(id)));
  if (spans.length === 0) return {};
  const { start, end } = spans.reduce(hull);
  const hourOf = (time: number): string => new Date(time).toISOString().slice(0, 13);
  return { from: hourOf(start), to: hourOf(end - 1) };
}

async function rebuild(
  workspace: Workspace,
  assets: readonly Asset[],
  { backfill, drop }: EraseRequest,
): Promise<void> {
  // With a range, `drop` would also empty the archived partitions in it.
  const options = drop ? { drop } : await builtRange(workspace, assets);
  // A change of a `forwardOnly` input makes nothing stale.
  const forced = assets.filter(({ step }) => Object.values(step.inputs).some(({ forwardOnly }) => forwardOnly));
  if (forced.length > 0) await backfill({ ...options, select: keysOf(forced).join(), force: true });
  if (assets.length > 0) await backfill({ ...options, select: keysOf(assets).join() });
}

export async function erase(workspace: Workspace, request: EraseRequest): Promise<ErasePlan> {
  const { key, where } = request;
  const { graph, lake } = workspace;
  if (lake.branch !== undefined)
    throw new UsageError('Rows are erased from the lake and all its branches: leave out --branch.');
  const asset = graph.assets.find((each) => each.key === key);
  if (!asset)
    throw new UsageError(
      `No asset has the key ${key}: give the whole key of one table, such as ${graph.assets[0]?.key}.`,
    );
  if (asset.step.makesFiles)
    throw new UsageError(`${key} is an artifact: erase the rows from the table that it is made from.`);
  const base = await lake.table(key).snapshot();
  if (!base.metadata) throw new UsageError(`The lake ${lake.store.url} has no table ${key}.`);
  await refuseWhileRunning(workspace);

  const made = stepsMadeFrom(graph, asset);
  const derived = await builtAmong(workspace, outputsOf(made), true);
  // A `references` check has samples of the keys that it looked for.
  const referring = graph.steps.filter((step) => dependenciesOf(step).some((input) => input.asset === asset));
  const steps = [...new Set([asset.step, ...made, ...referring])];
  for (const table of outputsOf(steps).map((output) => lake.table(output.key)))
    assertWritable(table.url, await table.snapshot());
  const matches = await findMatches(lake.table(key), base, where);
  const rejects = await findRejects(lake, { asset, base, where, matches });
  const [rebuilt, columns] = [derived.filter(({ step }) => !step.appendOnly), Object.keys(matches.columns)];
  const plan = {
    table: key,
    rows: matches.rows,
    rejects: rejects?.matches.rows ?? 0,
    columns,
    rebuilt: keysOf(rebuilt),
    branches: (await listBranches(lake)).map(({ name }) => name),
    beyondReach: await beyondReach(workspace, asset, derived, columns),
  };
  await request.confirm(plan, matches.examples);

  await refuseWhileRunning(workspace);
  // The rejects first, since only the table's rows say what to look for in them.
  const removals = [...(rejects ? [rejects] : []), { asset, base, where, matches }].filter(
    ({ matches }) => matches.rows > 0,
  );
  for (const removal of removals) {
    if (removal.base.version === (await lake.table(removal.asset.key).snapshot()).version) continue;
    throw new UsageError(`${key} has changed since its rows were shown, so nothing was erased: run the erase again.`);
  }
  await moveRenamedTables(workspace);
  const keys = [...new Set(keysOf([...steps, ...outputsOf(steps)]))];
  await deleteUnfinishedWork(workspace, keys);
  for (const removal of removals) await removeMatches(lake, removal);
  try {
    await rebuild(workspace, rebuilt, request);
  } finally {
    // Also after a failure, since the rows should be in as few places as can be.
    for (const output of outputsOf(steps)) await purgeTable(lake.table(output.key));
    await deleteUnfinishedWork(workspace, keys);
    await forgetTexts(lake, [...new Set(keys.flatMap((each) => lake.renames.allKeysOf(each)))]);
  }
  return plan;
}
