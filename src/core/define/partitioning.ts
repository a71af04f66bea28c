import { groupBy } from '../common/group-by.js';
import type { Columns } from '../engine/columns.js';
import { type Interval, intervalOf, type Partitions, timeIdAt, timeIdOfValue, valueOfTimeId } from './partitions.js';
import { refuseSurplus } from './schema/parts.js';
import type { Zone } from './zones.js';

export type Keys = Readonly<Record<string, string>>;

/** The values of a table's column. `Table` is an asset: it is a parameter because an asset in turn has partitions. */
export interface KeyTable<Table = never> {
  readonly from: Table;
  readonly column: string;
}

export interface KeyDimension<Name extends string = string, Table = never> {
  readonly column: Name;
  readonly type: 'string';
  /** Without them, the keys are those of the step's source or inputs. */
  readonly keys: readonly string[] | KeyTable<Table> | undefined;
}

export type Dimension<Table = never> = Partitions | KeyDimension<string, Table>;

/** A span of time, for some keys or for all. */
export interface Slice extends Interval {
  readonly keys?: Keys;
  /** Decides which dates the span has. */
  readonly zone?: Zone;
}

/** One partition. Without a time dimension, `time` is empty and the span has no ends. */
export interface Point extends Slice {
  readonly time: string;
  readonly keys: Keys;
}

/**
 * A partition for each key: those of a list, the values of a table's column, or else those of the asset's source or
 * inputs. The column holds the key as a string. Put it in a list with a period, or with other keys, to have both.
 *
 * @example [monthly('month_id'), byKey('shop', { from: shops, column: 'name' })]
 */
export function byKey<const Name extends string, Table extends { columns: Columns } = never>(
  column: Name,
  keys?: readonly string[] | { from: Table; column: NoInfer<keyof Table['columns'] & string> },
  ...surplus: []
): KeyDimension<Name, NoInfer<Table>> {
  refuseSurplus('byKey', surplus);
  return { column, type: 'string', keys };
}

const escapeKey = (key: string): string => key.replace(/[%/\p{Cc}]/gu, encodeURIComponent);

/**
 * A step's set of partitions: at most one time dimension, and any number of key dimensions. It is the one place that
 * spells them. An id is `2015-01`, `2015-01/shop=Oslo` or `shop=Oslo`, and empty for a step with no dimension, so ids
 * sort by time.
 */
export class Partitioning<Table = never> {
  readonly time: Partitions | undefined;
  readonly keyed: readonly KeyDimension<string, Table>[];
  /** The partition columns, time first. */
  readonly columns: Columns;
  readonly #points = new Map<string, Point>();

  constructor(dimensions: readonly Dimension<Table>[]) {
    this.time = dimensions.find((dimension) => 'period' in dimension);
    this.keyed = dimensions.filter((dimension) => 'keys' in dimension);
    const ordered = [...(this.time ? [this.time] : []), ...this.keyed];
    this.columns = Object.fromEntries(ordered.map(({ column, type }) => [column, type]));
  }

  get zone(): Zone {
    return this.time?.zone;
  }

  get isWhole(): boolean {
    return !this.time && this.keyed.length === 0;
  }

  /** A partition that could exist, for looking at a step's code. */
  get example(): string {
    const keys = this.keyed.map(({ column, keys: listed }) => [column, (Array.isArray(listed) && listed[0]) || 'key']);
    return this.id(this.time ? timeIdAt(this.time.period, Date.UTC(2015, 0, 5)) : '', Object.fromEntries(keys));
  }

  hasKey(name: string): boolean {
    return this.keyed.some(({ column }) => column === name);
  }

  id(time: string, keys: Keys = {}): string {
    const named = this.keyed.map(({ column }) => `${column}=${escapeKey(keys[column] ?? '')}`);
    return (this.time ? [time, ...named] : named).join('/');
  }

  point(id: string): Point {
    const known = this.#points.get(id);
    if (known) return known;
    const parts = id.split('/');
    const time = this.time ? (parts.shift() ?? '') : '';
    const keys = this.keyed.map(({ column }, at) => [
      column,
      decodeURIComponent(parts[at]?.slice(column.length + 1) ?? ''),
    ]);
    const { start, end } = intervalOf(this.time, time);
    const point = { start, end, time, keys: Object.fromEntries(keys), ...(this.zone && { zone: this.zone }) };
    this.#points.set(id, point);
    return point;
  }

  /** The month that a partition is filed under: for a week, that of its Thursday. Without time, `all`. */
  month(id: string): string {
    const { start, end } = this.point(id);
    return this.time ? timeIdAt({ period: 'month', zone: this.zone }, (start + end) / 2) : 'all';
  }

  /** The same for all partitions that differ only in time. */
  series(id: string): string {
    return id.slice(this.point(id).time.length);
  }

  /** The partitions of each series, oldest first. */
  bySeries(ids: Iterable<string>): Map<string, string[]> {
    return new Map(groupBy([...ids].sort(), (id) => this.series(id)));
  }

  /** What the partition columns hold, as the Delta log spells it. */
  values(id: string): Keys {
    const { time, keys } = this.point(id);
    return { ...(this.time && { [this.time.column]: valueOfTimeId(this.time, time) }), ...keys };
  }

  idOfValues(values: Keys): string {
    return this.id(this.time ? timeIdOfValue(this.time, values[this.time.column] ?? '') : '', values);
  }
}
