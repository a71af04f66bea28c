// The data that passes between workflows, activities and their clients.
import { formatBytes, formatDuration } from '../core/common/quantities.js';
import type { Counts, Cursor, Failed, Failure, Job, PlanPage, Report, Run, StepOutcome } from '../core/common/run.js';

export interface Page extends PlanPage {
  /** The most activities at once. */
  concurrency: number;
  /** How many of them the workers are taken to run at once. Default: all. */
  slots?: number;
  /** Whether the cluster has Ingot's search attributes. */
  searchable?: boolean;
  /** What only a worker knows of the run, and holds for the rest of it. */
  settled?: Pick<Run, 'lake' | 'branch' | 'project' | 'heartbeatMs' | 'previousTick' | 'tickGapMs' | 'watched'>;
}

/** The jobs of one activity: a large one, or some small ones. */
export interface Bundle {
  jobs: Job[];
  /** For each job, its round. Those of one round do not depend on each other. */
  rounds: number[];
  /** How often its one job has already been tried, in a larger bundle. */
  attemptsUsed: number;
  /** How often the activity may tell the workflow how far it is. */
  reports: number;
  /** Workers have died on it, so it runs with nothing beside it. */
  alone?: true | undefined;
}

/** A bundle is built in order, until a job fails or its time is up. The jobs after that are handed out again. */
export interface BundleResult {
  outcomes: StepOutcome[];
  /** Why the next job failed, and whether it has had its last attempt. */
  fault?: { message: string; isFinal: boolean };
  /** That of the job after the fault, if it had started and has succeeded. */
  following?: StepOutcome | undefined;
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

export interface Heartbeat {
  /** The asset, partition and chunk that the activity is at. */
  step: string;
  doing: string;
  /** How much of that is done, from 0 to 1, if that is known. */
  share?: number | undefined;
  seconds: number;
  /** Tells one worker process from another. */
  process: string;
}

/** All that a run asks of a worker. An error that one of them throws ends the run. */
export interface Activities {
  planPage(run: Run, cursor: Cursor | null, failed: Failed): Promise<Page>;
  build(run: Run, bundle: Bundle): Promise<BundleResult>;
  recordFailure(run: Run, failure: Failure): Promise<void>;
  finishRun(run: Run): Promise<Report>;
  publish(run: Run, select: string): Promise<void>;
}

/** Types of `ApplicationFailure` that commands tell apart. */
export const FAILURE_TYPES = { usage: 'UsageError', steps: 'StepsFailed', refused: 'RunRefused' } as const;

/** The most characters of a step's error that a history holds, since every step of a page may fail. */
export const MESSAGE_LIMIT = 1500;

/** How a run ends that this release cannot replay. */
export const OTHER_RELEASE =
  'This run was started by another release of Ingot, and cannot carry on. Run it again: it resumes from what the lake has committed.';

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
