import { UsageError } from '../../common/errors.js';
import type { BuildRecord, LogLine, RunDetail, RunOutcome, RunRecord, StepRecord } from '../../common/history.js';
import { labelOf } from '../../common/run.js';
import type { Asset } from '../../define/model.js';
import { type Sql, sql } from '../../engine/sql.js';
import type { Lake } from '../../lake/lake.js';
import { LOGS } from './logs.js';
import { type OpenRun, presume, RUNS, readOpenRuns } from './runs.js';
import { ATTEMPTS, stepsOf } from './steps.js';

/** Says what has become of a run that the lake has not seen end. */
export type Resolve = (run: OpenRun) => RunRecord | Promise<RunRecord>;

export interface RunFilter {
  /** Default: 20. */
  limit?: number | undefined;
  /** The id of the last run of the page before. */
  before?: string | undefined;
  outcome?: RunOutcome | undefined;
}

/** With numbers for DuckDB's big integers, and ISO text for its times. */
async function plainRows<T>({ engine }: Lake, query: Sql): Promise<T[]> {
  const rows = await engine.withSession((session) => session.rows(query));
  return JSON.parse(JSON.stringify(rows, (_key, value) => (typeof value === 'bigint' ? Number(value) : value)));
}

export function readSteps(lake: Lake, { id, startedAt, endedAt }: RunRecord): Promise<StepRecord[]> {
  const query = (attempts: Sql): Sql => sql`
    FROM ${stepsOf(sql`(FROM ${attempts} WHERE "runId" = ${id})`, endedAt ? [] : [id])}
    ORDER BY "startedAt", step, "partition"`;
  return ATTEMPTS.read(lake, (attempts) => plainRows<StepRecord>(lake, query(attempts)), { at: startedAt });
}

/** A run's log lines in order of time: all of them, or the last few. */
export async function readLogs(lake: Lake, { id, startedAt }: RunRecord, last?: number): Promise<LogLine[]> {
  const query = (lines: Sql): Sql => sql`
    SELECT "time", level, step, "partition", message FROM (SELECT DISTINCT * FROM ${lines} WHERE "runId" = ${id})
    ORDER BY "time" DESC, "number" DESC LIMIT ${last ?? null}`;
  return (await LOGS.read(lake, (lines) => plainRows<LogLine>(lake, query(lines)), { at: startedAt })).reverse();
}

/** For a run without a result, the counts and the end that its steps show. */
export async function withStepCounts(lake: Lake, run: RunRecord): Promise<RunRecord> {
  if (run.built + run.fresh + run.failed + run.blocked > 0) return run;
  const steps = await readSteps(lake, run);
  // A run may try a partition again in a later wave.
  const latest = [...new Map(steps.map((step) => [labelOf(step), step])).values()];
  const count = (...outcomes: StepRecord['outcome'][]): number =>
    latest.filter(({ outcome }) => outcomes.includes(outcome)).length;
  const times = steps.map(({ startedAt, endedAt }) => endedAt ?? startedAt);
  return {
    ...run,
    endedAt: run.outcome === 'killed' ? ([run.endedAt, ...times].sort().at(-1) ?? null) : run.endedAt,
    built: count('built'),
    fresh: count('fresh', 'checked'),
    failed: count('failed'),
  };
}

