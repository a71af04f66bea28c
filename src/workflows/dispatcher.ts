// Hands out the jobs of one page, in the plan's order, so that early months finish first.
import { type Job, labelOfJobs, type PlannedTask, type Run, type Size, type StepOutcome } from '../core/common/run.js';
import { sum } from '../core/common/sum.js';
import type { Activities, BundleResult, Page } from './contract.js';
import { addBytes, addFailure, mark, type Tally } from './tally.js';

const BUNDLE = { jobs: 32, bytes: 16e6 };
/** How often the activities of a page may report their progress: each, and all together. */
const REPORTS = { each: 20, inAll: 500 };

/** What a run needs from the place where it runs: a workflow, or the process itself. */
export interface Host {
  activities: Activities;
  /** Resolves once the run is not paused. */
  unpaused(): Promise<void>;
  onProgress(): void;
}

interface TaskState {
  planned: PlannedTask;
  chunksLeft: number;
  /** The chunks of a source that are counted as built, until the commit says how many it took. */
  chunksCounted: number;
  /** Why the first of its jobs failed. */
  fault?: string;
}

interface QueuedJob {
  job: Job;
  state: TaskState;
  bytes: number;
  /** The most jobs that may share its activity, itself included. */
  bundleLimit: number;
  attemptsUsed: number;
  isTaken: boolean;
}

interface Running {
  step: string;
  label: string;
  month: string;
  bytes: number;
  /** The bytes that the activity has reported as done. */
  bytesReported: number;
}

const cellOf = ({ stage, month }: PlannedTask): string => `${stage} ${month}`;
const isReady = ({ job, state, isTaken }: QueuedJob): boolean => !isTaken && ('chunk' in job || state.chunksLeft === 0);

function queueOf({ tasks, concurrency }: Page): QueuedJob[] {
  const small = tasks.flatMap((planned) => [planned, ...planned.chunks]).filter(({ isSmall }) => isSmall);
  // Bundles never leave a slot without work.
  const limit = Math.max(1, Math.min(BUNDLE.jobs, Math.floor(small.length / concurrency)));
  return tasks.flatMap((planned) => {
    const { task, chunks } = planned;
    const state = { planned, chunksLeft: chunks.length, chunksCounted: 0 };
    const queued = (job: Job, { bytes, isSmall }: Size): QueuedJob => ({
      job,
      state,
      bytes,
      // Retries and time-outs are an activity's, so a job with its own shares none.
      bundleLimit: isSmall && !task.limits ? limit : 1,
      attemptsUsed: 0,
      isTaken: false,
    });
    return [
      ...chunks.map((chunk) => queued({ task, chunk: chunk.id }, chunk)),
      queued({ task, chunks: chunks.map(({ id }) => id) }, planned),
    ];
  });
}

/** Small jobs share an activity. A task that fails does not stop the others. */
export class Dispatcher {
  readonly #queue: QueuedJob[];
  readonly #running = new Set<Running>();
  /** For each stage and month, how many of its tasks have not ended. */
  readonly #tasksLeft = new Map<string, number>();

  constructor(
    readonly run: Run,
    readonly page: Page,
    readonly tally: Tally,
    readonly host: Host,
  ) {
    this.#queue = queueOf(page);
    for (const cell of page.tasks.map(cellOf)) this.#tasksLeft.set(cell, (this.#tasksLeft.get(cell) ?? 0) + 1);
  }

