import type { Diagnostic } from '../common/diagnostics.js';
import { listSome } from '../common/errors.js';
import { groupBy } from '../common/group-by.js';
import type { Asset } from '../define/model.js';
import { ALL_TIME } from '../define/partitions.js';
import { chunksIn, type DataFile, describeResult, isVacant, lastBuild } from '../lake/provenance.js';
import { diagnose } from './diagnose.js';
import { type RecordedFailure, readFailures } from './failures.js';
import type { PartitionStatus } from './partition-status.js';
import { type Listing, type PlanItem, plan } from './planner.js';
import { findingsOf, lastBuiltAt, tableTotals, totals, whyOverdue } from './report.js';
import { scopeOf } from './scope.js';
import { describeCause } from './staleness.js';
import { surveyScope } from './survey.js';
import { recordedTableFindings } from './table-checks.js';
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

const CHANGES_SHOWN = 4;

function changedParts(item: PlanItem, listing: Listing | undefined, files: readonly DataFile[] | undefined): string[] {
  const ids = item.causes.flatMap((cause) => (cause.kind === 'source changed' ? cause.chunks : []));
  if (ids.length === 0) return [];
  const offered = new Map(listing?.get(item.partition)?.map(({ id, parts }) => [id, parts]));
  const loaded = chunksIn(files);
  return ids.flatMap((id) => offered.get(id) ?? loaded.get(id)?.parts ?? id).filter(Boolean);
}

/** A strict run fails on warnings that are committed already, so nothing else about the partition shows the failure. */
function isOfKeptFindings({ message }: RecordedFailure, files: readonly DataFile[]): boolean {
  const results = lastBuild(files)?.checks ?? [];
  return results.some((result) => result.failures > 0 && message.includes(describeResult(result, false)));
}

/** The state of every partition of some assets. It reads the lake, and those sources that need no network. */
export async function readStatus(workspace: Workspace, assets: readonly Asset[]): Promise<AssetStatus[]> {
  const { graph, lake } = workspace;
  const survey = await surveyScope(
    workspace,
    scopeOf(graph, assets, ALL_TIME),
    undefined,
    new AbortController().signal,
  );
  const { view, request } = survey;
  const { state, listings, run } = request;
  const now = run.startedAt;
  const failures = await readFailures(lake);
  const items = plan(request);
  const diagnostics = diagnose(survey, items);
  const ofTables: Diagnostic[] = [];
  for (const asset of assets)
    ofTables.push(...(await recordedTableFindings(lake, state, asset, request.code.allowance(asset.step))));

  const itemsByStep = new Map(groupBy(items, ({ step }) => step.key));
  return assets.map((asset) => {
    const built = state(asset);
    const planned = new Map(itemsByStep.get(asset.step.key)?.map((item) => [item.partition, item]));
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
          failure && (!files || causes.length > 0 || item?.recheck || cannotTell || isOfKeptFindings(failure, files))
            ? (failure.detail ?? failure.message)
            : undefined;
        const isArchived = item?.archived !== undefined || item?.action === 'orphaned';
        const current = causes.length > 0 ? 'stale' : isArchived ? 'archived' : 'fresh';
        const state = error !== undefined ? 'failed' : files || built.replaces ? current : 'missing';
        const changed = item ? changedParts(item, listings.get(asset.step), files) : [];
        return {
          partition,
          state,
          causes: state === 'archived' ? (item?.archived ?? []).map(describeCause) : causes,
          ...(changed.length > 0 && { changed: listSome(changed, CHANGES_SHOWN) }),
          error,
          unchecked: item?.recheck,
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
        ...ofTables.filter((found) => found.asset === asset.key),
        ...diagnostics.filter(
          (found) => found.asset === asset.step.key && asset === Object.values(asset.step.outputs)[0],
        ),
      ],
      overdue: whyOverdue(asset, lastBuiltAt(built), now) !== undefined,
    };
  });
}
