import type { Batch, BatchProgress, Counts, Failed, Failure, Page, Progress } from './contract.js';

const FAILURES_KEPT = 50;

export type Mark = 'waiting' | 'running' | 'done' | 'failed';

/** What a run has done so far. It is carried across continue-as-new. */
export interface Tally {
  counts: Counts;
  remaining: number;
  failed: Failed;
  failures: Failure[];
  notices: string[];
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
  tally.counts.fresh += page.fresh;
  tally.counts.blocked += page.blocked;
  tally.remaining = page.remaining;
  tally.notices = [...new Set([...tally.notices, ...page.notices])];
  // The last forecast gives way to this one.
  for (const [stage, months] of Object.entries(tally.grid)) {
    tally.grid[stage] = Object.fromEntries(Object.entries(months).filter(([, value]) => value !== 'waiting'));
  }
  for (const [stage, months] of Object.entries(page.outline)) {
    for (const month of months) mark(tally, { stage, month }, 'waiting');
  }
}

export function addResult(tally: Tally, { built, fresh, chunksBuilt, failures }: BatchProgress): void {
  tally.counts.built += built;
  tally.counts.fresh += fresh;
  tally.counts.failed += failures.length;
  tally.counts.chunksBuilt += chunksBuilt;
  tally.remaining -= built + fresh + failures.length;
  tally.failures = [...tally.failures, ...failures.filter(({ message }) => message)].slice(0, FAILURES_KEPT);
  for (const { step, partition } of failures) tally.failed[step] = [...(tally.failed[step] ?? []), partition];
}

/** The tally, with what the running children have reported. */
export function progressOf(tally: Tally, state: Progress['state'], children: readonly BatchProgress[]): Progress {
  const live = { ...tally, counts: { ...tally.counts }, failed: {} };
  for (const child of children) addResult(live, child);
  const { counts, remaining, failures, notices } = live;
  return { state, ...counts, remaining, running: children.flatMap((child) => child.running), failures, notices };
}
