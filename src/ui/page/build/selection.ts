import { groupBy } from '../../../core/common/group-by.js';
import { intervalOf, spanBetween, timeIdAt } from '../../../core/define/partitions.js';
import type { AssetInfo, AssetSummary } from '../../api.js';
import type { BuildFields } from '../location.js';

type Choice = Pick<AssetInfo, 'key' | 'onDemand'>;

/** A short selection of just the chosen assets: whole pipelines and layers go by their prefixes. */
export function spellSelection(assets: readonly Choice[], chosen: ReadonlySet<string>): string {
  const spell = (some: readonly Choice[], parts: number): string[] =>
    groupBy(some, ({ key }) => key.split('/').slice(0, parts).join('/')).flatMap(([prefix, own]) => {
      const keys = own.filter(({ key }) => chosen.has(key));
      if (keys.length <= 1) return keys.map(({ key }) => key);
      // A prefix leaves out what is built on demand.
      const usual = own.filter(({ onDemand }) => !onDemand);
      if (usual.length === 0 || !usual.every(({ key }) => chosen.has(key))) return spell(own, parts + 1);
      return [prefix, ...keys.filter(({ onDemand }) => onDemand).map(({ key }) => key)];
    });
  return spell(assets, 1).join();
}

/** The backfill of just one partition. */
export function fieldsOfPartition({ key, period }: Pick<AssetInfo, 'key' | 'period'>, id: string): BuildFields {
  const parts = id.split('/').filter(Boolean);
  const time = period && parts.shift();
  const { start, end } = intervalOf(period && { period }, time ?? '');
  // A range takes days, but not weeks.
  const [from, to] = period === 'week' ? [timeIdAt('day', start), timeIdAt('day', end - 1)] : [time, time];
  return { select: key, from, to, keys: parts.map(decodeURIComponent) };
}

/** The range from the earliest of some partitions to the latest. Those without time leave it open. */
export function rangeOfPartitions(
  partitions: readonly { period: AssetInfo['period']; id: string }[],
): Pick<BuildFields, 'from' | 'to'> {
  const ranges = partitions.flatMap(({ period, id }) => (period ? fieldsOfPartition({ key: '', period }, id) : []));
  const byTime = (end: 'from' | 'to', edge: 'start' | 'end'): string[] => {
    const timeOf = (text: string): number => spanBetween(text, text)[edge];
    return ranges.flatMap((range) => range[end] ?? []).sort((a, b) => timeOf(a) - timeOf(b));
  };
  return { from: byTime('from', 'start')[0], to: byTime('to', 'end').at(-1) };
}

/** The range in which an asset has failed, if it has. */
export function failedRange(
  { period }: Pick<AssetInfo, 'period'>,
  summary: AssetSummary | undefined,
): Pick<BuildFields, 'from' | 'to'> {
  return rangeOfPartitions(summary?.failedEnds.map((id) => ({ period, id })) ?? []);
}
