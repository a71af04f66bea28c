// What the server sends to the page. Both are checked against it, so it imports nothing that needs Node.

import type { View } from '../graph/charts/view.js';
import type { Period } from '../graph/partitions.js';
import type { CheckResult } from '../graph/provenance.js';
import type { PartitionStatus } from '../runtime/partition-status.js';

export type Cell = string | number | boolean | null;

export interface Rows {
  /** A `time` is ISO 8601 text, and a `number` that a double cannot hold is its digits. */
  columns: { name: string; type: 'number' | 'time' | 'text' }[];
  rows: Cell[][];
  /** There were more rows than the page takes. */
  truncated: boolean;
}

export interface ChartAnswer extends Rows {
  view: View;
  /** The menu of each filter that takes it from the lake. */
  choices: Record<string, string[]>;
  /** The keys of inputs that were never built. */
  unbuilt: string[];
  /** The first month shown, if all time was asked for and is too much to read. */
  since: string | undefined;
}

export interface FilterInfo {
  name: string;
  kind: 'text' | 'choice' | 'column';
  label: string;
  choices: readonly string[];
}

export interface ChartInfo {
  id: string;
  title: string;
  description: string;
  wide: boolean;
  /** Whether the page's range has any effect on it. */
  ranged: boolean;
  filters: FilterInfo[];
}

export interface AssetInfo {
  key: string;
  /** The key of its step, which the outputs of a multi-asset share. */
  step: string;
  description: string;
  period: Period | undefined;
  /** The columns of its partitions by key. */
  keys: string[];
  makesFiles: boolean;
  columns: Readonly<Record<string, string>>;
  inputs: string[];
  tags: readonly string[];
  checks: Pick<CheckResult, 'name' | 'severity'>[];
}

export interface PipelineInfo {
  name: string;
  description: string;
  /** How to give it a source, if it has none. */
  sourceHint: string | undefined;
  /** What a command needs to reach the same project, lake and source. */
  flags: string[];
  assets: AssetInfo[];
  charts: ChartInfo[];
}

export interface ProjectInfo {
  lake: string;
  /** Temporal's form for starting a backfill. */
  backfillForm: string | undefined;
  pipelines: PipelineInfo[];
}

export type PartitionInfo = PartitionStatus;
export type State = PartitionStatus['state'];

export interface AssetSummary {
  rows: number;
  bytes: number;
  /** How many partitions are in each state. */
  states: Record<State, number>;
  warnings: number;
}

export interface PipelineStatus {
  assets: Record<string, AssetSummary>;
  /** The months that the lake has rows of, oldest first. */
  months: string[];
}

export interface AssetDetail extends AssetSummary {
  partitions: PartitionInfo[];
  /** Says so if it has not been built for too long. */
  overdue: string | undefined;
  /** Absent when a function makes the rows. */
  sql: string | undefined;
}

export interface ArtifactFile {
  name: string;
  /** Below the lake. */
  path: string;
  size: number;
  /** A file that is too large to serve is shown by its name alone. */
  shown: 'image' | 'frame' | 'download' | 'name';
}