  /** The activities that have been handed out and have not ended, oldest first. */
  get running(): Pick<Running, 'label' | 'month'>[] {
    return [...this.#running];
  }

  /** After an error that ends the run, it starts nothing more, waits for what is running, and then throws. */
  async dispatch(): Promise<void> {
    const pending = new Set<Promise<unknown>>();
    const errors: unknown[] = [];
    const canStart = (): boolean =>
      errors.length === 0 && pending.size < this.page.concurrency && this.#queue.some(this.#mayStart);
    while (canStart() || pending.size > 0) {
      if (canStart()) await this.host.unpaused().catch((error: unknown) => errors.push(error));
      if (canStart()) {
        const ended: Promise<unknown> = this.#runBundle(this.#takeBundle())
          .catch((error: unknown) => errors.push(error))
          .finally(() => pending.delete(ended));
        pending.add(ended);
      } else if (pending.size > 0) await Promise.race(pending);
    }
    if (errors.length > 0) throw errors[0];
  }

  advance(label: string, share: number): void {
    const running = [...this.#running].find((other) => other.label === label);
    if (!running) return;
    const gain = Math.max(0, Math.round(running.bytes * Math.min(1, share)) - running.bytesReported);
    running.bytesReported += gain;
    addBytes(this.tally, gain);
  }

  /** A job keeps its place in its asset's `concurrency` between its attempts, too. */
  readonly #mayStart = (queued: QueuedJob): boolean => {
    if (!isReady(queued)) return false;
    const { step, limits: { concurrency } = {} } = queued.job.task;
    return !concurrency || [...this.#running].filter((other) => other.step === step).length < concurrency;
  };

  /** The first job that may start and, if it is small, the next small ones. */
  #takeBundle(): [QueuedJob, ...QueuedJob[]] {
    const [first, ...others] = this.#queue.filter(this.#mayStart) as [QueuedJob, ...QueuedJob[]];
    const bundle: [QueuedJob, ...QueuedJob[]] = [first];
    let { bytes } = first;
    for (const next of others.filter(({ bundleLimit }) => bundleLimit > 1)) {
      bytes += next.bytes;
      if (bundle.length === first.bundleLimit || bytes > BUNDLE.bytes) break;
      bundle.push(next);
    }
    for (const queued of bundle) queued.isTaken = true;
    return bundle;
  }

  async #runBundle(bundle: [QueuedJob, ...QueuedJob[]]): Promise<void> {
    const [{ job, state, attemptsUsed }] = bundle;
    if ('chunks' in job && state.fault !== undefined) return this.#fail(state, state.fault);
    const jobs = bundle.map((queued) => queued.job);
    const bytes = sum(bundle.map((queued) => queued.bytes));
    const running = {
      step: job.task.step,
      label: labelOfJobs(jobs),
      month: state.planned.month,
      bytes,
      bytesReported: 0,
    };
    const reports = jobs.length > 1 ? 0 : Math.min(REPORTS.each, Math.floor(REPORTS.inAll / this.#queue.length));
    for (const queued of bundle) mark(this.tally, queued.state.planned, 'running');
    this.#running.add(running);
    this.host.onProgress();
    const result = await this.host.activities
      .build(this.run, { jobs, attemptsUsed, reports })
      .finally(() => this.#running.delete(running));
    const ended = this.#settle(bundle, result);
    addBytes(this.tally, sum(ended.map((queued) => queued.bytes)) - running.bytesReported);
    this.host.onProgress();
  }

  /** Counts the jobs that have ended, and returns them. The others go back in the queue. */
  #settle(bundle: readonly QueuedJob[], { outcomes, fault }: BundleResult): QueuedJob[] {
    for (const [index, outcome] of outcomes.entries()) this.#succeed(bundle[index] as QueuedJob, outcome);
    const undone = bundle.slice(outcomes.length);
    // A bundle that ran out of time shows how many such jobs fit in one. After a fault, any of them may be the cause.
    const bundleLimit = fault ? 1 : outcomes.length;
    for (const queued of undone) Object.assign(queued, { isTaken: false, bundleLimit });
    if (fault && undone[0]) this.#noteFault(undone[0], fault);
    return bundle.slice(0, outcomes.length + (fault?.isFinal ? 1 : 0));
  }

  /** A task's last job stays in the queue, to record the failure once none of its chunks is running. */
  #noteFault(queued: QueuedJob, { message, isFinal }: NonNullable<BundleResult['fault']>): void {
    queued.attemptsUsed++;
    if (!isFinal) return;
    queued.state.fault ??= message;
    if ('chunks' in queued.job) return;
    queued.isTaken = true;
    queued.state.chunksLeft--;
  }

  #succeed({ job, state }: QueuedJob, { built, chunks }: StepOutcome): void {
    const { counts } = this.tally;
    if ('chunk' in job) {
      const counted = state.planned.isCut ? 0 : 1;
      state.chunksLeft--;
      state.chunksCounted += counted;
      counts.chunksBuilt += counted;
      return;
    }
    counts[built ? 'built' : 'fresh']++;
    this.#end(state, chunks);
  }

  async #fail(state: TaskState, message: string): Promise<void> {
    const { step, partition } = state.planned.task;
    const failure = { step, partition, message };
    addFailure(this.tally, failure);
    mark(this.tally, state.planned, 'failed');
    this.#end(state, 0);
    this.host.onProgress();
    // The lake may be what failed, and the run's own result has the failure in any case.
    await this.host.activities.recordFailure(this.run, failure).catch(() => {});
  }

  #end({ planned, chunksCounted }: TaskState, chunksCommitted: number): void {
    this.tally.counts.chunksBuilt += chunksCommitted - chunksCounted;
    this.tally.remaining--;
    const left = (this.#tasksLeft.get(cellOf(planned)) ?? 1) - 1;
    this.#tasksLeft.set(cellOf(planned), left);
    if (left === 0) mark(this.tally, planned, 'done');
  }
}
