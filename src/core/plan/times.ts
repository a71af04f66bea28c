// The times that a table's rows have, which give a `byTime` reader its partitions. A file's statistics mostly say.
// Where they do not, the file is read once, and the answer is cached in the lake.

import type { Finding } from '../common/diagnostics.js';
import { memoize } from '../common/memoize.js';
import { plural } from '../common/quantities.js';
import { sum } from '../common/sum.js';
import type { Asset, Input, Step } from '../define/model.js';
import type { Span } from '../define/partitions.js';
import { classify } from '../engine/faults.js';
import type { Session } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { tableSchema } from '../lake/asset-table.js';
import type { Lake } from '../lake/lake.js';
import type { DataFile, Version } from '../lake/provenance.js';
import { Scanner } from '../lake/scan.js';
import { versionsOf } from '../lake/versions.js';
import type { LakeView, StoredFile } from './lake-view.js';

export type TimeInput = Input & { kind: 'time' };

export interface Times {
  /** Short spans that hold every time which has a partition. */
  spans: Span[];
  /** How many rows have a time that has none, by that time. */
  unplaced: Record<string, number>;
  /** Why a file could not be read. */
  error?: string | undefined;
}

/** A longer span may hide months without rows. */
export const LONG_SPAN_MS = 45 * 86_400_000;
/** Earlier and later years stand for "always" and "never". */
const YEARS = { first: 1000, last: 9998 };
const CALENDAR = { start: Date.UTC(YEARS.first, 0), end: Date.UTC(YEARS.last + 1, 0) };

/** A span for each month that has rows. */
export async function measureTimes(session: Session, rows: Sql, name: string): Promise<Times> {
  const time = sql.id(name);
  const groups = await session.rows<{ odd: string | null; first: bigint; last: bigint; count: bigint }>(sql`
    SELECT odd, epoch_ms(min(placed)) AS first, epoch_ms(max(placed)) AS last, count(*) AS count FROM (
      SELECT CASE WHEN year(${time}) BETWEEN ${YEARS.first} AND ${YEARS.last} THEN ${time} END AS placed,
        CASE WHEN placed IS NULL THEN coalesce('in the year ' || year(${time}), ${time}::VARCHAR, 'NULL') END AS odd
      FROM (SELECT ${time} FROM ${rows}))
    GROUP BY odd, date_trunc('month', placed) ORDER BY first, odd`);
  return {
    spans: groups.flatMap(({ odd, first, last }): Span[] => (odd === null ? [[Number(first), Number(last)]] : [])),
    unplaced: Object.fromEntries(groups.flatMap(({ odd, count }) => (odd === null ? [] : [[odd, Number(count)]]))),
  };
}

function fromStatistics({ rows, times, bounds, notNull, isForeign }: Version, column: string): Times | undefined {
  if (rows === 0) return { spans: [], unplaced: {} };
  const [spans = [], [first, last] = [Number.NaN, Number.NaN]] = [times[column], bounds[column]];
  const isPlaced = !isForeign && notNull.includes(column) && first >= CALENDAR.start && last < CALENDAR.end;
  return isPlaced && spans.every(([from, to]) => to - from < LONG_SPAN_MS) ? { spans, unplaced: {} } : undefined;
}

/** What has been measured of one column's files, by their paths. A path never has other content. */
class Measurements {
  #known: Record<string, Times> | undefined;
  #hasNews = false;
  readonly #path: string;

  private constructor(
    readonly lake: Lake,
    readonly asset: Asset,
    readonly column: string,
  ) {
    this.#path = `_ingot/times/${asset.key}/${column}.json`;
  }

  static of(lake: Lake, { asset, column }: TimeInput): Measurements {
    return lake.remember(`times ${asset.key} ${column}`, () => new Measurements(lake, asset, column));
  }

