// The helpers that declare partitions by time.
import type { Partitions, PartitionType, Period } from './partitions.js';
import { refuseSurplus } from './schema/parts.js';

export interface PeriodOptions<Type extends PartitionType> {
  /** How the column spells a partition. */
  type?: Type;
  /** The IANA time zone whose midnights start the partitions, and in which the step's SQL runs. Default: UTC. */
  zone?: string;
}

type ByType<Default extends PartitionType> = <Name extends string, Type extends PartitionType = Default>(
  column: Name,
  type?: Type,
) => Partitions<Name, NoInfer<Type>>;

type ByOptions<Default extends PartitionType> = <Name extends string, Type extends PartitionType = Default>(
  column: Name,
  options: PeriodOptions<Type>,
) => Partitions<Name, NoInfer<Type>>;

/** Two signatures, since with one union TypeScript would not fall back on the default type. */
function partitionsBy<Default extends PartitionType>(
  period: Period,
  defaultType: Default,
): ByOptions<Default> & ByType<Default> {
  return <Name extends string, Type extends PartitionType>(
    column: Name,
    options?: Type | PeriodOptions<Type>,
    ...surplus: []
  ): Partitions<Name, Type> => {
    refuseSurplus(period === 'day' ? 'daily' : `${period}ly`, surplus);
    // Unknown options are kept, so that the schema of the asset finds them.
    const { type, zone, ...rest }: PeriodOptions<Type> =
      typeof options === 'object' ? (options ?? {}) : { type: options };
    const isUtc = zone === undefined || zone === 'UTC' || zone === 'Etc/UTC';
    return { ...rest, period, column, type: (type ?? defaultType) as Type, ...(!isUtc && { zone }) };
  };
}

/** A partition for each month, in UTC or in a `zone`. Its column holds 201501, or with `'string'` '2015-01'. */
export const monthly = partitionsBy('month', 'long');
/** A partition for each ISO week, in UTC or in a `zone`. Its column holds 201501, or with `'string'` '2015-W01'. */
export const weekly = partitionsBy('week', 'long');
/**
 * A partition for each day, in UTC or in a `zone`. Its column holds the date, or with `'long'` 20150101.
 *
 * @example daily('day', { zone: 'America/Los_Angeles' })
 */
export const daily = partitionsBy('day', 'date');
/**
 * A partition for each UTC hour. Its column holds 2015013123, or with `'string'` '2015-01-31T23'.
 *
 * @example hourly('hour_id')
 */
export const hourly: ByType<'long'> = partitionsBy('hour', 'long');
