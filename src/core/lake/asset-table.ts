import { digest } from '../common/digest.js';
import type { Asset, Step } from '../define/model.js';
import { byKey, Partitioning } from '../define/partitioning.js';
import type { Partitions } from '../define/partitions.js';
import { partitionName } from './partition-names.js';
import type { TableSchema } from './schema.js';

export function tableSchema({ columns, descriptions, step }: Asset): TableSchema {
  const { time, keyed } = step.partitioning;
  return {
    columns,
    descriptions,
    partitions: time,
    keys: keyed.map(({ column }) => column),
    appendOnly: step.appendOnly,
  };
}

/** The partitions that a table was written with, which may no longer be its asset's. */
export function partitioningOf({ columns, partitions: time, keys = [] }: TableSchema): Partitioning {
  return new Partitioning([
    ...(time ? [{ ...time, type: columns[time.column] } as Partitions] : []),
    ...keys.map((column) => byKey(column)),
  ]);
}

/** The name by which the lake knows a partition. */
export function lakePartition({ partitioning }: Step, id: string): string {
  return partitionName(partitioning.values(id));
}

/** A partition's name in the paths below `_ingot`. A key is any text, so it stands there as a digest. */
export function pathNameOf(id: string): string {
  return id.includes('=') ? `keyed-${digest(id)}` : id || 'all';
}
