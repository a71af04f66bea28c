import type { Report, Run } from '../common/run.js';
import { clearOutdatedFailures } from '../plan/failures.js';
import { viewLake } from '../plan/lake-view.js';
import { reportRun } from '../plan/report.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import { saveTimes } from '../plan/times.js';
import type { Workspace } from '../plan/workspace.js';
import { cleanUp } from './clean-up.js';

/** The last thing that a backfill does. */
export async function endRun(workspace: Workspace, run: Run, signal: AbortSignal): Promise<Report> {
  await cleanUp(workspace, run, signal);
  const scope = scopeOfRun(workspace.graph, run);
  await saveTimes(
    workspace.lake,
    await viewLake(workspace.lake, outputsOf(scope)),
    scope.map(({ step }) => step),
  );
  // What is only kept for people to read must not fail a run.
  await clearOutdatedFailures(workspace, run).catch(() => {});
  return reportRun(workspace, run);
}
