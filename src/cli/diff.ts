import { printableJson } from '../core/common/printable-json.js';
import { formatCount, plural } from '../core/common/quantities.js';
import { selectAssets } from '../core/define/selection.js';
import { diffBranch, type Example, type TableDiff } from '../core/inspect/diff.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { loadBranch } from './branch.js';
import { printable, printJson } from './format.js';

const show = (value: string | null | undefined): string =>
  typeof value !== 'string'
    ? 'NULL'
    : /^(?!NULL$)[\w.:+-]+$/.test(value)
      ? value
      : printableJson(JSON.stringify(value));

const showRow = (row: Example): string =>
  Object.entries(row)
    .map(([name, value]) => `${name}=${show(value)}`)
    .join(' ');

function rowLines({ rows, key, changedColumns, examples }: TableDiff): string[] {
  const counts = Object.entries(rows).filter(([kind]) => key || kind !== 'changed');
  if (counts.every(([, count]) => count === 0)) return ['rows: the same'];
  const inColumns = Object.entries(changedColumns).map(([name, count]) => `${name} (${formatCount(count)})`);
  return [
    `rows: ${counts.map(([kind, count]) => `${formatCount(count)} ${kind}`).join(', ')}${key ? `, by ${key.join(', ')}` : ''}`,
    ...(inColumns.length > 0 ? [`changed in: ${inColumns.join(', ')}`] : []),
    ...examples.added.map((row) => `  + ${showRow(row)}`),
    ...examples.removed.map((row) => `  - ${showRow(row)}`),
    ...examples.changed.map(({ key: row, before, after }) => {
      const changes = Object.keys(after).map((name) => `${name} ${show(before[name])} -> ${show(after[name])}`);
      return `  ~ ${showRow(row)}: ${changes.join(', ')}`;
    }),
  ];
}

function describe(diff: TableDiff): string {
  const { table, isNew, hasLakeMoved, unbuilt, columns, partitions } = diff;
  const lines = [
    ...columns.added.map(({ name, type }) => `column added: ${name} (${type})`),
    ...columns.removed.map(({ name, type }) => `column removed: ${name} (${type})`),
    ...columns.retyped.map(({ name, from, to }) => `column retyped: ${name} (${from} -> ${to})`),
    ...(partitions ? [`partitions: ${partitions.from} -> ${partitions.to}`] : []),
    ...rowLines(diff),
    ...(unbuilt > 0 ? [`not compared: ${plural(unbuilt, 'partition')} that the branch has not built`] : []),
    ...(hasLakeMoved
      ? ["Warning: the lake's table has moved on since the branch was built: backfill the branch again."]
      : []),
  ];
  return [isNew ? `${table} (new)` : table, ...lines].map(printable).join('\n  ');
}

export async function diff(selection: string | undefined, flags: Flags & { json?: boolean }): Promise<number> {
  const project = await loadBranch(flags);
  const selected = selection === undefined ? undefined : selectAssets(project.graph, selection, { withOnDemand: true });
  const tables = await withWorkspace(project, (workspace) =>
    diffBranch(workspace, (key) => selected?.some((asset) => asset.key === key) ?? true),
  );
  if (flags.json) printJson({ branch: project.settings.branch, tables });
  else console.log(tables.map(describe).join('\n\n') || 'The branch has no table of its own, so nothing differs.');
  return 0;
}
