import { randomUUID } from 'node:crypto';
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { withPlaceOfError } from '../compile/authored.js';
import type { Asset } from '../define/model.js';
import type { Interval } from '../define/partitions.js';
import type { Position } from '../define/position.js';
import type { Session } from '../engine/session.js';
import { sql } from '../engine/sql.js';
import type { DataFile, Merged, SameRows } from '../lake/provenance.js';
import type { Observed } from '../lake/recipe.js';
import { Scanner } from '../lake/scan.js';
import { type ColumnSet, inheritPlace } from '../lake/versions.js';
import { columnSetsRead } from '../plan/columns-read.js';
import { Cutter, memoryShare } from '../plan/cuts.js';
import { type Inputs, loadOf } from '../plan/inputs.js';
import { mergedNow } from '../plan/merge.js';
import type { WantedChunk } from '../plan/staleness.js';
import type { Workspace } from '../plan/workspace.js';
import { OutOfMemory, withinMemory } from './memory.js';
import { predecessorOf } from './predecessor.js';
import { hasSameRows, sameColumns } from './same-rows.js';
import { type Job, scanNewFiles, transform, type Written, withoutEmpty } from './transform.js';

export interface Attempt {
  signal: AbortSignal;
  /** With the share of the work that is done, if that is known. */
  progress(message: string, share?: number): void;
  /** Workers have died on it, perhaps for lack of memory, so it runs with nothing beside it. */
  isAlone?: boolean | undefined;
  /** Called when only the commit is left, which needs no DuckDB. */
  onCommit?(): void;
}

/** A chunk's new files, and what is recorded with them. It is staged as JSON. */
export interface BuiltChunk {
  outputs: Record<string, Written & { sameRows?: SameRows | undefined }>;
  /** What its code was seen to read. */
  observed: Observed;
  merged?: Merged | undefined;
  /** The parts of the source that its code found to have no rows. */
  emptyParts?: string[] | undefined;
  position?: Position | undefined;
}

/** What all the pieces of one chunk share. */
type ChunkContext = Pick<Job, 'reader' | 'markEmpty'>;

/** The pieces that a chunk is built in once it has run out of memory alone. */
const RETRY_PIECES = 4;
const MANY_QUERIES = 4;
/** Some 200,000 rows, with the least memory that is a default. */
const HELD_SHARE = 0.008;

export const countRows = (files: readonly { rows: number }[]): number => files.reduce((sum, { rows }) => sum + rows, 0);

/** Builds chunks of one partition into a local folder. */
export class ChunkBuilder {
  constructor(
    readonly workspace: Workspace,
    readonly inputs: Inputs,
    readonly attempt: Attempt,
    readonly folder: string,
  ) {}

  /** Its files, each output's compared with those that they would replace. */
  async build(chunk: WantedChunk): Promise<BuiltChunk> {
    const built = await this.#write(chunk);
    for (const [name, output] of Object.entries(built.outputs))
      output.sameRows = await this.#compare(this.inputs.subject.step.outputs[name] as Asset, chunk.id, output.files);
    return built;
  }

