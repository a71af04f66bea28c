import type { Finding } from '../common/diagnostics.js';
import { DataError, UsageError } from '../common/errors.js';
import type { Run } from '../common/run.js';
import { registerSecret } from '../common/secrets.js';
import type { ProjectCode } from '../compile/code.js';
import type { Step } from '../define/model.js';
import type { Keys } from '../define/partitioning.js';
import { type Interval, overlaps, timeIdAt, WHOLE } from '../define/partitions.js';
import type { Chunk, SourceContext, SourceFile } from '../define/source.js';
import type { Lake } from '../lake/lake.js';
import { chunksIn, type Provenance } from '../lake/provenance.js';
import { downloadFolder } from '../sources/files/download-folder.js';
import { listSourceFiles } from '../sources/files/files.js';
import { haveChanged, withVerification } from '../sources/files/verify.js';
import { viewLake } from './lake-view.js';
import { listWithinLimits } from './listing-limits.js';
import { fateOfLost } from './losses.js';
import type { Listing } from './planner.js';
import type { Settings } from './settings.js';

export interface Listed {
  /** Absent when the source has nowhere to look. */
  listing: Listing | undefined;
  notices: string[];
  findings: Finding[];
  /** Whether a file that it reads has been changed since. */
  isOutdated(): Promise<boolean>;
}

/** The most chunks of one partition. */
export const CHUNK_LIMIT = 1000;
const RUNS_KEPT = 8;

function keysOf({ key, partitioning }: Step, { id, keys = {} }: Chunk): Keys {
  for (const { column, keys: listed } of partitioning.keyed) {
    const value = keys[column];
    if (typeof value !== 'string' || value === '') {
      throw new DataError(
        `The chunk "${id}" of ${key} needs keys: { ${column}: '...' }, with a string that is not empty.`,
      );
    }
    if (Array.isArray(listed) && !listed.includes(value)) {
      throw new DataError(`The chunk "${id}" of ${key} has the ${column} "${value}", which byKey does not list.`);
    }
  }
  return keys;
}

function byPartition(step: Step, chunks: readonly Chunk[], span: Interval): Listing {
  const { partitioning } = step;
  const listing = new Map<string, Chunk[]>();
  for (const chunk of chunks) {
    const time = chunk.time?.getTime() ?? Number.NaN;
    if (partitioning.time && Number.isNaN(time))
      throw new DataError(`The chunk "${chunk.id}" of ${step.key} needs a time.`);
    const key = partitioning.id(partitioning.time ? timeIdAt(partitioning.time, time) : WHOLE, keysOf(step, chunk));
    if (!overlaps(partitioning.point(key), span)) continue;
    const others = listing.get(key) ?? [];
    if (others.some(({ id }) => id === chunk.id))
      throw new DataError(`${step.key} has two chunks with the id "${chunk.id}".`);
    if (others.length === CHUNK_LIMIT)
      throw new DataError(`${step.key} has more than ${CHUNK_LIMIT} chunks in one partition: make them larger.`);
    listing.set(key, [...others, chunk]);
  }
  return listing;
}

export function noSource({ pipeline, source }: Step): UsageError {
  return new UsageError(`${pipeline} has no source: ${source?.hint ?? 'pass --source'}.`);
}

/** Lists sources. A run's listings are remembered, so that each of its chunks does not list the source again. */
export class Sources {
  #remembered: { run: string; step: Step; span: Interval; listed: Promise<Listed> }[] = [];
  /** For each step that has been listed, whether its source asked for the files at its location. */
  readonly #readsFiles = new Map<Step, boolean>();
  /** The steps whose source has asked for a run's id. */
  readonly #readsRunId = new Set<Step>();

  constructor(
    readonly lake: Lake,
    readonly settings: Pick<Settings, 'source' | 'setting' | 'cacheBytes'>,
    /** The project's steps, which may share a source. */
    readonly steps: readonly Step[],
    readonly code: ProjectCode,
  ) {}

