import type { Asset } from '../define/model.js';
import { lakePartition } from './asset-table.js';
import type { Snapshot } from './log.js';
import type { DataFile } from './provenance.js';
import { retentionOf, retire } from './retention.js';
import type { LakeStorage } from './storage.js';
import type { Store, StoredFile } from './stores/store.js';

/** Other engines leave a folder alone whose name starts with an underscore. */
const FOLDER = '_files';
const OWN_FOLDER = /\/[\da-f]{16}\//;

export function folderOf(asset: Asset, partition?: string): string {
  return [asset.key, FOLDER, partition && lakePartition(asset.step, partition)].filter(Boolean).join('/');
}

export function artifactsIn(files: readonly DataFile[] = []): { path: string; size: number }[] {
  return files.flatMap(({ provenance }) => provenance?.artifacts ?? []);
}

/** Marks the partitions that have lost one of their files. */
export async function markLostArtifacts(
  store: Store,
  asset: Asset,
  partitions: Map<string, readonly DataFile[]>,
): Promise<void> {
  const sizes = new Map((await store.list(folderOf(asset))).map(({ path, size }) => [path, size]));
  for (const [id, files] of partitions) {
    const isWhole = artifactsIn(files).every(({ path, size }) => sizes.get(path) === size);
    if (!isWhole)
      partitions.set(
        id,
        files.map((file) => ({ ...file, lacksArtifact: true })),
      );
  }
}

/**
 * Retires the files that no partition lists, and returns those that it has deleted. Should a running attempt lose a
 * file to this, its partition is stale at once, and its run builds it again.
 */
export async function sweepArtifacts(
  lake: LakeStorage,
  asset: Asset,
  view: () => Promise<{ snapshot: Snapshot; files: readonly DataFile[] }>,
): Promise<StoredFile[]> {
  const stored = await lake.store.list(folderOf(asset));
  const [{ snapshot, files }, retention] = [await view(), await retentionOf(lake)];
  const isInTimeTravel =
    retention.isInPlace &&
    [...snapshot.tombstones.values()].some(
      ({ deletionTimestamp = 0 }) => deletionTimestamp + retention.ms > Date.now(),
    );
  // Without provenance, or without a log, nothing proves that a file is dead.
  if (isInTimeTravel || !snapshot.metadata || files.some(({ isForeign }) => isForeign)) return [];
  const live = new Set(artifactsIn(files).map(({ path }) => path));
  const dead = stored.filter(({ path }) => !live.has(path) && OWN_FOLDER.test(path.slice(asset.key.length)));
  await retire(
    lake,
    retention,
    dead.map(({ path }) => path),
  );
  return retention.ms === 0 ? dead : [];
}
