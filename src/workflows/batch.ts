import {
  ApplicationFailure,
  getExternalWorkflowHandle,
  isCancellation,
  setCurrentDetails,
  setHandler,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import { causeOf, labelled } from './activities.js';
import { type Batch, type BatchProgress, FAILURE_TYPES, labelOf, type PlannedTask, type Run } from './contract.js';
import { allEnded, createPool, pauseSignal, reportSignal, resumeSignal, searchAttribute } from './controls.js';

export interface BatchInput {
  run: Run;
  batch: Batch;
  concurrency: number;
  searchable: boolean;
}

const REPORT_INTERVAL_MS = 1000;

/** Builds one stage of one month. A failed task does not stop the others; the workflow fails when all have ended. */
export async function buildBatch({ run, batch, concurrency, searchable }: BatchInput): Promise<BatchProgress> {
  const progress: BatchProgress = { built: 0, fresh: 0, chunksBuilt: 0, failures: [], running: [] };
  const { workflowId, parent } = workflowInfo();
  let paused = false;
  let reportedAt = Date.now();
  const setState = (state: string): void => {
    if (searchable) upsertSearchAttributes([searchAttribute('state', state)]);
  };
  const setPaused = (value: boolean): void => {
    paused = value;
    setState(paused ? 'paused' : 'running');
  };
  setHandler(pauseSignal, () => setPaused(true));
  setHandler(resumeSignal, () => setPaused(false));

  function report(): void {
    const ended = progress.built + progress.fresh + progress.failures.length;
    setCurrentDetails(
      [`${ended} of ${batch.tasks.length} steps ended.`, ...progress.running.map((label) => `- \`${label}\``)].join(
        '\n',
      ),
    );
    if (!parent || (!paused && Date.now() - reportedAt < REPORT_INTERVAL_MS)) return;
    reportedAt = Date.now();
    // Only a hint for the display: the result carries the same figures.
    getExternalWorkflowHandle(parent.workflowId)
      .signal(reportSignal, workflowId, progress)
      .catch(() => {});
  }

  const pool = createPool(concurrency, () => paused);
  const perform = (label: string, work: () => Promise<void>): Promise<void> =>
    pool(async () => {
      progress.running.push(label);
      try {
        await work();
      } finally {
        progress.running = progress.running.filter((other) => other !== label);
        report();
      }
    });

  async function build({ chunks, ...task }: PlannedTask): Promise<void> {
    try {
      await allEnded(
        chunks.map((chunk) =>
          perform(labelOf(task, chunk), async () => {
            await labelled(labelOf(task, chunk)).buildChunk(run, task, chunk);
            progress.chunksBuilt++;
          }),
        ),
      );
      await perform(labelOf(task), async () => {
        const outcome = await labelled(labelOf(task)).buildStep(run, task);
        progress[outcome.built ? 'built' : 'fresh']++;
        progress.chunksBuilt += outcome.chunks;
      });
    } catch (error) {
      if (isCancellation(error)) throw error;
      const failure = { step: task.step, partition: task.partition, message: causeOf(error) };
      progress.failures.push(failure);
      // The lake may be what failed, and the run's own result has the failure in any case.
      await labelled(`record failure of ${labelOf(task)}`, 2)
        .recordFailure(run, failure)
        .catch(() => {});
    }
  }

  await allEnded(batch.tasks.map(build)).catch((error: unknown) => {
    setState('cancelled');
    throw error;
  });
  const [first] = progress.failures;
  setState(first ? 'failed' : 'completed');
  if (first)
    throw ApplicationFailure.nonRetryable(`${labelOf(first)}: ${first.message}`, FAILURE_TYPES.steps, progress);
  return progress;
}
