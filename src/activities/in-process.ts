// Carries out a run in this process, with no Temporal: one job at a time, and no retries.
import { type Run, RunRefused, type Summary } from '../core/common/run.js';
import { classify } from '../core/engine/faults.js';
import type { Operations } from '../core/runs/operations.js';
import { Conductor, initialState } from '../workflows/conductor.js';
import type { Activities } from '../workflows/contract.js';

export function inProcessActivities(operations: Operations, signal: AbortSignal): Activities {
  const attempt = { signal, progress() {} };
  return {
    planPage: async (run, cursor, failed) => ({
      ...(await operations.planPage(run, cursor, failed, signal)),
      concurrency: 1,
    }),
    async build(run, { jobs }) {
      try {
        return { outcomes: await Promise.all(jobs.slice(0, 1).map((job) => operations.build(run, job, attempt))) };
      } catch (error) {
        if (error instanceof RunRefused) throw error;
        return { outcomes: [], fault: { message: operations.conceal(classify(error).message), isFinal: true } };
      }
    },
    recordFailure: (run, failure) => operations.recordFailure(run, failure),
    finishRun: (run) => operations.finishRun(run, attempt),
    publish: (run, select) => operations.publish(run, select, attempt),
  };
}

export async function conductInProcess(run: Run, activities: Activities): Promise<Summary> {
  const conductor = new Conductor(initialState(run), { activities, unpaused: async () => {}, onProgress() {} });
  for (;;) {
    const summary = await conductor.nextPage();
    if (summary) return summary;
  }
}
