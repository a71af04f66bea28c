import { plural } from '../core/common/quantities.js';
import type { Flags } from '../core/plan/settings.js';
import { withWorkspace } from '../core/plan/workspace.js';
import { describeUndone, undoRun } from '../core/runs/undo.js';
import { printJson } from './format.js';
import { loadProject } from './project.js';

export async function undo(run: string, flags: Flags & { dryRun?: boolean; json?: boolean }): Promise<number> {
  const undone = await withWorkspace(await loadProject(flags), (workspace) => undoRun(workspace, run, flags));
  if (flags.json) {
    printJson(undone);
    return 0;
  }
  const { id, tables } = undone;
  const { changes, notices } = describeUndone(undone);
  for (const line of [...changes, ...notices]) console.log(line);
  if (tables.length === 0) console.log('Nothing to undo: the run replaced nothing, or has been undone already.');
  else if (flags.dryRun) console.log('Nothing was changed, since this is a dry run.');
  else {
    console.log(`Undid the run in ${plural(tables.length, 'table')}. "ingot undo ${id}" reverses this.`);
    console.log('Restore the old code and sources too, or the next backfill builds the same again.');
  }
  return 0;
}
