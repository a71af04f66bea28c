// Makes a fork's partitions its parent's, in one commit. Files are copied, which on disk is a link and in a bucket stays
// on the server. They get new names there, and keep their versions, so nothing that has read them becomes stale.
import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import type { Asset } from '../define/model.js';
import type { Add } from '../lake/actions.js';
import { withProvenanceTag } from '../lake/add.js';
import { lakePartition, tableSchema } from '../lake/asset-table.js';
import { type Fork, layersOf } from '../lake/fork.js';
import { INHERITED } from '../lake/log.js';
import type { DataFile } from '../lake/provenance.js';
import { hasReceipt } from '../lake/receipts.js';
import { replacedMetadata } from '../lake/schema.js';
import { newFilePath, type PartitionChange } from '../lake/table.js';
import { inheritPlace } from '../lake/versions.js';
import { type LakeView, writeReceipt } from '../plan/lake-view.js';
import { forLog } from './commit.js';

const FILES_AT_ONCE = 8;

interface Move extends PartitionChange {
  /** Paths in the fork's folder, and in the table's. */
  copies: [from: string, to: string][];
}

async function eachAtOnce<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  const limit = pLimit(FILES_AT_ONCE);
  await Promise.all(items.map((item) => limit(work, item))).finally(limit.clearQueue);
}

function withoutInheritedTag(add: Add): Add {
  const { [INHERITED]: _, ...tags } = add.tags ?? {};
  return { ...add, tags };
}

function moveOf(view: LakeView, asset: Asset, id: string): Move {
  const { own, parent } = layersOf(view.snapshot(asset));
  const partition = lakePartition(asset.step, id);
  const [stored, recorded] = [view.stored(asset, id), view.state(asset).get(id) ?? []];
  const values = asset.step.partitioning.values(id);
  const copies = new Map(
    stored.filter(({ folder }) => folder).map(({ path }) => [path, newFilePath(tableSchema(asset), values, parent)]),
  );
  const group = randomUUID();
  const moved = (file: DataFile): DataFile => {
    const { provenance } = file;
    const path = copies.get(file.path);
    if (!path || !provenance) return file;
    const chunk = recorded.filter((other) => other.provenance?.chunk === provenance.chunk);
    const sameRows = inheritPlace(chunk, recorded, `${group} ${provenance.chunk}`);
    return { ...file, path, provenance: { ...provenance, sameRows } };
  };
  const add = stored.flatMap((file): Add | [] => {
    const { path, provenance } = moved(file);
    if (!provenance) return [];
    const tagged = withProvenanceTag(withoutInheritedTag(file.add), forLog(provenance));
    return path === file.path ? tagged : { ...tagged, path: path.replaceAll('%', '%25'), dataChange: true };
  });
  const kept = new Set(stored.map(({ path }) => path));
  const needsReceipt = hasReceipt(own, partition) || hasReceipt(parent, partition);
  return {
    partition,
    add,
    remove: (parent.partitions.get(partition) ?? []).filter(({ path }) => !kept.has(path)),
    receipt: needsReceipt ? writeReceipt(stored.map(moved), recorded.map(moved)) : undefined,
    copies: [...copies],
  };
}

/** Fails, and changes nothing, if another run has committed to the table since the view was read. */
export async function swapIn(view: LakeView, asset: Asset, signal?: AbortSignal): Promise<void> {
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
  const discard = (paths: readonly string[]): Promise<void> =>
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
    base,
    partitions,
    swap: { mark: fork.markOf(snapshot), metadata },
  });
  if (!committed) {
    await discard(copies.map(([, to]) => to));
    throw new Error(`Another run committed ${asset.key} during its swap.`);
  }
  if (lake.trunk.retainMs === 0) await discard(partitions.flatMap(({ remove }) => remove.map(({ path }) => path)));
}
