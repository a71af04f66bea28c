// What the lake remembers of runs. It is stored, so fields are only added. Times are ISO 8601, in UTC.
import type { Severity } from './diagnostics.js';
import { labelOf } from './run.js';

/** `temporal` is any other client: the `temporal` CLI, `tctl`, the Web UI or an SDK. */
export type Trigger = 'command' | 'page' | 'schedule' | 'temporal';

/**
 * A run is `killed` when its Temporal server is gone or has lost it. It is `stalled` while no worker has seen it for
 * some minutes, and carries on when one comes back.
 */
export const RUN_OUTCOMES = [
  'running',
  'paused',
  'stalled',
  'succeeded',
  'failed',
  'cancelled',
  'terminated',
  'killed',
] as const;

export type RunOutcome = (typeof RUN_OUTCOMES)[number];

export interface RunRecord {
  /** Temporal's run id, of the workflow's first execution. */
  id: string;
  workflowId: string;
  namespace: string;
  /** Its server lasted only as long as its command, so no Web UI has it. */
  isPrivate: boolean;
  trigger: Trigger;
  schedule: string | null;
  /** The schedule's nominal time. */
  tick: string | null;
  select: string;
  from: string | null;
  to: string | null;
  /** The keys that it was narrowed to, each as `name=value`. */
  keys: string[];
  force: boolean;
  drop: boolean;
  strict: boolean;
  branch: string | null;
  /** It built nothing, and made its branch's tables the lake's. */
  isPromotion: boolean;
  outcome: RunOutcome;
  startedAt: string;
  endedAt: string | null;
  built: number;
  fresh: number;
  failed: number;
  blocked: number;
  /** The first few of each: diagnostics that failed the run, warnings, and findings that assets allow. */
  errors: string[];
  warnings: string[];
  allowed: string[];
  /** How many rows, values and files all the allowed findings concern. */
  allowedCount: number;
  /** Why it did not succeed. */
  error: string | null;
}

/** One table of a step, as the step left its partition. */
export interface TableRecord {
  asset: string;
  rows: number;
  bytes: number;
}

export interface CheckRecord {
  asset: string;
  name: string;
  severity: Severity;
  /** How many rows broke the rule; 0 when it passed. */
  failures: number;
}

/** What a step finds out as it runs. */
export interface StepFacts {
  /** Why it ran, such as `never built` or `input changed (shop/bronze/sales)`. */
  causes: string[];
  tables: TableRecord[];
  checks: CheckRecord[];
}

/** One partition of one step, in one run. A run may build the same one again in a later wave. */
export interface StepRecord extends StepFacts {
  runId: string;
  step: string;
  partition: string;
  /** `checked`: only its checks ran. `fresh`: another run built it first. `interrupted`: its run ended before it did. */
  outcome: 'running' | 'built' | 'checked' | 'fresh' | 'failed' | 'interrupted';
  startedAt: string;
  endedAt: string | null;
  /** One, and one more for each retry of it or of a chunk. */
  attempts: number;
  /** In the partitions of all its tables. */
  rows: number | null;
  /** It holds no sample of a failed check's rows. */
  error: string | null;
}

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

export type LogLevel = (typeof LOG_LEVELS)[number];

/** What a step's code gave to `context.log` or the console. */
export interface LogLine {
  time: string;
  level: LogLevel;
  step: string;
  partition: string;
  message: string;
}

export interface RunDetail extends RunRecord {
  /** In the order in which they started. */
  steps: StepRecord[];
}

/** One build of one partition of an asset. */
export interface BuildRecord {
  runId: string;
  partition: string;
  startedAt: string;
  endedAt: string;
  rows: number;
  bytes: number;
}

/** Enough of a run's id for `ingot runs` to find it. */
export function shortId(id: string): string {
  return id.slice(-8);
}

/** Such as `16:34:53.120 warn  [shop/bronze/orders 2020-01] Page 3 was empty`. */
export function describeLogLine(line: LogLine): string {
  return `${line.time.slice(11, 23)} ${line.level.padEnd(5)} [${labelOf(line)}] ${line.message}`;
}
