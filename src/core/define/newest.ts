import { UsageError } from '../common/errors.js';
import type { Columns, Descriptions } from '../engine/columns.js';
import type { Database } from '../engine/session.js';
import { type Sql, sql } from '../engine/sql.js';
import { defineStep } from './define.js';
import { all, type TimeColumn } from './inputs.js';
import type { Asset, Check } from './model.js';
import type { Span } from './partitions.js';
import { scaleOfType } from './ranges.js';

export interface NewestByKeyOptions<C extends Columns, Kept extends keyof C & string> {
  /** `<pipeline>/<layer>/<name>`. */
  key: string;
  description?: string;
  /** What some of the columns mean. Default: what `from` says of them. */
  descriptions?: { readonly [Name in NoInfer<Kept>]?: string };
  /** The rows, of all partitions. */
  from: Asset<C>;
  /** The columns that identify a row. NULL is a key like any other. */
  by: NoInfer<Kept> | readonly NoInfer<Kept>[];
  /** The column that says which row is newest. NULL is the earliest, and a tie goes to the greatest values. */
  time: TimeColumn<C> & string;
  /** The columns to keep. Default: all but the partition columns. */
  columns?: readonly Kept[];
  /** Each column takes its own newest value that is not NULL, in place of the newest row's. */
  skipNulls?: boolean;
  /** Goes on without the partitions of `from` that have failed. */
  skipFailed?: boolean;
  checks?: readonly Check<NoInfer<Kept>>[];
  tags?: readonly string[];
}

/** Raise it when the same input would give other rows. */
const REVISION = 1;
const EARLIEST = sql`TIMESTAMPTZ '0001-01-01'`;

/** Values that are taken together from one row: a column, or with whole rows a struct of all. */
interface Field {
  value: Sql;
  seenAt: Sql;
}

/**
 * Works on "sightings": a key with each field's value and the time of that value, which is NULL if it has none. The
 * input's rows and the table's own are both sightings, so one reduction serves a first build and an update.
 */
class Merger {
  readonly #keys: Sql[];
  /** The first has no value, and holds the time of the key itself. */
  readonly #fields: Field[];
  readonly #others: string[];

