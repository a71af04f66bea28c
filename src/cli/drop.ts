import { listSome, UsageError } from '../core/common/errors.js';
import { formatBytes, plural } from '../core/common/quantities.js';
import { undeclaredTables } from '../core/inspect/undeclared.js';
import { dropTable, inspectTable } from '../core/lake/drop.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { confirm } from './confirm.js';
import { printJson } from './format.js';
import { loadProject } from './project.js';

export async function drop(
  key: string,
  flags: Flags & { yes?: boolean; force?: boolean; json?: boolean },
): Promise<number> {
  const deleted = await withWorkspace(await loadProject(flags), async (workspace) => {
    const { graph, lake } = workspace;
    if (lake.branch !== undefined)
      throw new UsageError(
        'A table is dropped from the lake, not from a branch: "ingot branch delete" removes a branch.',
      );
    if (graph.assets.some((asset) => asset.key === key || lake.renames.folderOf(asset.key) === key))
      throw new UsageError(`An asset still declares ${key}: remove it from the project first.`);
    const undeclared = await undeclaredTables(workspace);
    if (!undeclared.includes(key)) {
      const others =
        undeclared.length > 0
          ? `those that no asset declares are ${listSome(undeclared)}`
          : 'an asset declares each of its tables';
      throw new UsageError(`The lake ${lake.store.url} has no table ${key}: ${others}.`);
    }
    const { rows, isAppendOnly } = await inspectTable(lake, key);
    if (isAppendOnly && !flags.force)
      throw new UsageError(
        `${key} is append-only, and its rows cannot be made again: add --force to drop it all the same.`,
      );
    if (!flags.yes)
      await confirm(`Drop ${lake.table(key).url} and its ${plural(rows, 'row')} for good?`, 'Nothing was dropped');
    return dropTable(lake, key);
  });
  const bytes = deleted.reduce((sum, file) => sum + file.size, 0);
  if (flags.json) printJson({ dropped: key, files: deleted.length, bytes });
  else console.log(`Dropped ${key}: ${plural(deleted.length, 'file')}, ${formatBytes(bytes)}.`);
  return 0;
}
