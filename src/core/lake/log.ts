import { groupBy } from '../common/group-by.js';
import { VersionedMap } from '../common/versioned-map.js';
import type { Action, Add, Metadata, Protocol, Remove, Transaction } from './actions.js';
import { readAdd, type TableFile } from './add.js';
import { partitionName } from './partition-names.js';

export interface LiveFile extends TableFile {
  /** The partition's name. */
  partition: string;
  add: Add;
  /** Where it lies, if it is a fork's own file and not in the folder of the table's key. */
  folder?: string;
}

/** A table as of one version. It never changes. */
export interface Snapshot {
  /** -1 before the first commit. */
  readonly version: number;
  readonly protocol?: Protocol | undefined;
  readonly metadata?: Metadata | undefined;
  /** By partition name, which is empty in a table without partitions. */
  readonly partitions: VersionedMap<string, readonly LiveFile[]>;
  /** The partition of each live file, by its path. Another engine's `remove` need not name it. */
  readonly partitionOfPath: VersionedMap<string, string>;
  readonly tombstones: VersionedMap<string, Remove>;
  readonly transactions: VersionedMap<string, Transaction>;
}

export const NO_TABLE: Snapshot = {
  version: -1,
  partitions: VersionedMap.of(),
  partitionOfPath: VersionedMap.of(),
  tombstones: VersionedMap.of(),
  transactions: VersionedMap.of(),
};

export const LOG_FOLDER = '_delta_log';

/** The field of Ingot's `commitInfo` that counts the commit's lines, so that one cut between two lines is noticed. */
export const ACTION_COUNT = 'ingot.actions';

/** The field of Ingot's `commitInfo` that names the run which made the commit. */
export const RUN_ID = 'ingot.run';

/** The tag of a fork's file that is its parent's, and lies in the parent's folder. */
export const INHERITED = 'ingot.inherited';

export const isInherited = ({ tags }: Add): boolean => tags?.[INHERITED] !== undefined;

export function logPath(version: number, ending = 'json'): string {
  return `${LOG_FOLDER}/${String(version).padStart(20, '0')}.${ending}`;
}

export function generationId(partition: string): string {
  return `ingot:${partition}`;
}

/** The partitions that a commit of Ingot's has committed. None, for another engine's. */
export function committedIn(actions: readonly Action[]): string[] {
  const prefix = generationId('');
  return actions.flatMap(({ txn }) => (txn?.appId.startsWith(prefix) ? txn.appId.slice(prefix.length) : []));
}

/**
 * How many times a partition has been committed. A writer may commit only on the generation that it started from,
 * so anything made for an earlier one can never become live, and is safe to delete.
 */
export function generationOf(snapshot: Snapshot, partition: string): number {
  return snapshot.transactions.get(generationId(partition))?.version ?? 0;
}

/** Its transaction holds the last generation in which Ingot itself left the partition without a file. */
export function emptiedId(partition: string): string {
  return `ingot-empty:${partition}`;
}

export function formatActions(actions: readonly Action[]): string {
  return actions.map((action) => `${JSON.stringify(action)}\n`).join('');
}

/** The paths of a partition's live files, sorted. */
export function pathsIn({ partitions }: Snapshot, partition: string): string[] {
  return (partitions.get(partition) ?? []).map(({ path }) => path).sort();
}

export function hasSameFiles(partition: string, a: Snapshot, b: Snapshot): boolean {
  return pathsIn(a, partition).join() === pathsIn(b, partition).join();
}

export function partitionOf({ partitionValues }: Add): string {
  return partitionName(partitionValues ?? {});
}

/** The live files that an earlier snapshot lacks. */
export function filesAddedSince(before: Snapshot, { partitions }: Snapshot): LiveFile[] {
  return partitions.changedSince(before.partitions).flatMap((name) => {
    const known = new Set(before.partitions.get(name));
    return (partitions.get(name) ?? []).filter((file) => !known.has(file));
  });
}

/** The snapshot after some actions, given in the order of their commits. */
export function applyActions(before: Snapshot, version: number, actions: readonly Action[]): Snapshot {
  let { protocol, metadata } = before;
  const transactions = new Map<string, Transaction>();
  const lastActions = new Map<string, Action>();
  for (const action of actions) {
    const { metaData, add, remove, txn } = action;
    protocol = action.protocol ?? protocol;
    metadata = metaData ? { ...metaData, configuration: metaData.configuration ?? {} } : metadata;
    if (txn) transactions.set(txn.appId, txn);
    const file = add ?? remove;
    // Engines differ in which characters of a path they encode.
    if (file) lastActions.set(decodeURIComponent(file.path), action);
  }
  const added = [...lastActions.values()].flatMap(({ add }) =>
    add ? { partition: partitionOf(add), add, ...readAdd(add.stats ? add : { ...add, stats: null }) } : [],
  );
  const addedTo = new Map(groupBy(added, ({ partition }) => partition));
  const paths = [...lastActions.keys()];

  // A partition that no action touches keeps its list, so that what was worked out from it still holds.
  const touched = new Set([...paths.flatMap((path) => before.partitionOfPath.get(path) ?? []), ...addedTo.keys()]);
  const partitions = [...touched].map((name) => {
    const kept = (before.partitions.get(name) ?? []).filter(({ path }) => !lastActions.has(path));
    const files = [...kept, ...(addedTo.get(name) ?? [])];
    return [name, files.length > 0 ? files : undefined] as const;
  });
  return {
    version,
    protocol,
    metadata,
    partitions: before.partitions.with(partitions),
    partitionOfPath: before.partitionOfPath.with([
      ...paths.map((path) => [path, undefined] as const),
      ...added.map(({ path, partition }) => [path, partition] as const),
    ]),
    tombstones: before.tombstones.with([...lastActions].map(([path, { remove }]) => [path, remove ?? undefined])),
    transactions: before.transactions.with(transactions),
  };
}
