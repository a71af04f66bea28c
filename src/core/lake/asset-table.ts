import { digest } from '../common/digest.js';
import type { Asset, Step } from '../define/model.js';
import { partitionName } from './partition-names.js';
import type { TableSchema } from './schema.js';

export function tableSchema({ columns, descriptions, step }: Asset): TableSchema {
  const { time, keyed } = step.partitioning;
  // The first release would take each range for a whole partition, and each key or hour for a month or a day.
  const isBeyondFirstFormat = step.chunkBy !== undefined || keyed.length > 0 || time?.period === 'hour';
  return {
    columns,
    descriptions,
    partitions: time,
    keys: keyed.map(({ column }) => column),
    appendOnly: step.appendOnly,
    format: isBeyondFirstFormat ? 2 : 1,
  };
}

/** The name by which the lake knows a partition. */
export function lakePartition({ partitioning }: Step, id: string): string {
  return partitionName(partitioning.values(id));
}

/** A partition's name in the paths below `_ingot`. A key is any text, so it stands there as a digest. */
export function pathNameOf(id: string): string {
  return id.includes('=') ? `keyed-${digest(id)}` : id || 'all';
}
