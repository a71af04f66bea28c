// Decides where a partition is cut into chunks, from a sample of the values. The same files always give the same cuts,
// so a run that starts again finds the chunks that were staged.

import type { Step } from '../define/model.js';
import type { Interval } from '../define/partitions.js';
import { FULL_RANGE, HASH_SPAN, positionOf, zoneOfCut } from '../define/ranges.js';
import { sql } from '../engine/sql.js';
import { Scanner } from '../lake/scan.js';
import { type Inputs, loadOf, type Reading } from './inputs.js';
import { CHUNK_LIMIT } from './listings.js';
import type { Workspace } from './workspace.js';

/** A chunk is split only once it is this much too large, so that cuts stay where they are as the data grows. */
const SLACK = 1.5;
/** Each chunk by key scans all of the input, and mostly sums it up, so there are fewer of them. */
const KEY_CHUNK_FACTOR = 3;
const SAMPLE_ROWS = 8192;
const BYTES_PER_ROW = 250;
const [HOUR, DAY] = [3_600_000, 86_400_000];

/** A value, and the load that it stands for. */
type Sample = [position: number, load: number];

export function chunkRowsOf({ settings, engine }: Pick<Workspace, 'settings' | 'engine'>): number {
  return settings.chunkRows ?? engine.memory / BYTES_PER_ROW;
}

/** How much of DuckDB's memory some work should be left. Two whole chunks of the default size fill it. */
export function memoryShare({ engine }: Pick<Workspace, 'engine'>, load: number): number {
  return Math.min(1, (load * BYTES_PER_ROW) / engine.memory / (2 * SLACK));
}

/** The load of the inputs that are cut. The others are read whole by every chunk. */
function cutLoad(step: Step, readings: readonly Reading[]): number {
  return loadOf(readings.filter(({ name }) => step.chunkBy?.columns[name]).flatMap(({ files }) => files));
}

/** What can be promised to an author: a day of a longer partition is never split, nor an hour of a day. */
export function grainOf({ chunkBy, partitioning }: Step): number {
  if (chunkBy?.scale !== 'time') return 1;
  return ['day', 'hour'].includes(partitioning.time?.period ?? '') ? HOUR : DAY;
}

export class Cutter {
  readonly #step: Step;

  constructor(
    readonly workspace: Workspace,
    readonly inputs: Inputs,
    readonly signal: AbortSignal,
  ) {
    this.#step = inputs.subject.step;
  }

