import { blocks } from '../common/diagnostics.js';
import { digest } from '../common/digest.js';
import { labelOf } from '../common/run.js';
import type { Code, CodeChange } from '../compile/code.js';
import type { Step } from '../define/model.js';
import type { Interval } from '../define/partitions.js';
import { boundariesOf, FULL_RANGE, fillGaps, parseRange, rangeId } from '../define/ranges.js';
import type { Chunk } from '../define/source.js';
import { chunksIn, type DataFile, lastBuild, missingParts, type Provenance } from '../lake/provenance.js';
import type { Recipe } from '../lake/recipe.js';
import { changeOfInput, hasCheckedInputChanged, inputDigest, targetsDigest } from './input-digests.js';
import { type DropRequest, fateOfLost } from './losses.js';
import { type LakeState, resolveInput } from './mapping.js';
import { isRefreshDue } from './refresh.js';

export type Cause =
  | CodeChange
  | {
      kind: 'file deleted' | 'forced' | 'has warnings' | 'due for a refresh' | 'changed by another engine';
    }
  | { kind: 'never built' /** Why the table that had it is being replaced. */; schemaConflict?: string | undefined }
  | { kind: 'input changed'; asset: string }
  | { kind: 'source changed'; chunks: string[] };

/** One partition, and all that decides whether it is fresh. */
export interface Subject {
  step: Step;
  partition: string;
  state: LakeState;
  code: Code;
  run: { id: string; startedAt: number; tick?: number | undefined; strict?: boolean | undefined } & DropRequest;
  /** What this run has built already is not built again. */
  isForced?: boolean | undefined;
  /** Nothing feeds it, so it should be empty. */
  isVacant?: boolean | undefined;
  /** The source's chunks. Without them, the source is taken to be as it was. */
  listed?: readonly Chunk[] | undefined;
  /** Where to cut the ranges that must be built. Default: where they are cut now. */
  boundaries?: readonly number[] | undefined;
}

/** A chunk as it should be. */
export interface WantedChunk extends Chunk {
  range: Interval;
  recipe: Recipe;
  /** It is written empty, without running the step's code. */
  isVacant: boolean;
}

export interface Assessment {
  /** None if the rows are fresh. */
  causes: Cause[];
  build: WantedChunk[];
  /** The ids of the chunks whose files stay. */
  keep: Set<string>;
  /** What building it would lose, because the lake has it and the source no longer does. */
  dropped: string[];
  /** Set if chunks stay though the source no longer has them, with the ways in which their code has changed since. */
  archived?: Cause[] | undefined;
  /** Why the committed files must be checked again, if they must. */
  recheck:
    | 'checks changed'
    | 'an input of its checks changed'
    | 'a referenced table lost keys'
    | 'a check reads the clock'
    | undefined;
}

export const WHOLE_CHUNK: Chunk = { id: '', version: '', data: undefined };

export function describeCause(cause: Cause): string {
  if (cause.kind === 'never built' && cause.schemaConflict) return `table to be replaced (${cause.schemaConflict})`;
  if ('name' in cause) return `${cause.kind} (${cause.name})`;
  return cause.kind === 'input changed' ? `input changed (${cause.asset})` : cause.kind;
}

export function distinctCauses(causes: readonly Cause[]): Cause[] {
  return [...new Map(causes.map((cause) => [describeCause(cause), cause])).values()];
}

/** The upstream partitions that have ever fed a partition through an input read by time. */
export function everRead(step: Step, partition: string, input: string, state: LakeState): string[] {
  return Object.values(step.outputs).flatMap((output) => lastBuild(state(output).get(partition))?.reads?.[input] ?? []);
}

/** The same for each such input, with those that feed it now. */
export function readsOf({ step, partition, state }: Subject): Provenance['reads'] {
  const reads = Object.entries(step.inputs)
    .filter(([, input]) => input.kind === 'time')
    .map(([name, input]) => {
      const now = resolveInput(input, step.partitioning.point(partition), state).keys();
      return [name, [...new Set([...everRead(step, partition, name, state), ...now])]];
    });
  return reads.length > 0 ? Object.fromEntries(reads) : undefined;
}

