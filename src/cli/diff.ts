import { selectAssets } from '../core/define/selection.js';
import { diffBranch } from '../core/inspect/diff.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { loadBranch } from './branch.js';
import { formatDiff, formatDiffAsMarkdown } from './diff-text.js';
import { printJson } from './format.js';

export async function diff(
  selection: string | undefined,
  flags: Flags & { json?: boolean; format?: string },
): Promise<number> {
  const project = await loadBranch(flags);
  const selected = selection === undefined ? undefined : selectAssets(project.graph, selection, { withOnDemand: true });
  const tables = await withWorkspace(project, (workspace) =>
    diffBranch(workspace, (key) => selected?.some((asset) => asset.key === key) ?? true),
  );
  if (flags.json) printJson({ branch: project.settings.branch, tables });
  else if (flags.format === 'markdown') console.log(formatDiffAsMarkdown(project.settings.branch as string, tables));
  else console.log(formatDiff(tables));
  return 0;
}
