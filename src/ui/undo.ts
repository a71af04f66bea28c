import { plural } from '../core/common/quantities.js';
import type { Workspace } from '../core/plan/workspace.js';
import { undoRun } from '../core/runs/undo.js';
import type { UndoAnswer } from './api.js';

export async function undoAnswer(workspace: Workspace, run: string, options: { dryRun: boolean }): Promise<UndoAnswer> {
  const { id, tables, appendOnly } = await undoRun(workspace, run, options);
  const changes = tables.map(({ table, restored, removed, isReshaped }) => {
    const parts = [
      restored > 0 && `${plural(restored, 'partition')} put back`,
      removed > 0 && `${plural(removed, 'new partition')} removed`,
      isReshaped && 'its earlier columns and partitions',
    ];
    return `${table}: ${parts.filter(Boolean).join(', ') || 'the results of its earlier checks'}`;
  });
  return {
    id,
    changes,
    notices: appendOnly.map((key) => `${key} is append-only, so it keeps the rows that the run added.`),
  };
}
