// Makes a fork's partitions its parent's, in one commit. Files are copied, which on disk is a link and in a bucket stays
// on the server. They get new names there, and keep their versions, so nothing that has read them becomes stale.
import { eachAtOnce } from '../common/each-at-once.js';
import type { Run } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { lakePartition, tableSchema } from '../lake/asset-table.js';
import { type Fork, layersOf } from '../lake/fork.js';
import { hasReceipt } from '../lake/receipts.js';
import { retireReplaced } from '../lake/retention.js';
import { replacedMetadata } from '../lake/schema.js';
import { newFilePath, type PartitionChange } from '../lake/table.js';
import type { LakeView } from '../plan/lake-view.js';
import { withCopies } from './copied-files.js';

/** The run that a swap is part of. */
export type SwappingRun = Partial<Pick<Run, 'id' | 'drop'>>;

interface Move extends PartitionChange {
  /** Paths in the fork's folder, and in the table's. */
  copies: [from: string, to: string][];
}

function moveOf(view: LakeView, asset: Asset, id: string): Move {
  const { own, parent } = layersOf(view.snapshot(asset));
  const partition = lakePartition(asset.step, id);
  const [stored, files] = [view.stored(asset, id), view.state(asset).get(id) ?? []];
  const values = asset.step.partitioning.values(id);
  const copies = new Map(
    stored.filter(({ folder }) => folder).map(({ path }) => [path, newFilePath(tableSchema(asset), values, parent)]),
  );
  const { add, receipt } = withCopies({ stored, files }, copies);
  const kept = new Set(stored.map(({ path }) => path));
  return {
    partition,
    add,
    remove: (parent.partitions.get(partition) ?? []).filter(({ path }) => !kept.has(path)),
    receipt: hasReceipt(own, partition) || hasReceipt(parent, partition) ? receipt : undefined,
    copies: [...copies],
  };
}

/** Fails, and changes nothing, if another run has committed to the table since the view was read. */
export async function swapIn(view: LakeView, asset: Asset, run: SwappingRun, signal?: AbortSignal): Promise<void> {
  const [fork, snapshot, schema] = [view.table(asset) as Fork, view.snapshot(asset), tableSchema(asset)];
  const { own, parent: base, owned, schemaConflict } = layersOf(snapshot);
  const { parent: table, lake } = fork;
  const moves = [...view.state(asset).keys()]
    .filter((id) => owned.has(lakePartition(asset.step, id)))
    .map((id) => moveOf(view, asset, id));
  const emptied = [...base.partitions]
    .filter(([partition]) => schemaConflict !== undefined && !owned.has(partition))
    .map(([partition, remove]) => ({ partition, add: [], remove }));
  const copies = moves.flatMap((move) => move.copies);
  const discard = (paths: readonly string[]): Promise<unknown> =>
    eachAtOnce(paths, (path) => lake.trunk.store.delete(`${table.key}/${path}`));

  await table.claim(base);
  await eachAtOnce(copies, async ([from, to]) => {
    signal?.throwIfAborted();
    await lake.trunk.store.copy(lake.pathInTrunk(`${fork.folder}/${from}`), `${table.key}/${to}`);
  });
  const isNew = schemaConflict !== undefined || !base.metadata;
  const metadata = isNew ? replacedMetadata(base.metadata, schema, own.metadata) : undefined;
  const partitions = [...moves, ...emptied];
  const committed = await table.commitAll({
    schema,
    run: run.id,
    base,
    partitions,
    swap: { mark: fork.markOf(snapshot), metadata },
  });
  if (!committed) {
    await discard(copies.map(([, to]) => to));
    throw new Error(`Another run committed ${asset.key} during its swap.`);
  }
  await retireReplaced(
    lake.trunk,
    table.key,
    partitions.flatMap(({ remove }) => remove),
  );
}
