import { randomUUID } from 'node:crypto';
import { listSome } from '../common/errors.js';
import { DamagedLog } from './damage.js';
import { HEAD } from './head.js';
import { generationOf, isInherited, type LiveFile, type Snapshot } from './log.js';
import { nameOfFolder, type PartitionValues, partitionFolder, partitionName } from './partition-names.js';
import { parseReceiptPath, receiptPath } from './receipts.js';
import { partitionColumns, schemaOf, type TableSchema } from './schema.js';
import type { StoredFile } from './stores/store.js';

// Other engines pad their part numbers with zeros.
const FILE_NAME = /^((?:[^/=]+=[^/=]+\/)*)part-(0|[1-9]\d*)-[\da-f-]{36}\.parquet$/;

/** A path that was never used, which names the generation that the file is made for. */
export function newFilePath(schema: TableSchema, values: PartitionValues, base: Snapshot): string {
  const generation = generationOf(base, partitionName(values));
  return `${partitionFolder(partitionColumns(schema), values)}part-${generation}-${randomUUID()}.parquet`;
}

export function parseFilePath(path: string): { partition: string; generation: number } | undefined {
  const match = FILE_NAME.exec(path);
  return match ? { partition: nameOfFolder(match[1] ?? ''), generation: Number(match[2]) } : undefined;
}

/** A file of a listing, which may not have asked for sizes. */
type Listed = Pick<StoredFile, 'path'> & Partial<StoredFile>;

/** A data file or receipt of Ingot's that the log does not mention. */
export interface Uncommitted<File extends Listed = StoredFile> {
  file: File;
  partition: string;
  /** Its generation less the partition's. Below 0 it can never be committed, and above 0 the log has lost commits. */
  generationsAhead: number;
}

/** A table's folder, compared with its log. */
export interface FolderComparison<File extends Listed = StoredFile> {
  snapshot: Snapshot;
  hasHead: boolean;
  uncommitted: Uncommitted<File>[];
  /** Files that a commit removed, and when. */
  removed: { file: File; at: number }[];
  /** Live files that were not listed, or with another size. They may have been committed since. */
  unlisted: LiveFile[];
}

/** The snapshot must have been read after the listing, so that it knows every commit that a listed file follows. */
export function compareFolder<File extends Listed>(
  key: string,
  files: readonly File[],
  snapshot: Snapshot,
): FolderComparison<File> {
  const listed = new Map(files.map((file) => [file.path.slice(key.length + 1), file]));
  const live = new Map([...snapshot.partitions.values()].flat().map((file) => [file.path, file]));
  const isListed = ({ path, size }: LiveFile): boolean => listed.has(path) && (listed.get(path)?.size ?? size) === size;
  const unlisted = [...live.values()].filter((file) => !isListed(file) && !isInherited(file.add));
  const folder: FolderComparison<File> = {
    snapshot,
    hasHead: listed.has(HEAD),
    uncommitted: [],
    removed: [],
    unlisted,
  };
  for (const [path, file] of listed) {
    if (live.has(path)) continue;
    const tombstone = snapshot.tombstones.get(path);
    const made = parseFilePath(path) ?? parseReceiptPath(path);
    if (tombstone) folder.removed.push({ file, at: tombstone.deletionTimestamp ?? 0 });
    else if (made && path !== receiptPath(snapshot, made.partition)) {
      const generationsAhead = made.generation - generationOf(snapshot, made.partition);
      folder.uncommitted.push({ file, partition: made.partition, generationsAhead });
    }
  }
  return folder;
}

/** Refuses a log whose folder holds files of commits that it lacks. */
export function assertNotBehind(
  url: string,
  { snapshot, hasHead, uncommitted, unlisted }: FolderComparison<Listed>,
): void {
  const isAppendOnly = snapshot.metadata !== undefined && schemaOf(snapshot.metadata).appendOnly;
  // Without a head, a file of the current generation is of a crashed attempt or of a lost commit. Where the second
  // would cost rows, it is assumed.
  const isInDoubt = ({ partition, generationsAhead }: Uncommitted<Listed>): boolean =>
    !hasHead && generationsAhead === 0 && (isAppendOnly || unlisted.some((file) => file.partition === partition));
  const ahead = uncommitted.filter((each) => each.generationsAhead > 0 || isInDoubt(each));
  if (ahead.length === 0) return;
  const paths = listSome(ahead.map(({ file }) => file.path).sort(), 3);
  throw new DamagedLog(
    url,
    `its log is behind its files: it ends at version ${snapshot.version}, and has no commit for ${paths}`,
    'Restore the later commits from a copy. If there are none, move those files out of the folder and keep them.',
  );
}
