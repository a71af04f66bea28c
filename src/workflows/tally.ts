import type { Counts, Failed, Failure, PlannedTask, PlanPage } from '../core/common/run.js';
import type { Progress } from './contract.js';

const FAILURES_KEPT = 50;
/** Work may turn up that the forecast did not have, so the share reaches 1 only at the end. */
const LAST_FORECAST = 0.99;

export type Mark = 'waiting' | 'running' | 'done' | 'failed';

/** What a run has done so far. It is carried across continue-as-new. */
export interface Tally extends Pick<PlanPage, 'remaining' | 'remainingBytes' | 'keysLeft' | 'notices'> {
  counts: Counts;
  /** How much is done, from 0 to 1. */
  share: number;
  bytesDone: number;
  failed: Failed;
  /** The first few, with their messages. */
  failures: Failure[];
  /** By stage, then month. */
  grid: Record<string, Record<string, Mark>>;
}

export function emptyTally(): Tally {
  return {
    counts: { built: 0, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 0 },
    remaining: 0,
    remainingBytes: 0,
    share: 0,
    bytesDone: 0,
    failed: {},
    failures: [],
    notices: [],
    keysLeft: [],
    grid: {},
  };
}

export function mark({ grid }: Tally, { stage, month }: Pick<PlannedTask, 'stage' | 'month'>, value: Mark): void {
  const months = grid[stage] ?? {};
  if (months[month] !== 'failed') months[month] = value;
  grid[stage] = months;
}

export function addPage(tally: Tally, page: PlanPage): void {
  const { remaining, remainingBytes, keysLeft } = page;
  Object.assign(tally, { remaining, remainingBytes, keysLeft });
  Object.assign(tally.counts, page.totals);
  for (const [step, partitions] of Object.entries(page.retried)) {
    const left = (tally.failed[step] ?? []).filter((partition) => !partitions.includes(partition));
    if (left.length > 0) tally.failed[step] = left;
    else delete tally.failed[step];
    tally.counts.failed -= partitions.length;
    tally.failures = tally.failures.filter(
      (failure) => failure.step !== step || !partitions.includes(failure.partition),
    );
  }
  tally.notices = [...new Set([...tally.notices, ...page.notices])];
  // This forecast replaces the last one, and the marks of failures that get another try.
  const retries = Object.keys(page.retried).length > 0;
  for (const [stage, months] of Object.entries(tally.grid)) {
    tally.grid[stage] = Object.fromEntries(
      Object.entries(months).filter(
        ([month, value]) => value !== 'waiting' && !(retries && page.outline[stage]?.includes(month)),
      ),
    );
  }
  for (const [stage, months] of Object.entries(page.outline)) {
    for (const month of months) mark(tally, { stage, month }, 'waiting');
  }
}

/** The bytes that remain are a forecast, so each counts for its part of the share that remains. */
export function addBytes(tally: Tally, bytes: number): void {
  tally.share += (1 - tally.share) * Math.min(1, bytes / Math.max(1, tally.remainingBytes)) * LAST_FORECAST;
  tally.bytesDone += bytes;
  tally.remainingBytes = Math.max(0, tally.remainingBytes - bytes);
}

export function addFailure(tally: Tally, failure: Failure): void {
  const { step, partition } = failure;
  tally.counts.failed++;
  if (tally.failures.length < FAILURES_KEPT) tally.failures.push(failure);
  tally.failed[step] = [...(tally.failed[step] ?? []), partition];
}

export function progressOf(tally: Tally, state: Progress['state'], running: string[], seconds: number): Progress {
  const { counts, remaining, share, bytesDone, failures, notices } = tally;
  return {
    state,
    ...counts,
    remaining,
    share,
    bytesDone,
    bytesPerSecond: Math.round(bytesDone / Math.max(1, seconds)),
    secondsLeft: share > 0 ? Math.round((seconds * (1 - share)) / share) : undefined,
    running,
    failures,
    notices,
  };
}
