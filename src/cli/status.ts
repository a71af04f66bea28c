import { blocks } from '../core/common/diagnostics.js';
import { listSome } from '../core/common/errors.js';
import { groupBy } from '../core/common/group-by.js';
import { formatBytes, formatCount } from '../core/common/quantities.js';
import type { Asset } from '../core/define/model.js';
import { hull, intervalOf, type Period, timeIdsIn } from '../core/define/partitions.js';
import { selectAssets, withUpstream } from '../core/define/selection.js';
import { undeclaredTables } from '../core/inspect/undeclared.js';
import { describeCauses, type PartitionStatus } from '../core/plan/partition-status.js';
import { keyFilterOf } from '../core/plan/run-scope.js';
import { hasAskedKeys } from '../core/plan/scope.js';
import type { Flags } from '../core/plan/settings.js';
import { type AssetStatus, readStatus } from '../core/plan/status.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { formatFindings, formatTable, groupRuns, printable, printJson } from './format.js';
import { loadProject } from './project.js';

const MARKS = { fresh: '█', archived: '▓', stale: '▒', missing: '░', failed: '✗' } as const;
const GRID_WIDTH = 60;

/** A mark for each time from the first to the last, in lines that each start with their first partition. */
function timeLines(period: Period, marks: ReadonlyMap<string, string>, keys: string): string[] {
  const times = timeIdsIn(period, [...marks.keys()].map((time) => intervalOf({ period }, time)).reduce(hull));
  const lines: string[] = [];
  for (let at = 0; at < times.length; at += GRID_WIDTH) {
    const line = times.slice(at, at + GRID_WIDTH);
    if (line.some((time) => marks.has(time)))
      lines.push(`${line[0]?.padEnd(8)} ${line.map((time) => marks.get(time) ?? '·').join('')} ${keys}`);
  }
  return lines;
}

function gridLines({ step: { partitioning } }: Asset, partitions: readonly PartitionStatus[]): string[] {
  if (partitions.length === 0) return ['never built'];
  return groupBy(partitions, ({ partition }) => partitioning.series(partition)).flatMap(([series, own]) => {
    const keys = series.replace(/^\//, '');
    const marks = new Map(own.map(({ partition, state }) => [partitioning.point(partition).time, MARKS[state]]));
    return partitioning.time
      ? timeLines(partitioning.time.period, marks, keys)
      : `${[...marks.values()].join('')} ${keys}`;
  });
}

/** Why partitions are stale or failed, once for each step. */
function causeLines(assets: readonly Asset[], statuses: readonly AssetStatus[]): string[] {
  const lines = statuses.flatMap(({ partitions }, index) =>
    groupRuns(partitions, (partition) => {
      const { state, error, causes, unchecked } = partition;
      if (state === 'failed' || state === 'stale') return `${state}: ${error ?? describeCauses(partition)}`;
      if (state === 'archived' && causes.length > 0) return `archived, and built by other code: ${causes.join(', ')}`;
      return unchecked ? `to be checked again: ${unchecked}` : '';
    })
      .filter(([, label]) => label !== '')
      .map(([span, label]) => printable(`${assets[index]?.step.key} ${span}: ${label}`)),
  );
  return [...new Set(lines)];
}

/** Says on standard error what is wrong, for a monitor to pass on, and returns the exit status. */
function judge(statuses: readonly AssetStatus[]): number {
  const faults = statuses.flatMap(({ asset, partitions, warnings, overdue }) => {
    const has = (state: PartitionStatus['state']): boolean => partitions.some((partition) => partition.state === state);
    const blocking = warnings.filter(({ severity, code }) => blocks(severity, true) && code !== 'overdue');
    return [
      has('failed') && 'has failed',
      has('stale') && 'is stale',
      (has('missing') || partitions.length === 0) && 'is not built',
      partitions.some(({ state, unchecked }) => state !== 'stale' && unchecked) && 'is not checked',
      ...new Set(blocking.map(({ code }) => (code === 'check' ? 'fails a check' : `has the finding ${code}`))),
      overdue && 'is overdue',
    ].flatMap((fault) => (fault ? `${asset} ${fault}` : []));
  });
  if (faults.length > 0) console.error(`ingot: ${listSome(faults)}.`);
  return faults.length > 0 ? 1 : 0;
}

export async function status(
  selection: string | undefined,
  flags: Flags & { json?: boolean; strict?: boolean; partition?: Record<string, string[]> },
): Promise<number> {
  const project = await loadProject(flags);
  const assets = selectAssets(project.graph, selection ?? '*', { withOnDemand: true });
  const keys = keyFilterOf(
    { select: selection ?? '*', partition: flags.partition },
    assets.map(({ step }) => step),
  );
  const [found, allUndeclared] = await withWorkspace(project, (workspace) =>
    Promise.all([readStatus(workspace, assets), undeclaredTables(workspace)]),
  );
  const statuses = found.map((status, index) => {
    const { step } = assets[index] as Asset;
    return {
      ...status,
      partitions: status.partitions.filter(({ partition }) => hasAskedKeys({ step, keys }, partition)),
    };
  });
  const undeclared = allUndeclared.filter(
    (key) => selection === undefined || assets.some(({ step }) => key.startsWith(`${step.pipeline}/`)),
  );
  // What is built only on demand may be stale on purpose.
  const built = new Set(
    flags.strict ? withUpstream(project.graph, selectAssets(project.graph, selection ?? '*', { withViews: true })) : [],
  );
  const judged = statuses.filter((_, index) => built.has((assets[index] as Asset).step));
  if (flags.json) {
    printJson({ assets: statuses, undeclared });
    return flags.strict ? judge(judged) : 0;
  }

  const rows = statuses.flatMap(({ asset, rows, bytes, partitions }, index) =>
    gridLines(assets[index] as Asset, partitions).map((line, at) =>
      at === 0 ? [asset, formatCount(rows), formatBytes(bytes), line] : ['', '', '', line],
    ),
  );
  const legend = [...Object.entries(MARKS).map(([state, mark]) => `${mark} ${state}`), '· no data'].join('  ');
  const remarks = [
    ...causeLines(assets, statuses),
    ...formatFindings(statuses.flatMap(({ warnings }) => warnings)),
    ...undeclared.map((key) => printable(`${key}: no asset declares this table; "ingot drop ${key}" removes it`)),
  ];
  console.log(
    [formatTable(['asset', 'rows', 'size', 'partitions'], rows), legend, remarks.join('\n')].join('\n\n').trimEnd(),
  );
  return flags.strict ? judge(judged) : 0;
}
