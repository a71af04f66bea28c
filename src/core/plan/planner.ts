import { memoize } from '../common/memoize.js';
import type { Code } from '../compile/code.js';
import { dependenciesOf } from '../define/graph.js';
import { around, requiredPart } from '../define/inputs.js';
import type { Asset, Input, InputOptions, Step } from '../define/model.js';
import type { KeyDimension, Point } from '../define/partitioning.js';
import { isBounded, overlaps } from '../define/partitions.js';
import type { Chunk } from '../define/source.js';
import { isVacant, lastBuild } from '../lake/provenance.js';
import { fedIds, loadedIds } from './coverage.js';
import { type Extent, isWithin } from './extents.js';
import { targetsDigest } from './input-digests.js';
import { fateOfLost } from './losses.js';
import { builtIds, type Ids, type LakeState, resolveInput, signatureOf, upstreamIds } from './mapping.js';
import { hasAskedKeys, type ScopedStep } from './scope.js';
import { assess, type Cause, distinctCauses, everRead, isHeldByForwardOnly, type Subject } from './staleness.js';
import type { TimesOf } from './times.js';

/** A source's chunks, by partition. */
export type Listing = ReadonlyMap<string, readonly Chunk[]>;

export interface PlanRequest {
  scope: readonly ScopedStep[];
  state: LakeState;
  code: Code;
  /** Its start ends a range that is open, for a step that has no data to follow. */
  run: Subject['run'] & { force?: boolean | undefined };
  /** A source step with no listing is taken as the lake has it. */
  listings: ReadonlyMap<Step, Listing>;
  keysOf(dimension: KeyDimension<string, Asset>): readonly string[];
  timesOf: TimesOf;
  /** What to keep current outside the range. */
  extents?: ReadonlyMap<Step, Extent>;
  hasFailed?(step: Step, partition: string): boolean;
  /** Steps that have an error. What they have to do is blocked. */
  stopped?: ReadonlySet<Step>;
  /** Tables that have a key in two partitions. What reads them is blocked. */
  withDuplicates?: ReadonlySet<Asset>;
  /** Whether it was already dispatched in this wave. If it is still not built, what needs it must wait. */
  wasHandedOut?(step: Step, partition: string): boolean;
}

export interface PlanItem {
  step: Step;
  stage: number;
  partition: string;
  /** `check` runs the checks on the committed files. `orphaned` has a key that is gone, and stays as it is. */
  action: 'fresh' | 'build' | 'check' | 'failed' | 'blocked' | 'orphaned';
  causes: Cause[];
  /** It is stale as the lake is now, and not just because of what it awaits, and each of its inputs has been built. */
  isWorthBuildingNow: boolean;
  /** Why its checks must run again. */
  recheck?: string | undefined;
  /** The chunks to build. */
  chunks: Pick<Chunk, 'id' | 'bytes'>[];
  /** Parts of the source that building it would lose. */
  dropped: string[];
  /** Set if it keeps rows that the source no longer has, with the ways in which their code has changed since. */
  archived: Cause[] | undefined;
  isForced: boolean;
  isVacant: boolean;
  isBuiltByRun: boolean;
  /** The partitions that it reads and that are to be built first, by input. */
  awaits: ReadonlyMap<Input, readonly PlanItem[]>;
}

/** A step's partitions in the plan so far, by what they mean for their readers. */
interface Outlook {
  present: Set<string>;
  /** In the run because of its range. */
  covered: Set<string>;
  changing: Map<string, PlanItem>;
  broken: Set<string>;
  /** The lake has their inputs, but they are outside the run and were never built. */
  missing: Set<string>;
}

/** Works down the graph, so that each step sees what will happen to its inputs. */
class Planner {
  readonly #outlooks = new Map<Step, Outlook>();
  readonly #found = memoize<Ids, string[]>();
  readonly #dependencies = memoize<Step, Input[]>();
  readonly #items = memoize<readonly string[], PlanItem[]>();
  /** Missing partitions that the plan turned out to need. */
  readonly needed: [Step, string][] = [];

  /** `required` are partitions to build though they are outside the range. */
  constructor(
    readonly request: PlanRequest,
    readonly required: ReadonlyMap<Step, ReadonlySet<string>>,
  ) {}