/** Lends every run as a relation of `RunRecord`s. */
export async function withRuns<T>(lake: Lake, use: (runs: Sql) => Promise<T>, resolve: Resolve = presume): Promise<T> {
  // Open runs first: one that vanishes meanwhile is in the journal by the time that it is read.
  const leases = await readOpenRuns(lake);
  const open = await Promise.all(leases.map(async (run) => withStepCounts(lake, await resolve(run))));
  // A run that is reset in Temporal keeps its id, and is seen again after its end.
  const [ids, times] = [leases.map(({ record }) => record.id), leases.map(({ seenAt }) => seenAt)];
  const lastNews = sql`coalesce("endedAt", (${times}::TIMESTAMPTZ[])[list_position(${ids}::VARCHAR[], id)])`;
  return RUNS.read(lake, (ended) => {
    const all = sql`(FROM ${ended} UNION ALL BY NAME FROM ${RUNS.relationOf(open)})`;
    // A run that was taken for killed may turn out to be alive, or to have ended otherwise.
    const newest = sql`ORDER BY outcome = 'stalled', outcome = 'killed', ${lastNews} DESC NULLS LAST, built DESC`;
    // A row lacks the fields that were added after it.
    const defaults = sql`coalesce("drop", false) AS "drop", coalesce("isPromotion", false) AS "isPromotion",
      coalesce(errors, []) AS errors, coalesce(allowed, []) AS allowed, coalesce("allowedCount", 0) AS "allowedCount"`;
    return use(
      sql`(SELECT * REPLACE (${defaults}) FROM ${all} QUALIFY row_number() OVER (PARTITION BY id ${newest}) = 1)`,
    );
  });
}

/** Those of some runs that the journal has. */
export async function endedAmong(lake: Lake, ids: readonly string[]): Promise<Set<string>> {
  if (ids.length === 0) return new Set();
  const query = (runs: Sql): Sql => sql`SELECT id FROM ${runs} WHERE id IN (${sql.join(ids)})`;
  const rows = await RUNS.read(lake, (runs) => plainRows<{ id: string }>(lake, query(runs)));
  return new Set(rows.map(({ id }) => id));
}

/** Newest first. */
export function listRuns(
  lake: Lake,
  { limit = 20, before, outcome }: RunFilter = {},
  resolve?: Resolve,
): Promise<RunRecord[]> {
  const query = (runs: Sql): Sql => sql`
    FROM ${runs}
    WHERE ${outcome === undefined ? true : sql`outcome = ${outcome}`}
      AND ${before === undefined ? true : sql`("startedAt", id) < (SELECT ("startedAt", id) FROM ${runs} WHERE id = ${before})`}
    ORDER BY "startedAt" DESC, id DESC LIMIT ${limit}`;
  return withRuns(lake, (runs) => plainRows<RunRecord>(lake, query(runs)), resolve);
}

/** By its id, by the end of its id, or by its workflow's id, which means the newest run that had it. */
export async function readRun(lake: Lake, name: string, resolve?: Resolve): Promise<RunDetail | undefined> {
  const query = (runs: Sql): Sql => sql`
    FROM ${runs} WHERE suffix(id, ${name}) OR "workflowId" = ${name}
    ORDER BY "workflowId" = ${name} DESC, "startedAt" DESC LIMIT 2`;
  const [run, other] = await withRuns(lake, (runs) => plainRows<RunRecord>(lake, query(runs)), resolve);
  if (other && run?.workflowId !== name)
    throw new UsageError(`More than one run has an id that ends in "${name}": give more of it.`);
  return run && { ...run, steps: await readSteps(lake, run) };
}

/** An asset's builds, but for those of other branches, newest first. */
export function readBuilds(lake: Lake, asset: Asset, limit = 1000): Promise<BuildRecord[]> {
  const query = (attempts: Sql, runs: Sql): Sql => sql`
    SELECT "runId", "partition", "startedAt", "endedAt", own."rows", own.bytes
    FROM (
      SELECT *, unnest(tables) AS own
      FROM ${stepsOf(sql`(FROM ${attempts} WHERE step = ${asset.step.key})`, [])} WHERE outcome = 'built')
    WHERE own.asset = ${asset.key} AND "runId" NOT IN (SELECT id FROM ${runs} WHERE branch <> ${lake.branch ?? ''})
    ORDER BY "startedAt" DESC LIMIT ${limit}`;
  return withRuns(lake, (runs) =>
    ATTEMPTS.read(lake, (attempts) => plainRows<BuildRecord>(lake, query(attempts, runs))),
  );
}