  constructor(
    readonly by: readonly string[],
    readonly time: string,
    kept: readonly string[],
    readonly skipNulls: boolean,
  ) {
    this.#keys = by.map(sql.id);
    this.#others = kept.filter((name) => !by.includes(name));
    const count = skipNulls ? this.#others.length + 1 : 1;
    this.#fields = Array.from({ length: count }, (_, at) => ({
      value: sql.id(`value ${at}`),
      seenAt: sql.id(`seen ${at}`),
    }));
  }

  /** The columns of the table that remembers the fields' times, or nothing if the rows themselves have them. */
  get timeColumns(): string[] | undefined {
    if (!this.skipNulls && this.#others.includes(this.time)) return undefined;
    return [this.time, ...(this.skipNulls ? this.#others : []).map((name) => `${name}_${this.time}`)];
  }

  #each(map: (field: Field, index: number) => Sql, separator?: Sql): Sql {
    return sql.join(this.#fields.map(map), separator);
  }

  #sameKey(a: string, b: string): Sql {
    const tests = this.#keys.map((key) => sql`${sql.id(a)}.${key} IS NOT DISTINCT FROM ${sql.id(b)}.${key}`);
    return sql.join(tests, sql` AND `);
  }

  #valueIn(index: number): Sql {
    const columns = this.#others.map((name) => sql`given.${sql.id(name)}`);
    if (this.skipNulls) return columns[index - 1] ?? sql`true`;
    return columns.length > 0
      ? sql`struct_pack(${sql.join(this.#others.map((name, at) => sql`${sql.id(name)} := ${columns[at] as Sql}`))})`
      : sql`true`;
  }

  #timeIfPresent(index: number, time: Sql): Sql {
    return index === 0 ? time : sql`CASE WHEN ${this.#valueIn(index)} IS NOT NULL THEN ${time} END`;
  }

  #sightings(from: Sql, timeOf: (index: number) => Sql): Sql {
    return sql`(SELECT ${sql.join(this.#keys.map((key) => sql`given.${key}`))},
      ${this.#each(({ value, seenAt }, at) => sql`${this.#valueIn(at)} AS ${value}, ${timeOf(at)} AS ${seenAt}`)} FROM ${from})`;
  }

  fromRows(rows: Sql): Sql {
    const time = sql`coalesce(given.${sql.id(this.time)}::TIMESTAMPTZ, ${EARLIEST})`;
    return this.#sightings(sql`${rows} AS given`, (at) => this.#timeIfPresent(at, time));
  }

  fromTable(table: Sql, times: Sql | undefined): Sql {
    if (!times) return this.fromRows(table);
    const from = sql`${table} AS given JOIN ${times} AS times ON ${this.#sameKey('given', 'times')}`;
    const stored = (at: number): Sql => sql`times.${sql.id(this.timeColumns?.[at] as string)}`;
    return this.#sightings(from, (at) => this.#timeIfPresent(at, sql`coalesce(${stored(at)}, ${stored(0)})`));
  }

  /** One sighting for each key. It uses a window, which spills to disk where a grouped max() of text does not. */
  reduce(sightings: Sql): Sql {
    const keys = sql.join(this.#keys);
    // Most keys have one row left after the join, and skip the window.
    return sql`
      WITH times AS (
        SELECT ${keys}, ${this.#each(({ seenAt }) => sql`max(${seenAt}) AS ${seenAt}`)} FROM ${sightings} GROUP BY ${keys}
      ), newest AS MATERIALIZED (
        SELECT ${sql.join(this.#keys.map((key) => sql`seen.${key}`))},
          ${this.#each(({ value, seenAt }) => sql`CASE WHEN seen.${seenAt} = times.${seenAt} THEN ${value} END AS ${value}, times.${seenAt}`)}
        FROM ${sightings} AS seen JOIN times ON ${this.#sameKey('seen', 'times')}
        WHERE CASE ${this.#each(({ seenAt }) => sql`WHEN seen.${seenAt} = times.${seenAt} THEN true`, sql` `)} END
      ), scattered AS MATERIALIZED (SELECT ${keys} FROM newest GROUP BY ${keys} HAVING count(*) > 1)
      FROM newest ANTI JOIN scattered ON ${this.#sameKey('newest', 'scattered')}
      UNION ALL
      SELECT ${keys}, ${this.#each(({ value, seenAt }) => sql`max(${value}) OVER same_key, ${seenAt}`)}
      FROM newest SEMI JOIN scattered ON ${this.#sameKey('newest', 'scattered')}
      WINDOW same_key AS (PARTITION BY ${keys}) QUALIFY row_number() OVER same_key = 1`;
  }

  /**
   * The table's sightings brought up to date, or nothing if a value of a replaced row has no successor: what it once
   * displaced is then only in the input. Keys that the new rows lack are passed through.
   */
  async update(db: Database, own: Sql, rows: Sql, replaced: readonly Span[]): Promise<Sql | undefined> {
    const isReplaced = (time: Sql): Sql => {
      const spans = replaced.map(([first, last]) => sql`epoch_ms(${time}) BETWEEN ${first} AND ${last}`);
      return sql`(${sql.join([sql`false`, ...spans], sql` OR `)})`;
    };
    await db.run(sql`CREATE TEMP TABLE arrived AS ${this.reduce(this.fromRows(rows))}`);
    await db.run(sql`CREATE TEMP TABLE own AS FROM ${own}`);
    const isLost = ({ seenAt }: Field): Sql =>
      sql`(${isReplaced(sql`own.${seenAt}`)} AND (arrived.${seenAt} >= own.${seenAt}) IS NOT true)`;
    const lost = sql`SELECT 1 FROM own LEFT JOIN arrived ON ${this.#sameKey('own', 'arrived')} WHERE ${this.#each(isLost, sql` OR `)} LIMIT 1`;
    if (replaced.length > 0 && (await db.rows(lost)).length > 0) return undefined;

    const standing = sql`
      SELECT ${sql.join(this.#keys)},
        ${this.#each(({ value, seenAt }) => sql`${value}, CASE WHEN NOT ${isReplaced(seenAt)} THEN ${seenAt} END`)}
      FROM own SEMI JOIN arrived ON ${this.#sameKey('own', 'arrived')}`;
    await db.run(sql`CREATE TEMP TABLE updated AS ${this.reduce(sql`(FROM arrived UNION ALL ${standing})`)}`);
    await db.run(sql`DROP TABLE arrived`);
    return sql`(FROM updated UNION ALL FROM own ANTI JOIN updated ON ${this.#sameKey('own', 'updated')})`;
  }

  toTable(sightings: Sql): Sql {
    const column = (name: string, at: number): Sql =>
      this.skipNulls ? (this.#fields[at + 1] as Field).value : sql`struct_extract("value 0", ${name})`;
    return sql`SELECT ${sql.join([...this.#keys, ...this.#others.map((name, at) => sql`${column(name, at)} AS ${sql.id(name)}`)])} FROM ${sightings}`;
  }

  /** Most values are as new as their key, and then their time is left out. */
  toTimes(sightings: Sql): Sql {
    const times = this.#each(({ seenAt }, at) => {
      const time = at === 0 ? seenAt : sql`nullif(${seenAt}, "seen 0")`;
      return sql`${time} AS ${sql.id(this.timeColumns?.[at] as string)}`;
    });
    return sql`SELECT ${sql.join(this.#keys)}, ${times} FROM ${sightings}`;
  }
}

