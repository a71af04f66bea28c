import { setTimeout as sleep } from 'node:timers/promises';
import { generationOf, type Snapshot } from './log.js';
import { parseReceiptPath, receiptPath } from './receipts.js';
import type { TableSchema } from './schema.js';
import type { Store, StoredFile } from './stores/store.js';
import { parseFilePath, type Table } from './table.js';

export async function deleteFiles(store: Store, files: readonly StoredFile[]): Promise<StoredFile[]> {
  for (const file of files) await store.delete(file.path);
  return [...files];
}

/** Files in the table's folder that are neither live nor retained, each with its place in the generations. */
async function unusedFiles(table: Table, snapshot: Snapshot): Promise<{ file: StoredFile; pendingFor?: string }[]> {
  const live = new Set([...snapshot.partitions.values()].flat().map((file) => file.path));
  return (await table.lake.store.list(table.key)).flatMap((file) => {
    const path = file.path.slice(table.key.length + 1);
    const removed = snapshot.tombstones.get(path);
    if (removed) return (removed.deletionTimestamp ?? 0) + table.lake.retainMs <= Date.now() ? [{ file }] : [];
    const made = parseFilePath(path) ?? parseReceiptPath(path);
    if (!made || live.has(path) || path === receiptPath(snapshot, made.partition)) return [];
    const couldCommit = made.generation >= generationOf(snapshot, made.partition);
    return [{ file, ...(couldCommit && { pendingFor: made.partition }) }];
  });
}

/** Deletes replaced files, and those of attempts that can no longer commit. It never disturbs a running writer. */
export async function sweep(table: Table): Promise<StoredFile[]> {
  const unused = await unusedFiles(table, await table.snapshot());
  const dead = unused.filter(({ pendingFor }) => pendingFor === undefined).map(({ file }) => file);
  return deleteFiles(table.lake.store, dead);
}

/**
 * Also deletes files whose writer may only be slow, unless it adds a file or commits within `graceMs`. An empty
 * commit first takes that writer's turn away, so it starts again and never commits a file that is gone.
 */
export async function vacuum(table: Table, schema: TableSchema, graceMs = 0): Promise<StoredFile[]> {
  const base = await table.snapshot();
  const unused = await unusedFiles(table, base);
  if (unused.length === 0) return [];
  const suspects = new Set(unused.flatMap(({ pendingFor }) => pendingFor ?? []));
  if (suspects.size > 0) await sleep(graceMs);
  const later = await unusedFiles(table, base);
  for (const partition of suspects) {
    const count = (files: typeof unused): number => files.filter(({ pendingFor }) => pendingFor === partition).length;
    if (count(later) === count(unused)) await table.commit({ schema, partition, base, add: [], remove: [] });
  }
  return sweep(table);
}
