import { tableNameOf } from '../common/table-name.js';
import type { Columns } from '../engine/columns.js';
import { cast } from '../engine/parquet.js';
import { type Sql, sql } from '../engine/sql.js';
import { allowable, check } from './checks.js';
import { defineStep } from './define.js';
import { all, type TimeColumn } from './inputs.js';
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
import { EARLIEST, IS_DELETED, Merger } from './merger.js';
import type { Asset, Check } from './model.js';
import type { Definition } from './options.js';
import { afterPending } from './pending.js';
import { validateAsset } from './schema/assets.js';
import { HISTORY_BY_KEY } from './schema/keyed.js';
import { refuseProblems } from './validate.js';

type Validity = 'valid_from' | 'valid_to';

export interface HistoryByKeyOptions<
  C extends Columns,
  Time extends TimeColumn<C> & string,
  Deleted extends keyof C & string,
  Kept extends keyof C & string,
> extends KeyedOptions<C, Kept, Deleted> {
  time: Time;
  /** The columns to keep. A change of any starts a new version. Default: all but `time`, `deleted` and the partition columns. */
  columns?: readonly Kept[];
  /**
   * Whether the rows of each `time` are the whole table, so that a key which they lack is deleted. Default: whether
   * `time` is the `snapshotAt` of `from`.
   */
  snapshots?: boolean;
  /** What some of the columns mean. Default: what `from` says of them. */
  descriptions?: { readonly [Name in NoInfer<Kept> | Validity]?: string };
  checks?: readonly Check<NoInfer<Kept> | Validity>[];
}

/** Raise it when the same input would give other rows. */
const REVISION = 1;
const VALIDITY: Record<Validity, string> = {
  valid_from: 'When this version took effect.',
  valid_to: 'When this version was replaced or deleted, which is not included. NULL while it is current.',
};
const AT = sql.id('changed at');

const timeOf = (column: string): Sql => sql`coalesce(${sql.id(column)}::TIMESTAMPTZ, ${EARLIEST})`;

/** The table that takes the snapshots from which an asset is made, if there is one. */
function snapshotsBehind(asset: Asset, time: string, seen = new Set<Asset>()): Asset | undefined {
  if (seen.has(asset)) return undefined;
  seen.add(asset);
  if (asset.step.source?.snapshotAt === time && time in asset.columns) return asset;
  return Object.values(asset.step.inputs)
    .map((input) => snapshotsBehind(input.asset, time, seen))
    .find(Boolean);
}

/** A snapshot of which `from` keeps no row may have been left out on purpose, or may mean that every key has gone. */
function hasEverySnapshot(from: Asset, time: string): Check<never> {
  const [column, type] = [sql.id(time), from.columns[time] ?? 'timestamp'];
  const skipped = check(
    `snapshots of which ${from.key} has no row`,
    ({ input }) => sql`
      SELECT ${cast(column, type)} AS ${column} FROM ${input('taken')} EXCEPT SELECT ${column} FROM ${input('snapshots')}`,
  );
  return allowable('skippedSnapshots', skipped, `for an empty snapshot, keep a row with nothing but its ${time}`);
}

function* problems(
  from: Asset,
  time: string,
  kept: readonly string[],
  snapshots: boolean | undefined,
): Iterable<string> {
  for (const name of kept.filter((column) => Object.hasOwn(VALIDITY, column.toLowerCase())))
    yield `it adds ${name}, which ${from.key} has already: leave that out of columns`;
  if (snapshots === undefined && !from.step.source && snapshotsBehind(from, time)) {
    yield `${from.key} is made from snapshots, so say what it holds: snapshots: true if each ${time} has the whole table, or snapshots: false for changes`;
  }
}

/** Leaves out the rows that stand for empty snapshots, which have no value in any of these columns. */
function withoutPlaceholders(rows: Sql, columns: readonly string[]): Sql {
  const hasValue = columns.map((name) => sql`${sql.id(name)} IS NOT NULL`);
  return columns.length > 0 ? sql`(FROM ${rows} WHERE ${sql.join(hasValue, sql` OR `)})` : rows;
}

/** Adds a deletion wherever a key is in one snapshot and not in the next. `times` has the time of each snapshot. */
function withAbsences(states: Sql, keys: Sql, times: Sql): Sql {
  const next = sql.id('next snapshot');
  return sql`(
    FROM ${states} UNION ALL BY NAME
    SELECT ${keys}, ${next} AS ${AT}, true AS ${IS_DELETED}
    FROM ${states} JOIN (SELECT ${AT}, lead(${AT}) OVER (ORDER BY ${AT}) AS ${next} FROM ${times}) USING (${AT})
    QUALIFY lead(${AT}) OVER (PARTITION BY ${keys} ORDER BY ${AT}) IS DISTINCT FROM ${next})`;
}

