import { digest } from '../common/digest.js';
import { DataError, listSome, UsageError } from '../common/errors.js';
import type { StepFacts } from '../common/history.js';
import type { Run, StepOutcome, Task } from '../common/run.js';
import { lineageDigest } from '../compile/fingerprints.js';
import type { Asset, Step } from '../define/model.js';
import { boundariesOf } from '../define/ranges.js';
import type { Chunk } from '../define/source.js';
import { tableSchema } from '../lake/asset-table.js';
import { Fork } from '../lake/fork.js';
import { registerFork } from '../lake/forks.js';
import { assertWritable } from '../lake/protocol.js';
import { type CheckResult, chunksIn } from '../lake/provenance.js';
import { withObserved } from '../lake/recipe.js';
import { Scanner } from '../lake/scan.js';
import { clearFailure } from '../plan/failures.js';
import { Inputs } from '../plan/inputs.js';
import { type LakeView, viewLake } from '../plan/lake-view.js';
import { noSource } from '../plan/listings.js';
import { fateOfLost } from '../plan/losses.js';
import { refuseToUndoNewerRun } from '../plan/newer-runs.js';
import { totals } from '../plan/report.js';
import { type Assessment, assess, describeCause, type Subject, type WantedChunk } from '../plan/staleness.js';
import type { Workspace } from '../plan/workspace.js';
import type { Candidate } from './candidate.js';
import { ChecksFailed } from './check.js';
import { type Attempt, type BuiltChunk, ChunkBuilder } from './chunk.js';
import { commitOutput } from './commit.js';
import { examine } from './examine.js';
import { keepingDetail } from './failure-detail.js';
import { type Arrival, Revision, refuseEmptiedParts } from './revision.js';
import { Staging, sweepStaging } from './staging.js';
import { verifyBuild } from './verify.js';

const UNSTAGED_MS = 5000;

/** An attempt that tells the history what it finds out. */
export interface ObservedAttempt extends Attempt {
  observe?(facts: Partial<StepFacts>): void;
  /** Throws if these must not be committed after all. */
  beforeCommit?(assets: readonly Asset[]): Promise<void>;
}

/** What a test gives in the place of the source's chunks and of the lake's inputs. */
export interface StandIns {
  listed?: readonly Chunk[] | undefined;
  replaceInputs?(inputs: Inputs): Inputs;
  skipsChecks?: boolean | undefined;
}

/** What a partition would hold, and why it would not be committed. */
export interface Rehearsal {
  inputs: Inputs;
  outputs: { name: string; candidate: Candidate; checks: CheckResult[] }[];
  failure: ChecksFailed | undefined;
}

/** Outputs before inputs: whoever commits after this moment wins, so older inputs can never replace newer. */
export function viewStep({ lake }: Workspace, step: Step): Promise<LakeView> {
  const outputs = Object.values(step.outputs);
  const targets = outputs.flatMap(({ checks }) =>
    checks.flatMap((rule) => (rule.kind === 'references' ? rule.target : [])),
  );
  return viewLake(
    lake,
    outputs,
    [...Object.values(step.inputs), ...targets].map(({ asset }) => asset),
  );
}

async function viewForWriting(workspace: Workspace, step: Step): Promise<LakeView> {
  const view = await viewStep(workspace, step);
  const unregistered = Object.values(step.outputs).filter((asset) => {
    const table = view.table(asset);
    return table instanceof Fork && !table.own;
  });
  for (const asset of unregistered) await registerFork(workspace.lake, asset.key, tableSchema(asset));
  return unregistered.length > 0 ? viewForWriting(workspace, step) : view;
}

/** One attempt at one partition of a step. It decides again what is stale, so that a repeat does no harm. */
export class Build {
  readonly #step: Step;
  readonly #assessment: Assessment;
  readonly #inputs: Inputs;
  readonly #staging: Staging;
  #hasCommitted = false;

