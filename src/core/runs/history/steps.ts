// Workers record each attempt at a step or a chunk. A step's record is summed up from those when it is read.
import type { StepFacts, StepRecord } from '../../common/history.js';
import { type Sql, sql } from '../../engine/sql.js';
import { Journal } from './journal.js';

export interface AttemptRecord extends Partial<StepFacts> {
  runId: string;
  runStartedAt: string;
  /** The page of the plan, which tells two builds of one partition apart. */
  batch: string;
  step: string;
  partition: string;
  /** Empty for the attempt that checks and commits. Null for no attempt, but the workflow's word that the step failed. */
  chunk: string | null;
  startedAt: string;
  endedAt?: string;
  /** A chunk that has ended well leaves its step `running`. */
  outcome: StepRecord['outcome'];
  error?: string;
}

export const ATTEMPTS = new Journal<AttemptRecord>(
  'steps',
  {
    runId: 'VARCHAR',
    runStartedAt: 'TIMESTAMPTZ',
    batch: 'VARCHAR',
    step: 'VARCHAR',
    partition: 'VARCHAR',
    chunk: 'VARCHAR',
    startedAt: 'TIMESTAMPTZ',
    endedAt: 'TIMESTAMPTZ',
    outcome: 'VARCHAR',
    error: 'VARCHAR',
    causes: ['VARCHAR'],
    tables: [{ asset: 'VARCHAR', rows: 'BIGINT', bytes: 'BIGINT' }],
    checks: [{ asset: 'VARCHAR', name: 'VARCHAR', severity: 'VARCHAR', failures: 'BIGINT' }],
  },
  'runStartedAt',
);

/** The `StepRecord`s of some attempts, whose repeats change nothing. `live` are the ids of the runs that have not ended. */
export function stepsOf(attempts: Sql, live: readonly string[]): Sql {
  // The order in which a step's work happens, whatever the workers' clocks say.
  const order = sql`(chunk IS NULL, coalesce(chunk = '', false), "startedAt", "endedAt" IS NOT NULL)`;
  return sql`(
    SELECT "runId", step, "partition",
      CASE WHEN latest = 'running' AND NOT list_contains(${live}::VARCHAR[], "runId") THEN 'interrupted' ELSE latest END AS outcome,
      "startedAt", CASE WHEN latest <> 'running' THEN "endedAt" END AS "endedAt", attempts,
      list_sum(list_transform(tables, lambda entry: entry."rows"))::BIGINT AS "rows",
      coalesce(causes, []) AS causes, coalesce(tables, []) AS tables, coalesce(checks, []) AS checks,
      CASE WHEN latest NOT IN ('built', 'checked', 'fresh') THEN error END AS error
    FROM (
      SELECT "runId", step, "partition", arg_max(outcome, ${order}) AS latest,
        min("startedAt") AS "startedAt", max("endedAt") AS "endedAt",
        1 + count(DISTINCT hash(chunk, "startedAt")) FILTER (chunk IS NOT NULL) - count(DISTINCT chunk) AS attempts,
        arg_min(causes, "startedAt") FILTER (len(causes) > 0) AS causes,
        arg_max(tables, "startedAt") AS tables, arg_max(checks, "startedAt") AS checks, arg_max(error, ${order}) AS error
      FROM ${attempts} GROUP BY "runId", batch, step, "partition"))`;
}
