// The data of a run, which commands, workflows and the runtime share. Old histories hold it, so fields are only added.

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

/** How far a run has come: all of the earlier stages, and this one up to and including the month. */
export interface Cursor {
  stage: number;
  month: string;
}

/** The partitions that failed, by step. */
export type Failed = Record<string, string[]>;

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

export function labelOf({ step, partition }: Pick<Task, 'step' | 'partition'>, chunk = ''): string {
  return [step, partition, chunk && `chunk ${chunk}`].filter(Boolean).join(' ');
}
