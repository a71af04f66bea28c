// The lake as the planner sees it. Other engines' upkeep drops the provenance from the files, so a partition that they
// have touched is described from what Ingot last recorded of it.
import { digest } from '../common/digest.js';
import type { Asset, Input } from '../define/model.js';
import { Partitioning, type Slice } from '../define/partitioning.js';
import type { Add } from '../lake/actions.js';
import { readAdd, readProvenance } from '../lake/add.js';
import { markLostArtifacts } from '../lake/artifact-files.js';
import { partitioningOf, tableSchema } from '../lake/asset-table.js';
import { Fork, layersOf } from '../lake/fork.js';
import { type Destination, destinationOf } from '../lake/forks.js';
import { FORMAT_VERSION } from '../lake/format.js';
import type { Lake } from '../lake/lake.js';
import type { LiveFile, Snapshot } from '../lake/log.js';
import { upgradeReceipt } from '../lake/migrations/index.js';
import type { DataFile, Provenance, Receipt } from '../lake/provenance.js';
import { incarnationOf, schemaOf } from '../lake/schema.js';
import type { Table } from '../lake/table.js';
import { isRead, type LakeState, type OldTable, searchedIds, type TableState } from './mapping.js';

export type StoredFile = LiveFile & DataFile;

/** Some tables, each as of one moment. */
export interface LakeView {
  /** Where the asset is built, which all else here describes. */
  table(asset: Asset): Destination;
  snapshot(asset: Asset): Snapshot;
  state: LakeState;
  /** The files that a partition has on disk, whoever wrote them. */
  stored(asset: Asset, id: string): readonly StoredFile[];
  /** Those of them that a slice of a reader must open. */
  filesRead(input: Input, slice: Slice): StoredFile[];
}

export const pathsDigest = (files: readonly { path: string }[]): string => digest(files.map(({ path }) => path).sort());

export function writeReceipt(stored: readonly { path: string }[], files: readonly DataFile[]): string {
  return JSON.stringify({
    format: FORMAT_VERSION,
    stored: pathsDigest(stored),
    files: files.map((file) => ({ ...file, add: undefined })),
  } satisfies Receipt);
}

function originOf(add: Add): Pick<DataFile, 'provenance' | 'isForeign'> {
  const provenance = readProvenance(add) as Provenance | undefined;
  return provenance ? { provenance } : { provenance, isForeign: true };
}

export function describeAdd(add: Add): DataFile {
  return { ...readAdd(add), ...originOf(add) };
}

async function recordedFiles(
  { table, snapshot }: { table: Table; snapshot: Snapshot },
  name: string,
  stored: readonly StoredFile[],
): Promise<readonly DataFile[]> {
  const isUntouched = stored.every(({ provenance }) => provenance);
  if (isUntouched && stored.every(({ provenance }) => !provenance?.partCount)) return stored;
  const text = await table.receipt(snapshot, name);
  const receipt = text === undefined ? undefined : upgradeReceipt(JSON.parse(text));
  const withAllParts = (file: DataFile): DataFile =>
    (file.provenance?.partCount && receipt?.files.find(({ path }) => path === file.path)) || file;
  if (isUntouched) return stored.map(withAllParts);

  const own = (await table.lastOwnFiles(snapshot, name))?.map(describeAdd);
  const isReceiptCurrent = own !== undefined && receipt?.stored === pathsDigest(own);
  const isOwnWhole = own?.every(({ provenance }) => provenance) ?? false;
  const recorded = (isOwnWhole && !isReceiptCurrent ? own : (receipt?.files ?? own)) ?? [];
  const isLive = (file: DataFile): boolean => stored.some(({ path }) => path === file.path);
  if ((isReceiptCurrent || isOwnWhole) && (await table.isOnlyRearranged(snapshot, name))) {
    return recorded.map((file) => ({ ...file, isRewritten: !isLive(file) }));
  }
  // The rows may have changed, so the live files are described as they are. The record still says which chunks were loaded.
  const gone = recorded.filter((file) => file.provenance && !isLive(file));
  const forget = (file: DataFile): DataFile => ({
    ...file,
    provenance: file.provenance && { ...file.provenance, sameRows: undefined },
  });
  return [...stored.map(withAllParts), ...gone.map((file) => ({ ...file, rows: 0, isRewritten: true }))].map(forget);
}

/** A partition's files on disk, and as Ingot has recorded them. */
export interface PartitionFiles {
  stored: readonly StoredFile[];
  files: readonly DataFile[];
}

