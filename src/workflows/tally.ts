import type { Batch, BatchProgress, Counts, Failed, Failure, Page, Progress } from './contract.js';

const FAILURES_KEPT = 50;
/** Work may turn up that the forecast did not have, so the share reaches 1 only at the end. */
const LAST_FORECAST = 0.99;

export type Mark = 'waiting' | 'running' | 'done' | 'failed';

/** Progress by bytes. The bytes that remain are a forecast, so each counts for its part of the share that remains. */
interface Work {
  share: number;
  bytesDone: number;
  remainingBytes: number;
}

export function workOf({ work }: Tally): Work {
  return work ?? { share: 0, bytesDone: 0, remainingBytes: 0 };
}

/** What a run has done so far. It is carried across continue-as-new. */
export interface Tally {
  counts: Counts;
  remaining: number;
  /** Absent in a run that the first release started. */
  work?: Work;
  failed: Failed;
  failures: Failure[];
  notices: string[];
  keysLeft?: Page['keysLeft'];
  /** By stage, then month. */
  grid: Record<string, Record<string, Mark>>;
}

export function emptyTally(): Tally {
  const counts = { built: 0, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 0 };
  return { counts, remaining: 0, failed: {}, failures: [], notices: [], grid: {} };
}

export function mark({ grid }: Tally, { stage, month }: Pick<Batch, 'stage' | 'month'>, value: Mark): void {
  if (grid[stage]?.[month] !== 'failed') grid[stage] = { ...grid[stage], [month]: value };
}

export function addPage(tally: Tally, page: Page): void {
  Object.assign(tally.counts, page.totals);
  tally.work = { ...workOf(tally), remainingBytes: page.remainingBytes ?? 0 };
  for (const [step, partitions] of Object.entries(page.retried ?? {})) {
    delete tally.failed[step];
    tally.counts.failed -= partitions.length;
    tally.failures = tally.failures.filter((failure) => failure.step !== step);
  }
  tally.remaining = page.remaining;
  tally.keysLeft = page.keysLeft;
  tally.notices = [...new Set([...tally.notices, ...page.notices])];
  // The last forecast gives way to this one, and so do the marks of failures that get another try.
  const retries = Object.keys(page.retried ?? {}).length > 0;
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

export function addResult(tally: Tally, { built, fresh, chunksBuilt, bytesDone = 0, failures }: BatchProgress): void {
  const work = workOf(tally);
  tally.work = {
    share: work.share + (1 - work.share) * Math.min(1, bytesDone / Math.max(1, work.remainingBytes)) * LAST_FORECAST,
    bytesDone: work.bytesDone + bytesDone,
    remainingBytes: Math.max(0, work.remainingBytes - bytesDone),
  };
  tally.counts.built += built;
  tally.counts.fresh += fresh;
  tally.counts.failed += failures.length;
  tally.counts.chunksBuilt += chunksBuilt;
  tally.remaining -= built + fresh + failures.length;
  tally.failures = [...tally.failures, ...failures.filter(({ message }) => message)].slice(0, FAILURES_KEPT);
  for (const { step, partition } of failures) tally.failed[step] = [...(tally.failed[step] ?? []), partition];
}

/** The tally, with what the running batches have reported. */
export function progressOf(
  tally: Tally,
  state: Progress['state'],
  batches: readonly BatchProgress[],
  seconds: number,
): Progress {
  const live = { ...tally, counts: { ...tally.counts }, failed: {} };
  for (const batch of batches) addResult(live, batch);
  const { counts, remaining, failures, notices } = live;
  const { share, bytesDone } = workOf(live);
  return {
    state,
    ...counts,
    remaining,
    share,
    bytesDone,
    bytesPerSecond: Math.round(bytesDone / Math.max(1, seconds)),
    secondsLeft: share > 0 ? Math.round((seconds * (1 - share)) / share) : undefined,
    running: batches.flatMap(({ running }) => running),
    failures,
    notices,
  };
}
