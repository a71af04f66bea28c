import { join } from 'node:path';
import { listSome, UsageError } from '../common/errors.js';
import type { Run, StepOutcome, Task } from '../common/run.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import type { Input } from '../graph/inputs.js';
import { partitionOf, resolveInput } from '../graph/mapping.js';
import type { Asset, Partition, Step } from '../graph/model.js';
import { intervalOf } from '../graph/partitions.js';
import type { CheckResult, Provenance } from '../graph/provenance.js';
import type { Chunk } from '../graph/source.js';
import { type Assessment, assess, chunksIn, digest, recordParts } from '../graph/staleness.js';
import type { NewFile } from '../lake/add.js';
import { Scanner } from '../lake/scan.js';
import { scanTable } from '../lake/views.js';
import { type Candidate, scanCandidate } from './candidate.js';
import { runChecks } from './check.js';
import { commitOutput } from './commit.js';
import { clearFailure } from './failures.js';
import { noSource } from './listings.js';
import { Staging, sweepStaging } from './staging.js';
import { type OutputFiles, transform } from './transform.js';
import { type LakeView, tableSchema, viewLake, type Workspace } from './workspace.js';

export interface Attempt {
  signal: AbortSignal;
  progress(message: string): void;
}

interface BuiltChunk {
  chunk: Chunk;
  files: OutputFiles;
  staged: boolean;
}

/** Narrows an input's files to the rows that the partition asked for. */
export function narrow(input: Input, rows: Sql, { start, end }: Partition): Sql {
  if (input.kind !== 'time') return rows;
  return sql`(FROM ${rows} WHERE ${sql.id(input.column)} >= ${start} AND ${sql.id(input.column)} < ${end})`;
}

/** One attempt at one partition of a step. It decides again what is stale, so that a repeat does no harm. */
class Build {
  readonly #staging: Staging;
  #hasCommitted = false;

  private constructor(
    readonly workspace: Workspace,
    readonly run: Run,
    readonly task: Task,
    readonly attempt: Attempt,
    readonly step: Step,
    readonly listed: readonly Chunk[] | undefined,
    readonly outputs: LakeView,
    readonly inputs: LakeView,
    readonly assessment: Assessment,
  ) {
    const last = Object.values(step.outputs).at(-1) as Asset;
    this.#staging = new Staging(workspace.lake, step, task.partition, outputs.snapshot(last));
  }

  static async start(workspace: Workspace, run: Run, task: Task, attempt: Attempt): Promise<Build> {
    const step = workspace.graph.step(task.step);
    // Outputs before inputs: whoever commits after this moment wins, so older inputs can never replace newer.
    const outputs = await viewLake(workspace.lake, Object.values(step.outputs));
    const inputs = await viewLake(
      workspace.lake,
      Object.values(step.inputs).map((input) => input.asset),
    );
    const span = intervalOf(step.partitions, task.partition);
    const listing = step.source && (await workspace.sources.list(step, span, run, attempt.signal)).listing;
    const listed = listing && (listing.get(task.partition) ?? []);

    const state = (asset: Asset) => (asset.step === step ? outputs : inputs).state(asset);
    const assessment = assess(step, task.partition, state, listed, {
      forcedBy: task.force ? run.id : undefined,
      strict: run.strict,
    });
    if (step.source && !listed && assessment.build.length > 0) throw noSource(step);
    if (assessment.dropped.length > 0 && !run.force) {
      throw new UsageError(
        `This worker's source no longer has ${listSome(assessment.dropped)}: check that it is mounted.`,
      );
    }
    return new Build(workspace, run, task, attempt, step, listed, outputs, inputs, assessment);
  }

  async stageChunk(id: string): Promise<void> {
    const { lake, engine } = this.workspace;
    const chunk = this.assessment.build.find((candidate) => candidate.id === id);
    if (!chunk || (await this.#staging.find(this.#stagedName(chunk)))) return;
    await Scanner.use(this.attempt.signal, (scanner) =>
      engine.withFolder(async (folder) => {
        const files = await this.#transform(chunk, await this.#scanInputs(scanner), folder);
        this.attempt.signal.throwIfAborted();
        await this.#staging.put(this.#stagedName(chunk), files, this.attempt.signal);
      }),
    );
    // An attempt that overslept has staged for a commit that is already over.
    if (await this.#hasMovedOn()) await sweepStaging(lake, this.step, this.task.partition);
  }

  async complete(): Promise<StepOutcome> {
    const { lake, engine } = this.workspace;
    const { step, task, assessment } = this;
    if (assessment.causes.length > 0) {
      await Scanner.use(this.attempt.signal, (scanner) =>
        engine.withFolder(async (folder) => {
          const inputs = await this.#scanInputs(scanner);
          const chunks = await this.#gather(inputs, folder);
          const checks = await engine.withSession(
            (session) => this.#check(session, scanner, inputs, chunks),
            this.attempt.signal,
          );
          await this.#commit(chunks, checks);
        }),
      );
    }
    if (step.source) await sweepStaging(lake, step, task.partition);
    await clearFailure(lake, task);
    return this.#outcome();
  }

  /** Read from the lake, so that it is the same when an earlier attempt did the work and only its answer was lost. */
  async #outcome(): Promise<StepOutcome> {
    const outputs = Object.values(this.step.outputs);
    const { state } = await viewLake(this.workspace.lake, outputs);
    const chunks = outputs.flatMap((asset) => [...chunksIn(state(asset).get(this.task.partition)).values()]);
    const own = new Set(chunks.filter(({ run }) => run === this.run.id).map(({ chunk }) => chunk));
    return { built: own.size > 0 || this.#hasCommitted, chunks: this.step.source ? own.size : 0 };
  }

  async #hasMovedOn(): Promise<boolean> {
    const last = Object.values(this.step.outputs).at(-1) as Asset;
    return (await this.workspace.lake.table(last.key).snapshot()).version !== this.outputs.snapshot(last).version;
  }

  #stagedName({ id, version }: Chunk): string {
    return digest([id, version, this.assessment.recipe, this.task.force && this.run.id]);
  }

  async #scanInputs(scanner: Scanner): Promise<Record<string, Sql>> {
    const { step, task } = this;
    const relations: Record<string, Sql> = {};
    for (const [name, input] of Object.entries(step.inputs)) {
      const files = [
        ...resolveInput(input, intervalOf(step.partitions, task.partition), this.inputs.state).values(),
      ].flat();
      const rows = await scanner.scan(this.workspace.lake.table(input.asset.key), tableSchema(input.asset), files);
      relations[name] = narrow(input, rows, partitionOf(step, task.partition));
    }
    return relations;
  }

