// The facts of `ingot status`, as the page needs them.

import type { Diagnostic } from '../core/common/diagnostics.js';
import { explain, totalCount } from '../core/common/diagnostics.js';
import { groupBy } from '../core/common/group-by.js';
import type { Asset, Step } from '../core/define/model.js';
import { classify } from '../core/engine/faults.js';
import type { Sources } from '../core/plan/listings.js';
import { type AssetStatus, readStatus } from '../core/plan/status.js';
import type { Workspace } from '../core/plan/workspace.js';
import type { AssetSummary, FailureGroup } from './api.js';
import { withoutSecrets } from './secrets.js';

const FAILURE_GROUPS = 3;

/** A source that cannot be listed stops `ingot status`. Here it is an error of its assets, and hides nothing else. */
export async function readPageStatus(workspace: Workspace, assets: readonly Asset[]): Promise<AssetStatus[]> {
  const unlisted = new Map<Step, string>();
  const list: Sources['list'] = (step, ...rest) =>
    workspace.sources.list(step, ...rest).catch((error: unknown) => {
      const { message, detail = message } = classify(error);
      unlisted.set(step, detail);
      return { listing: undefined, notices: [], findings: [], isOutdated: async () => false };
    });
  const statuses = await readStatus({ ...workspace, sources: { list } as Sources }, assets);
  return statuses.map((status, index) => {
    const { step, key } = assets[index] as Asset;
    const message = key === Object.values(step.outputs)[0]?.key ? unlisted.get(step) : undefined;
    if (message === undefined) return status;
    const error: Diagnostic = { code: 'unreachableSource', severity: 'error', asset: key, partition: '', message };
    return { ...status, warnings: [...status.warnings, error] };
  });
}

/** Failures of the same checks differ only in their counts and samples. */
const kindOf = (error: string): string => error.replace(/: \d+ rows?\b.*/g, '').replace(/\d+/g, '');

function failureGroups({ partitions }: AssetStatus): FailureGroup[] {
  const failed = partitions.filter(({ state }) => state === 'failed').toReversed();
  return groupBy(failed, ({ error = '' }) => kindOf(error))
    .slice(0, FAILURE_GROUPS)
    .map(([, own]) => ({ partition: own[0]?.partition ?? '', message: own[0]?.error ?? '', count: own.length }));
}

export function summarize(workspace: Workspace, status: AssetStatus): AssetSummary {
  const { rows, bytes, partitions, warnings } = status;
  const states = { fresh: 0, archived: 0, stale: 0, missing: 0, failed: 0 };
  for (const { state } of partitions) states[state]++;
  const failed = partitions.flatMap(({ state, partition }) => (state === 'failed' ? partition : []));
  const ofSeverity = (wanted: Diagnostic['severity']): Diagnostic[] =>
    warnings.filter(({ severity }) => severity === wanted);
  return {
    rows,
    bytes,
    states,
    warnings: ofSeverity('warning').length,
    allowed: totalCount(ofSeverity('allowed')),
    failures: failureGroups(status).map((group) => ({ ...group, message: withoutSecrets(workspace, group.message) })),
    failedEnds: [...new Set([...failed.slice(0, 1), ...failed.slice(-1)])],
    errors: ofSeverity('error').map((error) => withoutSecrets(workspace, explain(error))),
    overdue: warnings.find(({ code }) => code === 'overdue')?.message,
  };
}