  async timesOf(file: StoredFile): Promise<Times> {
    const { lake, asset, column } = this;
    this.#known ??= await this.#load();
    const known = this.#known[file.path];
    if (known) return known;
    try {
      const times = await Scanner.use(undefined, async (scanner) => {
        const rows = await scanner.scan(lake.table(asset.key), tableSchema(asset), [file]);
        return lake.engine.withSession((session) => measureTimes(session, rows, column));
      });
      this.#known[file.path] = times;
      this.#hasNews = true;
      return times;
    } catch (error) {
      return { spans: [], unplaced: {}, error: classify(error).message.split('\n')[0] };
    }
  }

  async #load(): Promise<Record<string, Times>> {
    const content = await this.lake.store.read(this.#path);
    return content ? JSON.parse(content.toString()) : {};
  }

  async save(live: ReadonlySet<string>): Promise<void> {
    if (!this.#hasNews) return;
    this.#hasNews = false;
    this.#known = Object.fromEntries(Object.entries(this.#known ?? {}).filter(([path]) => live.has(path)));
    await this.lake.store.write(this.#path, JSON.stringify(this.#known));
  }
}

export function timeInputsOf(step: Step): TimeInput[] {
  return Object.values(step.inputs).filter((input) => input.kind === 'time');
}

function combine(some: readonly Times[]): Times {
  const unplaced: Times['unplaced'] = {};
  for (const [time, count] of some.flatMap((times) => Object.entries(times.unplaced)))
    unplaced[time] = (unplaced[time] ?? 0) + count;
  return { spans: some.flatMap(({ spans }) => spans), unplaced, error: some.find(({ error }) => error)?.error };
}

const byPartition = memoize<readonly StoredFile[], { times?: Times }>();

/** The versions come first, so that a rebuild which cuts the same rows into other files changes no reader. */
async function timesIn(
  lake: Lake,
  input: TimeInput,
  stored: readonly StoredFile[],
  recorded: readonly DataFile[],
): Promise<Times> {
  const stated = versionsOf(recorded, [input.column]).map((version) => fromStatistics(version, input.column));
  if (stated.every((times) => times !== undefined)) return combine(stated);
  const each: Times[] = [];
  for (const file of stored)
    each.push(fromStatistics(file, input.column) ?? (await Measurements.of(lake, input).timesOf(file)));
  return combine(each);
}

/** The times in each built partition of an input. */
export type TimesOf = (input: TimeInput) => ReadonlyMap<string, Times>;

export async function readTimes(lake: Lake, view: LakeView, steps: readonly Step[]): Promise<TimesOf> {
  const found = new Map<TimeInput, Map<string, Times>>();
  for (const input of steps.flatMap(timeInputsOf)) {
    const times = new Map<string, Times>();
    for (const id of view.state(input.asset).keys()) {
      const files = view.stored(input.asset, id);
      const cached = byPartition(files, input.column, () => ({}));
      if (!cached.times || cached.times.error) {
        cached.times = await timesIn(lake, input, files, view.state(input.asset).get(id) ?? []);
      }
      times.set(id, cached.times);
    }
    found.set(input, times);
  }
  return (input) => found.get(input) ?? new Map();
}

/** Spares later runs the files that this one had to read. */
export async function saveTimes(lake: Lake, view: LakeView, steps: readonly Step[]): Promise<void> {
  await readTimes(lake, view, steps);
  for (const input of steps.flatMap(timeInputsOf)) {
    const files = [...view.state(input.asset).keys()].flatMap((id) => view.stored(input.asset, id));
    await Measurements.of(lake, input).save(new Set(files.map(({ path }) => path)));
  }
}

/** The rows of an input's partition that no partition of the reader gets. */
export function unplacedRows({ asset, column }: TimeInput, id: string, { unplaced }: Times): Finding[] {
  const count = sum(Object.values(unplaced));
  if (count === 0) return [];
  const times = Object.keys(unplaced).slice(0, 3).join(' or ');
  return [
    {
      code: 'unplacedRows',
      count,
      message: `${`${asset.key} ${id}`.trim()} has ${plural(count, 'row')} whose ${column} is ${times}, which byTime puts in no partition`,
      remedy: `give those rows a time, or leave them out in an asset before this one`,
    },
  ];
}
