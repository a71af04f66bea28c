import type { Client } from '@temporalio/client';
import { UsageError } from '../core/common/errors.js';
import { labelOf, labelOfJobs, type Run } from '../core/common/run.js';
import { lakeIdOf } from '../core/plan/places.js';
import { type Workspace, workspaceOfRun } from '../core/plan/workspace.js';
import type { CodeAge } from '../core/runs/current-code.js';
import { pinnedProject } from '../core/runs/expected-project.js';
import { type History, Operations } from '../core/runs/operations.js';
import { type Activities, FAILURE_TYPES, OTHER_RELEASE } from '../workflows/contract.js';
import { buildBundle } from './bundle.js';
import { activityFailure, createSupervisor } from './supervise.js';
import { settleTick } from './ticks.js';

/** What the activities tell the history. No call waits or fails. */
export interface Historian extends History {
  /** A tick is kept in the history only once it has work, or has not succeeded. */
  follow(run: Run, isKept: boolean): void;
}

/** What a worker needs on a server that others share. */
export interface SharedServer {
  isSearchable(): Promise<boolean>;
  /** The ids of the lakes that the task queue's workers have. */
  lakes(): Promise<Set<string>>;
  /** That of this worker's code. */
  codeAge: CodeAge;
}

async function refuseTwoLakes(server: SharedServer): Promise<void> {
  if ((await server.lakes()).size <= 1) return;
  throw new UsageError(
    'The workers of this task queue have different lakes, and the run names none: give each lake its own --task-queue, or name one with --lake.',
  );
}

/** Without a `server`, the worker is the only one of a command's private server. */
export function createActivities(
  workspace: Workspace,
  client: Client,
  server: SharedServer | undefined,
  historian: Historian,
): Activities & { default(): Promise<never> } {
  const { graph, settings } = workspace;
  const operations = new Operations(workspace, historian);
  const supervise = createSupervisor(client, operations.conceal);
  const queries = new Set(graph.steps.filter(({ isQuery }) => isQuery).map(({ key }) => key));

  return {
    planPage: (asked, cursor, failed) =>
      supervise(`planning ${asked.select}`, async ({ signal }) => {
        const branch = asked.branch ?? settings.branch;
        const given = { ...asked, branch };
        historian.follow(given, given.tick === undefined || cursor !== null);
        if (server && asked.lake === undefined) await refuseTwoLakes(server);
        const ticks = cursor ? {} : await settleTick(workspaceOfRun(workspace, given), client, given, signal);
        const isUnattended = server && !asked.project;
        const project = isUnattended ? pinnedProject(workspace, given) : undefined;
        const lake = server && lakeIdOf(settings);
        const settled = { ...ticks, ...(project && { project }), branch, lake, heartbeatMs: settings.heartbeatMs };
        const run = { ...given, ...settled };
        const page = await operations.planPage(run, cursor, failed, signal, isUnattended ? server.codeAge : undefined);
        historian.follow(run, page.tasks.length > 0);
        const { concurrency } = settings;
        // It is meant to be twice the slots of all the workers.
        const slots = Math.min(concurrency, Math.max(settings.slots, Math.ceil(concurrency / 2)));
        return { ...page, settled, concurrency, slots, searchable: !!(await server?.isSearchable()) };
      }),
    build: (run, bundle) =>
      buildBundle(bundle, (job, onCommit) => {
        const { jobs, reports, alone } = bundle;
        const options = { reports, alone, isQuick: jobs.length === 1 && queries.has(job.task.step) };
        return supervise(
          labelOfJobs([job]),
          (attempt) => operations.build(run, job, { ...attempt, onCommit }),
          options,
        );
      }),
    recordFailure: (run, failure) =>
      supervise(`recording the failure of ${labelOf(failure)}`, () => operations.recordFailure(run, failure)),
    finishRun: (run) =>
      supervise(run.promote ? `promoting ${run.branch}` : `cleaning up after ${run.select}`, (attempt) =>
        operations.finishRun(run, attempt),
      ),
    publish: (run, select) => supervise(`publishing ${select}`, (attempt) => operations.publish(run, select, attempt)),
    /** Takes every other type of activity. Failing at once wakes its workflow, which can then be ended. */
    async default() {
      throw activityFailure({ type: FAILURE_TYPES.refused, message: OTHER_RELEASE, nonRetryable: true });
    },
  };
}
