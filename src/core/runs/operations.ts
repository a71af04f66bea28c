// What a worker does for a run, whether Temporal or the process itself asks for it. What a run with nothing to
// build does not need is loaded on demand.
import type { ObservedAttempt } from '../build/build.js';
import { runTableChecks } from '../build/check-tables.js';
import type { Attempt } from '../build/chunk.js';
import { endRun } from '../build/end-run.js';
import { prepareTables } from '../build/prepare-tables.js';
import { blocks, type Diagnostic } from '../common/diagnostics.js';
import {
  type Cursor,
  type Failed,
  type Failure,
  type Job,
  labelOf,
  labelOfJobs,
  type PlanPage,
  type Report,
  type Run,
  type StepOutcome,
} from '../common/run.js';
import { TimedOut, withTimeLimit } from '../common/time-limit.js';
import type { Asset } from '../define/model.js';
import { recordFailure } from '../plan/failures.js';
import { EMPTY_PAGE, nextPage, pageIfIdle } from '../plan/pages.js';
import { placesOf } from '../plan/places.js';
import { outputsOf, scopeOfRun } from '../plan/run-scope.js';
import { type Workspace, workspaceOfRun, workspaceOn } from '../plan/workspace.js';
import { type CodeAge, claimCode, refuseOvertakenCode } from './current-code.js';
import { refuseOtherProject } from './expected-project.js';
import { type AttemptLog, createAttemptLog } from './history/attempts.js';
import { LogKeeper, type LogRecord } from './history/logs.js';
import type { AttemptRecord } from './history/steps.js';

/** A payload of Temporal holds this many with room to spare. */
const DIAGNOSTICS_KEPT = 100;
const MESSAGE_LENGTH = 4000;
const RUNS_KEPT = 100;

/** Takes what the history keeps of a worker's jobs. */
export interface History {
  record(attempt: AttemptRecord): void;
  log(line: LogRecord): void;
}

function assetsOf({ graph, lake }: Workspace, run: Run): Asset[] {
  return outputsOf(scopeOfRun(graph, run, lake.branch !== undefined));
}

/** What a run does before its first plan. */
async function begin(workspace: Workspace, run: Run, signal: AbortSignal, age?: CodeAge): Promise<void> {
  await claimCode(workspace, assetsOf(workspace, run), age ?? { since: run.startedAt });
  await prepareTables(workspace, run, signal);
}

async function finishBackfill(workspace: Workspace, run: Run, { signal }: Attempt): Promise<Report> {
  await refuseOvertakenCode(workspace, assetsOf(workspace, run));
  return endRun(workspace, run, signal);
}

async function finishPromotion(workspace: Workspace, run: Run, attempt: Attempt): Promise<Report> {
  const report = await (await import('../build/promote.js')).promote(workspace, run, attempt);
  const keys = new Set(report.tables.map(({ asset }) => asset));
  const promoted = workspace.graph.assets.filter(({ key }) => keys.has(key));
  await claimCode(workspaceOn(workspace, workspace.lake.trunk), promoted, { since: Date.now() });
  return report;
}

export class Operations {
  /** Hides the worker's locations and secrets in a text. */
  readonly conceal: (text: string) => string;
  readonly #attempts: AttemptLog;
  readonly #logs: LogKeeper;
  /** The last jobs that timed out for good. A busy loop also stops the heartbeats, so Temporal may hand one out again. */
  #timedOut: { id: string; error: TimedOut }[] = [];
  /** The last runs whose expected project is this worker's. */
  #accepted: string[] = [];

  constructor(
    readonly workspace: Workspace,
    history?: History,
  ) {
    this.conceal = placesOf(workspace).conceal;
    this.#attempts = createAttemptLog((attempt) => history?.record(attempt), this.conceal);
    this.#logs = new LogKeeper((line) => history?.log(line), this.conceal);
  }