  async #write(chunk: WantedChunk): Promise<BuiltChunk> {
    const { subject } = this.inputs;
    const { code } = this.workspace;
    // Code whose text cannot be had has no fingerprint, so it must not be built.
    if (subject.step.isQuery && !chunk.isVacant)
      await withPlaceOfError(subject.step, this.attempt.signal, async () =>
        code.describe(subject.step, subject.partition),
      );
    const reader = code.readerOf(subject.step);
    const emptyParts = new Set<string>();
    const context = { reader, markEmpty: (part: string) => void emptyParts.add(part) };
    // A source that changed meanwhile also explains any error.
    const pieces = await this.#buildRange(chunk, chunk.range, context, 2).finally(() => chunk.verify?.());
    const outputs: BuiltChunk['outputs'] = {};
    for (const name of Object.keys(subject.step.outputs)) {
      const written = pieces.map((piece) => piece[name] as Written);
      const files = withoutEmpty(written.flatMap((piece) => piece.files));
      outputs[name] = {
        files,
        findings: written.flatMap(({ findings }) => findings),
        artifacts: written[0]?.artifacts,
      };
    }
    return {
      outputs,
      observed: reader.observed,
      merged: subject.step.mergeBy === undefined ? undefined : mergedNow(subject),
      emptyParts: emptyParts.size > 0 ? [...emptyParts] : undefined,
      position: chunk.position?.(),
    };
  }

  async #buildRange(
    chunk: WantedChunk,
    range: Interval,
    context: ChunkContext,
    splitsLeft: number,
  ): Promise<Record<string, Written>[]> {
    const { workspace, inputs, attempt } = this;
    const { step } = inputs.subject;
    // A file counts whole, so a chunk that reads a range of it is taken to be of the size that chunks are cut to.
    const load = loadOf(inputs.readings(range).flatMap(({ files }) => files));
    const share = attempt.isAlone ? 1 : Math.min(chunk.id === '' ? 1 : 0.5, memoryShare(workspace, load));
    try {
      const demand = { engine: workspace.engine, step, share, signal: attempt.signal };
      return [await withinMemory(demand, () => this.#transform(chunk, range, context))];
    } catch (error) {
      const canSplit = error instanceof OutOfMemory && splitsLeft > 0;
      const ranges = canSplit ? await new Cutter(workspace, inputs, attempt.signal).divide(range, RETRY_PIECES) : [];
      if (ranges.length < 2) throw error;
      const pieces: Record<string, Written>[] = [];
      for (const piece of ranges) pieces.push(...(await this.#buildRange(chunk, piece, context, splitsLeft - 1)));
      return pieces;
    }
  }

  #transform(chunk: WantedChunk, range: Interval, context: ChunkContext): Promise<Record<string, Written>> {
    const { engine, graph, lake } = this.workspace;
    const { signal, progress } = this.attempt;
    const { step, partition } = this.inputs.subject;
    return Scanner.use(signal, async (scanner) => {
      const isMerge = step.mergeBy !== undefined;
      const inputs = isMerge || chunk.isVacant ? {} : await this.inputs.relations(scanner, range);
      const data = isMerge ? await this.inputs.mergeChunk(scanner, range) : chunk.data;
      // A query's files have random names, so it needs no folder of its own.
      const folder = step.isQuery ? this.folder : await mkdtemp(join(this.folder, 'chunk-'));
      const job = {
        step,
        partition,
        folder,
        ...context,
        branch: lake.branch,
        allow: this.inputs.subject.code.allowance(step).limits,
        store: lake.store,
        localize: (paths: readonly string[]) => this.inputs.localize(scanner, paths),
        progress,
        timeColumns: (asset: Asset) => graph.timeColumns(asset),
      };
      return engine.withSession(async (session) => {
        const held = await this.#holdSmall(session, inputs, range);
        return transform({ ...job, inputs: held, session }, { data, isVacant: chunk.isVacant });
      }, signal);
    });
  }

  /** Reads each small input once, if many queries would open its files again: that is most of what they would cost. */
  async #holdSmall(session: Session, relations: Job['inputs'], range: Interval): Promise<Job['inputs']> {
    const { step } = this.inputs.subject;
    const held = { ...relations };
    if (!step.isQuery || Object.keys(step.outputs).length < MANY_QUERIES) return held;
    for (const { name, files } of this.inputs.readings(range)) {
      const rows = relations[name];
      if (!rows || memoryShare(this.workspace, loadOf(files)) > HELD_SHARE) continue;
      const table = sql.id(`input ${name}`);
      await session.run(sql`CREATE TEMP TABLE ${table} AS FROM ${rows}`);
      held[name] = sql`(FROM ${table})`;
    }
    return held;
  }

  /** The mark that keeps the versions of the chunk's earlier files, for the columns in which these have the same rows. */
  async #compare(asset: Asset, id: string, files: Written['files']): Promise<SameRows | undefined> {
    const { lake, engine, graph } = this.workspace;
    const { view, subject } = this.inputs;
    const { recorded, stored, oldSchema } = predecessorOf(view, asset, subject.partition);
    const isOwn = ({ provenance }: DataFile): boolean => provenance?.chunk === id;
    const replaced = recorded.filter(isOwn);
    if (countRows(replaced) !== countRows(files) || replaced.some(({ isRewritten }) => isRewritten)) return undefined;
    const inherit = (same?: ColumnSet[]): SameRows => inheritPlace(replaced, recorded, randomUUID(), same);
    // An empty chunk has no version, but may be part of a group.
    if (countRows(files) === 0) return replaced[0]?.provenance?.sameRows && inherit();
    this.attempt.progress(`comparing ${asset.key} with its earlier rows`);
    const paths = files.map(({ path }) => path);
    const after = { count: countRows(files), open: async () => scanNewFiles(asset, subject.partition, paths) };
    return Scanner.use(this.attempt.signal, (scanner) =>
      engine.withSession(async (session) => {
        const before = { asset, table: lake.table(asset.key), scanner, files: stored.filter(isOwn), oldSchema };
        if (await hasSameRows(session, before, after)) return inherit();
        const same = await sameColumns(session, before, after, () => columnSetsRead(graph, subject.code, asset));
        return same.length > 0 ? inherit(same) : undefined;
      }, this.attempt.signal),
    );
  }
}
