import { randomUUID } from 'node:crypto';
import type { Diagnostic } from '../common/diagnostics.js';
import type { Asset, Step } from '../define/model.js';
import { ALL_TIME } from '../define/partitions.js';
import { isVacant, lastBuild } from '../lake/provenance.js';
import { closingWarnings } from './cautions.js';
import { readFailures } from './failures.js';
import { readKeys } from './keys.js';
import { viewLake } from './lake-view.js';
import type { PartitionStatus } from './partition-status.js';
import { type Listing, plan } from './planner.js';
import { findingsOf, lastBuiltAt, tableTotals, totals, whyOverdue } from './report.js';
import { outputsOf } from './run-scope.js';
import { scopeOf } from './scope.js';
import { describeCause } from './staleness.js';
import type { Workspace } from './workspace.js';

export interface AssetStatus {
  asset: string;
  rows: number;
  bytes: number;
  /** Those that are built or have something to hold, oldest first. */
  partitions: PartitionStatus[];
  warnings: Diagnostic[];
  /** It was last built longer ago than its `freshness` allows. */
  overdue: boolean;
}

/** The state of every partition of some assets. It reads the lake, and those sources that need no network. */
export async function readStatus(workspace: Workspace, assets: readonly Asset[]): Promise<AssetStatus[]> {
  const { graph, lake, sources, settings, code } = workspace;
  const scope = scopeOf(graph, assets, ALL_TIME);
  const view = await viewLake(lake, outputsOf(scope));
  const { state } = view;
  const listings = new Map<Step, Listing>();
  for (const { step } of scope.filter(({ step }) => step.source && settings.source(step.pipeline) !== undefined)) {
    const { listing } = await sources.list(step, ALL_TIME, undefined, new AbortController().signal);
    // Months that this source does not cover were loaded from another, and stand as they are.
    if (listing) listings.set(step, listing);
  }
  const failures = await readFailures(lake);
  const now = Date.now();
  const { keysOf } = await readKeys(
    workspace,
    view,
    scope.map(({ step }) => step),
  );
  const run = { id: randomUUID(), startedAt: now };
  const items = plan({ scope, state, listings, run, code: code.create(), keysOf });

  return assets.map((asset) => {
    const built = state(asset);
    const planned = new Map(items.filter(({ step }) => step === asset.step).map((item) => [item.partition, item]));
    const errors = new Map(
      failures.filter(({ step }) => step === asset.step.key).map((failure) => [failure.partition, failure]),
    );
    const partitions = [...new Set([...built.keys(), ...planned.keys(), ...errors.keys()])]
      .filter((id) => asset.step.partitioning.keyed.length === 0 || planned.has(id) || !isVacant(built.get(id)))
      .sort()
      .map((partition): PartitionStatus => {
        const files = built.get(partition);
        const last = lastBuild(files);
        const item = planned.get(partition);
        const causes = item?.causes.map(describeCause) ?? [];
        const failure = errors.get(partition);
        // Without its source, a partition that failed on a new file looks fresh; any other was mended by an undo.
        const cannotTell = asset.step.source !== undefined && !listings.has(asset.step);
        const error =
          failure && (!files || causes.length > 0 || item?.recheck || cannotTell)
            ? (failure.detail ?? failure.message)
            : undefined;
        const current = causes.length > 0 ? 'stale' : 'fresh';
        const state = error !== undefined ? 'failed' : files || built.replaces ? current : 'missing';
        return {
          partition,
          state,
          causes,
          error,
          // What an earlier release built has passed the checks of its day.
          unchecked: last?.checked === undefined ? undefined : item?.recheck,
          ...totals(view.stored(asset, partition)),
          builtAt: last?.builtAt,
          checks: last?.checks ?? [],
        };
      });
    return {
      asset: asset.key,
      // Readers see the old table until its replacement is whole.
      ...(built.replaces ? totals([...built.replaces.files.values()].flat()) : tableTotals(view, asset)),
      partitions,
      warnings: [
        ...findingsOf(asset, built, now),
        ...closingWarnings([...planned.values()].filter(({ action }) => action === 'orphaned')),
      ],
      overdue: whyOverdue(asset, lastBuiltAt(built), now) !== undefined,
    };
  });
}
