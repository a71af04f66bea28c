import type { Asset } from '../define/model.js';
import { lakePartition } from './asset-table.js';
import type { DataFile } from './provenance.js';
import type { Store } from './stores/store.js';

/** Other engines leave a folder alone whose name starts with an underscore. */
const FOLDER = '_files';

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
