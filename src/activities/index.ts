import { randomUUID } from 'node:crypto';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { type Attempt, buildChunk, buildStep } from '../runtime/build.js';
import { cleanUp } from '../runtime/clean-up.js';
import { recordFailure } from '../runtime/failures.js';
import { classify } from '../runtime/faults.js';
import { placesOf } from '../runtime/places.js';
import { planRun } from '../runtime/plan.js';
import { finishRun } from '../runtime/report.js';
import type { Workspace } from '../runtime/workspace.js';
import { type Activities, type Heartbeat, labelOf } from '../workflows/contract.js';
import { nextPage } from './page.js';

const HEARTBEAT_INTERVAL_MS = 500;
const PROCESS = randomUUID();

export function createActivities(workspace: Workspace, isSearchable: () => Promise<boolean>): Activities {
  const { conceal } = placesOf(workspace);

  /** Runs an activity's work with heartbeats, a log line, and errors that Temporal knows whether to retry. */
  async function supervise<T>(label: string, work: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { heartbeat, cancellationSignal: signal, log } = Context.current();
    const startedAt = Date.now();
    let doing = 'starting';
    const beat = (): void => {
      const seconds = Math.round((Date.now() - startedAt) / 1000);
      heartbeat({ doing: conceal(doing), seconds, process: PROCESS } satisfies Heartbeat);
    };
    // The first goes before the work can hold the thread.
    beat();
    const beating = setInterval(beat, HEARTBEAT_INTERVAL_MS);
    try {
      const result = await work({
        signal,
        progress(message) {
          doing = message;
        },
      });
      log.info(`Finished ${label}`, { milliseconds: Date.now() - startedAt });
      return result;
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      const { type, permanent, ...fault } = classify(error);
      const message = conceal(fault.message);
      log.warn(`Failed ${label}`, {
        error: message,
        permanent,
        stack: error instanceof Error ? conceal(error.stack ?? '') : undefined,
      });
      // A stack trace would put the worker's paths in the history.
      throw Object.assign(ApplicationFailure.create({ type, message, nonRetryable: permanent }), { stack: '' });
    } finally {
      clearInterval(beating);
    }
  }

  return {
    planPage: (run, cursor, failed) =>
      supervise(`planning ${run.select}`, async ({ signal }) => {
        const plan = await planRun(workspace, run, { cursor, failed, signal });
        return {
          ...nextPage({ ...plan, notices: plan.notices.map(conceal) }, run, cursor),
          concurrency: workspace.settings.concurrency,
          searchable: await isSearchable(),
        };
      }),
    buildChunk: (run, task, chunk) =>
      supervise(labelOf(task, chunk), (attempt) => buildChunk(workspace, run, task, chunk, attempt)),
    buildStep: (run, task) => supervise(labelOf(task), (attempt) => buildStep(workspace, run, task, attempt)),
    recordFailure: (_run, failure) =>
      supervise(`recording the failure of ${labelOf(failure)}`, () => recordFailure(workspace.lake, failure)),
    finishRun: (run) =>
      supervise(`cleaning up after ${run.select}`, async () => {
        await cleanUp(workspace, run);
        return finishRun(workspace, run);
      }),
    publish: (_run, select) =>
      supervise(`publishing ${select}`, async (attempt) => {
        const { publishToBigQuery } = await import('../publish/bigquery.js');
        await publishToBigQuery(workspace, select, workspace.settings.dataset, attempt);
      }),
  };
}
