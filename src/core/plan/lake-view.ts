// The lake as the planner sees it. Other engines' upkeep drops the provenance from the files, so a partition that they
// have touched is described from what Ingot last recorded of it.
import pLimit, { type LimitFunction } from 'p-limit';
import { digest } from '../common/digest.js';
import { memoize } from '../common/memoize.js';
import { VersionedMap } from '../common/versioned-map.js';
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
import { type LiveFile, NO_TABLE, type Snapshot } from '../lake/log.js';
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

/** A table's partitions, by their ids. */
interface PartitionViews {
  snapshot: Snapshot;
  stored: VersionedMap<string, readonly StoredFile[]>;
  files: VersionedMap<string, readonly DataFile[]>;
  /** The names of those with other engines' files. A commit may change what a receipt says of these, and no file. */
  foreign: readonly string[];
}

interface TableView extends PartitionViews {
  table: Destination;
  state: TableState;
}

/** Looks only at the partitions that differ from those of an earlier view, since a commit changes few of them. */
async function viewPartitions(
  table: Destination,
  snapshot: Snapshot,
  partitioning: Partitioning<Asset>,
  earlier: PartitionViews = { snapshot: NO_TABLE, stored: VersionedMap.of(), files: VersionedMap.of(), foreign: [] },
): Promise<PartitionViews> {
  const changes = new Map<string, PartitionFiles | undefined>();
  const foreign: string[] = [];
  for (const name of new Set([...snapshot.partitions.changedSince(earlier.snapshot.partitions), ...earlier.foreign])) {
    const live = snapshot.partitions.get(name);
    const [{ add }] = (live ?? earlier.snapshot.partitions.get(name)) as [LiveFile];
    const id = partitioning.idOfValues(add.partitionValues);
    if (live) {
      const stored = withOrigins(live);
      const holder = table instanceof Fork ? table.holderOf(snapshot, name) : { table, snapshot };
      changes.set(id, { stored, files: await recordedFiles(holder, name, stored) });
      if (stored.some(({ isForeign }) => isForeign)) foreign.push(name);
    } else if (!changes.has(id)) changes.set(id, undefined);
  }
  return {
    snapshot,
    stored: earlier.stored.with([...changes].map(([id, view]) => [id, view?.stored])),
    files: earlier.files.with([...changes].map(([id, view]) => [id, view?.files])),
    foreign,
  };
}

const parentViews = new WeakMap<Snapshot, OldTable>();

/** The table beneath a fork's snapshot, in the partitions that it has. */
export async function viewParent(fork: Fork, snapshot: Snapshot): Promise<OldTable> {
  const { parent } = layersOf(snapshot);
  const known = parentViews.get(parent);
  if (known) return known;
  const partitioning = parent.metadata ? partitioningOf(schemaOf(parent.metadata)) : new Partitioning([]);
  const view = { partitioning, files: (await viewPartitions(fork.parent, parent, partitioning)).files };
  parentViews.set(parent, view);
  return view;
}

/** Each view of an asset's table is made from the last one. */
const lastViews = memoize<Destination, { oneAtATime: LimitFunction; byAsset: WeakMap<Asset, TableView> }>();

async function viewTable(lake: Lake, asset: Asset): Promise<TableView> {
  const { table, snapshot } = await destinationOf(lake, asset.key, tableSchema(asset));
  const { oneAtATime, byAsset } = lastViews(table, '', () => ({ oneAtATime: pLimit(1), byAsset: new WeakMap() }));
  const view = await oneAtATime(async () => {
    const last = byAsset.get(asset);
    if (last?.snapshot === snapshot) return last;
    const views = await viewPartitions(table, snapshot, asset.step.partitioning, last);
    const reason = table instanceof Fork ? layersOf(snapshot).schemaConflict : undefined;
    const state = Object.assign(views.files, {
      tableId: incarnationOf(snapshot.metadata),
      replaces: reason === undefined ? undefined : { reason, ...(await viewParent(table as Fork, snapshot)) },
    });
    const next = { ...views, table, state };
    byAsset.set(asset, next);
    return next;
  });
  if (!asset.step.makesFiles) return view;
  // An artifact's files can go without a commit.
  const { tableId, replaces } = view.state;
  const files = new Map(view.files);
  await markLostArtifacts(lake.store, asset, files);
  return { ...view, state: Object.assign(files, { tableId, replaces }) };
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
  const stored = (asset: Asset, id: string): readonly StoredFile[] => tableOf(asset).stored.get(id) ?? [];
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
