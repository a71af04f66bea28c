// Building a partition again loses what another engine has done to its rows, so that takes `--drop`.
import { DataError } from '../common/errors.js';
import { labelOf } from '../common/run.js';
import type { Asset } from '../define/model.js';
import { fillGaps, parseRange } from '../define/ranges.js';
import { type Fork, layersOf } from '../lake/fork.js';
import { generationOf, type Snapshot } from '../lake/log.js';
import { chunksIn, type Receipt } from '../lake/provenance.js';
import { parseFilePath, type Table } from '../lake/table.js';
import { type LakeView, pathsDigest, type StoredFile, viewPartition } from '../plan/lake-view.js';
import { hasExternalChanges } from '../plan/staleness.js';
import { countRows } from './chunk.js';

/** Whether a partition of Ingot's own files may have lost a whole chunk. It spares nearly every commit a replay of the log. */
async function mayLackChunk(
  table: Table,
  snapshot: Snapshot,
  partition: string,
  stored: readonly StoredFile[],
): Promise<boolean> {
  if (stored.length === 0) return generationOf(snapshot, partition) > 0;
  const chunks = [...chunksIn(stored).values()];
  if (chunks.every(({ source }) => !source))
    return (
      fillGaps(
        chunks.map(({ chunk }) => parseRange(chunk)),
        [],
      ).length > 0
    );
  const receipt = await table.receipt(snapshot, partition);
  if (receipt !== undefined) return (JSON.parse(receipt) as Receipt).stored !== pathsDigest(stored);
  return [...snapshot.tombstones.keys()].some((path) => parseFilePath(path)?.partition === partition);
}

/** Once the log is cleaned up, this is all that tells a change from a compaction, which must not stop a schedule. */
async function hasOtherRowCount(
  table: Table,
  snapshot: Snapshot,
  partition: string,
  stored: readonly StoredFile[],
): Promise<boolean> {
  const receipt = await table.receipt(snapshot, partition);
  return receipt !== undefined && countRows((JSON.parse(receipt) as Receipt).files) !== countRows(stored);
}

async function wouldLoseChanges(table: Table, snapshot: Snapshot, partition: string): Promise<boolean> {
  const { stored, files } = await viewPartition(table, snapshot, partition);
  if (hasExternalChanges(files))
    return (
      (await table.lastOwnFiles(snapshot, partition)) !== undefined ||
      hasOtherRowCount(table, snapshot, partition, stored)
    );
  if (stored.some(({ isForeign }) => isForeign) || !(await mayLackChunk(table, snapshot, partition, stored)))
    return false;
  const own = await table.lastOwnFiles(snapshot, partition);
  return own !== undefined && own.length > 0 && !(await table.isOnlyRearranged(snapshot, partition));
}

export async function refuseExternalChanges(table: Table, snapshot: Snapshot, partition: string): Promise<void> {
  if (!(await wouldLoseChanges(table, snapshot, partition))) return;
  throw new DataError(
    `Another engine has changed the rows of ${labelOf({ step: table.key, partition })}, and this run would overwrite them: ` +
      "make that change in the source or in the asset's code, and add --drop to give up the other engine's.",
  );
}

/** The same for every partition that a fork would replace. */
export async function refuseSwapOverExternalChanges(view: LakeView, asset: Asset): Promise<void> {
  if (asset.step.appendOnly) return;
  const { parent, owned, schemaConflict } = layersOf(view.snapshot(asset));
  for (const partition of new Set([...owned.keys(), ...(schemaConflict === undefined ? [] : parent.partitions.keys())]))
    await refuseExternalChanges((view.table(asset) as Fork).parent, parent, partition);
}
