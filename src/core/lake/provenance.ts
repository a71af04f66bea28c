// What the lake records about how its files were made. It is stored as JSON, so it is part of the lake's format.
import type { Finding, Severity } from '../common/diagnostics.js';
import type { Span } from '../define/partitions.js';
import type { Position } from '../define/position.js';
import type { Recipe } from './recipe.js';

/** What one check found in a partition. */
export interface CheckResult {
  name: string;
  severity: Severity;
  /** Set if `allow` can allow it. */
  code?: string | undefined;
  remedy?: string | undefined;
  /** How many rows broke the rule; 0 when it passed. */
  failures: number;
  /** A few of those rows, as text. */
  sample?: string[] | undefined;
}

/** What holds for a whole partition. The copy with the highest `commit` counts. */
export interface PartitionRecord {
  commit: number;
  /** When the run that committed it started, in epoch milliseconds. */
  runStartedAt?: number | undefined;
  /** The last run that built anything in it, where that is not `run`. */
  changedBy?: string | undefined;
  checks: CheckResult[];
  /** Digest of the checks that ran. */
  checked: string;
  /** Digest of the tables that its `references` looked in, which changes only when one may have lost a key. */
  targets?: string | undefined;
  /** A digest of each input that its checks read, since they may read columns that its code does not. */
  checkedInputs?: Record<string, string> | undefined;
  /** For each column that others reference, and under `*` for any other, a stamp that changes when a value is lost. */
  losses?: Record<string, string> | undefined;
  /**
   * For each input read by time, the partitions that have ever held its files. A run over one of them covers this
   * partition too, so that a late row that is taken back also leaves everything downstream.
   */
  reads?: Record<string, string[]> | undefined;
}

/** For each month of an input, a digest of its versions and the span of their times. A null start is open. */
export interface Merged {
  /** A recent month of several versions has the same for each of its days. */
  [period: string]: [digest: string, first: number | null, last: number | null, days?: Merged];
}

/** Says that some chunks together hold the very rows of files that they replaced, and so keep those versions. */
export interface SameRows {
  group: string;
  chunks: number;
  /** Kept with one chunk of the group. */
  versions?: Version[] | undefined;
  /** If set, the rows are the same only in each of these sets of columns. */
  columns?: readonly (readonly string[])[] | undefined;
  /** A mark with older versions, which holds for fewer columns or for another group. */
  earlier?: SameRows | undefined;
}

export interface Provenance extends Recipe, PartitionRecord {
  /** The chunk's id; empty for a step that is not split. */
  chunk: string;
  /** How many files the chunk has, where that is more than one. */
  fileCount?: number | undefined;
  /** The chunk's version in the source. */
  source?: string | undefined;
  /** Where the next chunk of a source with a cursor starts. */
  position?: Position | undefined;
  /** The pieces of the source that the chunk holds. Kept with a step's first output only. */
  parts?: string[] | undefined;
  /** In place of `parts`, when they are too many to name in the log. The partition's receipt names them. */
  partCount?: number | undefined;
  /** Set if a release of an earlier format built it. */
  builtInFormat?: 1 | 2 | undefined;
  run: string;
  builtAt: string;
  /** Nothing feeds the partition any more, so it was emptied without running its code. */
  vacant?: true | undefined;
  sameRows?: SameRows | undefined;
  /** What a keyed table has taken in. */
  merged?: Merged | undefined;
  /** The files of an artifact, by their paths below the lake. */
  artifacts?: { path: string; size: number }[] | undefined;
  /** What building the chunk found. The gate judges it again with the checks. */
  findings?: Finding[] | undefined;
}

/** Some rows that never change, known by the path of the file that first held them. */
export interface Version {
  path: string;
  rows: number;
  /** For each date or time column that has values, spans that contain all of them. */
  times: Record<string, Span[]>;
  /** The least and the greatest value of each integer, date or time column that has any. */
  bounds: Record<string, Span>;
  /** The columns that are known to hold no NULL. */
  notNull: readonly string[];
  /** Another engine wrote it, so it may hold anything. */
  isForeign?: boolean;
}

/** A Parquet file of a table, whose path is relative to the table's folder. */
export interface DataFile extends Version {
  size: number;
  /** How many of the table's columns there were when it was written. */
  columnCount: number | undefined;
  /** Absent on a file that another engine wrote. */
  provenance: Provenance | undefined;
  /** Another engine has moved its rows into other files, so it cannot be kept or replaced by itself. */
  isRewritten?: boolean;
  /** One of the artifacts that it lists is gone. */
  lacksArtifact?: boolean;
}

/** A partition's files as a commit left them, with every part named. */
export interface Receipt {
  format: number;
  /** Digest of the paths that were live after the commit. */
  stored: string;
  files: DataFile[];
}

/** The provenance of each chunk in a partition's files. */
export function chunksIn(files: readonly DataFile[] = []): Map<string, Provenance> {
  return new Map(files.flatMap(({ provenance }) => (provenance ? [[provenance.chunk, provenance] as const] : [])));
}

/** The provenance of the partition's last commit, which holds its record. */
export function lastBuild(files: readonly DataFile[] = []): Provenance | undefined {
  const order = (a: Provenance, b: Provenance): number => a.commit - b.commit || a.builtAt.localeCompare(b.builtAt);
  return files.length === 1 ? files[0]?.provenance : [...chunksIn(files).values()].sort(order).at(-1);
}

export function isVacant(files: readonly DataFile[] | undefined): boolean {
  return files?.every(({ provenance }) => provenance?.vacant) ?? false;
}

/** Stands in `parts` for a piece of the source whose name is not known. */
export const UNNAMED_PART = '?';

/** The loaded parts that are not on offer. An unnamed one is taken to be any offered part that is otherwise unmatched. */
export function missingParts(loaded: readonly string[], offered: Iterable<string>): string[] {
  const [names, available] = [new Set(loaded), new Set(offered)];
  const missing = [...names].filter((part) => part !== UNNAMED_PART && !available.has(part));
  const unnamed = loaded.filter((part) => part === UNNAMED_PART).length;
  const shortfall = unnamed - [...available].filter((part) => !names.has(part)).length;
  return shortfall > 0 ? [...missing, `${shortfall} of ${unnamed} files whose names were not recorded`] : missing;
}

/** Without the samples, it holds no value of any row. */
export function describeResult({ name, failures, sample = [] }: CheckResult, withSamples: boolean): string {
  const counted = `${name}: ${failures === 1 ? '1 row' : `${failures} rows`}`;
  if (!withSamples || sample.length === 0) return counted;
  return `${counted}, ${failures === 1 ? '' : 'such as '}${sample.join(', ')}`;
}