  private constructor(
    readonly workspace: Workspace,
    readonly run: Run,
    readonly task: Task,
    readonly attempt: ObservedAttempt,
    readonly view: LakeView,
    readonly subject: Subject,
    readonly standIns: StandIns,
  ) {
    const { replaceInputs = (inputs) => inputs } = standIns;
    refuseToUndoNewerRun(subject);
    this.#step = subject.step;
    this.#assessment = assess(subject);
    const { causes, recheck, dropped } = this.#assessment;
    const isBuild = causes.length > 0 && !task.checkOnly;
    attempt.observe?.({ causes: isBuild ? causes.map(describeCause) : recheck ? [recheck] : [] });
    this.#inputs = replaceInputs(new Inputs(workspace.lake, view, subject));
    this.#staging = new Staging(workspace.lake, this.#step, task.partition, view.snapshot(this.#lastOutput));
    if (this.#step.source && !subject.listed && this.#assessment.build.length > 0) throw noSource(this.#step);
    for (const asset of this.#assessment.build.length > 0 ? Object.values(this.#step.outputs) : []) {
      assertWritable(view.table(asset).url, view.snapshot(asset));
    }
    if (dropped.length > 0 && fateOfLost({ ...subject, run }) !== 'drop' && !task.checkOnly) {
      throw new UsageError(`This worker's source no longer has ${listSome(dropped)}: check that it is mounted.`);
    }
  }

  /** Nothing, if the task was planned for another graph: what the step needs here may never have been built. */
  static async start(
    workspace: Workspace,
    run: Run,
    task: Task,
    chunks: readonly string[],
    attempt: ObservedAttempt,
    standIns: StandIns = {},
  ): Promise<Build | undefined> {
    if (task.mistake !== undefined) throw new DataError(task.mistake);
    const step = workspace.graph.steps.find(({ key }) => key === task.step);
    if (!step || task.lineage !== lineageDigest(step)) return undefined;
    const view = await viewForWriting(workspace, step);
    const listing =
      (standIns.listed ? new Map([[task.partition, standIns.listed]]) : undefined) ??
      (step.source &&
        (await workspace.sources.list(step, step.partitioning.point(task.partition), run, attempt.signal)).listing);
    const subject = {
      step,
      partition: task.partition,
      state: view.state,
      code: workspace.code.forAttempt(run.id, step, task.partition),
      run,
      isForced: task.force,
      isVacant: task.vacant,
      listed: listing && (listing.get(task.partition) ?? (task.checkOnly ? undefined : [])),
      boundaries: step.chunkBy && boundariesOf(chunks),
    };
    return new Build(workspace, run, task, attempt, view, subject, standIns);
  }

  get #lastOutput(): Asset {
    return Object.values(this.#step.outputs).at(-1) as Asset;
  }

  async stageChunk(id: string): Promise<void> {
    const { lake, engine } = this.workspace;
    const chunk = this.#assessment.build.find((candidate) => candidate.id === id);
    if (!chunk || (await this.#findStaged(chunk))) return;
    await engine.withFolder(async (folder) => {
      const built = await new ChunkBuilder(this.workspace, this.#inputs, this.attempt, folder).build(chunk);
      this.attempt.signal.throwIfAborted();
      await this.#staging.put(this.#stagedName(chunk), built, this.attempt.signal);
    });
    // If the partition was committed meanwhile, these files can never be used.
    const { version } = await this.view.table(this.#lastOutput).snapshot();
    if (version !== this.view.snapshot(this.#lastOutput).version)
      await sweepStaging(lake, this.#step, this.task.partition);
  }

  async complete(): Promise<StepOutcome> {
    const { lake } = this.workspace;
    const { causes, recheck } = this.#assessment;
    if (causes.length > 0 ? !this.task.checkOnly : recheck) {
      await this.#withChecked(async (revisions, checks, failure) => {
        await this.attempt.beforeCommit?.(revisions.map(({ asset }) => asset));
        if (failure) throw failure;
        // A source with a cursor reads on after each commit.
        if (!this.#step.source?.hasCursor) this.attempt.onCommit?.();
        await this.#commit(revisions, checks);
      });
    }
    if (this.#step.source || this.#step.chunkBy) await sweepStaging(lake, this.#step, this.task.partition);
    await clearFailure(lake, this.task);
    return this.#outcome();
  }

  /** After `complete`: whether a source with a cursor has more to read, or was read by another run meanwhile. */
  get hasMoreToRead(): boolean {
    const position = this.#assessment.build.at(-1)?.position?.();
    return position !== undefined && !this.task.checkOnly && !(position.isEnd && this.#hasCommitted);
  }

  /** Lends what `complete` would commit. Only a step that reads its own past commits it, for its next partition. */
  rehearse<T>(use: (rehearsal: Rehearsal) => Promise<T>): Promise<T> {
    return this.#withChecked(async (revisions, checks, failure) => {
      const outputs = revisions.map(({ name, candidate }) => ({ name, candidate, checks: checks[name] ?? [] }));
      const result = await use({ inputs: this.#inputs, outputs, failure });
      if (this.#step.readsItself) await this.#commit(revisions, checks);
      return result;
    });
  }

  /** Read from the lake, so that it is the same when an earlier attempt did the work and only its answer was lost. */
  async #outcome(): Promise<StepOutcome> {
    const outputs = Object.values(this.#step.outputs);
    const { state, stored } = await viewLake(this.workspace.lake, outputs);
    this.attempt.observe?.({
      tables: outputs.map((asset) => ({ asset: asset.key, ...totals(stored(asset, this.task.partition)) })),
    });
    const chunks = outputs.flatMap((asset) => [...chunksIn(state(asset).get(this.task.partition)).values()]);
    const own = new Set(chunks.filter(({ run }) => run === this.run.id).map(({ chunk }) => chunk));
    const built = (this.#hasCommitted && this.#assessment.causes.length > 0) || (own.size > 0 && !this.task.again);
    return { built, chunks: built && this.#step.source ? own.size : 0 };
  }

  #stagedName({ id, version, recipe }: WantedChunk): string {
    return digest([id, version, recipe, (this.task.force || this.#step.refreshMs !== undefined) && this.run.id]);
  }

  #findStaged(chunk: WantedChunk): Promise<BuiltChunk | undefined> {
    const isCurrent = ({ observed }: BuiltChunk): boolean =>
      this.subject.code.changes(this.#step, withObserved(chunk.recipe, observed), chunk.recipe).length === 0;
    return this.#staging.find(this.#stagedName(chunk), isCurrent);
  }

  /** Every chunk that must be built: those that are staged, and the rest made here. */
  async #gather(folder: string): Promise<Arrival[]> {
    const builder = new ChunkBuilder(this.workspace, this.#inputs, this.attempt, folder);
    const arrivals: Arrival[] = [];
    const startedAt = Date.now();
    for (const chunk of this.#assessment.build) {
      const staged = chunk.id === '' ? undefined : await this.#findStaged(chunk);
      const built = staged ?? (await builder.build(chunk));
      arrivals.push({ chunk, isStaged: staged !== undefined, built });
      // Chunks that looked small have turned out slow, so a crash must not lose them.
      const isWorthKeeping = Date.now() - startedAt > UNSTAGED_MS && chunk !== this.#assessment.build.at(-1);
      if (!staged && isWorthKeeping) await this.#staging.put(this.#stagedName(chunk), built, this.attempt.signal);
    }
    return arrivals;
  }

  /** Builds the stale chunks and checks the partition. The new files last until `use` has ended. */
  #withChecked<T>(
    use: (revisions: Revision[], checks: Record<string, CheckResult[]>, failure?: ChecksFailed) => Promise<T>,
  ): Promise<T> {
    const { workspace, view, task, attempt } = this;
    return workspace.engine.withFolder(async (folder) => {
      await verifyBuild(workspace, this.#inputs, this.#assessment.build, attempt);
      const arrivals = await this.#gather(folder);
      if (!this.run.drop) refuseEmptiedParts(this.subject, arrivals);
      const changes = { view, keep: this.#assessment.keep, arrivals };
      const isVacated = arrivals.some(({ chunk }) => chunk.isVacant);
      return Scanner.use(attempt.signal, async (scanner) => {
        const revisions = Object.entries(this.#step.outputs).map(
          ([name, asset]) =>
            new Revision(name, asset, task.partition, changes, { scanner, table: workspace.lake.table(asset.key) }),
        );
        let failure: ChecksFailed | undefined;
        const { skipsChecks = false } = this.standIns;
        const examination = {
          workspace,
          run: this.run,
          inputs: this.#inputs,
          attempt,
          scanner,
          revisions,
          isVacated,
          skipsChecks,
        };
        const checks = await examine(examination).catch((error: unknown) => {
          if (!(error instanceof ChecksFailed)) throw error;
          failure = error;
          return error.results;
        });
        this.#observeChecks(checks);
        return use(revisions, checks, failure);
      });
    });
  }

  #observeChecks(results: Record<string, CheckResult[]>): void {
    const checks = Object.entries(this.#step.outputs).flatMap(([output, { key: asset }]) =>
      (results[output] ?? []).map(({ name, severity, failures }) => ({ asset, name, severity, failures })),
    );
    this.attempt.observe?.({ checks });
  }

  /** Commits each output in turn. After the first, a cancel waits for the rest, so that they stay in step. */
  async #commit(revisions: readonly Revision[], checks: Record<string, CheckResult[]>): Promise<void> {
    const { subject } = this;
    const builtAt = new Date().toISOString();
    for (const revision of revisions) {
      const { asset, name } = revision;
      this.attempt.progress(`committing ${asset.key}`);
      const base = this.view.snapshot(asset);
      const commit = {
        subject,
        revision,
        table: this.view.table(asset),
        base,
        checks: checks[name] ?? [],
        isBuild: this.#assessment.causes.length > 0,
        builtAt,
      };
      const signal = this.#hasCommitted ? undefined : this.attempt.signal;
      if (await commitOutput(this.workspace.lake, commit, signal)) this.#hasCommitted = true;
      else await this.#acceptConcurrentCommit(asset);
    }
  }

  /** A concurrent commit with the same recipe counts as this attempt's result. After any other, it must start again. */
  async #acceptConcurrentCommit(asset: Asset): Promise<void> {
    const now = await viewLake(this.workspace.lake, [asset]);
    const state = (other: Asset) => (other.step === this.#step ? now.state(asset) : this.view.state(other));
    const isOnlyOutput = Object.keys(this.#step.outputs).length === 1;
    const { causes, recheck } = assess({
      ...this.subject,
      state,
      isForced: false,
      run: { ...this.run, strict: false },
    });
    if (causes.length === 0 && !(recheck && isOnlyOutput)) return;
    throw new Error(`Another run committed ${asset.key} ${this.task.partition} first, so this attempt was discarded.`);
  }
}

/** Builds one chunk and stages it in the lake, unless that has been done. */
export function buildChunk(
  workspace: Workspace,
  run: Run,
  task: Task,
  chunk: string,
  attempt: ObservedAttempt,
): Promise<void> {
  return keepingDetail(workspace, run, task, async () =>
    (await Build.start(workspace, run, task, [chunk], attempt))?.stageChunk(chunk),
  );
}

/** Builds the chunks that are not staged yet, checks the whole partition and commits it. */
export function buildStep(
  workspace: Workspace,
  run: Run,
  task: Task,
  chunks: readonly string[],
  attempt: ObservedAttempt,
): Promise<StepOutcome> {
  return keepingDetail(workspace, run, task, async () => {
    for (;;) {
      const build = await Build.start(workspace, run, task, chunks, attempt);
      const outcome = (await build?.complete()) ?? { built: false, chunks: 0 };
      if (!build?.hasMoreToRead) return outcome;
    }
  });
}
