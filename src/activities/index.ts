import type { Client } from '@temporalio/client';
import { buildChunk, buildStep } from '../runtime/build.js';
import { cleanUp } from '../runtime/clean-up.js';
import { recordFailure } from '../runtime/failures.js';
import { nextPage } from '../runtime/pages.js';
import { lakeIdOf, placesOf } from '../runtime/places.js';
import { finishRun } from '../runtime/report.js';
import { scopeOfRun } from '../runtime/run-scope.js';
import type { Workspace } from '../runtime/workspace.js';
import { type Activities, labelOf } from '../workflows/contract.js';
import { createSupervisor } from './supervise.js';
import { ticksAround } from './ticks.js';

export function createActivities(
  workspace: Workspace,
  client: Client,
  isSearchable: () => Promise<boolean>,
): Activities {
  const { graph, settings, lake, code } = workspace;
  const { conceal } = placesOf(workspace);
  const supervise = createSupervisor(client, conceal);
  const identities = new Map(graph.steps.map((step) => [step, code.identify(step)]));

  return {
    planPage: (given, cursor, failed) =>
      supervise(`planning ${given.select}`, async ({ signal }) => {
        const ticks = cursor || given.tick === undefined ? {} : await ticksAround(client, given.scheduleId, given.tick);
        const settled = { ...ticks, lake: lakeIdOf(settings.lake), heartbeatMs: settings.heartbeatMs };
        const run = { ...given, ...settled };
        const page = await nextPage(workspace, run, cursor, failed, signal);
        return {
          ...page,
          notices: page.notices.map(conceal),
          warnings: page.warnings?.map((warning) => ({ ...warning, message: conceal(warning.message) })),
          settled,
          code: Object.fromEntries(scopeOfRun(graph, run).map(({ step }) => [step.key, identities.get(step) ?? ''])),
          concurrency: settings.concurrency,
          searchable: await isSearchable(),
        };
      }),
    buildChunk: (run, task, chunk) =>
      supervise(labelOf(task, chunk), (attempt) => buildChunk(workspace, run, task, chunk, attempt), task),
    buildStep: (run, task, chunks = []) =>
      supervise(labelOf(task), (attempt) => buildStep(workspace, run, task, chunks, attempt), task),
    recordFailure: (run, failure) =>
      supervise(`recording the failure of ${labelOf(failure)}`, () => recordFailure(lake, failure, run.id)),
    finishRun: (run) =>
      supervise(`cleaning up after ${run.select}`, async () => {
        await cleanUp(workspace, run);
        return finishRun(workspace, run);
      }),
    publish: (_run, select) =>
      supervise(`publishing ${select}`, async (attempt) => {
        const { publishToBigQuery } = await import('../publish/bigquery.js');
        await publishToBigQuery(workspace, select, settings.dataset, attempt);
      }),
  };
}
