import type { Readable } from 'node:stream';
import type { Finding } from '../common/diagnostics.js';
import type { LoadedPosition, Position } from './position.js';

/** A piece of a partition that is built by itself, and kept for as long as its version stays the same. */
export interface Chunk<Data = unknown> {
  /** Unique in its partition, and shown in Temporal's UI: `2015-01-31`. */
  id: string;
  /** Any instant in the chunk's partition. Not needed for an asset without partitions. */
  time?: Date;
  /** Its key in each of the asset's `byKey` dimensions. */
  keys?: Readonly<Record<string, string>>;
  /** Changes whenever the chunk's rows would: the names and versions of its files, and the settings it reads. */
  version: string;
  /** Names of what the chunk holds. A run that would lose one that is already loaded stops, unless it has `--drop`. */
  parts?: readonly string[];
  /** The size of what it reads, for progress and for the warning about a full disk. Small chunks share an activity. */
  bytes?: number;
  /** Whatever the transform needs. It stays in the worker and never reaches Temporal. */
  data: Data;
  /** Throws if what the chunk reads has changed since it was listed. It is called after the transform. */
  verify?(): Promise<void>;
  /** For a source with `hasCursor`: how far the transform has read. It is called after the transform. */
  position?(): Position;
}

export interface SourceFile {
  /** Relative to the source's folder, with `/` between folders. */
  path: string;
  size: number;
  /** Changes whenever the content does. */
  version: string;
  /** Where it is, if it is on this machine's disk. */
  localPath?: string;
  /** If it is in a bucket: makes a local copy, which stays until it is released. */
  localize?(): Promise<{ path: string; release(): void }>;
  /** For a file of a Delta table: the table's columns. A file written before one was added lacks it. */
  tableColumns?: readonly string[];
  stream(): Promise<Readable>;
}

/** Files in the lake, by their paths below the folder. A reader sees each whole or not at all. */
export interface DownloadFolder {
  list(folder: string): Promise<Omit<SourceFile, 'stream'>[]>;
  stat(path: string): Promise<Omit<SourceFile, 'stream'> | undefined>;
  open(path: string): Promise<SourceFile | undefined>;
  read(path: string): Promise<Buffer | undefined>;
  stream(path: string): Promise<Readable>;
  write(path: string, content: Buffer | string): Promise<void>;
  upload(localPath: string, path: string, signal?: AbortSignal): Promise<void>;
  delete(path: string): Promise<void>;
}

export interface SourceContext {
  /** What `--source` or the configuration gave for this pipeline, if anything. */
  location: string | undefined;
  /** The whole partitions that are wanted: `start` is included and `end` is not. Either may be open. */
  range: { start: Date | undefined; end: Date | undefined };
  /** The backfill, the same on every worker and attempt. Absent for `status`, which must not use the network. */
  run: { id: string; startedAt: Date } | undefined;
  /**
   * The files below `location`, sorted by path: a folder, a file or a bucket prefix, which may end in a wildcard. A Delta
   * table gives only its current files. A local file's version is a hash of its content, unless `isRead` declines it.
   */
  files(isRead?: (path: string) => boolean): Promise<SourceFile[]>;
  /** Whether another asset with the same source reads this file. */
  isReadByAnother?(path: string): boolean;
  /** The ids of the chunks that the lake has of this asset. */
  loadedChunks?(): Promise<string[]>;
  /** Those of them that have a `position`. */
  positions?(): Promise<LoadedPosition[]>;
  /** A place in the lake, of this pipeline's own, for downloads. Clean-up never touches it. */
  downloads: DownloadFolder;
  /** A setting of this pipeline: `--set name=value`, `INGOT_<PIPELINE>_<NAME>` or the configuration. */
  setting(name: string): string | undefined;
  /** The same for a password or a token, which is hidden in errors and logs. */
  secret(name: string): string | undefined;
  /** Tells the user something before the work starts, such as how much will be downloaded. */
  notify(message: string): void;
  /** Reports data that is left out or doubled. The asset fails, unless it allows the code. */
  report(finding: Finding): void;
  /** Short for a `report` with the code `skippedFiles`. */
  warn(message: string): void;
  signal: AbortSignal;
}

/** Where an asset's rows come from when they are not in the lake yet. */
export interface Source<Data = unknown> {
  /**
   * Lists what there is to load, without loading it: at most 1,000 chunks a partition. Chunks outside the range are
   * ignored. `undefined` means that there is nowhere to look, and then the lake's copy is used as it is.
   */
  chunks(context: SourceContext): Promise<Chunk<Data>[] | undefined>;
  /** Ends the sentence "<pipeline> has no source: ...". Default: "pass --source". */
  hint?: string;
  /** Its next chunk starts at the `position` of the last that was loaded, so it is listed again after each commit. */
  hasCursor?: boolean;
  /** Its chunks are snapshots of one changing thing, and this column has the time of each. */
  snapshotAt?: string | undefined;
  /** Its transform runs in UTC whatever the partitions' zone, so that a time without an offset always means the same. */
  loadsInUtc?: boolean;
  /** Whether it reads this file of its location, so that other assets do not report the file as skipped. */
  reads?(path: string): boolean;
}
