// A Delta table's folder also holds the files of its earlier versions, so only its log can say which to read.
import { posix } from 'node:path';
import pLimit from 'p-limit';
import { DataError, listSome, UsageError } from '../../common/errors.js';
import type { Action } from '../../lake/actions.js';
import { readCheckpoint } from '../../lake/checkpoint.js';
import { fieldsOf } from '../../lake/fields.js';
import { applyActions, LOG_FOLDER, logPath, NO_TABLE, type Snapshot } from '../../lake/log.js';
import { logFilesIn } from '../../lake/log-files.js';
import type { LakeStorage } from '../../lake/storage.js';
import type { StoredFile } from '../../lake/stores/store.js';
import { HIVE_NULL } from './date-in-path.js';

export interface CurrentFile {
  stored: StoredFile;
  /** For a Delta table's file, with the log's partition values as its folders, wherever it is stored. */
  path: string;
  tableColumns?: readonly string[];
}

const DELTA_LOG = new RegExp(`^(|.*?/)${LOG_FOLDER}/`);
const OTHER_LOGS = { Iceberg: /^(|.*?\/)metadata\/[^/]*\.metadata\.json$/, Hudi: /^(|.*?\/)\.hoodie\// };
/** The reader features that change nothing about which rows a data file holds, or what its columns are called. */
const HARMLESS_FEATURES = /^(timestampNtz|vacuumProtocolCheck|typeWidening(-preview)?|columnMapping)$/;
const READS_AT_ONCE = 16;

function foldersOf(files: readonly StoredFile[], log: RegExp): Set<string> {
  return new Set(files.flatMap(({ path }) => log.exec(path)?.[1] ?? []));
}

function unsupportedFeatures({ protocol, metadata }: Snapshot): string[] {
  const isMapped = !/^(none|)$/i.test(metadata?.configuration['delta.columnMapping.mode'] ?? '');
  return [
    ...(isMapped ? ['columnMapping'] : []),
    ...(protocol?.readerFeatures ?? []).filter((name) => !HARMLESS_FEATURES.test(name)),
  ].map((name) => ({ columnMapping: 'column mapping', deletionVectors: 'deletion vectors' })[name] ?? name);
}

/** The files of one table as of its last commit. `folder` is empty or ends in a slash. */
async function tableFiles(source: LakeStorage, folder: string, files: readonly StoredFile[]): Promise<CurrentFile[]> {
  const name = `The Delta table ${source.store.url}/${folder}`.replace(/\/$/, '');
  const inFolder = new Map(files.map((file) => [file.path.slice(folder.length), file]));
  const log = logFilesIn(
    '.',
    [...inFolder.keys()].map((path) => `./${path}`),
  );
  const [checkpoint] = log.checkpoints;
  const checkpointPaths = checkpoint?.paths.map((path) => folder + path.slice(2));
  const start = checkpointPaths && (await readCheckpoint(source, checkpointPaths));
  const first = checkpoint && start ? checkpoint.version + 1 : 0;

  const limit = pLimit(READS_AT_ONCE);
  const commitAt = async (version: number): Promise<Action[]> => {
    const content = await source.store.read(folder + logPath(version));
    try {
      return (content as Buffer)
        .toString()
        .trim()
        .split(/\s*\n/)
        .map((line) => JSON.parse(line));
    } catch {
      throw new DataError(`${name} cannot be read: its commit ${logPath(version)} is missing or cut short.`);
    }
  };
  // One more than the log has, at most, is enough to find a gap.
  const count = Math.min(log.latest + 1 - first, log.commits.size + 1);
  const commits = await Promise.all(Array.from({ length: count }, (_, index) => limit(commitAt, first + index)));
  const snapshot = applyActions(NO_TABLE, log.latest, [start ?? [], ...commits].flat());
  const { metadata } = snapshot;
  if (!metadata) throw new DataError(`${name} cannot be read: its log has no schema.`);
  const unsupported = unsupportedFeatures(snapshot);
  if (unsupported.length > 0) {
    throw new UsageError(
      `${name} uses ${listSome(unsupported)}, which Ingot cannot read: drop the feature, or export the table as Parquet.`,
    );
  }

  const tableColumns = fieldsOf(metadata).map((field) => field.name);
  const live = [...snapshot.partitions.values()].flat();
  const current = live.map(async ({ path, add }) => {
    const stored = inFolder.get(path) ?? (await limit(() => source.store.stat(folder + path)));
    if (!stored) throw new DataError(`${name} cannot be read: its log names ${path}, which is not in its folder.`);
    const folders = metadata.partitionColumns.map(
      (column) => `${encodeURIComponent(column)}=${encodeURIComponent(add.partitionValues[column] || HIVE_NULL)}/`,
    );
    return { stored, path: folder + folders.join('') + posix.basename(path), tableColumns };
  });
  return Promise.all(current);
}

/** The files, with each Delta table that has a wanted one replaced by its current files. No log is among them. */
export async function currentFiles(
  source: LakeStorage,
  files: readonly StoredFile[],
  isRead: (path: string) => boolean,
): Promise<CurrentFile[]> {
  const below = (folder: string): StoredFile[] => files.filter(({ path }) => path.startsWith(folder));
  const isWanted = (folder: string): boolean =>
    below(folder).some(({ path }) => path.endsWith('.parquet') && !DELTA_LOG.test(path) && isRead(path));
  for (const [format, log] of Object.entries(OTHER_LOGS)) {
    const folder = [...foldersOf(files, log)].find(isWanted);
    if (folder === undefined) continue;
    throw new UsageError(
      `${source.store.url}/${folder} is a table of Apache ${format}, whose folder also holds deleted rows: export it as Parquet.`,
    );
  }
  const tables = [...foldersOf(files, DELTA_LOG)].filter(isWanted);
  const ofTables = await Promise.all(tables.map((folder) => tableFiles(source, folder, below(folder))));
  const loose = files.filter(({ path }) => !DELTA_LOG.test(path) && !tables.some((folder) => path.startsWith(folder)));
  return [...loose.map((stored) => ({ stored, path: stored.path })), ...ofTables.flat()];
}
