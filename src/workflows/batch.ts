import {
  getExternalWorkflowHandle,
  setCurrentDetails,
  setHandler,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import { Builder } from './builder.js';
import { type Batch, type BatchProgress, FAILURE_TYPES, labelOf, type Run } from './contract.js';
import { advanceSignal, pauseSignal, reportSignal, resumeSignal, searchAttribute } from './controls.js';
import { finalFailure } from './failures.js';

export interface BatchInput {
  run: Run;
  batch: Batch;
  concurrency: number;
  searchable: boolean;
}

const REPORT_INTERVAL_MS = 1000;

/** Builds one stage of one month. A failed task does not stop the others; the workflow fails when all have ended. */
export async function buildBatch({ run, batch, concurrency, searchable }: BatchInput): Promise<BatchProgress> {
  const { workflowId, parent } = workflowInfo();
  let paused = false;
  let reportedAt = Date.now();
  const builder = new Builder(run, { concurrency, isPaused: () => paused, onProgress: report });
  const { progress } = builder;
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

  setHandler(advanceSignal, (label, share) => {
    builder.advance(label, share);
    report();
  });

  await builder.build(batch.tasks).catch((error: unknown) => {
    setState('cancelled');
    throw error;
  });
  const [first] = progress.failures;
  setState(first ? 'failed' : 'completed');
  if (first) throw finalFailure(`${labelOf(first)}: ${first.message}`, FAILURE_TYPES.steps, progress);
  return progress;
}