  plan(scoped: ScopedStep): PlanItem[] {
    const { step } = scoped;
    const { state } = this.request;
    const built = builtIds(step, state);
    const required = this.required.get(step) ?? new Set();
    const fed = new Set([
      ...(step.source ? loadedIds(step, this.request.listings.get(step), built) : this.#fed(scoped, false)),
      ...required,
    ]);
    const outlook: Outlook = {
      present: new Set(),
      covered: new Set(),
      changing: new Map(),
      broken: new Set(),
      missing: new Set(),
    };
    const items = new Map<string, PlanItem>();
    /** The latest item of each series, for a step that reads its own past. */
    const latest = new Map<string, PlanItem>();
    for (const id of [...new Set([...fed, ...(step.source ? [] : built)])].sort()) {
      const before = step.readsItself ? latest.get(step.partitioning.series(id)) : undefined;
      const isCovered = (before !== undefined && outlook.covered.has(before.partition)) || this.#isCovered(scoped, id);
      const isWanted = isCovered || before !== undefined || required.has(id) || this.#isKeptCurrent(step, id);
      const item = this.#decide(scoped, id, { hasFeed: fed.has(id), isCovered, isWanted, before });
      if (!item) continue;
      items.set(id, item);
      if (isCovered) outlook.covered.add(id);
      if (isWanted && step.readsItself) latest.set(step.partitioning.series(id), item);
      if (item.action === 'build') outlook.changing.set(id, item);
      if (this.#isBroken(item)) outlook.broken.add(id);
    }

    const holdsRows = (id: string): boolean =>
      Object.values(step.outputs).some((output) => state(output).has(id) && !isVacant(state(output).get(id)));
    const isPresent = (id: string): boolean => (items.has(id) ? !items.get(id)?.isVacant : holdsRows(id));
    outlook.present = new Set([...built, ...items.keys()].filter(isPresent));
    if (!step.source && isBounded(scoped.span)) {
      const known = new Set([...built, ...items.keys()]);
      outlook.missing = new Set(
        [...this.#fed(scoped, true)].filter((id) => !known.has(id) && hasAskedKeys(scoped, id)),
      );
    }
    this.#outlooks.set(step, outlook);
    return [...items.values()];
  }

  #outlook({ asset }: Input): Outlook {
    return this.#outlooks.get(asset.step) as Outlook;
  }

  #fed({ step, span }: ScopedStep, withMissing: boolean): Set<string> {
    const { state, keysOf, timesOf, run } = this.request;
    return fedIds(step, {
      state,
      keysOf,
      timesOf,
      span: { start: span.start, end: Number.isFinite(span.end) ? span.end : run.startedAt },
      run,
      present: (input) => {
        const { present, missing } = this.#outlook(input);
        return withMissing ? [...present, ...missing] : [...present];
      },
    });
  }

  /** Those of some upstream partitions that a partition reads, once did, or will once they are built. */
  #reads(step: Step, id: string, name: string, ids: Ids & { size: number }): string[] {
    if (ids.size === 0) return [];
    const input = step.inputs[name] as Input;
    const { state } = this.request;
    const point = step.partitioning.point(id);
    const overlapping = this.#upstream(input, point, ids);
    if (input.kind !== 'time') return overlapping;
    const unbuilt = overlapping.filter((upstream) => !state(input.asset).has(upstream));
    const holders = [...everRead(step, id, name, state), ...resolveInput(input, point, state).keys()];
    return [...new Set([...unbuilt, ...holders.filter((upstream) => ids.has(upstream))])];
  }

