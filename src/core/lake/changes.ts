// What a writer asks of a commit, and the actions that do it.
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../common/errors.js';
import type { Action, Add, Metadata, Transaction } from './actions.js';
import {
  ACTION_COUNT,
  emptiedId,
  generationId,
  generationOf,
  hasSameFiles,
  type LiveFile,
  RUN_ID,
  type Snapshot,
} from './log.js';
import { PROTOCOL } from './protocol.js';
import { evolve, incarnationOf, schemaOf, type TableSchema, widenedMetadata } from './schema.js';

export interface PartitionChange {
  /** The partition's name. */
  partition: string;
  /** Files that are already in the table's folder. */
  add: readonly Add[];
  remove: readonly LiveFile[];
  /** Text that is kept with the commit, and outlives other engines' rewrites. Without one, the earlier one stays. */
  receipt?: string | undefined;
}

/** A change to any number of partitions, in one commit. */
export interface Changes {
  /** Without one, the table's metadata stays as it is. */
  schema?: TableSchema | undefined;
  /** The id of the run that commits, by which an undo finds the commit. */
  run?: string | undefined;
  /** It replaces files with others that Ingot made from them, which an append-only table allows too. */
  isRewrite?: boolean;
  /** The table as the writer saw it before it read anything. */
  base: Snapshot;
  partitions: readonly PartitionChange[];
  /** For a swap, which is refused if any partition at all has changed since `base`. */
  swap?: { mark?: Transaction; metadata: Metadata | undefined };
}

/** A change to one partition. */
export type Change = PartitionChange & Pick<Changes, 'base' | 'run'> & { schema: TableSchema };

/** Changes whose receipts have been stored. */
export interface PreparedChanges extends Changes {
  receipts: readonly Transaction[];
}

const hasRemovals = ({ partitions }: Changes): boolean => partitions.some(({ remove }) => remove.length > 0);

/** Whether one commit can make both: they are one run's, to different partitions, and what refuses one refuses both. */
export function canShareCommit(a: Changes, b: Changes): boolean {
  const names = new Set(a.partitions.map(({ partition }) => partition));
  return (
    [a, b].every(({ run, swap, isRewrite }) => run !== undefined && !swap && !isRewrite) &&
    a.run === b.run &&
    hasRemovals(a) === hasRemovals(b) &&
    !b.partitions.some(({ partition }) => names.has(partition)) &&
    isDeepStrictEqual(a.schema, b.schema)
  );
}

function isUnchanged(partition: string, before: Snapshot, after: Snapshot): boolean {
  return generationOf(before, partition) === generationOf(after, partition) && hasSameFiles(partition, before, after);
}

export function hasConflict({ base, partitions, swap }: Changes, current: Snapshot): boolean {
  if (base.metadata && incarnationOf(base.metadata) !== incarnationOf(current.metadata)) return true;
  const others = swap ? [...base.partitions.keys(), ...current.partitions.keys()] : [];
  return ![...partitions.map(({ partition }) => partition), ...others].every((name) =>
    isUnchanged(name, base, current),
  );
}

function toRemove({ add: { path, partitionValues, size } }: LiveFile): Action {
  const deletionTimestamp = Date.now();
  return { remove: { path, deletionTimestamp, dataChange: true, extendedFileMetadata: true, partitionValues, size } };
}

export function withCommitInfo(actions: readonly Action[], run: string | undefined): Action[] {
  const commitInfo = {
    timestamp: Date.now(),
    operation: 'WRITE',
    operationParameters: { mode: actions.some(({ remove }) => remove) ? 'Overwrite' : 'Append' },
    engineInfo: 'Ingot',
    txnId: randomUUID(),
    [RUN_ID]: run,
    [ACTION_COUNT]: actions.length + 1,
  };
  return [{ commitInfo }, ...actions];
}

/** The actions on the whole table that some changes need, which are the same for all that share a commit. */
export function tableActions(url: string, changes: Changes, current: Snapshot): Action[] {
  const { schema, swap, isRewrite } = changes;
  const isAppendOnly = schema?.appendOnly || (current.metadata && schemaOf(current.metadata).appendOnly);
  if (isAppendOnly && !isRewrite && hasRemovals(changes))
    throw new UsageError(
      `${url} is append-only, so its rows cannot be replaced: declare the asset as append-only again.`,
    );
  if (schema && widenedMetadata(current.metadata, schema))
    throw new UsageError(`${url} has not been widened to the asset's types yet: start the backfill again.`);
  const metaData = swap?.metadata ?? (schema && evolve(url, current.metadata, schema));
  return [
    ...(current.protocol ? [] : [{ protocol: PROTOCOL }]),
    ...(metaData ? [{ metaData }] : []),
    ...(swap?.mark ? [{ txn: swap.mark }] : []),
  ];
}

export function partitionActions({ base, partitions, receipts }: PreparedChanges): Action[] {
  return [
    ...partitions.flatMap(({ partition, add, remove }) => {
      const version = generationOf(base, partition) + 1;
      const isEmptied = add.length === 0 && remove.length === (base.partitions.get(partition) ?? []).length;
      return [
        { txn: { appId: generationId(partition), version } },
        ...(isEmptied ? [{ txn: { appId: emptiedId(partition), version } }] : []),
        ...remove.map(toRemove),
        ...add.map((file) => ({ add: file })),
      ];
    }),
    ...receipts.map((txn) => ({ txn })),
  ];
}
