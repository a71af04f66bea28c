import { defineSearchAttributeKey } from '@temporalio/common';
import {
  ApplicationFailure,
  CancellationScope,
  type ChildWorkflowHandle,
  condition,
  continueAsNew,
  isCancellation,
  setCurrentDetails,
  setHandler,
  startChild,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import { causeOf, labelled } from './activities.js';
import { buildBatch } from './batch.js';
import {
  type BackfillInput,
  type Batch,
  type BatchProgress,
  type Cursor,
  FAILURE_TYPES,
  labelOf,
  type Page,
  type Progress,
  type Run,
  type Summary,
} from './contract.js';
import {
  allEnded,
  createPool,
  pauseSignal,
  progressQuery,
  reportSignal,
  resumeSignal,
  searchAttribute,
} from './controls.js';
import { parseInput } from './input.js';
import { addPage, addResult, emptyTally, mark, progressOf, renderDetails, type Tally } from './tally.js';

/** All that continue-as-new hands on, as a second argument that no person types. */
interface Carried {
  run: Run;
  cursor: Cursor | null;
  paused: boolean;
  tally: Tally;
}

const HISTORY_LIMIT = 2000;
const SCHEDULED_TIME = defineSearchAttributeKey('TemporalScheduledStartTime', 'DATETIME');

function applicationFailureIn(error: unknown): ApplicationFailure | undefined {
  if (error instanceof ApplicationFailure) return error;
  return error instanceof Error ? applicationFailureIn(error.cause) : undefined;
}

/** A child that failed carries its figures in the failure. One that was terminated fails all of its tasks. */
function resultOfFailed(batch: Batch, error: unknown): BatchProgress {
  const failure = applicationFailureIn(error);
  if (failure?.type === FAILURE_TYPES.steps) return failure.details?.[0] as BatchProgress;
  const failures = batch.tasks.map(({ step, partition }) => ({ step, partition, message: causeOf(error) }));
  return { built: 0, fresh: 0, chunksBuilt: 0, failures, running: [] };
}

/** Walks a plan page by page, with a child workflow for each batch. */
class Conductor {
  readonly #children = new Map<string, { handle: ChildWorkflowHandle<typeof buildBatch>; progress: BatchProgress }>();
  #phase: Progress['state'] = 'planning';
  #searchable = false;

  constructor(readonly carried: Carried) {
    setHandler(progressQuery, () => this.#progress());
    setHandler(pauseSignal, () => this.#setPaused(true));
    setHandler(resumeSignal, () => this.#setPaused(false));
    setHandler(reportSignal, (id, progress) => {
      const child = this.#children.get(id);
      if (child) child.progress = progress;
      this.#show();
    });
  }

  /** Runs pages until the plan is done, or until the history is long enough to start a new one. */
  async conduct(): Promise<'done' | 'continue'> {
    const { carried } = this;
    try {
      do {
        this.#show();
        await condition(() => !carried.paused);
        const page = await labelled(`plan ${carried.run.select}`).planPage(
          carried.run,
          carried.cursor,
          carried.tally.failed,
        );
        addPage(carried.tally, page);
        this.#label(page);
        if (page.batches.length === 0) return 'done';
        await this.#runPage(page);
        carried.cursor = page.cursor;
      } while (workflowInfo().historyLength < HISTORY_LIMIT && !workflowInfo().continueAsNewSuggested);
      return 'continue';
    } catch (error) {
      this.#enter(isCancellation(error) ? 'cancelled' : 'failed');
      // Unwrapped, so that the Web UI shows the reason and not "Activity task failed".
      throw isCancellation(error) ? error : (applicationFailureIn(error) ?? error);
    }
  }

  async finish(): Promise<Summary> {
    const { run, tally } = this.carried;
    this.#phase = 'finishing';
    const report = await labelled('clean up and report').finishRun(run);
    const summary = { ...tally.counts, failures: tally.failures, notices: tally.notices, ...report };
    this.#enter(summary.failed > 0 ? 'failed' : 'completed');
    if (summary.failed === 0) return summary;
    const list = tally.failures.slice(0, 10).map((failure) => `${labelOf(failure)}: ${failure.message}`);
    const message = [`${summary.failed} failed, ${summary.blocked} blocked, ${summary.built} built.`, ...list].join(
      '\n',
    );
    throw ApplicationFailure.nonRetryable(message, FAILURE_TYPES.steps, summary);
  }

  async #runPage({ batches, concurrency, searchable }: Page): Promise<void> {
    // As few months at once as will keep the workers busy, so that months finish in order.
    const widest = Math.max(
      ...batches.map(({ tasks }) => tasks.reduce((sum, task) => sum + (task.chunks.length || 1), 0)),
    );
    const width = Math.min(batches.length, concurrency, Math.max(2, Math.ceil(concurrency / widest)));
    const pool = createPool(width, () => this.carried.paused);
    await allEnded(
      batches.map((batch) => pool(() => this.#runBatch(batch, Math.ceil(concurrency / width), searchable))),
    );
  }

  async #runBatch(batch: Batch, concurrency: number, searchable: boolean): Promise<void> {
    const { run, tally } = this.carried;
    const { pipeline, stage, month, tasks } = batch;
    const workflowId = `${pipeline}/${stage}/${month}/${run.id.slice(-8)}`;
    const attributes = [
      searchAttribute('pipeline', pipeline),
      searchAttribute('month', month),
      searchAttribute('state', 'running'),
    ];
    mark(tally, batch, 'running');
    let result: BatchProgress;
    try {
      const handle = await startChild(buildBatch, {
        workflowId,
        args: [{ run, batch, concurrency, searchable }],
        staticSummary: (tasks.length === 1 && tasks[0]
          ? labelOf(tasks[0])
          : `${pipeline} ${stage} ${month}: ${tasks.length} steps`
        ).slice(0, 190),
        typedSearchAttributes: searchable ? attributes : [],
      });
      const running = tasks.slice(0, concurrency).map((task) => labelOf(task));
      this.#children.set(workflowId, {
        handle,
        progress: { built: 0, fresh: 0, chunksBuilt: 0, failures: [], running },
      });
      this.#show();
      if (this.carried.paused) this.#tell(handle);
      result = await handle.result();
    } catch (error) {
      if (CancellationScope.current().consideredCancelled) throw error;
      result = resultOfFailed(batch, error);
    } finally {
      this.#children.delete(workflowId);
    }
    addResult(tally, result);
    mark(tally, batch, result.failures.length > 0 ? 'failed' : 'done');
    this.#show();
  }

  #tell(child: ChildWorkflowHandle<typeof buildBatch>): void {
    // The child may have ended meanwhile.
    child.signal(this.carried.paused ? pauseSignal : resumeSignal).catch(() => {});
  }

  #setPaused(paused: boolean): void {
    this.carried.paused = paused;
    for (const { handle } of this.#children.values()) this.#tell(handle);
    this.#enter(this.#phase);
  }

  #label({ searchable, batches }: Page): void {
    const first = this.#phase === 'planning';
    this.#searchable = searchable;
    if (first && searchable && batches[0]) upsertSearchAttributes([searchAttribute('pipeline', batches[0].pipeline)]);
    if (first) this.#enter('running');
  }

  #enter(phase: Progress['state']): void {
    this.#phase = phase;
    if (this.#searchable) upsertSearchAttributes([searchAttribute('state', this.#progress().state)]);
    this.#show();
  }

  #progress(): Progress {
    const isHeld = this.carried.paused && (this.#phase === 'planning' || this.#phase === 'running');
    const children = [...this.#children.values()].map((child) => child.progress);
    return progressOf(this.carried.tally, isHeld ? 'paused' : this.#phase, children);
  }

  #show(): void {
    setCurrentDetails(renderDetails(this.carried.tally, this.#progress()));
  }
}

function begin(input: BackfillInput, tick?: number): Carried {
  const { firstExecutionRunId: id, startTime } = workflowInfo();
  return {
    run: { ...input, id, startedAt: startTime.getTime(), tick },
    cursor: null,
    paused: false,
    tally: emptyTally(),
  };
}

async function carryOut(input: unknown, carried: Carried): Promise<Summary> {
  const conductor = new Conductor(carried);
  return (await conductor.conduct()) === 'done' ? conductor.finish() : continueAsNew(input, carried);
}

/** Builds what is missing or stale in a selection and a range of months. */
export async function backfill(input: BackfillInput, carried?: Carried): Promise<Summary> {
  const example = { select: 'gharchive', from: '2015-01', to: '2016-12' };
  return carryOut(input, carried ?? begin(parseInput(input, ['select', 'from', 'to', 'force', 'strict'], example)));
}

/** Builds the period that ended before the schedule's nominal time, and whatever late files have made stale. */
export async function scheduledRun(
  input: Pick<BackfillInput, 'select' | 'strict'>,
  carried?: Carried,
): Promise<Summary> {
  const { typedSearchAttributes, startTime } = workflowInfo();
  const tick = (typedSearchAttributes.get(SCHEDULED_TIME) ?? startTime).getTime();
  return carryOut(input, carried ?? begin(parseInput(input, ['select', 'strict'], { select: 'gharchive' }), tick));
}