export function withOrigins(live: readonly LiveFile[] = []): StoredFile[] {
  return live.map((file) => ({ ...file, ...originOf(file.add) }));
}

/** One partition of any version of a table, by its name in the lake. */
export async function viewPartition(table: Table, snapshot: Snapshot, name: string): Promise<PartitionFiles> {
  const stored = withOrigins(snapshot.partitions.get(name));
  return { stored, files: await recordedFiles({ table, snapshot }, name, stored) };
}

interface PartitionView extends PartitionFiles {
  id: string;
}

interface TableView {
  table: Destination;
  snapshot: Snapshot;
  state: TableState;
  partitions: Map<string, PartitionView>;
}

// Every plan looks at every file, and a commit changes one partition, so the others' views are used again.
const partitionViews = new WeakMap<readonly LiveFile[], PartitionView>();
const tableViews = new WeakMap<Snapshot, WeakMap<Asset, TableView>>();

async function viewPartitions(
  table: Destination,
  snapshot: Snapshot,
  partitioning: Partitioning<Asset>,
): Promise<{ partitions: Map<string, PartitionView>; files: Map<string, readonly DataFile[]> }> {
  const [partitions, files] = [new Map<string, PartitionView>(), new Map<string, readonly DataFile[]>()];
  for (const [name, live] of snapshot.partitions) {
    let view = partitionViews.get(live);
    if (!view) {
      const stored = withOrigins(live);
      const holder = table instanceof Fork ? table.holderOf(snapshot, name) : { table, snapshot };
      const id = partitioning.idOfValues((live[0] as LiveFile).add.partitionValues);
      view = { id, stored, files: await recordedFiles(holder, name, stored) };
      // A commit may change what a receipt says of other engines' files, and leave the files as they are.
      if (stored.every(({ provenance }) => provenance)) partitionViews.set(live, view);
    }
    partitions.set(view.id, view);
    files.set(view.id, view.files);
  }
  return { partitions, files };
}

/** The table beneath a fork's snapshot, in the partitions that it has. */
export async function viewParent(fork: Fork, snapshot: Snapshot): Promise<OldTable> {
  const { parent } = layersOf(snapshot);
  const partitioning = parent.metadata ? partitioningOf(schemaOf(parent.metadata)) : new Partitioning([]);
  return { partitioning, files: (await viewPartitions(fork.parent, parent, partitioning)).files };
}

async function viewTable(lake: Lake, asset: Asset): Promise<TableView> {
  const { table, snapshot } = await destinationOf(lake, asset.key, tableSchema(asset));
  const known = tableViews.get(snapshot)?.get(asset);
  // An artifact's files can go without a commit. Every table that was never built has the same snapshot.
  if (known?.table === table && !asset.step.makesFiles) return known;
  const { partitions, files } = await viewPartitions(table, snapshot, asset.step.partitioning);
  if (asset.step.makesFiles) await markLostArtifacts(lake.store, asset, files);
  const reason = table instanceof Fork ? layersOf(snapshot).schemaConflict : undefined;
  const state = Object.assign(files, {
    tableId: incarnationOf(snapshot.metadata),
    replaces: reason === undefined ? undefined : { reason, ...(await viewParent(table as Fork, snapshot)) },
  });
  const view = { table, snapshot, state, partitions };
  tableViews.set(snapshot, (tableViews.get(snapshot) ?? new WeakMap<Asset, TableView>()).set(asset, view));
  return view;
}

/** Reads the tables in the order of the lists, and those of one list at once. */
export async function viewLake(lake: Lake, ...lists: (readonly Asset[])[]): Promise<LakeView> {
  const tables = new Map<Asset, TableView>();
  for (const assets of lists) {
    const unread = [...new Set(assets)].filter((asset) => !tables.has(asset));
    await Promise.all(unread.map(async (asset) => tables.set(asset, await viewTable(lake, asset))));
  }
  const tableOf = (asset: Asset): TableView => {
    const table = tables.get(asset);
    if (!table) throw new Error(`${asset.key} was not read.`);
    return table;
  };
  const stored = (asset: Asset, id: string): readonly StoredFile[] => tableOf(asset).partitions.get(id)?.stored ?? [];
  return {
    table: (asset) => tableOf(asset).table,
    snapshot: (asset) => tableOf(asset).snapshot,
    state: (asset) => tableOf(asset).state,
    stored,
    filesRead: (input, slice) =>
      searchedIds(input, slice, tableOf(input.asset).state)
        .flatMap((id) => stored(input.asset, id))
        .filter((file) => isRead(input, slice, file)),
  };
}
