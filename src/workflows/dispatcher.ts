// Hands out the jobs of one page, round by round and in the plan's order, so that early months finish first.
import {
  type Cursor,
  type Job,
  labelOfJobs,
  type PlannedTask,
  type Run,
  type Size,
  type StepOutcome,
} from '../core/common/run.js';
import { sum } from '../core/common/sum.js';
import type { Activities, BundleResult, Page } from './contract.js';
import { addBytes, addFailure, mark, type Tally } from './tally.js';

const BUNDLE = { jobs: 32, bytes: 16e6 };
/** So few small jobs are not spread over the slots if more rounds follow, because one bundle can then run on into those. */
const NARROW_ROUND = 4;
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
  round: number;
  chunksLeft: number;
  /** The chunks of a source that are counted as built, until the commit says how many it took. */
  chunksCounted: number;
  /** Why the first of its jobs failed. */
  fault?: string;
  hasEnded: boolean;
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

const roundOf = ({ state }: QueuedJob): number => state.round;

function queueOf({ tasks }: Page): QueuedJob[] {
  return tasks.flatMap((planned) => {
    const { task, chunks, round = 0 } = planned;
    const state = { planned, round, chunksLeft: chunks.length, chunksCounted: 0, hasEnded: false };
    const queued = (job: Job, { bytes, isSmall }: Size): QueuedJob => ({
      job,
      state,
      bytes,
      // Retries and time-outs are an activity's, so a job with its own shares none.
      bundleLimit: isSmall && !task.limits ? BUNDLE.jobs : 1,
      attemptsUsed: 0,
      isTaken: false,
    });
    return [
      ...chunks.map((chunk) => queued({ task, chunk: chunk.id }, chunk)),
      queued({ task, chunks: chunks.map(({ id }) => id) }, planned),
    ];
  });
}

/**
 * Small jobs share an activity. A task that fails does not stop the others of its round. But later rounds were planned
 * on the assumption that it is built, so none is begun after a task that is not.
 */
export class Dispatcher {
  readonly #queue: QueuedJob[];
  readonly #running = new Set<Running>();
  /** For each stage and month, how many of its tasks have not ended. */
  readonly #tasksLeft = new Map<string, number>();
  /** The first round that has a task which has not ended. */
  #round = 0;
  #roundsBegun = 1;
  #isCutShort = false;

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

  /**
   * Returns where the run is afterwards. After an error that ends the run, it starts nothing more, waits for
   * what is running, and then throws.
   */
  async dispatch(): Promise<Cursor> {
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
    return this.#close();
  }

