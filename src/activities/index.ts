import { ApplicationFailure, Context } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { buildChunk, buildStep } from '../core/build/build.js';
import { endRun } from '../core/build/end-run.js';
import { promote } from '../core/build/promote.js';
import { recordFailure } from '../core/plan/failures.js';
import { EMPTY_PAGE, nextPage } from '../core/plan/pages.js';
import { lakeIdOf, placesOf } from '../core/plan/places.js';
import { scopeOfRun } from '../core/plan/run-scope.js';
import { type Workspace, workspaceOfRun } from '../core/plan/workspace.js';
import type { AttemptRecord } from '../core/runs/history/steps.js';
import { type Activities, labelOf, type Run, type Task } from '../workflows/contract.js';
import { createAttemptLog } from './attempts.js';
import { createSupervisor, type Supervised } from './supervise.js';
import { settleTick } from './ticks.js';

/** Steps that take longer than this together are not small after all, and the rest of them run side by side. */
const BUNDLE_MS = 3000;

/** What the activities tell the history. Neither call waits or fails. */
export interface Historian {
  /** A tick is kept in the history only once it has work, or has not succeeded. */
  follow(run: Run, isKept: boolean): void;
  record(attempt: AttemptRecord): void;
}

export function createActivities(
  workspace: Workspace,
  client: Client,
  { isSearchable, isPrivate }: { isSearchable(): Promise<boolean>; isPrivate: boolean },
  historian: Historian,
): Activities {
  const { graph, settings, code } = workspace;
  const { conceal } = placesOf(workspace);
  const supervise = createSupervisor(client, conceal);
  const attempts = createAttemptLog((attempt) => historian.record(attempt), conceal);
  const queries = new Set(graph.steps.filter(({ isQuery }) => isQuery).map(({ key }) => key));
  const supervised = (task: Task): Supervised => ({ ...task, isQuery: queries.has(task.step) });
  const of = (run: Run): Workspace => workspaceOfRun(workspace, run);
  const identities = new Map(graph.steps.map((step) => [step, code.identify(step)]));
  const supervisedStep: Activities['buildStep'] = (run, task, chunks = []) =>
    supervise(
      labelOf(task),
      (attempt) =>
        attempts.during(run, task, '', (observe) => buildStep(of(run), run, task, chunks, { ...attempt, observe })),
      supervised(task),
    );

  return {
    planPage: (asked, cursor, failed) =>
      supervise(`planning ${asked.select}`, async ({ signal }) => {
        const branch = asked.branch ?? settings.branch;
        const given = { ...asked, branch };
        historian.follow(given, given.tick === undefined || cursor !== null);
        const ticks = cursor ? {} : await settleTick(of(given), client, given, signal);
        // A private server has one worker, which needs no queue of its lake's own.
        const lake = isPrivate ? undefined : lakeIdOf(settings);
        const settled = { ...ticks, branch, lake, heartbeatMs: settings.heartbeatMs };
        const run = { ...given, ...settled };
        const page = run.promote ? EMPTY_PAGE : await nextPage(of(run), run, cursor, failed, signal);
        historian.follow(run, page.batches.length > 0);
        return {
          ...page,
          notices: page.notices.map(conceal),
          warnings: page.warnings?.map((warning) => ({ ...warning, message: conceal(warning.message) })),
          settled,
          code: Object.fromEntries(scopeOfRun(graph, run).map(({ step }) => [step.key, identities.get(step) ?? ''])),
          concurrency: settings.concurrency,
          searchable: await isSearchable(),
          isPrivate,
        };
      }),
    buildChunk: (run, task, chunk, more = []) =>
      supervise(
        labelOf(task, chunk, more),
        async (attempt) => {
          for (const id of [chunk, ...more])
            await attempts.during(run, task, id, (observe) =>
              buildChunk(of(run), run, task, id, { ...attempt, observe }),
            );
        },
        supervised(task),
      ),
    buildStep: supervisedStep,
    async buildSteps(run, tasks) {
      const results: Awaited<ReturnType<Activities['buildSteps']>> = [];
      const deadline = Date.now() + BUNDLE_MS;
      for (const task of tasks) {
        const result = await supervisedStep(run, task).catch((error: unknown) =>
          error instanceof ApplicationFailure && error.nonRetryable ? { message: error.message } : null,
        );
        Context.current().cancellationSignal.throwIfAborted();
        results.push(result);
        if (Date.now() > deadline) break;
      }
      return results;
    },
    recordFailure(run, failure) {
      attempts.gaveUp(run, failure);
      return supervise(`recording the failure of ${labelOf(failure)}`, () =>
        recordFailure(of(run).lake, failure, run.id),
      );
    },
    finishRun: (run) =>
      supervise(run.promote ? `promoting ${run.branch}` : `cleaning up after ${run.select}`, async (attempt) => {
        return run.promote ? promote(of(run), run, attempt) : endRun(of(run), run, attempt.signal);
      }),
    publish: (run, select) =>
      supervise(`publishing ${select}`, async (attempt) => {
        const { publishToBigQuery } = await import('../core/publish/bigquery.js');
        await publishToBigQuery(of(run), select, settings.dataset, attempt);
      }),
  };
}
