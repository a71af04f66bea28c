// The data that passes between workflows and activities. Old histories hold it, so fields are only added.
import type { Cursor, Failed, Failure, Report, Run, StepOutcome, Task } from '../common/run.js';

export * from '../common/run.js';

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

export interface BatchProgress {
  built: number;
  /** Another run built them first. */
  fresh: number;
  chunksBuilt: number;
  /** All of them, but only the first few with their messages. */
  failures: Failure[];
  running: string[];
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
