import { groupBy } from '../../../core/common/group-by.js';
import { intervalOf, timeIdAt } from '../../../core/define/partitions.js';
import type { AssetInfo } from '../../api.js';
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
