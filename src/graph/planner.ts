import { dependenciesOf } from './graph.js';
import type { Input } from './inputs.js';
import { builtKeys, downstreamKeys, drivesPartitions, type LakeState, resolveInput, upstreamKeys } from './mapping.js';
import type { Step } from './model.js';
import { type Interval, intervalOf, keysIn, overlaps, WHOLE } from './partitions.js';
import type { ScopedStep } from './scope.js';
import type { Chunk } from './source.js';
import { assess, type Cause, distinctCauses, everRead } from './staleness.js';

/** A source's chunks, by partition. */
export type Listing = ReadonlyMap<string, readonly Chunk[]>;

export interface PlanRequest {
  scope: readonly ScopedStep[];
  state: LakeState;
  /** A source step with no listing is taken as the lake has it. */
  listings: ReadonlyMap<Step, Listing>;
  /** Ends a range that is open, for a step that has no data to follow. */
  now: number;
  forcedBy?: string | undefined;
  strict?: boolean | undefined;
  /** Also bring up to date the source partitions that were loaded before the range. */
  catchUp?: boolean | undefined;
  /** Whether the run has already been past this partition, so that it will not change again. */
  isPast?(scoped: ScopedStep, partition: string): boolean;
  hasFailed?(step: Step, partition: string): boolean;
}

export interface PlanItem {
  step: Step;
  stage: number;
  partition: string;
  action: 'fresh' | 'build' | 'failed' | 'blocked' | 'past';
  causes: Cause[];
  /** The ids of the chunks to build. */
  chunks: string[];
  /** Parts of the source that building it would lose. */
  dropped: string[];
}

/** A step's partitions in the plan so far, by what they mean for their readers. */
interface Outlook {
  covered: Set<string>;
  changing: Set<string>;
  broken: Set<string>;
}

/** Works down the graph, so that each step sees what will happen to its inputs. */
class Planner {
  readonly #outlooks = new Map<Step, Outlook>();

  constructor(readonly request: PlanRequest) {}

  plan(scoped: ScopedStep): PlanItem[] {
    const items = [...new Set(this.#candidates(scoped))]
      .filter((key) => this.#isCovered(scoped, key))
      .sort()
      .map((key) => this.#decide(scoped, key));
    const keys = (...actions: PlanItem['action'][]): Set<string> =>
      new Set(items.filter((item) => actions.includes(item.action)).map((item) => item.partition));
    const covered = new Set(items.map((item) => item.partition));
    this.#outlooks.set(scoped.step, { covered, changing: keys('build'), broken: keys('failed', 'blocked') });
    return items;
  }

  #outlook({ asset }: Input): Outlook {
    return this.#outlooks.get(asset.step) as Outlook;
  }

  /** The partitions that have something to hold. The others cost nothing. */
  #candidates({ step, span }: ScopedStep): string[] {
    const { state, listings, now } = this.request;
    const built = builtKeys(step, state);
    if (step.source) {
      const listing = listings.get(step);
      if (!listing) return built;
      // A source that covers other months leaves these alone, unless they were asked for or it has nothing at all.
      const hasRange = Number.isFinite(span.start) || Number.isFinite(span.end);
      const isAskedFor = (key: string): boolean => overlaps(intervalOf(step.partitions, key), span);
      return [...listing.keys(), ...(hasRange || listing.size === 0 ? built.filter(isAskedFor) : [])];
    }

    const inputs = Object.values(step.inputs);
    const upstream = (input: Input): Set<string> =>
      new Set([...state(input.asset).keys(), ...this.#outlook(input).covered]);
    if (!step.partitions)
      return inputs.length === 0 || inputs.some((input) => upstream(input).size > 0) ? [WHOLE] : built;

    const { period } = step.partitions;
    const driving = inputs.filter(drivesPartitions);
    if (driving.length === 0 && Number.isFinite(span.start)) {
      return keysIn(period, { start: span.start, end: Number.isFinite(span.end) ? span.end : now });
    }
    const fed = driving.flatMap((input) =>
      [...upstream(input)].flatMap((key) => downstreamKeys(input, period, key, state(input.asset).get(key))),
    );
    return [...built, ...fed];
  }

  /** Whether a partition reads one of these upstream partitions, once did, or will once it is built. */
  #reads(step: Step, key: string, name: string, input: Input, keys: ReadonlySet<string>): boolean {
    if (keys.size === 0) return false;
    const { state } = this.request;
    const span = intervalOf(step.partitions, key);
    const overlapping = upstreamKeys(input, span, keys);
    if (input.kind !== 'time') return overlapping.length > 0;
    const before = everRead(step, key, name, state);
    return (
      overlapping.some((upstream) => !state(input.asset).has(upstream)) ||
      [...before, ...resolveInput(input, span, state).keys()].some((upstream) => keys.has(upstream))
    );
  }

  /** In the range, or fed by a partition that is: this is how a late event reaches an earlier month. */
  #isCovered({ step, span }: ScopedStep, key: string): boolean {
    if (overlaps(intervalOf(step.partitions, key), span)) return true;
    if (step.source) return this.request.catchUp === true && builtKeys(step, this.request.state).includes(key);
    return Object.entries(step.inputs).some(
      ([name, input]) =>
        input.kind !== 'all' &&
        input.asset.step.partitions &&
        this.#reads(step, key, name, input, this.#outlook(input).covered),
    );
  }

  #isBlocked(step: Step, span: Interval): boolean {
    return dependenciesOf(step).some((input) => {
      const canGoOn = input.kind === 'all' && input.skipFailed && this.request.state(input.asset).size > 0;
      return !canGoOn && upstreamKeys(input, span, this.#outlook(input).broken).length > 0;
    });
  }

  #decide(scoped: ScopedStep, partition: string): PlanItem {
    const { step, stage, selected } = scoped;
    const { state, listings, forcedBy, strict, isPast, hasFailed } = this.request;
    const item = { step, stage, partition, causes: [], chunks: [], dropped: [] };
    if (hasFailed?.(step, partition)) return { ...item, action: 'failed' };
    if (this.#isBlocked(step, intervalOf(step.partitions, partition))) return { ...item, action: 'blocked' };
    if (isPast?.(scoped, partition)) return { ...item, action: 'past' };

    const listing = listings.get(step);
    const demands = { forcedBy: selected ? forcedBy : undefined, strict };
    const { causes, build, dropped } = assess(
      step,
      partition,
      state,
      listing && (listing.get(partition) ?? []),
      demands,
    );
    for (const [name, input] of causes[0]?.kind === 'never built' ? [] : Object.entries(step.inputs)) {
      const willChange = this.#reads(step, partition, name, input, this.#outlook(input).changing);
      if (willChange) causes.push({ kind: 'input changed', asset: input.asset.key });
    }
    const action = causes.length > 0 ? 'build' : 'fresh';
    return { ...item, action, causes: distinctCauses(causes), chunks: build.map((chunk) => chunk.id), dropped };
  }
}

/**
 * Every partition that a run covers, and what it needs. For the first stage that has work this is exact. For later
 * stages it is a forecast, since only the rows themselves say which months they belong to.
 */
export function plan(request: PlanRequest): PlanItem[] {
  const planner = new Planner(request);
  return request.scope.flatMap((scoped) => planner.plan(scoped));
}
