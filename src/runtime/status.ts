import type { Finding } from '../common/run.js';
import type { Asset, Step } from '../graph/model.js';
import { ALL_TIME } from '../graph/partitions.js';
import { type Listing, plan } from '../graph/planner.js';
import { scopeOf } from '../graph/scope.js';
import { describeCause, lastBuild } from '../graph/staleness.js';
import { readFailures } from './failures.js';
import type { PartitionStatus } from './partition-status.js';
import { outputsOf } from './plan.js';
import { findingsOf, totals } from './report.js';
import { viewLake, type Workspace } from './workspace.js';

export interface AssetStatus {
  asset: string;
  rows: number;
  bytes: number;
  /** Those that are built or have something to hold, oldest first. */
  partitions: PartitionStatus[];
  warnings: Finding[];
}

/** The state of every partition of some assets. It reads the lake, and those sources that need no network. */
export async function readStatus(
  { graph, lake, sources, settings }: Workspace,
  assets: readonly Asset[],
): Promise<AssetStatus[]> {
  const scope = scopeOf(graph, assets, ALL_TIME);
  const { state } = await viewLake(lake, outputsOf(scope));
  const listings = new Map<Step, Listing>();
  for (const { step } of scope.filter(({ step }) => step.source && settings.source(step.pipeline) !== undefined)) {
    const { listing } = await sources.list(step, ALL_TIME, undefined, new AbortController().signal);
    // Months that this source does not cover were loaded from another, and stand as they are.
    if (listing) listings.set(step, listing);
  }
  const failures = await readFailures(lake);
  const now = Date.now();
  const items = plan({ scope, state, listings, now });

  return assets.map((asset) => {
    const built = state(asset);
    const planned = new Map(items.filter(({ step }) => step === asset.step).map((item) => [item.partition, item]));
    const errors = new Map(
      failures.filter(({ step }) => step === asset.step.key).map((failure) => [failure.partition, failure]),
    );
    const partitions = [...new Set([...built.keys(), ...planned.keys(), ...errors.keys()])]
      .sort()
      .map((partition): PartitionStatus => {
        const files = built.get(partition);
        const last = lastBuild(files);
        const causes = planned.get(partition)?.causes.map(describeCause) ?? [];
        const failure = errors.get(partition);
        // Without its source, a partition that failed on a new file looks fresh; any other was mended by an undo.
        const cannotTell = asset.step.source !== undefined && !listings.has(asset.step);
        const error = failure && (!files || causes.length > 0 || cannotTell) ? failure.message : undefined;
        const current = causes.length > 0 ? 'stale' : 'fresh';
        const state = error !== undefined ? 'failed' : files ? current : 'missing';
        return {
          partition,
          state,
          causes,
          error,
          ...totals(files ?? []),
          builtAt: last?.builtAt,
          checks: last?.checks ?? [],
        };
      });
    return {
      asset: asset.key,
      ...totals([...built.values()].flat()),
      partitions,
      warnings: findingsOf(asset, built, now),
    };
  });
}
