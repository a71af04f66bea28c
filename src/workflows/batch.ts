import {
  getExternalWorkflowHandle,
  isCancellation,
  setCurrentDetails,
  setHandler,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import { perform } from './activities.js';
import { type Batch, type BatchProgress, FAILURE_TYPES, labelOf, type PlannedTask, type Run } from './contract.js';
import {
  advanceSignal,
  allEnded,
  createPool,
  pauseSignal,
  reportSignal,
  resumeSignal,
  searchAttribute,
} from './controls.js';
import { causeOf, finalFailure } from './failures.js';

export interface BatchInput {
  run: Run;
  batch: Batch;
  concurrency: number;
  searchable: boolean;
}

const REPORT_INTERVAL_MS = 1000;
const MESSAGES_KEPT = 10;

function slicesOf(chunks: readonly string[], counts = chunks.map(() => 1)): [start: number, end: number][] {
  let end = 0;
  return counts.map((count) => {
    end += count;
    return [end - count, end];
  });
}

/** Builds one stage of one month. A failed task does not stop the others; the workflow fails when all have ended. */
export async function buildBatch({ run, batch, concurrency, searchable }: BatchInput): Promise<BatchProgress> {
  const progress: Required<BatchProgress> = {
    built: 0,
    fresh: 0,
    chunksBuilt: 0,
    bytesDone: 0,
    failures: [],
    running: [],
  };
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

  /** For each running activity, its bytes and how many of them it has said are done. */
  const underway = new Map<string, { bytes: number; done: number }>();
  function advance(label: string, share: number): void {
    const activity = underway.get(label);
    const gain = activity ? Math.max(0, Math.round(activity.bytes * Math.min(1, share)) - activity.done) : 0;
    if (activity) activity.done += gain;
    progress.bytesDone += gain;
  }
  setHandler(advanceSignal, (label, share) => {
    advance(label, share);
    report();
  });

  const pool = createPool(concurrency, () => paused);
  const inTurn = (label: string, bytes: number, work: (label: string) => Promise<void>): Promise<void> =>
    pool(async () => {
      progress.running.push(label);
      underway.set(label, { bytes, done: 0 });
      try {
        await work(label);
      } finally {
        advance(label, 1);
        underway.delete(label);
        progress.running = progress.running.filter((other) => other !== label);
        report();
      }
    });

  async function build({ chunks, bundles, isCut, bytes = 0, chunkBytes = [], ...task }: PlannedTask): Promise<void> {
    // Chunks count as they are staged, for the display, until the step says how many it committed.
    let staged = 0;
    try {
      await allEnded(
        slicesOf(chunks, bundles).map(([start, end]) => {
          const [chunk = '', ...more] = chunks.slice(start, end);
          const size = chunkBytes.slice(start, end).reduce((a, b) => a + b, 0);
          return inTurn(labelOf(task, chunk, more), size, async (label) => {
            await perform(run, label, ({ buildChunk }, alone) => buildChunk(run, { ...task, alone }, chunk, more));
            if (isCut) return;
            staged += end - start;
            progress.chunksBuilt += end - start;
          });
        }),
      );
      await inTurn(
        labelOf(task),
        chunkBytes.reduce((rest, some) => rest - some, bytes),
        async (label) => {
          const outcome = await perform(run, label, ({ buildStep }, alone) =>
            buildStep(run, { ...task, alone }, chunks),
          );
          progress[outcome.built ? 'built' : 'fresh']++;
          progress.chunksBuilt += outcome.chunks - staged;
        },
      );
    } catch (error) {
      if (isCancellation(error)) throw error;
      const failure = { step: task.step, partition: task.partition, message: causeOf(error) };
      progress.chunksBuilt -= staged;
      progress.failures.push(progress.failures.length < MESSAGES_KEPT ? failure : { ...failure, message: '' });
      // The lake may be what failed, and the run's own result has the failure in any case.
      await perform(
        run,
        `record failure of ${labelOf(task)}`,
        ({ recordFailure }) => recordFailure(run, failure),
        2,
      ).catch(() => {});
    }
  }

  await allEnded(batch.tasks.map(build)).catch((error: unknown) => {
    setState('cancelled');
    throw error;
  });
  const [first] = progress.failures;
  setState(first ? 'failed' : 'completed');
  if (first) throw finalFailure(`${labelOf(first)}: ${first.message}`, FAILURE_TYPES.steps, progress);
  return progress;
}
