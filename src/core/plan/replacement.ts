// What a table that takes another's place must have, so that nothing goes missing in the swap.

import type { Asset, Step } from '../define/model.js';
import type { Partitioning, Point } from '../define/partitioning.js';
import { isBounded, timeIdsIn } from '../define/partitions.js';
import { chunksIn, type DataFile, isVacant } from '../lake/provenance.js';
import type { LakeState, OldTable } from './mapping.js';
import type { ScopedStep } from './scope.js';

/** The tables that a step's outputs are replacing. */
export function replacedBy(step: Step, state: LakeState): (OldTable & { key: string; reason: string })[] {
  return Object.values(step.outputs).flatMap((asset) => {
    const { replaces } = state(asset);
    return replaces ? { key: asset.key, ...replaces } : [];
  });
}

/** The partitions that something fed, oldest first. */
export function heldPoints({ partitioning, files }: OldTable): [id: string, point: Point][] {
  const ids = [...files.keys()].filter((id) => !isVacant(files.get(id))).sort();
  return ids.map((id) => [id, partitioning.point(id)]);
}

/** The old table's partitions that a run would not build again, or not whole. */
export function leftOut({ step, span, keys }: ScopedStep, old: OldTable, followsNothing: boolean): string[] {
  const isInRange = (point: Point): boolean => {
    // An asset that follows no data is given its first partitions by the range.
    if (!step.partitioning.time || (followsNothing && !isBounded(point))) return true;
    return span.start <= point.start && point.end <= span.end;
  };
  const isAskedFor = (point: Point): boolean =>
    step.partitioning.keyed.every(({ column }) => keys[column]?.includes(point.keys[column] ?? '') ?? true);
  return heldPoints(old).flatMap(([id, point]) => (isInRange(point) && isAskedFor(point) ? [] : id || 'all'));
}

/** The old table's partitions with rows for whose time and keys the new table has no partition. */
export function withoutSuccessor(old: OldTable, partitioning: Partitioning<Asset>, ids: readonly string[]): string[] {
  const shared = partitioning.keyed.map(({ column }) => column).filter((column) => old.partitioning.hasKey(column));
  const { time } = old.partitioning;
  const placeOf = (at: string, { keys }: Point): string => JSON.stringify([at, shared.map((column) => keys[column])]);
  const places = new Set(
    ids.flatMap((id) => {
      const point = partitioning.point(id);
      return (time && partitioning.time ? timeIdsIn(time, point) : ['']).map((at) => placeOf(at, point));
    }),
  );
  return heldPoints(old)
    .filter(([id]) => old.files.get(id)?.some(({ rows }) => rows > 0))
    .filter(([, point]) => !places.has(placeOf(partitioning.time ? point.time : '', point)))
    .map(([id]) => id || 'all');
}

/** The pieces of the source that a table has loaded. */
export function partsIn(files: ReadonlyMap<string, readonly DataFile[]>): string[] {
  return [...files.values()].flatMap((some) => [...chunksIn(some).values()].flatMap(({ parts = [] }) => parts));
}
