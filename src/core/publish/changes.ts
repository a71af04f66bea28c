// What a destination lacks of a table.
import { createHash } from 'node:crypto';
import type { LiveFile } from '../lake/log.js';
import { totals } from '../plan/report.js';
import type { BuiltTable } from './tables.js';

export interface Published {
  asset: string;
  table: string;
  /** Counts of partitions. */
  replaced: number;
  dropped: number;
  unchanged: number;
  /** Rows sent. */
  rows: number;
}

export interface Change {
  partition: string;
  /** None for a partition that the lake no longer has. */
  files: readonly LiveFile[];
}

/** Partitions are sent together up to these limits, which bound the use of the scratch folder. */
const BATCH_BYTES = 1e9;
const BATCH_PARTITIONS = 500;

/** A file's name is never used twice, so the names stand for the content. */
export function versionOf(files: readonly LiveFile[]): string {
  const paths = files.map(({ path }) => path).sort();
  return createHash('sha256').update(paths.join('\n')).digest('hex').slice(0, 32);
}

/** `published` has the version of each partition that the destination holds. */
export function changesOf(
  { asset, name, snapshot: { partitions } }: BuiltTable,
  published: ReadonlyMap<string, string>,
): { changes: Change[]; counts: Published } {
  const replaced = [...partitions]
    .filter(([key, files]) => published.get(key) !== versionOf(files))
    .map(([key]) => key);
  const dropped = [...published.keys()].filter((key) => !partitions.has(key));
  const changes = [...replaced, ...dropped].sort().map((key) => ({ partition: key, files: partitions.get(key) ?? [] }));
  const counts = {
    asset: asset.key,
    table: name,
    replaced: replaced.length,
    dropped: dropped.length,
    unchanged: partitions.size - replaced.length,
    rows: totals(changes.flatMap(({ files }) => files)).rows,
  };
  return { changes, counts };
}

export function inBatches(changes: readonly Change[]): Change[][] {
  const batches: Change[][] = [];
  for (const change of changes) {
    const last = batches.at(-1) ?? [];
    const { bytes } = totals([...last, change].flatMap(({ files }) => files));
    if (last.length > 0 && last.length < BATCH_PARTITIONS && bytes <= BATCH_BYTES) last.push(change);
    else batches.push([change]);
  }
  return batches;
}
