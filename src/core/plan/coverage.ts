// Which partitions a step has. They follow from its source, its inputs and its keys, so empty months cost nothing.

import { UsageError } from '../common/errors.js';
import { formatCount } from '../common/quantities.js';
import { requiredPart } from '../define/inputs.js';
import type { Asset, Input, Step } from '../define/model.js';
import type { KeyDimension, Keys } from '../define/partitioning.js';
import type { Span } from '../define/partitions.js';
import {
  hull,
  type Interval,
  intervalOf,
  isBounded,
  overlaps,
  rezone,
  timeIdsIn,
  WHOLE,
} from '../define/partitions.js';
import { builtIds, downstreamTimes, drivesPartitions, type Ids, type LakeState } from './mapping.js';
import { heldPoints, replacedBy } from './replacement.js';
import type { TimesOf } from './times.js';

/** The most partitions that one asset can have. Past it, planning and the Delta log get slow. */
export const PARTITION_LIMIT = 100_000;

export interface Surroundings {
  state: LakeState;
  /** An input's partitions that have something in them, or will have. */
  present(input: Input): readonly string[];
  /** The keys that a dimension lists, or that its table has now. */
  keysOf(dimension: KeyDimension<string, Asset>): readonly string[];
  timesOf: TimesOf;
  /** The times that the run asks for, which are those of a step that has no data to follow. */
  span: Interval;
  run: { startedAt: number; tick?: number | undefined };
}

interface Seed {
  time: string;
  keys: Keys;
}

export function assertWithinLimit(step: Step, count: number): void {
  if (count <= PARTITION_LIMIT) return;
  throw new UsageError(
    `${step.key} would have ${formatCount(count)} partitions or more, and the limit is ${formatCount(PARTITION_LIMIT)}: ` +
      'use a longer period, fewer keys, or chunkBy in place of a key.',
  );
}

function product(step: Step, seeds: readonly Seed[], more: readonly Keys[]): Seed[] {
  assertWithinLimit(step, seeds.length * more.length);
  return seeds.flatMap(({ time, keys }) => more.map((other) => ({ time, keys: { ...keys, ...other } })));
}

function distinct<T>(values: readonly T[]): T[] {
  return [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
}

/** The inputs that have all of the keys which the step takes from its inputs. */
export function keyInputs({ partitioning, inputs }: Step): Input[] {
  const followed = partitioning.keyed.filter(({ keys }) => !keys);
  return Object.values(inputs).filter(
    ({ kind, asset }) => kind !== 'previous' && followed.every(({ column }) => asset.step.partitioning.hasKey(column)),
  );
}

/** The times, each with the keys that it takes from the inputs. */
function seedsOf(step: Step, { state, present, span, run, timesOf }: Surroundings): Seed[] {
  const { partitioning } = step;
  const { time } = partitioning;
  const followed = partitioning.keyed.filter(({ keys }) => !keys);
  const keysAt = (input: Input, id: string): Keys => {
    const { keys } = input.asset.step.partitioning.point(id);
    return Object.fromEntries(followed.map(({ column }) => [column, keys[column] ?? '']));
  };
  let built: Set<string> | undefined;
  const builtTimes = (): Set<string> => {
    built ??= new Set(builtIds(step, state).map((id) => partitioning.point(id).time));
    return built;
  };
  const fedBy = (input: Input): Seed[] => {
    const ids = present(input);
    if (!time || ids.length === 0) return [];
    const { end } = ids.map((id): Interval => input.asset.step.partitioning.point(id)).reduce(hull);
    const spansOf = (id: string): Span[] | undefined => {
      const times = input.kind === 'time' ? timesOf(input).get(id) : undefined;
      return times?.error ? undefined : times?.spans;
    };
    // Past its last partition, a window's input is known to be empty only for a period that is over and was asked for.
    const isKnown = (at: string): boolean => {
      const period = intervalOf(time, at);
      // A tick answers for all earlier periods too.
      const isAsked = run.tick === undefined ? overlaps(period, span) : period.start < span.end;
      return period.start < end || (period.end <= run.startedAt && (isAsked || builtTimes().has(at)));
    };
    return ids.flatMap((id) =>
      downstreamTimes(requiredPart(input), time, { id, spans: spansOf(id) })
        .filter((at) => input.kind !== 'window' || isKnown(at))
        .map((at) => ({ time: at, keys: keysAt(input, id) })),
    );
  };

  const withBoth = time ? keyInputs(step).filter(drivesPartitions) : [];
  if (withBoth.length > 0) return distinct(withBoth.flatMap(fedBy));

  const driving = Object.values(step.inputs).filter(drivesPartitions);
  const ownTimes = (): string[] => {
    if (!time) return [WHOLE];
    if (driving.length > 0) return driving.flatMap(fedBy).map((seed) => seed.time);
    const asked = Number.isFinite(span.start) ? timeIdsIn(time, span, PARTITION_LIMIT + 1) : [];
    const inherited = replacedBy(step, state)
      .flatMap(heldPoints)
      .flatMap(([, point]) => (isBounded(point) ? timeIdsIn(time, rezone(point, point.zone, time.zone)) : []));
    return [...asked, ...inherited, ...builtTimes()];
  };
  const keys =
    followed.length > 0 ? keyInputs(step).flatMap((input) => present(input).map((id) => keysAt(input, id))) : [{}];
  return product(
    step,
    [...new Set(ownTimes())].map((at) => ({ time: at, keys: {} })),
    distinct(keys),
  );
}

/** The partitions of a step without a source that have something to hold. */
export function fedIds(step: Step, surroundings: Surroundings): Set<string> {
  const { partitioning } = step;
  if (partitioning.isWhole) {
    const inputs = Object.values(step.inputs);
    const hasInput = inputs.some(
      (input) => surroundings.present(input).length > 0 || surroundings.state(input.asset).size > 0,
    );
    return new Set(inputs.length === 0 || hasInput ? [WHOLE] : builtIds(step, surroundings.state));
  }
  const seeds = partitioning.keyed
    .filter(({ keys }) => keys)
    .reduce(
      (some, dimension) =>
        product(
          step,
          some,
          surroundings.keysOf(dimension).map((key) => ({ [dimension.column]: key })),
        ),
      seedsOf(step, surroundings),
    );
  assertWithinLimit(step, seeds.length);
  return new Set(seeds.map(({ time, keys }) => partitioning.id(time, keys)));
}

/** The partitions of a step with a source: those that it lists, and those that are built. */
export function loadedIds(step: Step, listing: Ids | undefined, built: readonly string[]): readonly string[] {
  const listed = [...(listing?.keys() ?? [])];
  assertWithinLimit(step, listed.length);
  return [...listed, ...built];
}

/** Whether a step's times come from neither a source nor an input, and so from the range of a run. */
export function followsNothing({ partitioning, source, inputs }: Step): boolean {
  return partitioning.time !== undefined && !source && !Object.values(inputs).some(drivesPartitions);
}
