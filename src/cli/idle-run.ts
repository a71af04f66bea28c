// A run with nothing to build has nothing to resume either, so it needs no Temporal server.
import { conductInProcess, inProcessActivities } from '../activities/in-process.js';
import { messageOf } from '../core/common/errors.js';
import type { Run, RunInput, Summary } from '../core/common/run.js';
import { viewLake } from '../core/plan/lake-view.js';
import { outputsOf, scopeOfRun } from '../core/plan/run-scope.js';
import type { Workspace } from '../core/plan/workspace.js';
import { Alerts } from '../core/runs/alerts/index.js';
import { endingWith, recordEnding } from '../core/runs/history/ending.js';
import { recordOf, resultOfSummary } from '../core/runs/history/record.js';
import { RUNS, readOpenRuns } from '../core/runs/history/runs.js';
import { Operations } from '../core/runs/operations.js';

/** Whether it is cheap and harmless to look. A folder can be listed twice, but a server would be asked twice. */
async function mayBeIdle({ graph, lake, settings }: Workspace, run: Run): Promise<boolean> {
  const scope = scopeOfRun(graph, run);
  const isFolder = (location: string | undefined): boolean =>
    location !== undefined && !/^(https?|postgres(ql)?):/i.test(location);
  const sourced = scope.filter(({ step }) => step.source);
  if (run.force || run.promote || !sourced.every(({ step }) => isFolder(settings.source(step.pipeline)))) return false;
  // It takes a worker to settle the record of a run that was killed.
  if ((await readOpenRuns(lake)).length > 0) return false;
  for (const asset of outputsOf(scope)) if ((await viewLake(lake, [asset])).state(asset).size > 0) return true;
  return false;
}

/**
 * Carries out a command's run if it has nothing to build, and records it. Otherwise, and after any error, it is left to
 * a workflow, which retries and reports as usual.
 */
export async function runIfIdle(
  workspace: Workspace,
  input: RunInput & Pick<Run, 'id'>,
  warn: (message: string) => void,
): Promise<Summary | undefined> {
  const { lake } = workspace;
  // Ctrl-C ends the process, which leaves nothing half done.
  const { signal } = new AbortController();
  const run = { ...input, branch: lake.branch, startedAt: Date.now() };
  const operations = new Operations(workspace);
  const alerts = lake.branch === undefined ? Alerts.ifConfigured(workspace, warn) : undefined;
  try {
    const page = (await mayBeIdle(workspace, run)) && (await operations.planIfIdle(run, signal));
    if (!page) return undefined;
    const planPage = async () => ({ ...page, concurrency: 1 });
    const summary = await conductInProcess(run, { ...inProcessActivities(operations, signal), planPage });
    const opened = recordOf(run, { workflowId: '', namespace: '', isPrivate: true }, { trigger: 'command' });
    const ending = { ...endingWith(opened, resultOfSummary(summary), new Date()), run };
    await recordEnding(lake, ending.record, true);
    const upkeep = async (): Promise<void> => {
      await alerts?.reviewRun(ending);
      await alerts?.reviewFreshness();
      await RUNS.compact(lake, signal);
    };
    await upkeep().catch((error: unknown) =>
      warn(`The history or the alerts could not be brought up to date: ${operations.conceal(messageOf(error))}`),
    );
    return summary;
  } catch {
    return undefined;
  } finally {
    await alerts?.close();
  }
}
