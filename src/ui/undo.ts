import type { Workspace } from '../core/plan/workspace.js';
import { describeUndone, undoRun } from '../core/runs/undo.js';
import type { UndoAnswer } from './api.js';

export async function undoAnswer(workspace: Workspace, run: string, options: { dryRun: boolean }): Promise<UndoAnswer> {
  const undone = await undoRun(workspace, run, options);
  return { id: undone.id, ...describeUndone(undone) };
}
