// A run that has not ended is a file under `open/`. When it ends, it moves to the journal of runs.
import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { digest } from '../../common/digest.js';
import { codeOf } from '../../common/errors.js';
import type { RunRecord } from '../../common/history.js';
import type { Run } from '../../common/run.js';
import type { Lake } from '../../lake/lake.js';
import { HISTORY, Journal, readJson } from './journal.js';

const OPEN = `${HISTORY}/open`;
/** How often a worker says that a run is still going, and how long its word holds. */
export const LEASE = { renewMs: 30_000, expireMs: 180_000 };

export const RUNS = new Journal<RunRecord>(
  'runs',
  {
    id: 'VARCHAR',
    workflowId: 'VARCHAR',
    namespace: 'VARCHAR',
    isPrivate: 'BOOLEAN',
    trigger: 'VARCHAR',
    schedule: 'VARCHAR',
    tick: 'TIMESTAMPTZ',
    select: 'VARCHAR',
    from: 'VARCHAR',
    to: 'VARCHAR',
    keys: ['VARCHAR'],
    force: 'BOOLEAN',
    drop: 'BOOLEAN',
    strict: 'BOOLEAN',
    branch: 'VARCHAR',
    isPromotion: 'BOOLEAN',
    outcome: 'VARCHAR',
    startedAt: 'TIMESTAMPTZ',
    endedAt: 'TIMESTAMPTZ',
    built: 'INTEGER',
    fresh: 'INTEGER',
    failed: 'INTEGER',
    blocked: 'INTEGER',
    errors: ['VARCHAR'],
    warnings: ['VARCHAR'],
    allowed: ['VARCHAR'],
    allowedCount: 'BIGINT',
    error: 'VARCHAR',
  },
  'startedAt',
);

export interface OpenRun {
  record: RunRecord;
  run: Run;
  /** A digest of its Temporal server's address and namespace. */
  server: string;
  /** When a worker last knew that it was going. */
  seenAt: string;
  /** For a private run, the command that it cannot outlive. */
  owner?: { machine: string; pid: number } | undefined;
}

/** The same for processes that see each other's ids, which those of two containers do not. */
function machineId(): string {
  try {
    return digest([hostname(), readlinkSync('/proc/self/ns/pid')]);
  } catch {
    return digest([hostname()]);
  }
}

export function thisProcess(): NonNullable<OpenRun['owner']> {
  return { machine: machineId(), pid: process.pid };
}

function isKnownDead({ machine, pid }: NonNullable<OpenRun['owner']>): boolean {
  try {
    if (machine === machineId()) process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

export function hasLeaseExpired({ seenAt }: OpenRun): boolean {
  return Date.now() - Date.parse(seenAt) > LEASE.expireMs;
}

export function asKilled({ record, seenAt }: OpenRun): RunRecord {
  const error = record.isPrivate
    ? "Its command, or the command's private Temporal server, was killed."
    : 'Temporal no longer has it, so how it ended is not known.';
  return { ...record, outcome: 'killed', endedAt: seenAt, error };
}

/** What has become of an open run, as far as that shows without Temporal. */
export function presume(run: OpenRun): RunRecord {
  if (run.owner && (isKnownDead(run.owner) || hasLeaseExpired(run))) return asKilled(run);
  return hasLeaseExpired(run) ? { ...run.record, outcome: 'stalled' } : run.record;
}

export async function readOpenRuns(lake: Lake): Promise<OpenRun[]> {
  const runs = await Promise.all((await lake.trunk.store.list(OPEN)).map(({ path }) => readJson<OpenRun>(lake, path)));
  return runs.flatMap((run) => (run?.record ? run : []));
}

export function writeOpenRun({ trunk: { store } }: Lake, run: OpenRun): Promise<void> {
  return store.write(`${OPEN}/${run.record.id}.json`, JSON.stringify(run));
}

export function deleteOpenRun({ trunk: { store } }: Lake, id: string): Promise<void> {
  return store.delete(`${OPEN}/${id}.json`);
}

const lastTickPath = (schedule: string): string => `${HISTORY}/schedules/${digest(schedule)}.json`;

/** A schedule's last run that has ended, even if it had nothing to do and so is not in the journal. */
export function readLastTick(lake: Lake, schedule: string): Promise<RunRecord | undefined> {
  return readJson<RunRecord>(lake, lastTickPath(schedule));
}

export function writeLastTick({ trunk: { store } }: Lake, schedule: string, run: RunRecord): Promise<void> {
  return store.write(lastTickPath(schedule), JSON.stringify(run));
}

export async function readLastTicks(lake: Lake): Promise<RunRecord[]> {
  const files = await lake.trunk.store.list(`${HISTORY}/schedules`);
  return (await Promise.all(files.map(({ path }) => readJson<RunRecord>(lake, path)))).flatMap((run) => run ?? []);
}
