// A step that reads what Ingot cannot track must say when to build it again.
import type { Step } from '../../define/model.js';
import type { Frame } from '../frames.js';

export interface Untracked {
  /** Follows "It" in a message. */
  what: string;
  frame: Frame | undefined;
}

const VOLATILE = ', which differs in each run';

/** A use of the clock or of random numbers, such as `now()`. */
export const volatileUse = (call: string, frame: Frame | undefined): Untracked => ({
  what: `uses ${call}${VOLATILE}`,
  frame,
});

/** Whether the step has a `version` or a `refresh`. */
export function saysWhenToRebuild({ isQuery, isTraced, refreshMs }: Step): boolean {
  return refreshMs !== undefined || (!isQuery && !isTraced);
}

/** A source's chunks have versions, which stand for whatever the step fetches for them. */
export function mayReadOutside(step: Step): boolean {
  return saysWhenToRebuild(step) || step.source !== undefined;
}

/** A transform follows the rule of a query. */
export function mayUseClock({ partitioning, refresh, makesFiles }: Step): boolean {
  // An artifact may have effects, so it is not run each time unasked.
  return refresh !== undefined || (partitioning.isWhole && !makesFiles);
}

/** `what` is an `Untracked`'s. */
export function explainUntracked({ isQuery }: Step, what: string): string {
  const other = what.endsWith(VOLATILE)
    ? "Or add refresh: 'never' if the value is only a stamp."
    : isQuery
      ? 'Or name local files in plain strings.'
      : 'Or add version: 1, and raise it whenever the code or anything that it reads has changed.';
  return `It ${what}, so Ingot cannot tell when its rows are out of date. Add refresh: 'always' to the asset, or an interval such as refresh: '1d'. ${other}`;
}
