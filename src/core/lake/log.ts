import { groupBy } from '../common/group-by.js';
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
  readonly partitions: ReadonlyMap<string, readonly LiveFile[]>;
  readonly tombstones: ReadonlyMap<string, Remove>;
  readonly transactions: ReadonlyMap<string, Transaction>;
}

export const NO_TABLE: Snapshot = {
  version: -1,
  partitions: new Map(),
  tombstones: new Map(),
  transactions: new Map(),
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

/** The snapshot after some actions, given in the order of their commits. */
export function applyActions(before: Snapshot, version: number, actions: readonly Action[]): Snapshot {
  let { protocol, metadata } = before;
  const tombstones = new Map(before.tombstones);
  const transactions = new Map(before.transactions);
  const added = new Map<string, Add>();
  const replaced = new Set<string>();
  for (const { protocol: newProtocol, metaData, add, remove, txn } of actions) {
    protocol = newProtocol ?? protocol;
    metadata = metaData ? { ...metaData, configuration: metaData.configuration ?? {} } : metadata;
    if (txn) transactions.set(txn.appId, txn);
    // Engines differ in which characters of a path they encode.
    const path = decodeURIComponent((add ?? remove)?.path ?? '');
    if (add) {
      added.set(path, add);
      replaced.add(path);
      tombstones.delete(path);
    } else if (remove) {
      added.delete(path);
      replaced.add(path);
      tombstones.set(path, remove);
    }
  }

  // A partition that no action touches keeps its list, so that what was worked out from it still holds.
  const partitions = new Map(before.partitions);
  const isKept = ({ path }: LiveFile): boolean => !replaced.has(path);
  for (const [name, files] of before.partitions) {
    if (files.every(isKept)) continue;
    if (files.some(isKept)) partitions.set(name, files.filter(isKept));
    else partitions.delete(name);
  }
  const files = [...added.values()].map((add) => ({
    partition: partitionOf(add),
    add,
    ...readAdd(add.stats ? add : { ...add, stats: null }),
  }));
  for (const [name, more] of groupBy(files, ({ partition }) => partition))
    partitions.set(name, [...(partitions.get(name) ?? []), ...more]);
  return { version, protocol, metadata, partitions, tombstones, transactions };
}
