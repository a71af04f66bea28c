import type { JSX } from 'preact';
import type { RunOutcome, RunRecord, StepRecord, Trigger } from '../../../core/common/history.js';
import type { Counts } from '../../../core/common/run.js';
import { formatCount } from '../format.js';

const TRIGGERS: Record<Trigger, string> = {
  command: 'the command line',
  page: 'the page',
  schedule: 'a schedule',
  temporal: 'a Temporal client',
};

export function Outcome({
  outcome,
}: {
  outcome: RunOutcome | StepRecord['outcome'] | 'paused' | 'waiting';
}): JSX.Element {
  return (
    <span class="outcome" data-outcome={outcome}>
      {outcome}
    </span>
  );
}

export function RunCounts({
  allowedCount = 0,
  ...steps
}: Omit<Counts, 'chunksBuilt'> & { allowedCount?: number }): JSX.Element {
  const counts = { ...steps, allowed: allowedCount };
  const tones = { failed: 'error', blocked: 'warning', built: '', fresh: 'quiet', allowed: 'quiet' };
  return (
    <span class="counts">
      {(['failed', 'blocked', 'built', 'fresh', 'allowed'] as const).map(
        (name) =>
          counts[name] > 0 && (
            <span key={name} class={tones[name]}>
              {formatCount(counts[name])} {name}
            </span>
          ),
      )}
    </span>
  );
}

export const nameOf = ({ isPromotion, branch, select }: RunRecord): string =>
  isPromotion ? `promote ${branch}` : select || 'no selection';

export const triggerOf = ({ trigger, schedule }: RunRecord): string =>
  schedule ? `schedule ${schedule}` : TRIGGERS[trigger];

/** What narrows or changes a run, besides its selection. */
export function optionsOf({ from, to, keys, force, drop, strict, branch, isPromotion }: RunRecord): string {
  const range = from && to ? [...new Set([from, to])].join(' to ') : (from && `from ${from}`) || (to && `to ${to}`);
  return [
    range,
    ...keys,
    force && 'forced',
    drop && 'may drop',
    strict && 'strict',
    branch && !isPromotion && `on branch ${branch}`,
  ]
    .filter(Boolean)
    .join(', ');
}

/** Until now, if it has not ended. */
export function elapsedOf({ startedAt, endedAt }: Pick<RunRecord, 'startedAt' | 'endedAt'>, now: number): number {
  return (endedAt ? Date.parse(endedAt) : now) - Date.parse(startedAt);
}