/** A chunk with the recipe that it should have. */
export function wanted(subject: Subject, chunk: Chunk, isVacant = false): WantedChunk {
  const { step, partition, code } = subject;
  const range = step.chunkBy ? parseRange(chunk.id) : FULL_RANGE;
  const recipe: Recipe = { ...code.recipe(step, partition), inputs: {} };
  // The same range of another column is another chunk.
  if (step.chunkBy && chunk.id !== '') recipe.code = digest([recipe.code, step.chunkBy.columns]);
  for (const name of Object.keys(step.inputs)) recipe.inputs[name] = inputDigest(subject, name, range);
  return { ...chunk, range, recipe, isVacant };
}

/** Why one output's copy of a chunk is not what it should be. `isRestated` counts the changes of `forwardOnly` inputs. */
function differences(subject: Subject, built: Provenance, chunk: WantedChunk, isRestated: boolean): Cause[] {
  const { step, code, run, isForced } = subject;
  const { recipe, isVacant } = chunk;
  const inputs = Object.entries(step.inputs);
  if (built.vacant && isVacant) return [];
  const causes: Cause[] = code.changes(step, built, recipe);
  const isCodeSame = causes.length === 0;
  for (const [name, { asset, forwardOnly }] of inputs) {
    // Until the run that built it has ended, the input may be only partly loaded.
    if (forwardOnly && !isRestated && built.run !== run.id) continue;
    const change = changeOfInput(subject, name, chunk, built);
    if (change === 'rows' || (change && isCodeSame)) causes.push({ kind: 'input changed', asset: asset.key });
  }
  if (causes.length === 0 && !step.source && !!built.vacant !== isVacant) {
    causes.push({ kind: 'input changed', asset: inputs[0]?.[1].asset.key ?? 'its keys' });
  }
  if (isRefreshDue(subject, built)) causes.push({ kind: 'due for a refresh' });
  if (isForced && built.run !== run.id) causes.push({ kind: 'forced' });
  return causes;
}

/** Whether another engine has added rows to a partition, or taken a file from one of its chunks. */
export function hasExternalChanges(files: readonly DataFile[]): boolean {
  const count = (id: string): number => files.filter(({ provenance }) => provenance?.chunk === id).length;
  return files.some(({ provenance }) => !provenance || count(provenance.chunk) < (provenance.fileCount ?? 1));
}

function hasWarnings(files: readonly DataFile[]): boolean {
  return lastBuild(files)?.checks.some((check) => check.failures > 0 && blocks(check.severity, true)) ?? false;
}

/** Compares one partition's files, in all of a step's outputs, with what they should be. */
class Comparison {
  readonly files: (readonly DataFile[])[];
  /** The chunks of each output. */
  readonly #built: Map<string, Provenance>[];
  /** The chunks of any output. The first output's copy names the parts. */
  readonly #loaded: Map<string, Provenance>;
  readonly #found = new Map<WantedChunk, Cause[]>();

  constructor(
    readonly subject: Subject,
    readonly isRestated = false,
  ) {
    const { step, state, partition } = subject;
    this.files = Object.values(step.outputs).map((output) => state(output).get(partition) ?? []);
    this.#built = this.files.map(chunksIn);
    this.#loaded = new Map(this.#built.toReversed().flatMap((chunks) => [...chunks]));
  }