  /** The ranges to build in place of the stale ones. If none is kept and all is small, that is the whole partition. */
  async cut(given: readonly Interval[], keepsSome: boolean): Promise<Interval[]> {
    const { chunkBy, mergeBy } = this.#step;
    const isRescanned = chunkBy?.scale !== 'time' && mergeBy === undefined;
    const limit = chunkRowsOf(this.workspace) * (isRescanned ? KEY_CHUNK_FACTOR : 1);
    if (!keepsSome && this.#load(FULL_RANGE) <= limit) return [FULL_RANGE];
    // With nothing to keep or to bring up to date, the old cuts are worth nothing.
    const stale = keepsSome || mergeBy !== undefined ? given : [FULL_RANGE];
    const large = stale.filter((range) => this.#load(range) > limit * SLACK);
    const [first, last] = [large[0], large.at(-1)];
    if (!first || !last) return [...stale];
    const samples = await this.#sample({ start: first.start, end: last.end }, large);
    const total = samples.reduce((sum, [, load]) => sum + load, 0);
    const room =
      CHUNK_LIMIT -
      stale.length -
      this.inputs.view.stored(Object.values(this.#step.outputs)[0] as never, this.inputs.subject.partition).length;
    const size = Math.max(limit, total / Math.max(1, room));
    return stale.flatMap((range) =>
      large.includes(range)
        ? this.#split(range, samples, (load) => (load > size * SLACK ? Math.round(load / size) : 1))
        : range,
    );
  }

  /** A range in about so many pieces, or in one if it cannot be split. */
  async divide(range: Interval, pieces: number): Promise<Interval[]> {
    return this.#step.chunkBy ? this.#split(range, await this.#sample(range, [range]), () => pieces) : [range];
  }

  /** An upper bound, since a file counts whole. */
  #load(range: Interval): number {
    return cutLoad(this.#step, this.inputs.readings(range));
  }

  async #sample(span: Interval, ranges: readonly Interval[]): Promise<Sample[]> {
    const { scale, columns } = this.#step.chunkBy as NonNullable<Step['chunkBy']>;
    if (scale === 'hash') {
      const load = Math.max(...ranges.map((range) => this.#load(range))) / SAMPLE_ROWS;
      return Array.from({ length: SAMPLE_ROWS }, (_, index) => [(index * HASH_SPAN) / SAMPLE_ROWS, load]);
    }
    // What each range reads, since a keyed table reads less for a range that it can bring up to date.
    const readings = new Map<Reading['asset'], Map<string, Reading>>();
    for (const reading of ranges.flatMap((range) => this.inputs.readings(range))) {
      if (columns[reading.name] === undefined) continue;
      const ofAsset = readings.get(reading.asset) ?? new Map<string, Reading>();
      const files = [...new Set([...(ofAsset.get(reading.name)?.files ?? []), ...reading.files])];
      readings.set(reading.asset, ofAsset.set(reading.name, { ...reading, files, narrowing: undefined }));
    }
    const samples: Sample[] = [];
    for (const reading of [...readings.values()].flatMap((ofAsset) => [...ofAsset.values()])) {
      samples.push(...(await this.#sampleOf(reading, columns[reading.name] as string)));
    }
    return samples.filter(([position]) => position >= span.start && position < span.end).sort(([a], [b]) => a - b);
  }

  /** Times are counted exactly, by their grain. Integers are picked by a hash of the value, which is the same each time. */
  async #sampleOf(reading: Reading, column: string): Promise<Sample[]> {
    const rows = reading.files.reduce((sum, file) => sum + file.rows, 0);
    if (rows === 0) return [];
    const { scale } = this.#step.chunkBy as NonNullable<Step['chunkBy']>;
    const [position, grain] = [positionOf(column, scale, zoneOfCut(this.#step, reading.name)), grainOf(this.#step)];
    // A key may have many rows, so more values are taken than there are cuts to place.
    const oneIn = scale === 'time' ? 1 : Math.ceil(rows / SAMPLE_ROWS / 32);
    const found = await Scanner.use(this.signal, async (scanner) => {
      const relation = await this.inputs.scan(scanner, reading);
      return this.workspace.engine.withSession(
        (session) =>
          session.rows<{ place: number; count: number }>(sql`
            SELECT min(place) AS place, sum(count)::DOUBLE AS count FROM (
              SELECT place, count, ntile(${SAMPLE_ROWS}) OVER (ORDER BY place) AS tile FROM (
                SELECT floor(${position}::DOUBLE / ${grain}) * ${grain} AS place, count(*) AS count FROM ${relation}
                WHERE ${position} IS NOT NULL AND hash(${position}) % ${oneIn} = 0 GROUP BY place))
            GROUP BY tile`),
        this.signal,
      );
    });
    return found.map(({ place, count }) => [place, (count * oneIn * loadOf(reading.files)) / rows]);
  }

  /** Cuts where the running load comes nearest to each even share. */
  #split(range: Interval, samples: readonly Sample[], piecesFor: (load: number) => number): Interval[] {
    const inside = samples.filter(([position]) => position >= range.start && position < range.end);
    const total = inside.reduce((sum, [, load]) => sum + load, 0);
    const share = total / piecesFor(total);
    const starts = [range.start];
    let [before, piece] = [0, 0];
    for (const [position, load] of inside) {
      const reached = Math.floor((before + load / 2) / share);
      if (reached > piece && position > (inside[0] as Sample)[0] && position > (starts.at(-1) as number))
        starts.push(position);
      [before, piece] = [before + load, reached];
    }
    return starts.map((start, index) => ({ start, end: starts[index + 1] ?? range.end }));
  }
}