function assertColumns(
  { key, from, time }: NewestByKeyOptions<Columns, string>,
  by: string[],
  kept: readonly string[],
): void {
  const wrong = (problem: string): UsageError => new UsageError(`The asset ${key} is wrong: ${problem}.`);
  if (scaleOfType(from.columns[time]) !== 'time') throw wrong(`"${time}" is not a date or time column of ${from.key}`);
  const unknown = kept.find((name) => !(name in from.columns));
  if (unknown !== undefined) throw wrong(`${from.key} has no column "${unknown}"`);
  if (by.length === 0 || !by.every((name) => kept.includes(name)))
    throw wrong('"by" must name one or more of its columns');
}

/**
 * Declares a table with the newest row for each key, over all partitions of another. It reads only the months that
 * are new or have changed, in chunks of keys, and has the same rows as if it had read them all.
 *
 * @example newestByKey({ key: 'shop/silver/customers', from: changes, by: 'customer_id', time: 'changed_at' })
 */
export function newestByKey<const C extends Columns, const Kept extends keyof C & string = keyof C & string>(
  options: NewestByKeyOptions<C, Kept>,
): Asset<Pick<C, Kept>> {
  const { key, description, from, time, skipNulls = false, skipFailed, checks, tags } = options;
  if (from?.kind !== 'asset') throw new UsageError(`The asset ${key} is wrong: "from" is not an asset.`);
  const by = [options.by ?? []].flat() as string[];
  const isKept = (name: string): boolean => by.includes(name) || !(name in from.step.partitioning.columns);
  const kept = options.columns ?? Object.keys(from.columns).filter(isKept);
  assertColumns(options as never, by, kept);

  const merger = new Merger(by, time, kept, skipNulls);
  const typed = (names: readonly string[]): Columns =>
    Object.fromEntries(names.map((name) => [name, from.columns[name] ?? 'string']));
  const inherited: Descriptions = Object.fromEntries(
    Object.entries(from.descriptions).filter(([column]) => (kept as string[]).includes(column)),
  );
  const name = String(key).replace(/.*\//, '');
  const times = `${name}_times`;
  const timeColumns = merger.timeColumns?.map((column) => [column, 'timestamp']);
  const definition: Parameters<typeof defineStep>[0] = {
    key,
    tags,
    inputs: { sightings: all(from, { skipFailed }) },
    chunkBy: { sightings: by.find((column) => scaleOfType(from.columns[column])) },
    outputs: {
      [name]: { description, columns: typed(kept), descriptions: { ...inherited, ...options.descriptions }, checks },
      ...(timeColumns && {
        [times]: {
          description: `When each key of ${name} was last seen, and each of its values if that was earlier.`,
          columns: { ...typed(by), ...Object.fromEntries(timeColumns) },
        },
      }),
    },
    version: JSON.stringify([REVISION, by, time, skipNulls]),
    async transform(_, { chunk, db, write }) {
      const { update, everything } = chunk as MergeChunk;
      const own = update && merger.fromTable(update.own[name] as Sql, update.own[times]);
      let merged = own && (await merger.update(db, own, update.rows, update.replaced));
      if (!merged) {
        await db.run(sql`DROP TABLE IF EXISTS own; DROP TABLE IF EXISTS arrived`);
        await db.run(sql`CREATE TEMP TABLE updated AS ${merger.reduce(merger.fromRows(await everything()))}`);
        merged = sql`updated`;
      }
      await write(name, merger.toTable(merged));
      if (timeColumns) await write(times, merger.toTimes(merged));
    },
  };
  return defineStep(definition, { mergeBy: time }).outputs[name] as Asset<Pick<C, Kept>>;
}

/** What the transform of a keyed table gets as its chunk. Each relation has only the chunk's keys. */
export interface MergeChunk {
  /** The table's outputs as they are, and the input's rows that they may lack. Absent when it must start from nothing. */
  update?: {
    own: Record<string, Sql>;
    rows: Sql;
    /** The times of rows that were taken in and have since been replaced. `rows` has all that is there now. */
    replaced: readonly Span[];
  };
  everything(): Promise<Sql>;
}