  #copies({ id }: Chunk): (Provenance | undefined)[] {
    return this.#built.map((chunks) => chunks.get(id));
  }

  #differences(chunk: WantedChunk): Cause[] {
    const found =
      this.#found.get(chunk) ??
      this.#copies(chunk).flatMap((built) => (built ? differences(this.subject, built, chunk, this.isRestated) : []));
    this.#found.set(chunk, found);
    return found;
  }

  #isLoaded(chunk: Chunk): boolean {
    return this.#copies(chunk).every((built) => built && (built.source ?? '') === chunk.version);
  }

  /** Files that another engine has merged can only be replaced together. */
  #settle(
    causes: Cause[],
    chunks: WantedChunk[],
    isFresh: (chunk: WantedChunk) => boolean,
    archived: Iterable<string> = [],
  ): Plan {
    const { step, listed } = this.subject;
    const isChangedExternally = this.files.some(hasExternalChanges) && (listed !== undefined || !step.source);
    const isRewritten = causes.length > 0 && this.files.flat().some((file) => file.isRewritten);
    const kept = new Set(isChangedExternally || isRewritten ? [] : chunks.filter(isFresh));
    return {
      causes: isChangedExternally ? [...causes, { kind: 'changed by another engine' }] : causes,
      build: chunks.filter((chunk) => !kept.has(chunk)),
      keep: new Set(isChangedExternally || isRewritten ? [] : [...archived, ...[...kept].map(({ id }) => id)]),
    };
  }

  /** A chunk that is loaded stays. One that a crash left out of some outputs is read again, for those alone. */
  appended(): Plan {
    const { listed = [] } = this.subject;
    const fresh = listed.filter((chunk) => this.#copies(chunk).includes(undefined));
    const build = fresh.map((chunk) => wanted(this.subject, chunk));
    const isUnbuilt = build.length === 0 && this.files.some((files) => files.length === 0);
    return {
      causes: build.length > 0 ? [{ kind: 'source changed', chunks: build.map(({ id }) => id) }] : [],
      build: isUnbuilt ? [wanted(this.subject, WHOLE_CHUNK, true)] : build,
      keep: new Set(this.#loaded.keys()),
    };
  }

  sourced(): Plan {
    const plan = this.#loadedAgain(new Set());
    const { step, listed, code } = this.subject;
    const gone = [...this.#loaded.values()].filter(
      (built) => !built.vacant && !listed?.some(({ id }) => id === built.chunk),
    );
    if (!listed || gone.length === 0 || fateOfLost(this.subject) !== 'archive') return plan;
    const offered = new Set(listed.flatMap(({ parts = [] }) => parts));
    // A chunk whose parts have moved to another is loaded from there.
    const kept = gone.filter(
      ({ chunk, parts = [] }) =>
        this.#built.every((chunks) => chunks.has(chunk)) && !parts.some((part) => offered.has(part)),
    );
    const ids = new Set(kept.map(({ chunk }) => chunk));
    const rest =
      listed.length === 0 && kept.length === gone.length
        ? { causes: [], build: [], keep: new Set(this.#loaded.keys()) }
        : this.#loadedAgain(ids);
    if (kept.length === 0 || !kept.every(({ chunk }) => rest.keep.has(chunk))) return plan;
    const recipe = code.recipe(step, this.subject.partition);
    return { ...rest, archived: distinctCauses(kept.flatMap((built) => code.changes(step, built, recipe))) };
  }

  #loadedAgain(archived: ReadonlySet<string>): Plan {
    const { listed } = this.subject;
    const asLoaded = [...this.#loaded.values()].filter(({ chunk, source }) => chunk !== '' || source);
    const offered =
      listed ?? asLoaded.map(({ chunk, source = '' }) => ({ id: chunk, version: source, data: undefined }));
    if (!listed && this.#loaded.size === 0 && this.files.flat().length > 0)
      return { causes: [], build: [], keep: new Set() };
    const chunks =
      offered.length > 0
        ? offered.map((chunk) => wanted(this.subject, chunk))
        : [wanted(this.subject, WHOLE_CHUNK, true)];
    const ids = new Set(chunks.map(({ id }) => id));
    const gone = [...this.#loaded.keys()].filter((id) => !ids.has(id) && !archived.has(id));
    const changed = [...gone, ...chunks.filter((chunk) => !this.#isLoaded(chunk)).map(({ id }) => id)];
    const causes = chunks.flatMap((chunk) => this.#differences(chunk));
    if (changed.length > 0) causes.push({ kind: 'source changed', chunks: changed });
    return this.#settle(
      causes,
      chunks,
      (chunk) => this.#isLoaded(chunk) && this.#differences(chunk).length === 0,
      archived,
    );
  }

  /** The ranges that are fresh stay, and the gaps between them are built. */
  derived(): Plan {
    const { step, isVacant = false } = this.subject;
    const chunkOf = (id: string): WantedChunk => wanted(this.subject, { ...WHOLE_CHUNK, id }, isVacant);
    const existing = [...this.#loaded.keys()].map(chunkOf);
    const causes = existing.flatMap((chunk) => this.#differences(chunk));
    const lacksArtifact = this.files.flat().some((file) => file.lacksArtifact);
    if (lacksArtifact) causes.push({ kind: 'file deleted' });
    const canCut = step.chunkBy !== undefined && !isVacant;
    const isFresh = (chunk: WantedChunk): boolean =>
      !lacksArtifact && (canCut || chunk.id === '') && this.#isLoaded(chunk) && this.#differences(chunk).length === 0;
    const settled = this.#settle(causes, existing, isFresh);
    const kept = existing.filter(({ id }) => settled.keep.has(id)).map(({ range }) => range);
    const boundaries = this.subject.boundaries ?? boundariesOf(this.#loaded.keys());
    const build = fillGaps(kept, canCut ? boundaries : []).map((range) => chunkOf(rangeId(step.chunkBy?.scale, range)));
    if (build.length > 0 && settled.causes.length === 0) settled.causes.push({ kind: 'changed by another engine' });
    return { ...settled, build };
  }

  dropped(keep: ReadonlySet<string>): string[] {
    const { step, partition, listed } = this.subject;
    if (!listed || step.appendOnly) return [];
    const versions = new Map(listed.map(({ id, version }) => [id, version]));
    const isSame = ({ chunk, source = '' }: Provenance): boolean => keep.has(chunk) || versions.get(chunk) === source;
    const replaced = [...this.#loaded.values()].filter((built) => !isSame(built));
    const changed = listed.filter(
      ({ id, version }) => (this.#loaded.get(id)?.source ?? '') !== version || !this.#loaded.has(id),
    );
    const parts = missingParts(
      replaced.flatMap(({ parts = [] }) => parts),
      changed.flatMap(({ parts = [] }) => parts),
    );
    const isEmptied = listed.length === 0 && replaced.length > 0 && this.files.flat().some(({ rows }) => rows > 0);
    return parts.length === 0 && isEmptied ? [`all of ${labelOf({ step: step.key, partition })}`] : parts;
  }

  recheck(): Assessment['recheck'] {
    const { step, partition, state, code, run } = this.subject;
    const records = Object.values(step.outputs).flatMap((asset, index) => {
      const record = lastBuild(this.files[index]);
      return record && !record.vacant ? [{ asset, record }] : [];
    });
    if (records.some(({ asset, record }) => record.checked !== code.checks(asset, partition))) return 'checks changed';
    if (records.some(({ record }) => hasCheckedInputChanged(this.subject, record)))
      return 'an input of its checks changed';
    if (records.some(({ asset, record }) => record.targets !== targetsDigest(asset, state)))
      return 'a referenced table lost keys';
    const isDue = records.some(
      ({ asset, record }) => (record.runStartedAt ?? 0) < run.startedAt && code.checksInEachRun(asset, partition),
    );
    return isDue ? 'a check reads the clock' : undefined;
  }
}

type Plan = Pick<Assessment, 'causes' | 'build' | 'keep' | 'archived'>;

/** Compares a partition with what it should be. */
export function assess(subject: Subject): Assessment {
  const { step, state, run } = subject;
  const comparison = new Comparison(subject);
  const { files } = comparison;
  const kind = step.appendOnly ? 'appended' : step.source ? 'sourced' : 'derived';
  const { causes, ...plan } = comparison[kind]();
  // A partition that is built anyway takes `forwardOnly` inputs as they are now, in all of its chunks.
  const isRestated = causes.length > 0 && Object.values(step.inputs).some(({ forwardOnly }) => forwardOnly);
  const { build, keep, archived } = isRestated ? new Comparison(subject, true)[kind]() : plan;
  if (run.strict && files.some(hasWarnings)) causes.push({ kind: 'has warnings' });
  const unbuilt = Object.values(step.outputs).find((_, index) => files[index]?.length === 0);
  return {
    causes: unbuilt
      ? [{ kind: 'never built', schemaConflict: state(unbuilt).replaces?.reason }]
      : distinctCauses(causes),
    build,
    keep,
    dropped: comparison.dropped(keep),
    archived,
    recheck: comparison.recheck(),
  };
}

/** Whether a partition that nothing feeds any more has lost only rows of `forwardOnly` inputs, and so keeps its own. */
export function isHeldByForwardOnly(subject: Subject): boolean {
  const { step } = subject;
  if (step.source || !Object.values(step.inputs).some(({ forwardOnly }) => forwardOnly)) return false;
  const causes = (isRestated: boolean): Cause[] =>
    new Comparison({ ...subject, isVacant: false }, isRestated).derived().causes;
  return causes(false).length === 0 && causes(true).length > 0;
}
