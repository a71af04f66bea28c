// The data that passes between commands, workflows and activities. Old histories hold it, so fields are only added.

/** The input of `backfill`. */
export interface BackfillInput {
  select: string;
  /** YYYY-MM. */
  from?: string | undefined;
  /** YYYY-MM, included. */
  to?: string | undefined;
  force?: boolean | undefined;
  strict?: boolean | undefined;
}

/** The input of `scheduledRun`. */
export interface ScheduledInput extends Pick<BackfillInput, 'select' | 'strict'> {
  /** A selection to publish to BigQuery when nothing has failed. */
  publish?: string | undefined;
}

export type RunInput = BackfillInput & ScheduledInput;

/** One backfill, the same across continue-as-new. */
export interface Run extends RunInput {
  id: string;
  startedAt: number;
  /** For `scheduledRun`, the schedule's nominal time. */
  tick?: number | undefined;
}

/** One partition of one step. */
export interface Task {
  step: string;
  partition: string;
  /** Build it even if it is fresh. */
  force: boolean;
}

export interface PlannedTask extends Task {
  /** Chunks to build as activities of their own, before the one that checks and commits. */
  chunks: string[];
}

/** The work of one child workflow. Its tasks do not depend on each other. */
export interface Batch {
  pipeline: string;
  stage: string;
  /** YYYY-MM, or `all` for tables without partitions. */
  month: string;
  tasks: PlannedTask[];
}

/** How far a run has come: all of the earlier stages, and this one up to and including the month. */
export interface Cursor {
  stage: number;
  month: string;
}

/** The partitions that failed, by step. */
export type Failed = Record<string, string[]>;

/** The next part of the plan. No batches means that the run is over. */
export interface Page {
  batches: Batch[];
  cursor: Cursor;
  /** Steps up to the cursor that need no work, or cannot be built. */
  fresh: number;
  blocked: number;
  /** Steps still to build, with this page's. */
  remaining: number;
  /** The months that have work left, by stage. */
  outline: Record<string, string[]>;
  notices: string[];
  concurrency: number;
  /** Whether the cluster has Ingot's search attributes. */
  searchable: boolean;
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

export interface BatchProgress {
  built: number;
  /** Another run built them first. */
  fresh: number;
  chunksBuilt: number;
  /** All of them, but only the first few with their messages. */
  failures: Failure[];
  running: string[];
}

/** A check that found something but did not block, or a table that is overdue. */
export interface Finding {
  asset: string;
  partition: string;
  /** The check that found it; absent for a table that is overdue. */
  check?: string;
  severity: 'warning' | 'note';
  message: string;
}

export interface TableSummary {
  asset: string;
  partitions: number;
  rows: number;
  bytes: number;
}

/** What the lake says at the end of a run. */
export interface Report {
  tables: TableSummary[];
  /** The first few; `ingot status` has them all. */
  warnings: Finding[];
  warningCount: number;
}

export interface Counts {
  built: number;
  fresh: number;
  failed: number;
  blocked: number;
  /** Chunks of sources that were read, within the steps built. */
  chunksBuilt: number;
}

/** The answer to the query `progress`. */
export interface Progress extends Counts {
  state: 'planning' | 'running' | 'paused' | 'finishing' | 'completed' | 'failed' | 'cancelled';
  /** Steps still to build. A forecast: each stage is planned exactly when its turn comes. */
  remaining: number;
  running: string[];
  /** The first few. */
  failures: Failure[];
  notices: string[];
}

/** The result of a run, and the details of its failure when steps failed. */
export interface Summary extends Counts, Report {
  failures: Failure[];
  notices: string[];
}

export interface Heartbeat {
  doing: string;
  seconds: number;
  /** Tells one worker process from another. */
  process: string;
}

export interface Activities {
  planPage(run: Run, cursor: Cursor | null, failed: Failed): Promise<Page>;
  buildChunk(run: Run, task: Task, chunk: string): Promise<void>;
  buildStep(run: Run, task: Task): Promise<StepOutcome>;
  recordFailure(run: Run, failure: Failure): Promise<void>;
  finishRun(run: Run): Promise<Report>;
  publish(run: Run, select: string): Promise<void>;
}

/** Types of `ApplicationFailure` that commands tell apart. */
export const FAILURE_TYPES = { usage: 'UsageError', steps: 'StepsFailed' } as const;

export const SEARCH_ATTRIBUTES = { pipeline: 'IngotPipeline', month: 'IngotMonth', state: 'IngotState' } as const;

export function labelOf({ step, partition }: Pick<Task, 'step' | 'partition'>, chunk = ''): string {
  return [step, partition, chunk && `chunk ${chunk}`].filter(Boolean).join(' ');
}
