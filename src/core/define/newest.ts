import { tableNameOf } from '../common/table-name.js';
import type { Columns } from '../engine/columns.js';
import { type Sql, sql } from '../engine/sql.js';
import { defineStep } from './define.js';
import { all } from './inputs.js';
import {
  chunkColumn,
  columnsUsed,
  defaultColumns,
  deletionIn,
  descriptionsIn,
  findTies,
  type KeyedOptions,
  keyedProblems,
  typesIn,
} from './keyed.js';
import { Merger } from './merger.js';
import type { Asset, Check } from './model.js';
import type { Definition } from './options.js';
import type { Span } from './partitions.js';
import { afterPending } from './pending.js';
import { validateAsset } from './schema/assets.js';
import { NEWEST_BY_KEY } from './schema/keyed.js';
import { refuseProblems } from './validate.js';

export interface NewestByKeyOptions<C extends Columns, Deleted extends keyof C & string, Kept extends keyof C & string>
  extends KeyedOptions<C, Kept, Deleted> {
  /** What some of the columns mean. Default: what `from` says of them. */
  descriptions?: { readonly [Name in NoInfer<Kept>]?: string };
  /** The columns to keep. Default: all but `deleted` and the partition columns. */
  columns?: readonly Kept[];
  /** Each column takes its own newest value that is not NULL, in place of the newest row's. A deletion clears them all. */
  skipNulls?: boolean;
  /** Goes on without the partitions of `from` that have failed. */
  skipFailed?: boolean;
  checks?: readonly Check<NoInfer<Kept>>[];
}

/** Raise it when the same input would give other rows. */
const REVISION = 1;

/**
 * Declares a table with the newest row for each key, over all partitions of another. It reads only the months that
 * are new or have changed, in chunks of keys, and has the same rows as if it had read them all.
 *
 * @example newestByKey({ key: 'shop/silver/customers', from: changes, by: 'customer_id', time: 'changed_at' })
 */
export function newestByKey<
  const C extends Columns,
  const Deleted extends keyof C & string = never,
  const Kept extends keyof C & string = Exclude<keyof C & string, Deleted>,
>(options: NewestByKeyOptions<C, Deleted, Kept>): Asset<Pick<C, Kept>> {
  validateAsset(NEWEST_BY_KEY, options);
  if (options.from.pending) return afterPending(options.key, [options.from], () => newestByKey(options));
  const {
    from,
    by: given,
    time,
    deleted,
    columns,
    skipNulls = false,
    tieBreak = [],
    skipFailed,
    description,
    descriptions,
    checks,
    ...common
  } = options;
  const by = [given].flat() as string[];
  const kept = columns ?? defaultColumns(from, by, [deleted]);
  const recordsTies = Boolean(common.allow?.ties) && tieBreak !== 'greatest';
  const rules = { by, time, kept, skipNulls, tieBreak, recordsTies, deleted: deletionIn(from, deleted) };
  refuseProblems(common.key, keyedProblems(from, rules));

  const merger = new Merger(rules);
  const name = tableNameOf(common.key);
  const times = `${name}_times`;
  const { timeColumns } = merger;
  const definition: Definition = {
    ...common,
    inputs: { sightings: { ...all(from, { skipFailed }), picked: columnsUsed(rules) } },
    chunkBy: { sightings: chunkColumn(from, by) },
    outputs: {
      [name]: {
        description,
        columns: typesIn(from, kept),
        descriptions: { ...descriptionsIn(from, kept), ...descriptions },
        checks,
      },
      ...(timeColumns && {
        [times]: {
          description: `When each key of ${name} was last seen, and each of its values if that was earlier.`,
          columns: { ...typesIn(from, by), ...timeColumns },
        },
      }),
    },
    version: JSON.stringify([
      REVISION,
      by,
      time,
      skipNulls,
      ...(tieBreak === 'greatest' ? [] : [tieBreak]),
      ...(deleted ? [deleted] : []),
    ]),
    async transform(_, { chunk, db, write, report }) {
      const { update, everything } = chunk as MergeChunk;
      const stored = update && { table: update.own[name] as Sql, times: update.own[times] };
      const others = stored && (await merger.update(db, stored, update.rows, update.replaced));
      if (!others) await db.run(sql`CREATE TEMP TABLE updated AS ${merger.reduce(await everything())}`);
      const updated = sql`updated`;
      const along = (rows: Sql, more: Sql | undefined): Sql =>
        more ? sql`${rows} UNION ALL BY NAME FROM ${more}` : rows;
      const sightings = along(sql`FROM ${updated}`, others && merger.fromTable(others));
      (await findTies(db, merger, sql`(${sightings})`, "a key's newest rows")).forEach(report);
      await write(name, along(merger.toTable(updated), others?.table));
      if (timeColumns) await write(times, along(merger.toTimes(updated), others?.times));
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