  #transform(chunk: Chunk, inputs: Record<string, Sql>, folder: string): Promise<OutputFiles> {
    const { engine, graph } = this.workspace;
    const { step, task, attempt } = this;
    const timeColumns = (asset: Asset): string[] => graph.timeColumns(asset);
    const job = { step, partition: task.partition, inputs, folder, timeColumns, progress: attempt.progress };
    return engine.withSession((session) => transform({ ...job, session }, chunk), attempt.signal);
  }

  /** The files of every chunk that must be built: those that are staged, and the rest made here. */
  async #gather(inputs: Record<string, Sql>, folder: string): Promise<BuiltChunk[]> {
    const chunks: BuiltChunk[] = [];
    for (const [index, chunk] of this.assessment.build.entries()) {
      const staged = this.step.source && (await this.#staging.find(this.#stagedName(chunk)));
      chunks.push({
        chunk,
        staged: !!staged,
        files: staged ?? (await this.#transform(chunk, inputs, join(folder, String(index)))),
      });
    }
    return chunks;
  }

  async #check(
    session: Session,
    scanner: Scanner,
    inputs: Record<string, Sql>,
    chunks: readonly BuiltChunk[],
  ): Promise<Record<string, CheckResult[]>> {
    const { step, task, run, attempt } = this;
    const { lake } = this.workspace;
    const outputs: Record<string, Candidate> = {};
    for (const [name, asset] of Object.entries(step.outputs)) {
      const live = this.outputs.state(asset).get(task.partition) ?? [];
      const filesOf = (staged: boolean): NewFile[] =>
        chunks.flatMap((chunk) => (chunk.staged === staged ? (chunk.files[name] ?? []) : []));
      outputs[name] = await scanCandidate(scanner, lake.table(asset.key), asset, task.partition, {
        kept: live.filter(({ provenance }) => provenance && this.assessment.keep.has(provenance.chunk)),
        staged: filesOf(true),
        local: filesOf(false),
      });
    }
    const target = (asset: Asset): Promise<Sql> => scanTable(lake, scanner, asset.key, tableSchema(asset));
    const strict = run.strict ?? false;
    return runChecks({
      step,
      partition: task.partition,
      session,
      inputs,
      outputs,
      target,
      strict,
      progress: attempt.progress,
    });
  }

  /** Commits each output in turn. After the first, a cancel waits for the rest, so that they stay in step. */
  async #commit(chunks: readonly BuiltChunk[], checks: Record<string, CheckResult[]>): Promise<void> {
    const { step, task, run, assessment } = this;
    const builtAt = new Date().toISOString();
    for (const [index, [name, asset]] of Object.entries(step.outputs).entries()) {
      this.attempt.progress(`committing ${asset.key}`);
      const incoming = chunks.flatMap(({ chunk, files, staged }) => {
        const provenance: Provenance = {
          chunk: chunk.id,
          ...assessment.recipe,
          source: chunk.version || undefined,
          ...(index === 0 && recordParts(chunk)),
          run: run.id,
          builtAt,
          checks: checks[name] ?? [],
        };
        return (files[name] ?? []).map((file) => ({ file, staged, provenance }));
      });
      const replacement = {
        asset,
        partition: task.partition,
        base: this.outputs.snapshot(asset),
        incoming,
        keep: assessment.keep,
      };
      const signal = this.#hasCommitted ? undefined : this.attempt.signal;
      if (await commitOutput(this.workspace.lake, replacement, signal)) this.#hasCommitted = true;
      else await this.#acceptRival(asset);
    }
  }

  /** A rival that made the same from the same has done this attempt's work. Any other means starting again. */
  async #acceptRival(asset: Asset): Promise<void> {
    const now = await viewLake(this.workspace.lake, [asset]);
    const state = (other: Asset) => (other.step === this.step ? now.state(asset) : this.inputs.state(other));
    if (assess(this.step, this.task.partition, state, this.listed).causes.length === 0) return;
    throw new Error(`Another run committed ${asset.key} ${this.task.partition} first, so this attempt was discarded.`);
  }
}

/** Builds one chunk and stages it in the lake, unless that has been done. */
export async function buildChunk(
  workspace: Workspace,
  run: Run,
  task: Task,
  chunk: string,
  attempt: Attempt,
): Promise<void> {
  await (await Build.start(workspace, run, task, attempt)).stageChunk(chunk);
}

/** Builds the chunks that are not staged yet, checks the whole partition and commits it. */
export async function buildStep(workspace: Workspace, run: Run, task: Task, attempt: Attempt): Promise<StepOutcome> {
  return (await Build.start(workspace, run, task, attempt)).complete();
}
