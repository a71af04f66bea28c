import { isCancellation } from '@temporalio/workflow';
import { sum } from '../core/common/sum.js';
import { perform } from './activities.js';
import { type BatchProgress, labelOf, type PlannedTask, type Run, type StepOutcome } from './contract.js';
import { allEnded, createPool } from './controls.js';
import { causeOf, shortened } from './failures.js';

export interface BuilderOptions {
  /** The most activities at once. */
  concurrency: number;
  /** The most small tasks in one activity. */
  bundleSize?: number | undefined;
  isPaused(): boolean;
  /** Called when an activity has ended. */
  onProgress?(): void;
}

const MESSAGES_KEPT = 10;

function slicesOf(chunks: readonly string[], counts = chunks.map(() => 1)): [start: number, end: number][] {
  let end = 0;
  return counts.map((count) => {
    end += count;
    return [end - count, end];
  });
}

/** The tasks in their order, with the small ones put together. */
export function bundleTasks(tasks: readonly PlannedTask[], size = 1): PlannedTask[][] {
  const bundles: PlannedTask[][] = [];
  let open: PlannedTask[] | undefined;
  for (const task of tasks) {
    if (task.isSmall && open && open.length < size) open.push(task);
    else {
      bundles.push([task]);
      if (task.isSmall) open = bundles.at(-1);
    }
  }
  return bundles;
}

/** Runs the activities of a batch's tasks. A failed task does not stop the others. */
export class Builder {
  readonly progress: Required<BatchProgress> = {
    built: 0,
    fresh: 0,
    chunksBuilt: 0,
    bytesDone: 0,
    failures: [],
    running: [],
  };
  /** For each running activity, its bytes and how many of them it has said are done. */
  readonly #underway = new Map<string, { bytes: number; done: number }>();
  readonly #pool: ReturnType<typeof createPool>;

  constructor(
    readonly run: Run,
    readonly options: BuilderOptions,
  ) {
    this.#pool = createPool(options.concurrency, options.isPaused);
  }

  /** Throws only if it is cancelled. */
  build(tasks: readonly PlannedTask[]): Promise<unknown> {
    return allEnded(
      bundleTasks(tasks, this.options.bundleSize).map((bundle) =>
        bundle.length > 1 ? this.#buildBundle(bundle) : this.#buildTask(bundle[0] as PlannedTask),
      ),
    );
  }

  advance(label: string, share: number): void {
    const activity = this.#underway.get(label);
    const gain = activity ? Math.max(0, Math.round(activity.bytes * Math.min(1, share)) - activity.done) : 0;
    if (activity) activity.done += gain;
    this.progress.bytesDone += gain;
  }

  #inTurn(label: string, bytes: number, work: (label: string) => Promise<void>): Promise<void> {
    const { progress } = this;
    return this.#pool(async () => {
      progress.running.push(label);
      this.#underway.set(label, { bytes, done: 0 });
      try {
        await work(label);
      } finally {
        this.advance(label, 1);
        this.#underway.delete(label);
        progress.running = progress.running.filter((other) => other !== label);
        this.options.onProgress?.();
      }
    });
  }

  /** What the bundle's activity leaves undone is built task by task, with the usual retries. */
  async #buildBundle(tasks: readonly PlannedTask[]): Promise<void> {
    const { run, progress } = this;
    const failures = new Map<PlannedTask, string>();
    const undone = new Set(tasks);
    await this.#inTurn(`${labelOf(tasks[0] as PlannedTask)} and ${tasks.length - 1} more`, 0, async (label) => {
      const results = await perform(run, label, ({ buildSteps }) => buildSteps(run, [...tasks]), 1);
      for (const [index, task] of tasks.entries()) {
        const result = results[index];
        if (!result) continue;
        undone.delete(task);
        progress.bytesDone += task.bytes ?? 0;
        if ('message' in result) failures.set(task, shortened(result.message));
        else this.#count(result, 0);
      }
    }).catch((error: unknown) => {
      if (isCancellation(error)) throw error;
    });
    await allEnded([
      ...[...failures].map(([task, message]) => this.#fail(task, message)),
      ...[...undone].map((task) => this.#buildTask(task)),
    ]);
  }

  async #buildTask(planned: PlannedTask): Promise<void> {
    const { chunks, bundles, isCut, isSmall: _, bytes = 0, chunkBytes = [], ...task } = planned;
    const { run, progress } = this;
    // Chunks count as they are staged, for the display, until the step says how many it committed.
    let staged = 0;
    try {
      await allEnded(
        slicesOf(chunks, bundles).map(([start, end]) => {
          const [chunk = '', ...more] = chunks.slice(start, end);
          return this.#inTurn(labelOf(task, chunk, more), sum(chunkBytes.slice(start, end)), async (label) => {
            await perform(run, label, ({ buildChunk }, alone) => buildChunk(run, { ...task, alone }, chunk, more));
            if (isCut) return;
            staged += end - start;
            progress.chunksBuilt += end - start;
          });
        }),
      );
      await this.#inTurn(labelOf(task), bytes - sum(chunkBytes), async (label) => {
        const outcome = await perform(run, label, ({ buildStep }, alone) => buildStep(run, { ...task, alone }, chunks));
        this.#count(outcome, staged);
      });
    } catch (error) {
      if (isCancellation(error)) throw error;
      progress.chunksBuilt -= staged;
      await this.#fail(planned, causeOf(error));
    }
  }

  #count({ built, chunks }: StepOutcome, staged: number): void {
    this.progress[built ? 'built' : 'fresh']++;
    this.progress.chunksBuilt += chunks - staged;
  }

  #fail({ step, partition }: PlannedTask, message: string): Promise<void> {
    const { run, progress } = this;
    const failure = { step, partition, message };
    progress.failures.push(progress.failures.length < MESSAGES_KEPT ? failure : { ...failure, message: '' });
    const label = `record failure of ${labelOf(failure)}`;
    // The lake may be what failed, and the run's own result has the failure in any case.
    return perform(run, label, ({ recordFailure }) => recordFailure(run, failure), 2).catch(() => {});
  }
}
