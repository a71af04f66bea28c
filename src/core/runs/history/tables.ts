// The history as tables for `ingot query`. Their names and columns are public.
import type { Session } from '../../engine/session.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Lake } from '../../lake/lake.js';
import { withRuns } from './read.js';
import { ATTEMPTS, stepsOf } from './steps.js';

export const HISTORY_SCHEMA = 'history';
export const HISTORY_TABLES = ['runs', 'steps'] as const;

export type HistoryTable = (typeof HISTORY_TABLES)[number];

const SECONDS = sql`epoch("endedAt" - "startedAt") AS seconds`;

/** Gives a session one of them, as it is now, and returns its name. */
export async function createHistoryTable(lake: Lake, session: Session, name: HistoryTable): Promise<Sql> {
  const table = sql`memory.${sql.id(HISTORY_SCHEMA)}.${sql.id(name)}`;
  await session.run(sql`CREATE SCHEMA IF NOT EXISTS memory.${sql.id(HISTORY_SCHEMA)}`);
  if (name === 'runs') {
    await withRuns(lake, (runs) =>
      session.run(sql`
        CREATE OR REPLACE TABLE ${table} AS
        SELECT id AS run_id, "workflowId" AS workflow_id, "trigger", schedule, tick, "select" AS selection,
          "from" AS from_time, "to" AS to_time, keys, "force" AS is_forced, "drop" AS may_drop,
          "strict" AS is_strict, branch,
          "isPromotion" AS is_promotion, outcome, "startedAt" AS started_at, "endedAt" AS ended_at, ${SECONDS},
          built, fresh, failed, blocked, errors, warnings, allowed, "allowedCount" AS allowed_count, error
        FROM ${runs} ORDER BY started_at`),
    );
    return table;
  }
  const live = await withRuns(lake, (runs) =>
    session.rows<{ id: string }>(sql`SELECT id FROM ${runs} WHERE "endedAt" IS NULL`),
  );
  const ids = live.map(({ id }) => id);
  // A view, so that a query sums up only the steps and the columns that it asks for.
  const create = (attempts: Sql): Promise<void> =>
    session.run(sql`
      CREATE OR REPLACE VIEW ${table} AS
      SELECT "runId" AS run_id, step, "partition", outcome, causes, "startedAt" AS started_at, "endedAt" AS ended_at,
        ${SECONDS}, "rows", attempts, tables, checks, error
      FROM ${stepsOf(attempts, ids)}`);
  await ATTEMPTS.read(lake, create, { copyTo: lake.engine.scratch });
  return table;
}
