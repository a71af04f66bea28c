import type { Report, Run } from '../common/run.js';
import { clearOutdatedFailures } from '../plan/failures.js';
import { reportRun } from '../plan/report.js';
import type { Workspace } from '../plan/workspace.js';
import { cleanUp } from './clean-up.js';

/** The last thing that a backfill does. */
export async function endRun(workspace: Workspace, run: Run, signal: AbortSignal): Promise<Report> {
  await cleanUp(workspace, run, signal);
  // What is only kept for people to read must not fail a run.
  await clearOutdatedFailures(workspace, run).catch(() => {});
  return reportRun(workspace, run);
}
