// The data of a run, which commands, workflows and the runtime share.
import { type Diagnostic, explain } from './diagnostics.js';
import { DataError } from './errors.js';

const CAUSES_SHOWN = 10;

/** The code, sources and settings of whoever started a run. A worker that has others refuses the run. */
export interface ExpectedProject {
  digest: string;
  /** The pipelines whose source is part of the digest, and the settings that are. */
  sources: string[];
  settings: string[];
}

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
  /** Default: the code and settings of the worker that plans the run first. */
  project?: ExpectedProject | undefined;
}

/** The input of `scheduledRun`. */
export interface ScheduledInput extends Pick<BackfillInput, 'select' | 'strict'> {
  /** A selection to publish to BigQuery or PostgreSQL when nothing has failed. */
  publish?: string | undefined;
}

/** The input of `promote`. */
export interface PromoteInput extends Pick<BackfillInput, 'drop' | 'lake' | 'project'> {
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
  /** The schedule's tick before that one, or its creation if that is earlier; and the least time between two ticks. */
  previousTick?: number | undefined;
  tickGapMs?: number | undefined;
  /** The steps whose source is files, of which a tick loads every period. */
  watched?: string[] | undefined;
  /** How often the workers send heartbeats. */
  heartbeatMs?: number | undefined;
  /** How many pages it has been given. It tells two builds of one partition apart. */
  page?: number | undefined;
}

/** An asset's `retry`, `timeout` and `concurrency`. */
export interface Limits {
  retry?: { attempts: number; delayMs: number; maxDelayMs: number } | undefined;
  timeout?: { text: string; ms: number } | undefined;
  concurrency?: number | undefined;
}

/** One partition of one step. */
export interface Task {
  step: string;
  partition: string;
  /** Build it even if it is fresh. */
  force: boolean;
  /** Digest of what the step needs, as the planner's code has it. A worker with another graph leaves the task alone. */
  lineage: string;
  /** Nothing feeds the partition any more, so it is emptied. */
  vacant?: true | undefined;
  /** Only the checks run, on the committed files. */
  checkOnly?: true | undefined;
  /** An earlier wave of this run has built it. */
  again?: true | undefined;
  /** Its step's code cannot run, for this reason, so it fails at once. */
  mistake?: string;
  limits?: Limits | undefined;
}

/** What building a task or a chunk is expected to cost. */
export interface Size {
  /** The bytes that it reads. */
  bytes: number;
  /** An activity of its own would cost about as much as it does, so it may share one. */
  isSmall?: true | undefined;
}

/** A task with its place in the plan. Its size leaves out its `chunks`. */
export interface PlannedTask extends Size {
  task: Task;
  /** Default: 0. The tasks of one round do not depend on each other, and need all earlier rounds of the page built. */
  round?: number | undefined;
  stage: string;
  /** YYYY-MM, or `all` for tables without partitions by time. */
  month: string;
  /** Chunks to stage side by side, before the task is checked and committed. */
  chunks: (Size & { id: string })[];
  /** Its chunks are ranges of its inputs, and not a source's. */
  isCut?: true | undefined;
}

/** What a worker does in one go: stage one `chunk` of a task, or finish the task, whose `chunks` are staged. */
export type Job = { task: Task; chunk: string } | { task: Task; chunks: string[] };

/** How far a run has come. It names months and steps, so it means the same after the graph has changed. */
export interface Cursor {
  wave: number;
  /** The wave's last month, or `end`. */
  through: string;
  /** For each step, the last partition that this wave has handed out. */
  handedOut: Record<string, string>;
  /** How often the last wave has been gone over again. */
  repeats: number;
  /** How many pages of this wave had a task that was not built. The later rounds of a plan from before are then void. */
  stops?: number | undefined;
}

/** The partitions that failed, by step. */
export type Failed = Record<string, string[]>;

/** The next part of the plan. Without any task, the run is over. */
export interface PlanPage {
  /** In the order of their rounds. */
  tasks: PlannedTask[];
  /** Where the run is before the page. */
  cursor: Cursor;
  /** Failures of early waves that later months may have mended, and that get another try. */
  retried: Failed;
  /** The run's steps that need no work, and those that cannot be built, as of now. */
  totals: { fresh: number; blocked: number };
  /** Steps still to build, with this page's, and the bytes that they read. */
  remaining: number;
  remainingBytes: number;
  /** The months that have work left, by stage. */
  outline: Record<string, string[]>;
  /** The first few keys that have work left, with the number of their steps. */
  keysLeft: [keys: string, steps: number][];
  notices: string[];
  /** On the last page: what is wrong with the run itself. One that blocks fails the run. */
  warnings: Diagnostic[];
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
  /** How many rows, values and files all the allowed findings concern. */
  allowedCount?: number;
}

/** The result of a run. */
export interface Summary extends Counts, Required<Report> {
  /** The first few steps that failed. */
  failures: Failure[];
  /** The diagnostics that fail the run, besides those of its steps. */
  errors: Diagnostic[];
  notices: string[];
}

export function hasFailed({ failed, errors }: Summary): boolean {
  return failed > 0 || errors.length > 0;
}

export function labelOf({ step, partition }: Pick<Task, 'step' | 'partition'>): string {
  return [step, partition].filter(Boolean).join(' ');
}

/** Such as `shop/bronze/orders 2020-01 chunk 2020-01-06 and 3 more`. */
export function labelOfJobs([first, ...more]: readonly Job[]): string {
  if (!first) return '';
  return [labelOf(first.task), 'chunk' in first && `chunk ${first.chunk}`, more.length > 0 && `and ${more.length} more`]
    .filter(Boolean)
    .join(' ');
}

/** A diagnostic in one line, with its place. */
export function lineOf(diagnostic: Diagnostic): string {
  return `${labelOf({ step: diagnostic.asset, partition: diagnostic.partition })}: ${explain(diagnostic)}`;
}

/** Why a run failed: its counts if any step did, and then a line for each of the first causes. */
export function describeFailure({ failed, blocked, built, failures, errors }: Summary): string {
  const causes = [...errors.map(lineOf), ...failures.map((failure) => `${labelOf(failure)}: ${failure.message}`)];
  const counts = failed > 0 ? [`${failed} failed, ${blocked} blocked, ${built} built.`] : [];
  return [...counts, ...causes.slice(0, CAUSES_SHOWN)].join('\n');
}

/** The worker must do nothing more for this run. It ends the whole run, and marks no partition as failed. */
export class RunRefused extends DataError {
  constructor(
    message: string,
    /** If the worker's project is the cause: a digest of each part, from which the command finds those that differ. */
    readonly parts?: Record<string, string>,
  ) {
    super(message);
  }
}
