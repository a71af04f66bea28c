import type { Allow } from '../common/diagnostics.js';
import type { Columns, Descriptions } from '../engine/columns.js';
import { type Sql, sql } from '../engine/sql.js';
import { defineStep } from './define.js';
import { all, type TimeColumn } from './inputs.js';
import { type MergeRules, Merger } from './merger.js';
import type { Asset, Check } from './model.js';
import type { Definition } from './options.js';
import type { Span } from './partitions.js';
import { scaleOfType } from './ranges.js';
import { NEWEST_BY_KEY, validateAsset } from './schema/assets.js';
import { refuseProblems, unknownColumn } from './validate.js';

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
  /** The column that says which row is newest. NULL is the earliest. */
  time: TimeColumn<C> & string;
  /**
   * Decides between different rows of one key and time, which otherwise fail the step. The row that is greatest in these
   * columns wins, and NULL is the least. With `'greatest'`, the greatest of the kept values win.
   */
  tieBreak?: readonly NoInfer<keyof C & string>[] | 'greatest';
  /** The columns to keep. Default: all but the partition columns. */
  columns?: readonly Kept[];
  /** Each column takes its own newest value that is not NULL, in place of the newest row's. */
  skipNulls?: boolean;
  /** Goes on without the partitions of `from` that have failed. */
  skipFailed?: boolean;
  checks?: readonly Check<NoInfer<Kept>>[];
  tags?: readonly string[];
  /** With `ties`, those that `tieBreak` leaves are counted, and go to the greatest values. */
  allow?: Allow;
}

/** Raise it when the same input would give other rows. */
const REVISION = 1;
const TIE_REMEDY =
  "Name the columns that tell which row is later, as in tieBreak: ['version'], or write tieBreak: 'greatest' if either row will do";

function* problems(from: Asset, { by, time, kept, tieBreak }: MergeRules): Iterable<string> {
  if (scaleOfType(from.columns[time]) !== 'time') yield `"${time}" is not a date or time column of ${from.key}`;
  for (const name of [...by, ...kept]) yield* unknownColumn(from.key, from.columns, name, 'to keep');
  for (const name of tieBreak === 'greatest' ? [] : tieBreak)
    yield* unknownColumn(from.key, from.columns, name, 'to break ties by');
  if (by.length === 0 || !by.every((name) => kept.includes(name))) yield 'by must name one or more of its columns';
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
  validateAsset(NEWEST_BY_KEY, options);
  const { key, description, from, time, skipNulls = false, tieBreak = [], skipFailed, checks, tags, allow } = options;
  const by = [options.by].flat() as string[];
  const isKept = (name: string): boolean => by.includes(name) || !(name in from.step.partitioning.columns);
  const kept = options.columns ?? Object.keys(from.columns).filter(isKept);
  const recordsTies = Boolean(allow?.ties) && tieBreak !== 'greatest';
  const rules = { by, time, kept, skipNulls, tieBreak, recordsTies };
  refuseProblems(key, problems(from, rules));

  const merger = new Merger(rules);
  const typed = (names: readonly string[]): Columns =>
    Object.fromEntries(names.map((name) => [name, from.columns[name] ?? 'string']));
  const inherited: Descriptions = Object.fromEntries(
    Object.entries(from.descriptions).filter(([column]) => (kept as string[]).includes(column)),
  );
  const name = key.replace(/.*\//, '');
  const times = `${name}_times`;
  const { timeColumns } = merger;
  const read = [...kept, time, ...(tieBreak === 'greatest' ? [] : tieBreak)];
  const definition: Definition = {
    key,
    tags,
    allow,
    inputs: { sightings: { ...all(from, { skipFailed }), picked: [...new Set(read)] } },
    chunkBy: { sightings: by.find((column) => scaleOfType(from.columns[column])) },
    outputs: {
      [name]: { description, columns: typed(kept), descriptions: { ...inherited, ...options.descriptions }, checks },
      ...(timeColumns && {
        [times]: {
          description: `When each key of ${name} was last seen, and each of its values if that was earlier.`,
          columns: { ...typed(by), ...timeColumns },
        },
      }),
    },
    version: JSON.stringify([REVISION, by, time, skipNulls, ...(tieBreak === 'greatest' ? [] : [tieBreak])]),
    async transform(_, { chunk, db, write, report }) {
      const { update, everything } = chunk as MergeChunk;
      const own = update && merger.fromTable(update.own[name] as Sql, update.own[times]);
      let merged = own && (await merger.update(db, own, update.rows, update.replaced));
      if (!merged) {
        await db.run(sql`CREATE TEMP TABLE updated AS ${merger.reduce(await everything())}`);
        merged = sql`updated`;
      }
      const ties = await merger.ties(db, merged);
      if (ties) {
        const message = `a tie, in which a key's newest rows have the same ${[time, ...tieBreak].join(' and ')} and different values`;
        report({ ...ties, code: 'ties', message, remedy: TIE_REMEDY });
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
