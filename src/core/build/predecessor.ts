import type { Asset } from '../define/model.js';
import { lakePartition, tableSchema } from '../lake/asset-table.js';
import { layersOf } from '../lake/fork.js';
import type { DataFile } from '../lake/provenance.js';
import { describePartitions, schemaOf, type TableSchema } from '../lake/schema.js';
import type { LakeView, StoredFile } from '../plan/lake-view.js';

/** The rows that a partition's readers have seen, which a build compares its own with. */
export interface Predecessor {
  recorded: readonly DataFile[];
  stored: readonly StoredFile[];
  /** Set if they are in a table that the asset's is to replace. */
  oldSchema?: TableSchema | undefined;
}

export function predecessorOf(view: LakeView, asset: Asset, partition: string): Predecessor {
  const state = view.state(asset);
  const own = { recorded: state.get(partition) ?? [], stored: view.stored(asset, partition) };
  const recorded = state.has(partition) ? undefined : state.replaces?.files.get(partition);
  const parent = recorded && layersOf(view.snapshot(asset)).parent;
  if (!recorded || !parent?.metadata) return own;
  const oldSchema = schemaOf(parent.metadata);
  const live = new Map(parent.partitions.get(lakePartition(asset.step, partition))?.map((file) => [file.path, file]));
  const isComparable =
    describePartitions(oldSchema) === describePartitions(tableSchema(asset)) &&
    recorded.length === live.size &&
    recorded.every(({ path }) => live.has(path));
  const stored = recorded.map((file) => ({ ...live.get(file.path), ...file }) as StoredFile);
  return isComparable ? { recorded, stored, oldSchema } : own;
}
