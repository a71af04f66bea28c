// What the server sends to the page. Both are checked against it, so it imports nothing that needs Node.

import type { LogLine, RunDetail, RunRecord } from '../core/common/history.js';
import type { BackfillInput } from '../core/common/run.js';
import type { View } from '../core/define/charts/view.js';
import type { Period } from '../core/define/partitions.js';
import type { CheckResult } from '../core/lake/provenance.js';
import type { PartitionStatus } from '../core/plan/partition-status.js';
import type { Progress } from '../workflows/contract.js';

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
  /** The keys of inputs that were never built, or not for any of the range. */
  unbuilt: string[];
  /** The inputs' partitions in the range that are not current. */
  gaps: { asset: string; state: State; partitions: string; first: string }[];
  /** The range that is shown, if an input's partitions are longer than what was asked for. */
  widened: { asset: string; period: Period; from: string | undefined; to: string | undefined } | undefined;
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
  /** The key that it had before. */
  renamedFrom?: string | undefined;
  /** The key of its step, which the outputs of a multi-asset share. */
  step: string;
  /** Its place among all the project's assets, which is after that of each input. */
  order: number;
  description: string;
  period: Period | undefined;
  zone?: string | undefined;
  /** The columns of its partitions by key. */
  keys: string[];
  makesFiles: boolean;
  isView: boolean;
  onDemand: boolean;
  columns: Readonly<Record<string, string>>;
  /** By column. */
  descriptions: Readonly<Record<string, string | undefined>>;
  /** With the tables that give it its keys. */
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
  branch: string | undefined;
  /** Changes whenever the code is loaded again. */
  loadedAt: string;
  /** Temporal's form for starting a backfill. */
  backfillForm: string | undefined;
  /** The address of Temporal's Web UI. */
  temporalUi: string | undefined;
  /** Whether the page may start and steer runs. */
  canAct: boolean;
  pipelines: PipelineInfo[];
}

/** In the place of a project, while `ingot dev` cannot load it. */
export interface Unloaded {
  loadError: string;
}

export type PartitionInfo = PartitionStatus;
export type State = PartitionStatus['state'];

/** Partitions that failed alike, with the newest one and its error. */
export interface FailureGroup {
  partition: string;
  message: string;
  count: number;
}

export interface AssetSummary {
  rows: number;
  bytes: number;
  /** How many partitions are in each state. */
  states: Record<State, number>;
  warnings: number;
  /** How many rows, values and files its allowed findings concern. */
  allowed: number;
  /** The first few kinds of failure, the newest first. */
  failures: FailureGroup[];
  /** The first and the last failed partition. */
  failedEnds: string[];
  /** What would fail its next run, such as a file that the source cannot place. */
  errors: string[];
  /** Says so if it has not been built for too long. */
  overdue: string | undefined;
}

export interface ProjectStatus {
  assets: Record<string, AssetSummary>;
  /** Why a pipeline's assets are not among them. */
  errors: { pipeline: string; message: string }[];
}

export interface PipelineStatus {
  assets: Record<string, AssetSummary>;
  /** The months that the lake has rows of, oldest first. */
  months: string[];
}

export interface AssetDetail extends AssetSummary {
  partitions: PartitionInfo[];
  /** The run in which each failed partition failed. */
  failedIn: [partition: string, run: string][];
  /** Why the next backfill replaces the table, if it does. */
  replacement: string | undefined;
  /** The partition that was asked for, or else the first that failed, or else the newest. */
  selected: string | undefined;
  /** That of the selected partition. Absent when a function makes the rows. */
  sql: string | undefined;
}

export interface Preview extends Rows {
  /** Absent for a view, and for a table with no rows. */
  partition: string | undefined;
}

export interface ColumnName {
  asset: string;
  column: string;
}

export interface ColumnAnswer {
  columns: { column: string; from: ColumnName[]; into: ColumnName[]; isPartition?: true; unknown?: string }[];
  /** The readers whose columns cannot all be traced. */
  untraced: string[];
}

export interface ArtifactFile {
  name: string;
  /** Below the lake. */
  path: string;
  size: number;
  /** A file that is too large to serve is shown by its name alone. */
  shown: 'image' | 'frame' | 'download' | 'name';
}

export type BuildRequest = Omit<BackfillInput, 'lake' | 'branch' | 'project'>;

/** The partitions of one step that are to be built, or checked again, for the same reasons. */
export interface PlanLine {
  step: string;
  /** One of its tables, to link to. */
  asset: string;
  action: 'build' | 'check';
  causes: string[];
  count: number;
  /** The first and the last. */
  span: [string, string];
}

export interface PlanAnswer {
  lines: PlanLine[];
  fresh: number;
  notices: string[];
  /** Given to `start`, which refuses if the plan is another by then. */
  digest: string;
  /** What is wrong with a query, a check or a source. Each fails its asset, and blocks what reads it. */
  mistakes: string[];
}

export interface RunList {
  runs: RunRecord[];
  hasOlder: boolean;
  /** The failed ones whose selection no later run has built. */
  unresolved: string[];
}

export interface RunAnswer extends RunDetail {
  /** The last lines that its steps logged. */
  logs: LogLine[];
  /** False until a worker has taken the run up. */
  isRecorded: boolean;
}

export interface UndoAnswer {
  /** The name by which `ingot undo` reverses this undo. */
  id: string;
  /** Empty if there is nothing to undo. */
  changes: string[];
  notices: string[];
}

/** What Temporal says of a run. */
export interface Pulse {
  /** Absent while no worker answers. */
  progress?: Progress;
  /** Whether it is running on the page's Temporal server. */
  isSteerable: boolean;
  notice?: string;
  /** The id of its newest execution, which is another than the run's once it has continued as new. */
  execution?: string | undefined;
}

/** How many of an asset's builds the page gets, the newest first. */
export const BUILDS_LIMIT = 5000;

export const COMMANDS = ['pause', 'resume', 'cancel'] as const;

export type Command = (typeof COMMANDS)[number];
