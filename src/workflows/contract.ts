// The data that passes between workflows and activities. Old histories hold it, so fields are only added.
import { formatBytes, formatDuration } from '../core/common/quantities.js';
import type { Counts, Cursor, Failed, Failure, PlanPage, Report, Run, StepOutcome, Task } from '../core/common/run.js';

export * from '../core/common/run.js';

export interface Page extends PlanPage {
  concurrency: number;
  /** Whether the cluster has Ingot's search attributes. */
  searchable: boolean;
  /** Nobody can look at the server's timeline, so the run has no children, and its small steps share activities. */
  isPrivate?: boolean;
  /** What only a worker knows of the run, and holds for the rest of it. */
  settled?: Pick<Run, 'lake' | 'branch' | 'heartbeatMs' | 'previousTick' | 'tickGapMs' | 'watched'>;
  /** A digest of the planning worker's code for each step. */
  code?: Record<string, string>;
}

export interface BatchProgress {
  built: number;
  /** Another run built them first. */
  fresh: number;
  chunksBuilt: number;
  bytesDone?: number;
  /** All of them, but only the first few with their messages. */
  failures: Failure[];
  running: string[];
}

/** The answer to the query `progress`. */
export interface Progress extends Counts {
  state: 'planning' | 'running' | 'paused' | 'finishing' | 'completed' | 'failed' | 'cancelled';
  /** Steps still to build. A forecast: each stage is planned exactly when its turn comes. */
  remaining: number;
  /** How much of the run is done, from 0 to 1, by the bytes that its steps read. */
  share: number;
  bytesDone: number;
  bytesPerSecond: number;
  /** Absent until there is a rate to go by. */
  secondsLeft?: number | undefined;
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
  /** How much of the activity is done, from 0 to 1, if that is known. */
  share?: number | undefined;
  seconds: number;
  /** Tells one worker process from another. */
  process: string;
}

export interface Activities {
  planPage(run: Run, cursor: Cursor | null, failed: Failed): Promise<Page>;
  buildChunk(run: Run, task: Task, chunk: string, more?: string[]): Promise<void>;
  buildStep(run: Run, task: Task, chunks?: string[]): Promise<StepOutcome>;
  /** For each task its outcome, or the reason why it can never succeed. Nothing, if it is still to be done. */
  buildSteps(run: Run, tasks: Task[]): Promise<(StepOutcome | Pick<Failure, 'message'> | null)[]>;
  recordFailure(run: Run, failure: Failure): Promise<void>;
  finishRun(run: Run): Promise<Report>;
  publish(run: Run, select: string): Promise<void>;
}

/** Types of `ApplicationFailure` that commands tell apart. */
export const FAILURE_TYPES = { usage: 'UsageError', steps: 'StepsFailed' } as const;

/** From an activity to its workflow: its label, and how much of it is done. */
export const ADVANCE_SIGNAL = 'advance';

/** The task queue of the workers that have a lake. A run's steps go there, so no other worker can take one. */
export function lakeQueue(taskQueue: string, lake: string): string {
  return `${taskQueue}-lake-${lake}`;
}

export const SEARCH_ATTRIBUTES = { pipeline: 'IngotPipeline', month: 'IngotMonth', state: 'IngotState' } as const;

/** Such as `41% of the bytes, 12.5 MB/s, about 9 min left`. */
export function describePace({ share, bytesPerSecond, secondsLeft }: Progress): string {
  const done = `${Math.floor(100 * share)}% of the bytes`;
  if (secondsLeft === undefined || share >= 1) return done;
  return `${done}, ${formatBytes(bytesPerSecond)}/s, about ${formatDuration(secondsLeft)} left`;
}
