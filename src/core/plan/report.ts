import type { Diagnostic } from '../common/diagnostics.js';
import { totalCount } from '../common/diagnostics.js';
import { formatDuration, plural } from '../common/quantities.js';
import type { Report, TableSummary } from '../common/run.js';
import { sum } from '../common/sum.js';
import type { Asset } from '../define/model.js';
import { overlaps } from '../define/partitions.js';
import { type DataFile, describeResult, lastBuild } from '../lake/provenance.js';
import type { LakeView } from './lake-view.js';
import { outputsOf } from './run-scope.js';
import type { ScopedStep } from './scope.js';

type Partitions = ReadonlyMap<string, readonly DataFile[]>;

const WARNINGS_KEPT = 40;
const DAY_MS = 86_400_000;

export function totals(files: readonly Pick<DataFile, 'rows' | 'size'>[]): Pick<TableSummary, 'rows' | 'bytes'> {
  return {
    rows: sum(files.map(({ rows }) => rows)),
    bytes: sum(files.map(({ size }) => size)),
  };
}

export function lastBuiltAt(partitions: Partitions): string | undefined {
  return [...partitions.values()]
    .flatMap((files) => lastBuild(files)?.builtAt ?? [])
    .sort()
    .at(-1);
}

/** Nothing, if the asset is within its `freshness` or was never built. */
export function whyOverdue(
  { step: { freshness } }: Asset,
  builtAt: string | undefined,
  now: number,
): string | undefined {
  const days = (now - Date.parse(builtAt ?? '')) / DAY_MS;
  if (!freshness || !(days >= freshness.days)) return undefined;
  const age = days < 1 ? formatDuration((days * DAY_MS) / 1000) : plural(Math.floor(days), 'day');
  return `last built ${age} ago: ${freshness.message}`;
}

/** What the checks of an asset recorded, and whether it is overdue. */
export function findingsOf(asset: Asset, partitions: Partitions, now: number, withSamples = true): Diagnostic[] {
  const findings = [...partitions.keys()].sort().flatMap((partition) =>
    (lastBuild(partitions.get(partition))?.checks ?? []).flatMap((result): Diagnostic[] =>
      result.failures > 0 && result.severity !== 'error'
        ? [
            {
              asset: asset.key,
              partition,
              code: result.code ?? 'check',
              check: result.name,
              count: result.failures,
              severity: result.severity,
              message: describeResult(result, withSamples),
            },
          ]
        : [],
    ),
  );
  const message = whyOverdue(asset, lastBuiltAt(partitions), now);
  return message
    ? [...findings, { code: 'overdue', asset: asset.key, partition: '', severity: 'warning', message }]
    : findings;
}

export function tableTotals({ state, stored }: LakeView, asset: Asset): Pick<TableSummary, 'rows' | 'bytes'> {
  return totals([...state(asset).keys()].flatMap((id) => stored(asset, id)));
}

/** Sums up a run's tables. Temporal keeps the report, so it holds no sample of any row. */
export function reportRun(scope: readonly ScopedStep[], view: LakeView): Report {
  const { state } = view;
  const findings = scope.flatMap(({ step, span }) =>
    Object.values(step.outputs).flatMap((asset) => {
      const inRange = [...state(asset)].filter(([key]) => overlaps(step.partitioning.point(key), span));
      return findingsOf(asset, new Map(inRange), Date.now(), false);
    }),
  );
  const ofSeverity = (severity: Diagnostic['severity']): Diagnostic[] =>
    findings.filter((finding) => finding.severity === severity);
  return {
    tables: outputsOf(scope).map((asset) => ({
      asset: asset.key,
      partitions: state(asset).size,
      ...tableTotals(view, asset),
    })),
    warnings: [...ofSeverity('warning'), ...ofSeverity('allowed'), ...ofSeverity('note')].slice(0, WARNINGS_KEPT),
    warningCount: findings.length,
    allowedCount: totalCount(ofSeverity('allowed')),
  };
}
