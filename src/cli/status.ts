import { formatBytes, formatCount } from '../common/quantities.js';
import type { Asset } from '../graph/model.js';
import { hull, intervalOf, keysIn } from '../graph/partitions.js';
import { selectAssets } from '../graph/selection.js';
import type { PartitionStatus } from '../runtime/partition-status.js';
import type { Flags } from '../runtime/settings.js';
import { type AssetStatus, readStatus } from '../runtime/status.js';
import { withWorkspace } from '../runtime/workspace.js';
import { formatFindings, formatTable, groupRuns, printable, printJson } from './format.js';
import { loadProject } from './project.js';

const MARKS = { fresh: '█', stale: '▒', missing: '░', failed: '✗' } as const;
const GRID_WIDTH = 60;

/** A mark for each partition from the first to the last, in lines that each start with their first key. */
function gridLines({ step }: Asset, partitions: readonly PartitionStatus[]): string[] {
  const marks = new Map(partitions.map(({ partition, state }) => [partition, MARKS[state]]));
  if (partitions.length === 0) return ['never built'];
  if (!step.partitions) return [...marks.values()];
  const keys = keysIn(
    step.partitions.period,
    partitions.map(({ partition }) => intervalOf(step.partitions, partition)).reduce(hull),
  );
  const lines: string[] = [];
  for (let at = 0; at < keys.length; at += GRID_WIDTH) {
    const line = keys.slice(at, at + GRID_WIDTH);
    if (line.some((key) => marks.has(key)))
      lines.push(`${line[0]?.padEnd(8)} ${line.map((key) => marks.get(key) ?? '·').join('')}`);
  }
  return lines;
}

/** Why partitions are stale or failed, once for each step. */
function causeLines(assets: readonly Asset[], statuses: readonly AssetStatus[]): string[] {
  const lines = statuses.flatMap(({ partitions }, index) =>
    groupRuns(partitions, ({ state, error, causes, unchecked }) => {
      if (state === 'failed' || state === 'stale') return `${state}: ${error ?? causes.join(', ')}`;
      return unchecked ? `to be checked again: ${unchecked}` : '';
    })
      .filter(([, label]) => label !== '')
      .map(([span, label]) => printable(`${assets[index]?.step.key} ${span}: ${label}`)),
  );
  return [...new Set(lines)];
}

export async function status(selection: string | undefined, flags: Flags & { json?: boolean }): Promise<number> {
  const project = await loadProject(flags);
  const assets = selectAssets(project.graph, selection ?? '*', { withOnDemand: true });
  const statuses = await withWorkspace(project, (workspace) => readStatus(workspace, assets));
  if (flags.json) {
    printJson({ assets: statuses });
    return 0;
  }

  const rows = statuses.flatMap(({ asset, rows, bytes, partitions }, index) =>
    gridLines(assets[index] as Asset, partitions).map((line, at) =>
      at === 0 ? [asset, formatCount(rows), formatBytes(bytes), line] : ['', '', '', line],
    ),
  );
  const legend = [...Object.entries(MARKS).map(([state, mark]) => `${mark} ${state}`), '· no data'].join('  ');
  const remarks = [...causeLines(assets, statuses), ...formatFindings(statuses.flatMap(({ warnings }) => warnings))];
  console.log(
    [formatTable(['asset', 'rows', 'size', 'partitions'], rows), legend, remarks.join('\n')].join('\n\n').trimEnd(),
  );
  return 0;
}
