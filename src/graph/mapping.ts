import type { Input } from './inputs.js';
import type { Asset, Partition, Step } from './model.js';
import { ALL_TIME, type Interval, intervalOf, keysIn, overlaps, type Period, WHOLE, widen } from './partitions.js';
import type { DataFile } from './provenance.js';

/** What the lake holds of an asset: the files of each built partition, by its key. */
export type LakeState = (asset: Asset) => ReadonlyMap<string, readonly DataFile[]>;

const CALENDAR_LIMITS = { start: Date.parse('0001-01-01'), end: Date.parse('9999-12-31') };

/** The partitions that any of a step's outputs has. */
export function builtKeys(step: Step, state: LakeState): string[] {
  return Object.values(step.outputs).flatMap((output) => [...state(output).keys()]);
}

export function partitionOf(step: Step, key: string): Partition {
  const { start, end } = step.partitions ? intervalOf(step.partitions, key) : CALENDAR_LIMITS;
  return { key, start: new Date(start), end: new Date(end) };
}

/** The span of upstream partitions that a span of the reader depends on, whatever their rows turn out to be. */
export function upstreamSpan(input: Input, span: Interval): Interval {
  const period = input.asset.step.partitions?.period;
  if (input.kind === 'all' || !period) return ALL_TIME;
  return input.kind === 'window' ? widen(period, span, input.before, input.after) : span;
}

/** Which of these upstream partitions a span of the reader depends on. */
export function upstreamKeys(
  input: Input,
  span: Interval,
  keys: { has(key: string): boolean; keys(): Iterable<string> },
): string[] {
  const { partitions } = input.asset.step;
  const wanted = upstreamSpan(input, span);
  const candidates = partitions && Number.isFinite(wanted.start) ? keysIn(partitions.period, wanted) : [...keys.keys()];
  return candidates.filter((key) => keys.has(key));
}

function spansOf(file: DataFile, column: string): Interval[] {
  return (file.times[column] ?? []).map(([first, last]) => ({ start: first, end: last + 1 }));
}

/** The files with rows that a span of the reader reads, by upstream partition. */
export function resolveInput(input: Input, span: Interval, state: LakeState): Map<string, DataFile[]> {
  const partitions = state(input.asset);
  const resolved = new Map<string, DataFile[]>();
  const isRead = (file: DataFile): boolean =>
    // Another engine's file may have no statistics, and so may hold anything.
    !file.provenance ||
    (file.rows > 0 && (input.kind !== 'time' || spansOf(file, input.column).some((held) => overlaps(held, span))));
  for (const key of input.kind === 'time' ? partitions.keys() : upstreamKeys(input, span, partitions)) {
    const files = partitions.get(key)?.filter(isRead) ?? [];
    if (files.length > 0) resolved.set(key, files);
  }
  return resolved;
}

/** Whether the reader's partitions follow from this input's data. */
export function drivesPartitions(input: Input): boolean {
  return input.kind === 'time' || (input.kind === 'window' && input.asset.step.partitions !== undefined);
}

/** The reader's partitions that one upstream partition gives rows to. `files` is absent if it is not built yet. */
export function downstreamKeys(
  input: Input,
  period: Period,
  key: string,
  files: readonly DataFile[] | undefined,
): string[] {
  if (input.kind === 'time' && files) {
    return files.flatMap((file) => spansOf(file, input.column)).flatMap((span) => keysIn(period, span));
  }
  return key === WHOLE ? [] : keysIn(period, intervalOf(input.asset.step.partitions, key));
}
