// A run with nothing to build has nothing to resume either, so it needs no Temporal server.
import { randomUUID } from 'node:crypto';
import { endRun } from '../build/end-run.js';
import { messageOf } from '../common/errors.js';
import { type Counts, type Report, type Run, type RunInput, withWarnings } from '../common/run.js';
import { viewLake } from '../plan/lake-view.js';
import { pageIfIdle } from '../plan/pages.js';
import { placesOf } from '../plan/places.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import type { Workspace } from '../plan/workspace.js';
import { Alerts } from './alerts/index.js';
import { recordEnding } from './history/ending.js';
import { recordOf, withResult } from './history/record.js';
import { RUNS, readOpenRuns } from './history/runs.js';

export type IdleSummary = Counts & Report & { failures: []; notices: string[] };

/** Whether it is cheap and harmless to look. A folder can be listed twice, but a server would be asked twice. */
async function mayBeIdle({ graph, lake, settings }: Workspace, run: Run): Promise<boolean> {
  const scope = scopeOfRun(graph, run);
  const isFolder = (location: string | undefined): boolean =>
    location !== undefined && !/^(https?|postgres(ql)?):/i.test(location);
  const sourced = scope.filter(({ step }) => step.source);
  if (run.force || run.promote || !sourced.every(({ step }) => isFolder(settings.source(step.pipeline)))) return false;
  const { state } = await viewLake(lake, outputsOf(scope));
  // It takes a worker to settle the record of a run that was killed.
  return outputsOf(scope).some((asset) => state(asset).size > 0) && (await readOpenRuns(lake)).length === 0;
}

async function finishIfIdle(workspace: Workspace, run: Run, signal: AbortSignal): Promise<IdleSummary | undefined> {
  const page = (await mayBeIdle(workspace, run)) && (await pageIfIdle(workspace, run, signal));
  if (!page) return undefined;
  const report = withWarnings(await endRun(workspace, run, signal), page.warnings);
  const counts = { built: 0, fresh: 0, failed: 0, blocked: 0, chunksBuilt: 0, ...page.totals };
  return { ...counts, failures: [], notices: page.notices, ...report };
}

/**
 * Carries out a command's run if it has nothing to build, and records it. Otherwise, and after any error, it is left to
 * a workflow, which retries and reports as usual.
 */
export async function runIfIdle(
  workspace: Workspace,
  input: RunInput,
  warn: (message: string) => void,
): Promise<IdleSummary | undefined> {
  const { lake } = workspace;
  // Ctrl-C ends the process, which leaves nothing half done.
  const { signal } = new AbortController();
  const run = { ...input, branch: lake.branch, id: randomUUID(), startedAt: Date.now() };
  const alerts = lake.branch === undefined ? Alerts.ifConfigured(workspace, warn) : undefined;
  try {
    const summary = await finishIfIdle(workspace, run, signal);
    if (!summary) return undefined;
    const opened = recordOf(run, { workflowId: '', namespace: '', isPrivate: true }, { trigger: 'command' });
    const record = withResult(opened, { outcome: 'succeeded', error: null, summary }, new Date());
    await recordEnding(lake, record, true);
    const upkeep = async (): Promise<void> => {
      await alerts?.reviewRun({ record, run, failures: [] });
      await alerts?.reviewFreshness();
      await RUNS.compact(lake, signal);
    };
    await upkeep().catch((error: unknown) =>
      warn(
        `The history or the alerts could not be brought up to date: ${placesOf(workspace).conceal(messageOf(error))}`,
      ),
    );
    return summary;
  } catch {
    return undefined;
  } finally {
    await alerts?.close();
  }
}