  /** `age` is that of the worker's code, for a run that no command has started. */
  async planPage(
    run: Run,
    cursor: Cursor | null,
    failed: Failed,
    signal: AbortSignal,
    age?: CodeAge,
  ): Promise<PlanPage> {
    const workspace = this.#accept(run);
    if (!cursor && !run.promote) await begin(workspace, run, signal, age);
    if (run.promote) return EMPTY_PAGE;
    const page = await nextPage(workspace, run, cursor, failed, signal, (checks) =>
      runTableChecks(workspace, checks, signal),
    );
    return this.#concealPage(page, run);
  }

  /** A run's first page, if that is also its last. Otherwise it stops before the costly part of planning. */
  async planIfIdle(run: Run, signal: AbortSignal): Promise<PlanPage | undefined> {
    const workspace = this.#accept(run);
    await begin(workspace, run, signal);
    const page = await pageIfIdle(workspace, run, signal);
    return page && this.#concealPage(page, run);
  }

  async build(run: Run, job: Job, attempt: Attempt): Promise<StepOutcome> {
    const workspace = this.#accept(run);
    const { buildChunk, buildStep } = await import('../build/build.js');
    const { task } = job;
    const id = `${run.id} ${run.page} ${labelOfJobs([job])}`;
    const beforeCommit = (assets: readonly Asset[]): Promise<void> => refuseOvertakenCode(workspace, assets);
    const work = async (observed: ObservedAttempt): Promise<StepOutcome> => {
      const { signal } = observed;
      const earlier = this.#timedOut.find((other) => other.id === id);
      if (earlier) throw earlier.error;
      if (task.limits?.timeout)
        signal.addEventListener('abort', () => {
          if (signal.reason instanceof TimedOut)
            this.#timedOut = [...this.#timedOut, { id, error: signal.reason }].slice(-RUNS_KEPT);
        });
      if ('chunks' in job) return buildStep(workspace, run, task, job.chunks, observed);
      await buildChunk(workspace, run, task, job.chunk, observed);
      return { built: false, chunks: 0 };
    };
    return this.#attempts.during(run, job, attempt.signal, (observe) =>
      this.#logs.during(run, task, () =>
        withTimeLimit(labelOf(task), task.limits, attempt.signal, (signal) =>
          work({ ...attempt, signal, observe, beforeCommit }),
        ),
      ),
    );
  }

  async recordFailure(run: Run, failure: Failure): Promise<void> {
    this.#attempts.gaveUp(run, failure);
    await recordFailure(workspaceOfRun(this.workspace, run).lake, failure, run.id);
  }

  async finishRun(run: Run, attempt: Attempt): Promise<Report> {
    const workspace = this.#accept(run);
    const report = await (run.promote ? finishPromotion : finishBackfill)(workspace, run, attempt);
    return { ...report, warnings: this.#concealDiagnostics(report.warnings) };
  }

  async publish(run: Run, select: string, attempt: Attempt): Promise<void> {
    const { publishScheduled } = await import('../publish/scheduled.js');
    await publishScheduled(this.#accept(run), select, attempt);
  }

  /** The workspace of a run that this worker may work on. Each operation asks, since each may reach another worker. */
  #accept(run: Run): Workspace {
    const id = `${run.id} ${run.project?.digest}`;
    if (!this.#accepted.includes(id)) {
      refuseOtherProject(this.workspace, run);
      this.#accepted = [...this.#accepted, id].slice(-RUNS_KEPT);
    }
    return workspaceOfRun(this.workspace, run);
  }

  #concealPage(page: PlanPage, { strict }: Run): PlanPage {
    const rank = ({ severity }: Diagnostic): number => (blocks(severity, strict) ? 0 : 1);
    const warnings = page.warnings.toSorted((a, b) => rank(a) - rank(b)).slice(0, DIAGNOSTICS_KEPT);
    return { ...page, notices: page.notices.map(this.conceal), warnings: this.#concealDiagnostics(warnings) };
  }

  /** Samples hold values of rows, which stay in the lake. */
  #concealDiagnostics(diagnostics: readonly Diagnostic[]): Diagnostic[] {
    return diagnostics.map(({ sample: _, message, remedy, ...diagnostic }) => ({
      ...diagnostic,
      message: this.conceal(message).slice(0, MESSAGE_LENGTH),
      ...(remedy !== undefined && { remedy: this.conceal(remedy) }),
    }));
  }
}