  #upstream(input: Input, point: Point, ids: Ids & { size: number }): string[] {
    if (ids.size === 0) return [];
    return this.#found(ids, signatureOf(input, point), () => upstreamIds(input, point, ids));
  }

  /** In the range, or fed by a partition that is: this is how a late event reaches an earlier month. */
  #isCovered(scoped: ScopedStep, id: string): boolean {
    const { step, span } = scoped;
    if (!hasAskedKeys(scoped, id)) return false;
    if (overlaps(step.partitioning.point(id), span)) return true;
    if (step.source) return false;
    return upstreamInputs(step).some(([name, input]) => {
      if (input.kind === 'all' || !input.asset.step.partitioning.time) return false;
      if (input.forwardOnly && this.#isFromEarlierRun(step, id)) return false;
      const { covered } = this.#outlook(input);
      return (
        this.#reads(step, id, name, covered).length > 0 ||
        (covered.size > 0 && this.#fillsGap(input, step.partitioning.point(id)))
      );
    });
  }

  /** Whether an earlier run built it, so that changes of its `forwardOnly` inputs pass it by. */
  #isFromEarlierRun(step: Step, id: string): boolean {
    const { state, run } = this.request;
    const last = lastBuild(state(Object.values(step.outputs).at(-1) as Asset).get(id));
    return last !== undefined && !last.vacant && last.run !== run.id;
  }

  #isKeptCurrent(step: Step, id: string): boolean {
    const { extents, state } = this.request;
    const extent = extents?.get(step);
    const isLoaded = (): boolean => Object.values(step.outputs).some((output) => state(output).has(id));
    return extent !== undefined && isWithin(step, extent, id) && (!step.source || isLoaded());
  }

  /** A window has partitions where its input has none. Whether it does depends on the input's first and last ones. */
  #fillsGap(given: Input, point: Point): boolean {
    const input = requiredPart(given);
    if (input.kind !== 'window' || input.before + input.after === 0) return false;
    return this.#upstream(around(input.asset), point, this.#outlook(input).present).length === 0;
  }

  #isBroken({ step, partition, action, causes }: PlanItem): boolean {
    if (action === 'failed' || action === 'blocked') return true;
    return causes[0]?.kind === 'never built' && (this.request.wasHandedOut?.(step, partition) ?? false);
  }

  #isBlocked(step: Step, point: Point, matters: (input: InputOptions) => boolean): boolean {
    return this.#dependencies(step, '', () => dependenciesOf(step)).some((input) => {
      if (this.request.withDuplicates?.has(input.asset) && matters(input)) return true;
      const canGoOn = input.kind === 'all' && input.skipFailed && this.request.state(input.asset).size > 0;
      return !canGoOn && matters(input) && this.#upstream(input, point, this.#outlook(input).broken).length > 0;
    });
  }

  /** Whether a partition's key is one that its list or its table no longer has. */
  #isOrphaned(step: Step, id: string): boolean {
    const { keysOf } = this.request;
    const { keyed } = step.partitioning;
    const { keys } = step.partitioning.point(id);
    return keyed.some((dimension) => dimension.keys && !keysOf(dimension).includes(keys[dimension.column] ?? ''));
  }

  #decide(
    { step, stage, selected }: ScopedStep,
    partition: string,
    {
      hasFeed,
      isCovered,
      isWanted,
      before,
    }: { hasFeed: boolean; isCovered: boolean; isWanted: boolean; before: PlanItem | undefined },
  ): PlanItem | undefined {
    const { state, code, run, listings, hasFailed, stopped } = this.request;
    const files = Object.values(step.outputs).map((output) => state(output).get(partition));
    const mayHaveLostKeys = (output: Asset, index: number): boolean =>
      lastBuild(files[index])?.targets !== targetsDigest(output, state);
    if (!isWanted && !(files.every(Boolean) && Object.values(step.outputs).some(mayHaveLostKeys))) return undefined;

    const listing = listings.get(step);
    const listed = listing && (listing.get(partition) ?? []);
    const isForced = isCovered && selected && !!run.force;
    const subject: Subject = { step, partition, state, code, run, listed, isForced };
    const isFed = hasFeed || (!this.#isOrphaned(step, partition) && isHeldByForwardOnly(subject));
    subject.isVacant = !isFed;
    const { causes, build, dropped, archived, recheck } = assess(
      isWanted ? subject : { ...subject, listed: undefined },
    );
    // Outside the range, only a key that this run has taken from another table is this run's concern.
    if (!isWanted && (causes.length > 0 || recheck !== 'a referenced table lost keys')) return undefined;

    const last = lastBuild(files.at(-1));
    const item: PlanItem = {
      step,
      stage,
      partition,
      isForced,
      action: 'fresh',
      recheck: undefined,
      causes: [],
      chunks: [],
      dropped: [],
      archived,
      isWorthBuildingNow: false,
      isVacant: step.source
        ? !archived && !listed?.length && ((!!listed && !step.appendOnly) || files.every(isVacant))
        : !isFed,
      isBuiltByRun: (last?.changedBy ?? last?.run) === run.id,
      awaits: new Map(),
    };
    // A key that its source has lost, and that was dropped.
    if (step.source && item.isVacant && step.partitioning.keyed.length > 0 && files.every(isVacant)) return undefined;
    if (hasFailed?.(step, partition)) return { ...item, action: 'failed' };
    const awaits = isWanted ? this.#awaited(step, partition, before) : item.awaits;
    const makesStale = ({ forwardOnly }: InputOptions): boolean =>
      !forwardOnly || !this.#isFromEarlierRun(step, partition);
    const staleBy = [...awaits.keys()].filter(makesStale);
    const matters = (input: InputOptions): boolean => causes.length + staleBy.length > 0 || makesStale(input);
    const followsBroken =
      before &&
      this.#isBroken(before) &&
      Object.values(step.inputs).some((input) => input.kind === 'previous' && matters(input));
    if (followsBroken || this.#isBlocked(step, step.partitioning.point(partition), matters))
      return { ...item, action: 'blocked' };
    if (!isFed && this.#isOrphaned(step, partition)) {
      if (files.every(isVacant)) return undefined;
      if (fateOfLost(subject) !== 'drop') return { ...item, isVacant: false, action: 'orphaned' };
    }

    const isWorthBuildingNow = causes.length > 0 && [...awaits.keys()].every(({ asset }) => state(asset).size > 0);
    if (causes[0]?.kind !== 'never built') {
      for (const { asset } of staleBy) causes.push({ kind: 'input changed', asset: asset.key });
    }
    if (stopped?.has(step) && (causes.length > 0 || recheck)) return { ...item, action: 'blocked', isWorthBuildingNow };
    if (causes.length === 0) return recheck ? { ...item, recheck, action: 'check' } : item;
    this.#findNeeded(step, partition, causes);
    const chunks = build.map(({ id, bytes }) => ({ id, bytes }));
    return { ...item, action: 'build', causes: distinctCauses(causes), isWorthBuildingNow, chunks, dropped, awaits };
  }

  #awaited(step: Step, id: string, before: PlanItem | undefined): PlanItem['awaits'] {
    const awaits = new Map<Input, readonly PlanItem[]>();
    for (const [name, input] of Object.entries(step.inputs)) {
      if (input.kind === 'previous') {
        if (before?.action === 'build') awaits.set(input, [before]);
        continue;
      }
      const { changing } = this.#outlook(input);
      const ids = this.#reads(step, id, name, changing);
      // Readers of the same partitions share one list.
      if (ids.length > 0)
        awaits.set(
          input,
          this.#items(ids, '', () => ids.map((other) => changing.get(other) as PlanItem)),
        );
    }
    return awaits;
  }

  /**
   * A window is never read with a part of it missing. An input that is read whole or by time is taken as the lake has
   * it, unless the code has changed: it may then be a new asset, which stands between the reader and its old input.
   */
  #findNeeded(step: Step, id: string, causes: readonly Cause[]): void {
    const isStrict = this.required.get(step)?.has(id) || causes.some(({ kind }) => kind === 'code changed');
    for (const [, input] of upstreamInputs(step)) {
      if (!isStrict && !(input.kind === 'window' && step.partitioning.time)) continue;
      for (const missing of this.#upstream(
        requiredPart(input),
        step.partitioning.point(id),
        this.#outlook(input).missing,
      )) {
        this.needed.push([input.asset.step, missing]);
      }
    }
  }
}

function upstreamInputs({ inputs }: Step): [name: string, input: Input][] {
  return Object.entries(inputs).filter(([, input]) => input.kind !== 'previous');
}

/**
 * Every partition that a run covers, and what it needs, upstream first. It is exact for those that await nothing.
 * For the others it is a forecast, since only the rows themselves say which months they feed, and whether they changed.
 */
export function plan(request: PlanRequest): PlanItem[] {
  const required = new Map<Step, Set<string>>();
  for (;;) {
    const planner = new Planner(request, required);
    const items = request.scope.flatMap((scoped) => planner.plan(scoped));
    if (planner.needed.length === 0) return items;
    for (const [step, id] of planner.needed) required.set(step, (required.get(step) ?? new Set<string>()).add(id));
  }
}
