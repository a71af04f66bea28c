// The data of a run, which commands, workflows and the runtime share. Old histories hold it, so fields are only added.
import type { Diagnostic } from './diagnostics.js';

/** The input of `backfill`. */
export interface BackfillInput {
  select: string;
  /** A month, a day or an hour: 2015-01, 2015-01-31 or 2015-01-31T23. */
  from?: string | undefined;
  /** The same, and included. */
  to?: string | undefined;
  /** For some dimensions, the only keys to build. */
  partition?: Record<string, string | string[]> | undefined;
  /** Build the selection even if it is fresh. */
  force?: boolean | undefined;
  /** Allow dropping what the source no longer has. */
  drop?: boolean | undefined;
  strict?: boolean | undefined;
  /** Build in this branch, and leave the lake as it is. */
  branch?: string | undefined;
  /** The id of the lake that the run is for. Default: that of the worker which plans it. */
  lake?: string | undefined;
}

/** The input of `scheduledRun`. */
export interface ScheduledInput extends Pick<BackfillInput, 'select' | 'strict'> {
  /** A selection to publish to BigQuery when nothing has failed. */
  publish?: string | undefined;
}

/** The input of `promote`. */
export interface PromoteInput extends Pick<BackfillInput, 'force' | 'drop' | 'lake'> {
  branch: string;
}

export interface RunInput extends BackfillInput, ScheduledInput {
  /** It builds nothing, and makes its branch's tables the lake's. */
  promote?: true | undefined;
}

/** One backfill, the same across continue-as-new. */
export interface Run extends RunInput {
  id: string;
  startedAt: number;
  /** For `scheduledRun`, the schedule's nominal time. */
  tick?: number | undefined;
  scheduleId?: string | undefined;
  /** The time of the schedule's tick before that one, and the least time between two of its ticks. */
  previousTick?: number | undefined;
  tickGapMs?: number | undefined;
  /** The steps whose source is files, if the schedule ticks often enough to watch for new ones. */
  watched?: string[] | undefined;
  /** How often the workers send heartbeats. */
  heartbeatMs?: number | undefined;
  /** An id for the batch that an activity belongs to, if that has no workflow of its own. */
  batch?: string | undefined;
}

/** One partition of one step. */
export interface Task {
  step: string;
  partition: string;
  /** Build it even if it is fresh. */
  force: boolean;
  /** Digest of what the step needs, as the planner's code has it. A worker with other code leaves the task alone. */
  lineage?: string;
  /** Nothing feeds the partition any more, so it is emptied. */
  vacant?: true | undefined;
  /** Only the checks run, on the committed files. */
  checkOnly?: true | undefined;
  /** An earlier wave of this run has built it. */
  again?: true | undefined;
  /** How often one of its activities may tell the workflow how far it is. */
  reports?: number;
  /** Workers have died on it, so it runs with nothing beside it. */
  alone?: true | undefined;
  /** Its step's code cannot run, for this reason, so it fails at once. */
  mistake?: string;
}

export interface PlannedTask extends Task {
  /** Chunks to build as activities of their own, before the one that checks and commits. */
  chunks: string[];
  /** How many of them each of those activities builds, in turn. Default: one. */
  bundles?: number[] | undefined;
  /** Its chunks are ranges of its inputs, and not a source's. */
  isCut?: true | undefined;
  /** It is SQL over so few bytes that an activity of its own would cost as much as it does. */
  isSmall?: true | undefined;
  /** The bytes that it reads in all, and in each of those chunks. */
  bytes?: number;
  chunkBytes?: number[];
}

/** One stage of one month. Its tasks do not depend on each other. */
export interface Batch {
  pipeline: string;
  stage: string;
  /** YYYY-MM, or `all` for tables without partitions by time. */
  month: string;
  tasks: PlannedTask[];
}

/** How far a run has come. It names months and steps, so it means the same after the graph has changed. */
export interface Cursor {
  wave: number;
  /** The wave's last month, or `end`. */
  through: string;
  /** For each step, the last partition that this wave has handed out. */
  handedOut: Record<string, string>;
  /** How often the last wave has been gone over again. */
  repeats: number;
}

/** The partitions that failed, by step. */
export type Failed = Record<string, string[]>;

/** The next part of the plan. No batches means that the run is over. */
export interface PlanPage {
  batches: Batch[];
  cursor: Cursor;
  /** Failures of early waves that later months may have mended, and that get another try. */
  retried?: Failed;
  /** The run's steps that need no work, and those that cannot be built, as of now. */
  totals?: { fresh: number; blocked: number };
  /** Steps still to build, with this page's, and the bytes that they read. */
  remaining: number;
  remainingBytes?: number;
  /** The months that have work left, by stage. */
  outline: Record<string, string[]>;
  /** The first few keys that have work left, with the number of their steps. */
  keysLeft?: [keys: string, steps: number][];
  notices: string[];
  /** On the last page: what is amiss with the run itself. */
  warnings?: Diagnostic[];
}

export interface Failure {
  step: string;
  partition: string;
  message: string;
}

export interface StepOutcome {
  /** False if another run built it first. */
  built: boolean;
  /** The source's chunks that this run put in the partition. */
  chunks: number;
}

export interface TableSummary {
  asset: string;
  partitions: number;
  rows: number;
  bytes: number;
}

export interface Counts {
  built: number;
  fresh: number;
  failed: number;
  blocked: number;
  /** Chunks of sources that were read, within the steps built. */
  chunksBuilt: number;
}

/** What the lake says at the end of a run. */
export interface Report {
  tables: TableSummary[];
  /** The first few; `ingot status` has them all. */
  warnings: Diagnostic[];
  warningCount: number;
}

/** The report, with the warnings of the run's last page before its own. */
export function withWarnings(report: Report, warnings: readonly Diagnostic[] = []): Report {
  return {
    ...report,
    warnings: [...warnings, ...report.warnings],
    warningCount: report.warningCount + warnings.length,
  };
}

export function labelOf(
  { step, partition }: Pick<Task, 'step' | 'partition'>,
  chunk = '',
  more: readonly string[] = [],
): string {
  return [step, partition, chunk && `chunk ${chunk}`, more.length > 0 && `and ${more.length} more`]
    .filter(Boolean)
    .join(' ');
}