/**
 * Declares a slowly changing dimension of type 2: a row for each version of each key, with `valid_from` and `valid_to`.
 * It is made from all of another table's changes or snapshots, in chunks of keys, so their order of arrival does not matter.
 *
 * @example historyByKey({ key: 'shop/gold/customer_history', from: changes, by: 'customer_id', time: 'changed_at' })
 */
export function historyByKey<
  const C extends Columns,
  const Time extends TimeColumn<C> & string,
  const Deleted extends keyof C & string = never,
  const Kept extends keyof C & string = Exclude<keyof C & string, Time | Deleted>,
>(options: HistoryByKeyOptions<C, Time, Deleted, Kept>): Asset<Pick<C, Kept> & Record<Validity, C[Time]>> {
  validateAsset(HISTORY_BY_KEY, options);
  if (options.from.pending) return afterPending(options.key, [options.from], () => historyByKey(options));
  const {
    from,
    by: given,
    time,
    deleted,
    columns,
    snapshots,
    tieBreak = [],
    description,
    descriptions,
    checks,
    ...common
  } = options;
  const by = [given].flat() as string[];
  const snapshotAt = from.step.source?.snapshotAt;
  const kept: readonly string[] = columns ?? defaultColumns(from, by, [time, deleted, snapshotAt]);
  const rules = { by, time, kept, tieBreak, deleted: deletionIn(from, deleted), skipNulls: false, recordsTies: false };
  refuseProblems(common.key, [...keyedProblems(from, rules), ...problems(from, time, kept, snapshots)]);

  const isSnapshots = snapshots ?? snapshotAt === time;
  const taken = isSnapshots && !from.step.source ? snapshotsBehind(from, time) : undefined;
  // With the time in its key, the merger gives each key one state at each time.
  const merger = new Merger({ ...rules, by: [...new Set([...by, time])] });
  const used = columnsUsed(rules);
  const loadColumns = [isSnapshots ? time : undefined, snapshotAt, ...Object.keys(from.step.partitioning.columns)];
  const valueColumns = isSnapshots || snapshotAt ? used.filter((name) => !loadColumns.includes(name)) : [];
  const keys = sql.join(by.map(sql.id));
  const state = sql`row(${sql.join([IS_DELETED, ...kept.filter((name) => name !== time).map(sql.id)])})`;
  const type = from.columns[time] as C[Time];
  const name = tableNameOf(common.key);
  const definition: Definition = {
    ...common,
    inputs: {
      changes: { ...all(from), picked: used },
      ...(isSnapshots && { snapshots: { ...all(from), picked: [time] } }),
      ...(taken && { taken: { ...all(taken), picked: [time] } }),
    },
    chunkBy: { changes: chunkColumn(from, by) },
    outputs: {
      [name]: {
        description,
        columns: { ...typesIn(from, kept), valid_from: type, valid_to: type },
        descriptions: { ...descriptionsIn(from, kept), ...VALIDITY, ...descriptions },
        checks: taken ? [hasEverySnapshot(from, time), ...(checks ?? [])] : checks,
      },
    },
    version: JSON.stringify([REVISION, by, time, deleted, tieBreak, valueColumns]),
    async transform(inputs, { db, write, report }) {
      const rows = withoutPlaceholders(inputs.changes as Sql, valueColumns);
      await db.run(sql`CREATE TEMP TABLE reduced AS ${merger.reduce(rows)}`);
      (await findTies(db, merger, sql`reduced`, "a key's rows")).forEach(report);
      let states = sql`(SELECT *, ${timeOf(time)} AS ${AT} FROM (${merger.toStates(sql`reduced`)}))`;
      if (inputs.snapshots)
        states = withAbsences(states, keys, sql`(SELECT DISTINCT ${timeOf(time)} AS ${AT} FROM ${inputs.snapshots})`);
      const inOrder = sql`(PARTITION BY ${keys} ORDER BY ${AT})`;
      await write(
        name,
        sql`
          SELECT ${sql.join(kept.map(sql.id))}, ${cast(AT, type)} AS valid_from, ${cast(sql`lead(${AT}) OVER ${inOrder}`, type)} AS valid_to
          FROM (FROM ${states} QUALIFY ${state} IS DISTINCT FROM lag(${state}) OVER ${inOrder})
          QUALIFY NOT ${IS_DELETED}`,
      );
    },
  };
  return defineStep(definition).outputs[name] as never;
}