  /** Begins no further round, and leaves those to the next plan. */
  cutShort(): void {
    this.#isCutShort = true;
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
    if (!isReady(queued) || roundOf(queued) > this.#round) return false;
    if (this.#isCutShort && roundOf(queued) >= this.#roundsBegun) return false;
    const { step, limits: { concurrency } = {} } = queued.job.task;
    return !concurrency || [...this.#running].filter((other) => other.step === step).length < concurrency;
  };

  /** How many small jobs of a round one bundle takes, so that the other slots have work too. */
  #shareOf(round: number): number {
    const { tasks, concurrency, slots = concurrency } = this.page;
    const sizes = tasks.flatMap((planned) => ((planned.round ?? 0) === round ? [planned, ...planned.chunks] : []));
    const count = sizes.filter(({ isSmall }) => isSmall).length;
    return count <= NARROW_ROUND && tasks.at(-1)?.round ? count : Math.ceil(count / slots);
  }

  /** The first job that may start and, if it is small, the next small ones. It may complete a round and take the next. */
  #takeBundle(): [QueuedJob, ...QueuedJob[]] {
    const bundle: QueuedJob[] = [];
    let bytes = 0;
    for (let round = this.#round; ; round++) {
      const left = this.#queue.filter((queued) => roundOf(queued) === round && !queued.isTaken);
      const share = this.#shareOf(round);
      if (round > this.#round && share < left.length) break;
      let taken = 0;
      for (const next of left.filter(round === this.#round ? this.#mayStart : isReady)) {
        const [first] = bundle;
        if (first && next.bundleLimit <= 1) continue;
        bytes += next.bytes;
        if (first && (bundle.length >= first.bundleLimit || taken >= share || bytes > BUNDLE.bytes)) break;
        next.isTaken = true;
        bundle.push(next);
        taken++;
      }
      const completesRound = taken > 0 && taken === left.length && this.#running.size === 0;
      if (!completesRound || this.#isCutShort) break;
    }
    return bundle as [QueuedJob, ...QueuedJob[]];
  }

  async #runBundle(bundle: [QueuedJob, ...QueuedJob[]]): Promise<void> {
    const [{ job, state, attemptsUsed }] = bundle;
    this.#begin(state);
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
      .build(this.run, { jobs, rounds: bundle.map(roundOf), attemptsUsed, reports })
      .finally(() => this.#running.delete(running));
    const ended = this.#settle(bundle, result);
    addBytes(this.tally, sum(ended.map((queued) => queued.bytes)) - running.bytesReported);
    this.host.onProgress();
  }

  /** Counts the jobs that have ended, and returns them. The others go back in the queue. */
  #settle(bundle: readonly QueuedJob[], { outcomes, fault, following }: BundleResult): QueuedJob[] {
    for (const { state } of bundle.slice(0, outcomes.length + (fault ? 1 : 0))) this.#begin(state);
    for (const [index, outcome] of outcomes.entries()) this.#succeed(bundle[index] as QueuedJob, outcome);
    const undone = bundle.slice(outcomes.length);
    const overlapped = following ? undone.splice(1, 1) : [];
    if (following && overlapped[0]) this.#succeed(overlapped[0], following);
    // A bundle that ran out of time shows how many such jobs fit in one. After a fault, any of them may be the cause.
    const bundleLimit = fault ? 1 : outcomes.length;
    for (const queued of undone) Object.assign(queued, { isTaken: false, bundleLimit });
    if (fault && undone[0]) this.#noteFault(undone[0], fault);
    return [...bundle.slice(0, outcomes.length + (fault?.isFinal ? 1 : 0)), ...overlapped];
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
    this.#isCutShort ||= !built;
    this.#end(state, chunks);
  }

  async #fail(state: TaskState, message: string): Promise<void> {
    const { step, partition } = state.planned.task;
    const failure = { step, partition, message };
    addFailure(this.tally, failure);
    mark(this.tally, state.planned, 'failed');
    this.#isCutShort = true;
    this.#end(state, 0);
    this.host.onProgress();
    // The lake may be what failed, and the run's own result has the failure in any case.
    await this.host.activities.recordFailure(this.run, failure).catch(() => {});
  }

  #begin({ round }: TaskState): void {
    this.#roundsBegun = Math.max(this.#roundsBegun, round + 1);
  }

  /** The tasks of the rounds that were not begun are left to the next plan. */
  #close(): Cursor {
    const { tasks, cursor } = this.page;
    const begun = tasks.filter(({ round = 0 }) => round < this.#roundsBegun);
    const cells = new Set(begun.map(cellOf));
    for (const planned of tasks.slice(begun.length))
      mark(this.tally, planned, cells.has(cellOf(planned)) ? 'done' : 'waiting');
    const handedOut = begun.flatMap(({ task }) => (task.mistake === undefined ? [[task.step, task.partition]] : []));
    return {
      ...cursor,
      handedOut: { ...cursor.handedOut, ...Object.fromEntries(handedOut) },
      ...(this.#isCutShort && { stops: (cursor.stops ?? 0) + 1 }),
    };
  }

  #end(state: TaskState, chunksCommitted: number): void {
    const { planned, chunksCounted } = state;
    state.hasEnded = true;
    const next = this.#queue.find((queued) => !queued.state.hasEnded);
    if (next) this.#round = roundOf(next);
    this.tally.counts.chunksBuilt += chunksCommitted - chunksCounted;
    this.tally.remaining--;
    const left = (this.#tasksLeft.get(cellOf(planned)) ?? 1) - 1;
    this.#tasksLeft.set(cellOf(planned), left);
    if (left === 0) mark(this.tally, planned, 'done');
  }
}