  /** Covers at least the span. Without a run, the source is asked only for what it knows offline. */
  async list(step: Step, span: Interval, run: Run | undefined, signal: AbortSignal): Promise<Listed> {
    if (!run || step.source?.hasCursor) return this.#ask(step, span, run, signal);
    const known = this.#remembered.find(
      (entry) =>
        entry.run === run.id && entry.step === step && entry.span.start <= span.start && entry.span.end >= span.end,
    );
    if (known) return known.listed;
    const entry = {
      run: run.id,
      step,
      span,
      listed: listWithinLimits(step, signal, (limited) => this.#ask(step, span, run, limited)),
    };
    const runs = [...new Set([...this.#remembered.map((other) => other.run), run.id])].slice(-RUNS_KEPT);
    this.#remembered = [...this.#remembered.filter((other) => runs.includes(other.run)), entry];
    return entry.listed.catch((error: unknown) => {
      this.#remembered = this.#remembered.filter((other) => other !== entry);
      throw error;
    });
  }

  /** Gives a run the listings that its command took just before, but none that is of one run's id or time. */
  passOn(from: string, to: string): void {
    for (const entry of this.#remembered)
      if (entry.run === from && !entry.step.appendOnly && !this.#readsRunId.has(entry.step)) entry.run = to;
  }

  /** Forgets a run's listings whose files have changed since, and says whether there were any. */
  async forgetOutdated(run: Run): Promise<boolean> {
    // An append-only table would get the rows of two states under one run's time.
    const own = this.#remembered.filter((entry) => entry.run === run.id && !entry.step.appendOnly);
    const isOutdated = await Promise.all(own.map(async ({ listed }) => (await listed).isOutdated()));
    const outdated = new Set(own.filter((_, index) => isOutdated[index]));
    this.#remembered = this.#remembered.filter((entry) => !outdated.has(entry));
    return outdated.size > 0;
  }

  /** Whether a step's source is a folder or a bucket prefix, where listing all of time costs no more than a part. */
  async isFolder(step: Step, span: Interval, run: Run, signal: AbortSignal): Promise<boolean> {
    if (!this.#readsFiles.has(step)) await this.list(step, span, run, signal);
    return this.#readsFiles.get(step) ?? false;
  }

  /** With a run, it leaves out the partitions in which that drops whatever is not listed. */
  async #loadedChunks(step: Step, run?: Run): Promise<Provenance[]> {
    const outputs = Object.values(step.outputs);
    const { state } = await viewLake(this.lake, outputs);
    const isKept = (partition: string): boolean =>
      !run || step.appendOnly || fateOfLost({ step, partition, code: this.code.forRun(run.id), run }) !== 'drop';
    const files = outputs.flatMap((output) => [...state(output)].flatMap(([id, some]) => (isKept(id) ? some : [])));
    return [...chunksIn(files).values()];
  }

  async #ask(step: Step, span: Interval, run: Run | undefined, signal: AbortSignal): Promise<Listed> {
    const location = this.settings.source(step.pipeline);
    const bound = (time: number): Date | undefined => (Number.isFinite(time) ? new Date(time) : undefined);
    const notices: string[] = [];
    const findings: Finding[] = [];
    let listed: SourceFile[] | undefined;
    const others = this.steps.filter((other) => other !== step && this.settings.source(other.pipeline) === location);
    const list: SourceContext['files'] = async (isRead) => {
      if (location === undefined) throw noSource(step);
      const { engine } = this.lake;
      return listSourceFiles(
        location,
        { engine, scratch: engine.scratch, cacheBytes: this.settings.cacheBytes, lake: this.lake.trunk.store.url },
        isRead,
      );
    };
    const readsRunId = this.#readsRunId;
    const chunks = await step.source?.chunks({
      location,
      range: { start: bound(span.start), end: bound(span.end) },
      run: run && {
        get id() {
          readsRunId.add(step);
          return run.id;
        },
        startedAt: new Date(run.startedAt),
      },
      files: async (isRead) => {
        const files = await list(isRead);
        listed = [...(listed ?? []), ...files];
        return files;
      },
      isReadByAnother: (path) => others.some(({ source }) => source?.reads?.(path)),
      loadedChunks: async () => (await this.#loadedChunks(step, run)).map(({ chunk }) => chunk),
      positions: async () =>
        (await this.#loadedChunks(step)).flatMap(({ chunk, run, position }) =>
          position ? { ...position, chunk, run } : [],
        ),
      downloads: downloadFolder(this.lake.store, `${step.pipeline}/_downloads`),
      setting: (name) => this.settings.setting(step.pipeline, name),
      secret: (name) => {
        const value = this.settings.setting(step.pipeline, name);
        if (value) registerSecret(value);
        return value;
      },
      notify: (message) => notices.push(message),
      report: (finding) => findings.push(finding),
      warn: (message) => findings.push({ code: 'skippedFiles', message }),
      signal,
    });
    if (run) this.#readsFiles.set(step, listed !== undefined || this.#readsFiles.get(step) === true);
    return {
      listing: chunks && byPartition(step, withVerification(chunks, listed ?? []), span),
      notices,
      findings,
      isOutdated: () => haveChanged(listed ?? [], list),
    };
  }
}
