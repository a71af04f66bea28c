import {
  CancellationScope,
  CancelledFailure,
  type ChildWorkflowHandle,
  condition,
  isCancellation,
  setCurrentDetails,
  setHandler,
  startChild,
  upsertSearchAttributes,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import type { Diagnostic } from '../core/common/diagnostics.js';
import { perform } from './activities.js';
import { buildBatch } from './batch.js';
import { Builder, bundleTasks } from './builder.js';
import {
  type Batch,
  type BatchProgress,
  type Cursor,
  FAILURE_TYPES,
  labelOf,
  type Page,
  type Progress,
  type Run,
  type Summary,
  withWarnings,
} from './contract.js';
import {
  advanceSignal,
  allEnded,
  codeQuery,
  createPool,
  pauseSignal,
  progressQuery,
  reportSignal,
  resumeSignal,
  searchAttribute,
} from './controls.js';
import { renderDetails } from './details.js';
import { applicationFailureIn, causeOf, finalFailure } from './failures.js';
import { addPage, addResult, mark, progressOf, type Tally, workOf } from './tally.js';

/** All that continue-as-new hands on, as a second argument that no person types. */
export interface Carried {
  run: Run;
  cursor: Cursor | null;
  paused: boolean;
  /** Whether the cluster has the search attributes, once the first page has said. */
  searchable?: boolean;
  code?: Page['code'];
  tally: Tally;
}

const HISTORY_LIMIT = 2000;
const BUNDLE_LIMIT = 16;
// Every failed partition is carried along, and this many still fit in one payload.
const FAILURE_LIMIT = 10_000;

/** A child that failed carries its figures in the failure. One that was terminated fails all of its tasks. */
function resultOfFailed(batch: Batch, error: unknown): BatchProgress {
  const failure = applicationFailureIn(error);
  if (failure?.type === FAILURE_TYPES.steps) return failure.details?.[0] as BatchProgress;
  const message = `Its child workflow was stopped: ${causeOf(error)}`;
  const failures = batch.tasks.map(({ step, partition }) => ({ step, partition, message }));
  return { built: 0, fresh: 0, chunksBuilt: 0, failures, running: [] };
}

/** Walks a plan page by page, with a child workflow for each batch unless the server is private. */
export class Conductor {
  readonly #children = new Map<string, { handle: ChildWorkflowHandle<typeof buildBatch>; progress: BatchProgress }>();
  readonly #builders = new Set<Builder>();
  #phase: Progress['state'];

  constructor(readonly carried: Carried) {
    this.#phase = carried.cursor ? 'running' : 'planning';
    setHandler(progressQuery, () => this.#progress());
    setHandler(codeQuery, () => carried.code);
    setHandler(pauseSignal, () => this.#setPaused(true));
    setHandler(resumeSignal, () => this.#setPaused(false));
    setHandler(reportSignal, (id, progress) => {
      const child = this.#children.get(id);
      if (child) child.progress = progress;
      this.#show();
    });
    setHandler(advanceSignal, (label, share) => {
      for (const builder of this.#builders) builder.advance(label, share);
    });
  }

  /** The run's result, or nothing when the history is long enough to start a new one. */
  async conduct(): Promise<Summary | undefined> {
    const { carried } = this;
    const { run, tally } = carried;
    try {
      do {
        this.#show();
        await condition(() => !carried.paused);
        const page = await perform(run, `plan ${run.select}`, ({ planPage }) =>
          planPage(run, carried.cursor, tally.failed),
        );
        Object.assign(run, page.settled);
        carried.code = page.code;
        addPage(tally, page);
        if (this.#phase === 'planning') this.#start(page);
        if (page.batches.length === 0) return await this.#finish(page.warnings);
        await this.#runPage(page);
        carried.cursor = page.cursor;
        if (tally.counts.failed >= FAILURE_LIMIT) {
          tally.notices.push(`The run stopped early, after ${tally.counts.failed} failed steps.`);
          return await this.#finish();
        }
        // Children can finish in spite of a cancel, and a new history would forget it.
        if (CancellationScope.current().consideredCancelled) throw new CancelledFailure('Workflow cancelled');
      } while (workflowInfo().historyLength < HISTORY_LIMIT && !workflowInfo().continueAsNewSuggested);
      return undefined;
    } catch (error) {
      this.#enter(isCancellation(error) ? 'cancelled' : 'failed');
      // Unwrapped, so that the Web UI shows the reason and not "Activity task failed".
      throw isCancellation(error) ? error : (applicationFailureIn(error) ?? error);
    }
  }

  async #finish(warnings?: readonly Diagnostic[]): Promise<Summary> {
    const { run, tally } = this.carried;
    this.#phase = 'finishing';
    tally.work = { ...workOf(tally), share: 1, remainingBytes: 0 };
    const report = await perform(run, 'clean up and report', ({ finishRun }) => finishRun(run));
    const summary = {
      ...tally.counts,
      failures: tally.failures,
      notices: tally.notices,
      ...withWarnings(report, warnings),
    };
    if (summary.failed === 0) {
      const { publish: select } = run;
      if (select) await perform(run, `publish ${select}`, ({ publish }) => publish(run, select));
      this.#enter('completed');
      return summary;
    }
    const list = tally.failures.slice(0, 10).map((failure) => `${labelOf(failure)}: ${failure.message}`);
    const message = [`${summary.failed} failed, ${summary.blocked} blocked, ${summary.built} built.`, ...list].join(
      '\n',
    );
    throw finalFailure(message, FAILURE_TYPES.steps, summary);
  }

  async #runPage({ batches, concurrency, searchable, isPrivate }: Page): Promise<void> {
    const { tally } = this.carried;
    const small = batches.flatMap(({ tasks }) => tasks.filter(({ isSmall }) => isSmall)).length;
    const bundleSize = isPrivate ? Math.min(BUNDLE_LIMIT, Math.floor(small / concurrency)) : 1;
    const activitiesOf = ({ tasks }: Batch): number =>
      bundleTasks(tasks, bundleSize).reduce((sum, [task]) => sum + (task?.chunks.length || 1), 0);
    // As few months at once as will keep the workers busy, so that months finish in order.
    const widest = Math.max(...batches.map(activitiesOf));
    const width = Math.min(batches.length, concurrency, Math.max(2, Math.ceil(concurrency / widest)));
    const each = Math.ceil(concurrency / width);
    const pool = createPool(width, () => this.carried.paused);
    const runBatch = async (batch: Batch): Promise<void> => {
      mark(tally, batch, 'running');
      const result = await (isPrivate
        ? this.#buildHere(batch, each, bundleSize)
        : this.#buildInChild(batch, each, searchable));
      addResult(tally, result);
      mark(tally, batch, result.failures.length > 0 ? 'failed' : 'done');
      this.#show();
    };
    await allEnded(batches.map((batch) => pool(() => runBatch(batch))));
  }

  async #buildHere({ tasks }: Batch, concurrency: number, bundleSize: number): Promise<BatchProgress> {
    const run = { ...this.carried.run, batch: uuid4() };
    const builder = new Builder(run, { concurrency, bundleSize, isPaused: () => this.carried.paused });
    this.#builders.add(builder);
    try {
      await builder.build(tasks);
      return builder.progress;
    } finally {
      this.#builders.delete(builder);
    }
  }

  async #buildInChild(batch: Batch, concurrency: number, searchable: boolean): Promise<BatchProgress> {
    const { run } = this.carried;
    const { pipeline, stage, month, tasks } = batch;
    const workflowId = `${pipeline}/${stage}/${month}/${run.id.slice(-8)}`;
    const attributes = [
      searchAttribute('pipeline', pipeline),
      searchAttribute('month', month),
      searchAttribute('state', 'running'),
    ];
    try {
      const handle = await startChild(buildBatch, {
        workflowId,
        args: [{ run, batch, concurrency, searchable }],
        staticSummary: (tasks.length === 1 && tasks[0]
          ? labelOf(tasks[0])
          : `${pipeline} ${stage} ${month}: ${tasks.length} steps`
        ).slice(0, 120),
        typedSearchAttributes: searchable ? attributes : [],
      });
      const running = tasks.slice(0, concurrency).map((task) => labelOf(task));
      this.#children.set(workflowId, {
        handle,
        progress: { built: 0, fresh: 0, chunksBuilt: 0, failures: [], running },
      });
      this.#show();
      if (this.carried.paused) this.#tell(handle);
      return await handle.result();
    } catch (error) {
      if (CancellationScope.current().consideredCancelled) throw error;
      return resultOfFailed(batch, error);
    } finally {
      this.#children.delete(workflowId);
    }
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

  #start({ searchable, batches }: Page): void {
    this.carried.searchable = searchable;
    if (searchable && batches[0]) upsertSearchAttributes([searchAttribute('pipeline', batches[0].pipeline)]);
    this.#enter('running');
  }

  #enter(phase: Progress['state']): void {
    this.#phase = phase;
    if (this.carried.searchable) upsertSearchAttributes([searchAttribute('state', this.#progress().state)]);
    this.#show();
  }

  #progress(): Progress {
    const isHeld = this.carried.paused && (this.#phase === 'planning' || this.#phase === 'running');
    const batches = [...this.#children.values(), ...this.#builders].map(({ progress }) => progress);
    const seconds = (Date.now() - this.carried.run.startedAt) / 1000;
    return progressOf(this.carried.tally, isHeld ? 'paused' : this.#phase, batches, seconds);
  }

  #show(): void {
    setCurrentDetails(renderDetails(this.carried.tally, this.#progress()));
  }
}
