import { createHash } from 'node:crypto';
import { type LakeState, partitionOf, resolveInput } from './mapping.js';
import type { Step } from './model.js';
import { intervalOf } from './partitions.js';
import type { DataFile, Provenance } from './provenance.js';
import type { Chunk } from './source.js';

export type Cause =
  | { kind: 'never built' | 'code changed' | 'forced' | 'has warnings' }
  | { kind: 'input changed'; asset: string }
  | { kind: 'source changed'; chunks: string[] };

export interface Demands {
  /** The run that forces this step. What that run built already is not built again. */
  forcedBy?: string | undefined;
  /** A partition with recorded warnings is checked again, and then they block. */
  strict?: boolean | undefined;
}

/** What a partition should be made from now, beside what the lake has. */
export interface Assessment {
  /** None if the partition is fresh. */
  causes: Cause[];
  recipe: Pick<Provenance, 'code' | 'inputs' | 'reads'>;
  /** The chunks that must be built. */
  build: Chunk[];
  /** The ids of the chunks whose files stay. */
  keep: Set<string>;
  /** Parts that the lake has and the source no longer does. */
  dropped: string[];
}

/** The only chunk of a step with no source, and of a partition whose source has nothing left. */
export const WHOLE_CHUNK: Chunk = { id: '', version: '', data: undefined };

const NAMED_PARTS_LIMIT = 200;

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}

export function describeCause(cause: Cause): string {
  return cause.kind === 'input changed' ? `input changed (${cause.asset})` : cause.kind;
}

/** Covers what decides the rows, and nothing else: a description, a tag or a check is not part of it. */
function fingerprint(step: Step, key: string): string {
  const tables = Object.values(step.outputs).map(({ key, columns, sortBy }) => [key, columns, sortBy]);
  const inputs = Object.entries(step.inputs).map(([name, input]) => [
    name,
    { ...input, asset: input.asset.key, skipFailed: undefined },
  ]);
  return digest([step.code(partitionOf(step, key)), tables, inputs]);
}

/** The upstream partitions that have ever fed a partition through an input read by time. */
export function everRead(step: Step, key: string, input: string, state: LakeState): string[] {
  return Object.values(step.outputs).flatMap((output) => lastBuild(state(output).get(key))?.reads?.[input] ?? []);
}

function recipeOf(step: Step, key: string, state: LakeState): Assessment['recipe'] {
  const recipe: Assessment['recipe'] = { code: fingerprint(step, key), inputs: {} };
  for (const [name, input] of Object.entries(step.inputs)) {
    const resolved = resolveInput(input, intervalOf(step.partitions, key), state);
    // A file's name is never used twice, so the names stand for the content.
    recipe.inputs[name] = digest([...resolved.values()].flatMap((files) => files.map((file) => file.path)).sort());
    if (input.kind !== 'time') continue;
    const fedBy = new Set([...everRead(step, key, name, state), ...resolved.keys()]);
    recipe.reads = { ...recipe.reads, [name]: [...fedBy] };
  }
  return recipe;
}

/** The provenance of each chunk in a partition's files. */
export function chunksIn(files: readonly DataFile[] = []): Map<string, Provenance> {
  return new Map(files.flatMap(({ provenance }) => (provenance ? [[provenance.chunk, provenance] as const] : [])));
}

/** The provenance of the partition's last commit, which holds the results of its checks. */
export function lastBuild(files: readonly DataFile[] = []): Provenance | undefined {
  return [...chunksIn(files).values()].sort((a, b) => a.builtAt.localeCompare(b.builtAt)).at(-1);
}

/** How a chunk's parts go into its provenance: by name, or past a limit by number, to keep the log small. */
export function recordParts({ parts }: Chunk): Pick<Provenance, 'parts' | 'partCount'> {
  if (!parts) return {};
  return parts.length > NAMED_PARTS_LIMIT ? { partCount: parts.length } : { parts: [...parts] };
}

function droppedParts(step: Step, loaded: readonly Provenance[], listed: readonly Chunk[]): string[] {
  const offered = new Set(listed.flatMap((chunk) => chunk.parts ?? []));
  const named = loaded.flatMap(({ parts = [] }) => parts).filter((part) => !offered.has(part));
  const count = loaded.reduce((sum, { parts = [], partCount = parts.length }) => sum + partCount, 0);
  const hasShrunk = loaded.some(({ partCount }) => partCount !== undefined) && count > offered.size;
  return named.length === 0 && hasShrunk ? [`${count - offered.size} of the ${count} files of ${step.key}`] : named;
}

function differences(step: Step, built: Provenance, recipe: Assessment['recipe'], { forcedBy }: Demands): Cause[] {
  const causes: Cause[] = built.code === recipe.code ? [] : [{ kind: 'code changed' }];
  for (const [name, { asset }] of Object.entries(step.inputs)) {
    const before = built.inputs[name];
    if (before !== undefined && before !== recipe.inputs[name])
      causes.push({ kind: 'input changed', asset: asset.key });
  }
  if (forcedBy !== undefined && built.run !== forcedBy) causes.push({ kind: 'forced' });
  return causes;
}

export function distinctCauses(causes: readonly Cause[]): Cause[] {
  return [...new Map(causes.map((cause) => [describeCause(cause), cause])).values()];
}

/** Compares a partition with what it should be. Without `listed`, the source is taken to be as it was. */
export function assess(
  step: Step,
  key: string,
  state: LakeState,
  listed: readonly Chunk[] | undefined,
  demands: Demands = {},
): Assessment {
  const recipe = recipeOf(step, key, state);
  const files = Object.values(step.outputs).map((output) => state(output).get(key));
  const outputs = files.map(chunksIn);
  const loaded = new Map(outputs.toReversed().flatMap((chunks) => [...chunks]));
  const asLoaded = [...loaded.values()].map(({ chunk, source }) => ({
    ...WHOLE_CHUNK,
    id: chunk,
    version: source ?? '',
  }));
  const offered = step.appendOnly
    ? [...asLoaded, ...(listed ?? []).filter(({ id }) => !loaded.has(id))]
    : (listed ?? asLoaded);
  const wanted = offered.length > 0 ? offered : [WHOLE_CHUNK];

  const causes: Cause[] = [];
  const changed = new Set([...loaded.keys()].filter((id) => !wanted.some((chunk) => chunk.id === id)));
  const build = wanted.filter((chunk) => {
    if (step.appendOnly && loaded.has(chunk.id)) return false;
    const builds = outputs.map((chunks) => chunks.get(chunk.id));
    const found = builds.flatMap((built) => (built ? differences(step, built, recipe, demands) : []));
    const isNew = builds.some((built) => !built || (built.source ?? '') !== chunk.version);
    if (isNew) changed.add(chunk.id);
    causes.push(...found);
    return isNew || found.length > 0;
  });
  if (changed.size > 0 && step.source) causes.push({ kind: 'source changed', chunks: [...changed] });
  if (demands.strict && files.some(hasWarnings)) causes.push({ kind: 'has warnings' });

  return {
    causes: outputs.some((chunks) => chunks.size === 0) ? [{ kind: 'never built' }] : distinctCauses(causes),
    recipe,
    build,
    keep: new Set(wanted.filter((chunk) => !build.includes(chunk)).map((chunk) => chunk.id)),
    dropped: listed && !step.appendOnly ? droppedParts(step, [...loaded.values()], listed) : [],
  };
}

function hasWarnings(files: readonly DataFile[] | undefined): boolean {
  return lastBuild(files)?.checks.some((check) => check.severity === 'warning' && check.failures > 0) ?? false;
}
