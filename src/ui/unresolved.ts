import { isUsageError } from '../core/common/errors.js';
import type { RunRecord } from '../core/common/history.js';
import type { Step } from '../core/define/model.js';
import { spanBetween } from '../core/define/partitions.js';
import { selectAssets, withUpstream } from '../core/define/selection.js';
import type { Workspace } from '../core/plan/workspace.js';

/** The ids of the failed runs, among some that are newest first, whose steps and range no later run has been over. */
export function unresolvedFailures({ graph, lake }: Workspace, runs: readonly RunRecord[]): string[] {
  const ended = runs.flatMap((run) => {
    if (!['failed', 'succeeded'].includes(run.outcome) || run.isPromotion || run.branch !== (lake.branch ?? null))
      return [];
    try {
      const steps = new Set<Step>(withUpstream(graph, selectAssets(graph, run.select)));
      return { ...run, steps, span: spanBetween(run.from ?? undefined, run.to ?? undefined) };
    } catch (error) {
      // Its input was wrong, or its assets are gone, so no run could mend it.
      if (isUsageError(error)) return [];
      throw error;
    }
  });
  const covers = (later: (typeof ended)[number], { steps, span }: (typeof ended)[number]): boolean =>
    later.span.start <= span.start && later.span.end >= span.end && [...steps].every((step) => later.steps.has(step));
  return ended
    .filter((run, at) => run.outcome === 'failed' && !ended.slice(0, at).some((later) => covers(later, run)))
    .map(({ id }) => id);
}
