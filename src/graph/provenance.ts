/** What one check found when its partition was committed. */
export interface CheckResult {
  name: string;
  severity: 'error' | 'warning' | 'note';
  /** How many rows broke the rule; 0 when it passed. */
  failures: number;
  /** A few of those rows, as text. */
  sample?: string[];
}

/** What a chunk's files were built from. It is stored in their `add` actions, so it is part of the lake's format. */
export interface Provenance {
  /** The chunk's id; empty for a step that is not split. */
  chunk: string;
  /** Fingerprint of the SQL or function, and of the declared columns. */
  code: string;
  /** For each input, a digest of the files that were read. */
  inputs: Record<string, string>;
  /**
   * For each input read by time, the partitions that have ever held those files. A run over one of them covers this
   * partition too, so that a late row that is taken back also leaves everything downstream.
   */
  reads?: Record<string, string[]>;
  /** The chunk's version in the source. */
  source?: string;
  /** The pieces of the source that the chunk holds. Kept with a step's first output only. */
  parts?: string[];
  /** In place of `parts`, when they are too many to name in the log. */
  partCount?: number;
  run: string;
  builtAt: string;
  checks: CheckResult[];
}

/** For each date or time column that has values, closed spans (epoch ms) that contain all of them. */
export type TimeSpans = Record<string, [first: number, last: number][]>;

/** A Parquet file of a table. */
export interface DataFile {
  /** Relative to the table's folder. */
  path: string;
  size: number;
  rows: number;
  /** How many of the table's columns there were when it was written. */
  columnCount: number | undefined;
  times: TimeSpans;
  /** Absent on a file that another engine wrote. */
  provenance: Provenance | undefined;
}
