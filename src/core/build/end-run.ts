import { blocks, type Diagnostic, totalCount } from '../common/diagnostics.js';
import type { Report, Run } from '../common/run.js';
import { clearOutdatedFailures } from '../plan/failures.js';
import { viewLake } from '../plan/lake-view.js';
import { reportRun } from '../plan/report.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import { saveTimes } from '../plan/times.js';
import type { Workspace } from '../plan/workspace.js';
import { checkTables } from './check-tables.js';
import { cleanUp } from './clean-up.js';

/** The last thing that a backfill does. A diagnostic of its report with the severity `error` fails the run. */
export async function endRun(workspace: Workspace, run: Run, signal: AbortSignal): Promise<Report> {
  await cleanUp(workspace, run, signal);
  const scope = scopeOfRun(workspace.graph, run);
  const view = await viewLake(workspace.lake, outputsOf(scope));
  await saveTimes(
    workspace.lake,
    view,
    scope.map(({ step }) => step),
  );
  // What is only kept for people to read must not fail a run.
  await clearOutdatedFailures(workspace, run).catch(() => {});
  const report = reportRun(scope, view);
  const found = await checkTables(workspace, outputsOf(scope), signal);
  const errors = found.filter(({ severity }) => blocks(severity, run.strict));
  const others = found.filter((each) => !errors.includes(each));
  const allowed = others.filter(({ severity }) => severity === 'allowed');
  return {
    ...report,
    warnings: [...errors.map((error): Diagnostic => ({ ...error, severity: 'error' })), ...others, ...report.warnings],
    warningCount: report.warningCount + others.length,
    allowedCount: (report.allowedCount ?? 0) + totalCount(allowed),
  };
}
